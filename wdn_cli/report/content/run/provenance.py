"""What was studied, how the search went, and how to do it again."""

import numpy as np

from wdn_cli.planning.study import Study
from wdn_cli.report.content import words
from wdn_cli.report.content.blocks import Chart, Section, Series, rounded
from wdn_cli.report.content.run import convergence
from wdn_cli.results.folder import HISTORY
from wdn_cli.results.run import Run

_LIBRARIES = {"epanet": "EPANET", "epyt": "EPyT", "python": "Python"}
_MOST_CHARTS = 6


def scope(study: Study) -> list[str]:
    """The size of the case, in a few phrases."""
    network, tree = study.model.base, study.tree
    elements = {"pipe": int(network.is_pipe.sum()), "pump": len(network.pumps), "tank": len(network.tanks)}
    parts = [", ".join(words.count(n, noun) for noun, n in ({"node": len(network.nodes)} | elements).items() if n)]
    if years := tree.years.sum():
        parts.append(words.years(years) + f" in {len(tree.years)} stages" * (len(tree.years) > 1))
    counts = {"scenario": len(tree.scenarios), "condition": len(study.conditions)}
    return parts + [words.count(n, noun) for noun, n in counts.items() if n > 1]


def search_section(run: Run) -> Section:
    info, history = run.info, run.history
    seconds = info.get("search_seconds", 0)
    took = f"{words.number(seconds, 2)} s" if seconds < 120 else f"{words.number(seconds / 60, 2)} min"
    sentences = [
        f"The algorithm {info['algorithm']}, with seed {info['seed']}, tried "
        f"{words.count(info.get('evaluations', 0), 'design')} in {took}, solving "
        f"{words.count(info.get('solves', 0), 'state')}."
    ]
    if failed := info.get("failed_solves"):
        sentences.append(f"{failed:,} of those failed or cut a consumer off, which made their designs infeasible.")
    if info.get("engine", "epanet") != "epanet":
        sentences.append("The fast engine guided the search; every number in this report is EPANET's.")
    sentences.append("A search cannot prove that no better design exists.")
    feasible, charts = history.get("violation", np.zeros(0)) == 0, list[Chart]()
    moved = [o for o in run.study.objectives if len(set(history.get(f"best_{o.name}", feasible)[feasible])) > 1]
    for objective in moved[:_MOST_CHARTS]:
        title = f"{words.capital(words.best(objective))} so far"
        axis = words.heading(words.title_of(objective), words.unit_of(objective, run.study))
        charts.append(_progress(run, len(charts), title, axis, f"best_{objective.name}", feasible))
    if not feasible.any() and len(feasible) > 1:
        charts.append(_progress(run, 0, "Least violation of the limits so far", "Violation", "violation", ~feasible))
    if len(moved) > _MOST_CHARTS:
        sentences.append(f"The charts show {_MOST_CHARTS} of {len(moved)} objectives; {HISTORY} has them all.")
    settled = f"{convergence.verdict(run)} {convergence.evidence(run)}".strip()
    return Section("search", "How the search went", [" ".join(sentences), settled], charts=charts)


def _progress(run: Run, place: int, title: str, axis: str, column: str, rows: np.ndarray) -> Chart:
    series = [Series(axis, run.history["evaluations"][rows], rounded(run.history[column][rows]))]
    return Chart(f"convergence-{place + 1}", "steps", title, "Designs tried", axis, series)


def commands(run: Run, design: str) -> list[tuple[str, str]]:
    """Each command with its purpose. They are run in the run folder, so the report does not depend on its path."""
    info, study = run.info, run.study
    exact = "Repeat the run, with the same result"
    if (info.get("budget") or {}).get("seconds") is not None:
        exact = "Repeat the run; it stops by the clock, so its result may differ"
    elif info["status"] != "finished":
        exact = "Repeat the run from its start"
    found = [
        *[("Finish this run", "wdnopt run . --resume")] * (info["status"] != "finished"),
        *filter(None, [convergence.next_run(run, ".", "../next")]),
        (exact, "wdnopt run inputs/case.yaml --out ../repeat"),
        ("Write the design as EPANET files, a workbook and GIS layers", f"wdnopt export . --design {design}"),
    ]
    if run.feasible.any():
        found.append(("Test it under uncertain demand", f"wdnopt robustness . --design {design}"))
        found += [("Find the value of deciding later", f"wdnopt flexibility . --design {design}")] * (
            len(study.tree.years) > 1 < len(study.tree.scenarios)
        )
    return [*found, ("Save its figures", f"wdnopt report . --design {design} --figures svg")]


def versions(run: Run) -> str:
    given = run.info.get("versions", {})
    return ", ".join(f"{_LIBRARIES.get(name, name)} {given[name]}" for name in ("wdnopt", *_LIBRARIES) if name in given)
