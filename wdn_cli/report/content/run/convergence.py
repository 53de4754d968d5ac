"""Whether the run has settled, in words. The summary of `wdnopt run` says the same."""

from pathlib import Path

from wdn_cli.analysis.convergence import convergence_of
from wdn_cli.report.content import words
from wdn_cli.results.run import Run

_LONGER = 4
"""The next run gets this multiple of the budget."""
_UNMEASURED = {
    "algorithm": "only the algorithm auto compares independent searches",
    "start": "all its searches began from the same given designs",
    "one_island": "it had only one island, and so no independent searches to compare",
    "earlier_release": "it was begun by an earlier release of wdnopt",
    "infeasible": "it found no feasible design",
}


def verdict(run: Run) -> str:
    """One or two sentences."""
    found = convergence_of(run)
    if found.unmeasured:
        return f"It is not known whether this run has settled: {_UNMEASURED[found.unmeasured]}."
    if found.settled:
        early = " It therefore stopped before its cap." * found.stopped_early
        return f"The run has settled: two independent searches agree, and the result has stopped improving.{early}"
    if found.agree:
        reason = "Two independent searches agree, but the run was too short to show that the result no longer improves."
    else:
        reason = "Two independent searches did not both reach its result."
    return f"The advice is provisional, because the run has not settled. {reason}"


def evidence(run: Run) -> str:
    """What the independent searches found. Empty if there were none."""
    found, objective = convergence_of(run), run.study.objectives[0]
    if found.unmeasured:
        return ""
    when = f"In the first {found.joined:.0%} of the budget, before they were joined, the" if found.joined else "The"
    if found.gap is None:
        return f"{when} searches did not both find a feasible design."
    unit = words.unit_of(objective, run.study)
    values = words.amount(" and ".join(words.number(value or 0) for value in found.best), unit)
    behind = f"; the worse is {words.percent(found.gap)} behind the run's result" * (found.gap >= 1e-5)
    sentences = [f"{when} searches reached {values} as their {words.best(objective)}{behind}."]
    if found.hypervolume:
        shares = " and ".join(map(words.percent, found.hypervolume))
        sentences.append(f"Their fronts have {shares} of the hypervolume of both together.")
    if found.same_first_stage is not None:
        stages = "the same first stage" if found.same_first_stage else "different first stages"
        sentences.append(f"Their best plans have {stages}.")
    return " ".join(sentences)


def next_run(run: Run, folder: str, out: str) -> tuple[str, str] | None:
    """The purpose and the command of the run to make next, if one is needed. The paths are as they must be typed."""
    found, info = convergence_of(run), run.info
    if found.settled or found.unmeasured == "infeasible" or info["status"] != "finished":
        return None
    command = f"wdnopt run {folder} --out {out}"
    if found.unmeasured:
        return "Compare with another seed", f"{command} --seed {info['seed'] + 1}"
    suits = info.get("engine") == "epanet"
    return "Search for longer", f"{command} {_longer_budget(run)}{' --engine fast' * suits}"


def next_folder(run: Run) -> Path:
    """Beside the run's own."""
    folder = run.folder if run.folder.name not in ("", "..") else run.folder.resolve()
    return folder.with_name(f"{folder.name}-next")


def _longer_budget(run: Run) -> str:
    seconds, evaluations = run.study.spec.search.seconds, run.info.get("evaluations", 0)
    if seconds and evaluations < (run.study.spec.search.evaluations or float("inf")):
        return f"--time {_LONGER * seconds:g}"
    return f"--evaluations {float(f'{_LONGER * evaluations:.2g}'):.0f}"
