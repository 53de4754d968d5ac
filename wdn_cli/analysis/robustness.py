"""The probability that designs meet all limits under uncertain demand, and where they fail first."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from statistics import NormalDist
from typing import NamedTuple

import joblib
import numpy as np

from wdn_cli.analysis.findings import CONFIDENCE, Chance, DesignRobustness, Robustness, Weakness
from wdn_cli.case.faults import Fault, InputError, Place
from wdn_cli.case.schema import Uncertainty
from wdn_cli.evaluation.assessment import Assessor
from wdn_cli.evaluation.branch_results import BranchResults
from wdn_cli.evaluation.constraints import CONSTRAINTS, violation
from wdn_cli.evaluation.metrics.robustness import sampled
from wdn_cli.hydraulics.results import Outcome
from wdn_cli.planning.build import build_study
from wdn_cli.planning.study import Study
from wdn_cli.results.run import Run

MOST_WEAKNESSES = 10
_MOST_FACTORS = 50_000_000
"""Samples times demands: 400 MB of demand factors."""


class _BranchRobustness(NamedTuple):
    """One branch of one design under all samples."""

    chance: float
    weakest: list[Weakness]


def robustness(
    run: Run,
    rows: Sequence[int],
    given: dict[str, object],
    jobs: int = 1,
    on_design: Callable[[], object] = lambda: None,
) -> Robustness:
    """`given` replaces keys of the case's `uncertainty`. `on_design` is called after each design."""
    study = _with_uncertainty(run.study, given)
    assessor, known, results = Assessor(study), dict[int, _BranchRobustness](), list[DesignRobustness]()
    designs = run.designs[list(rows)]
    keys = study.capital_costs.account(designs)[2].tolist()
    # Designs of a front share many branches, and the solver frees the interpreter for other threads.
    tasks = {key: (place, branch) for place in reversed(range(len(keys))) for branch, key in enumerate(keys[place])}
    order = sorted(tasks, key=tasks.__getitem__)
    count = len(study.samples)
    with joblib.Parallel(n_jobs=jobs, require="sharedmem", return_as="generator") as parallel:
        branch_results = parallel(
            joblib.delayed(_sample_branch)(assessor, designs[tasks[key][0]], tasks[key][1]) for key in order
        )
        for key, result in zip(order, branch_results, strict=True):
            known[key] = result
            while len(results) < len(keys) and all(key in known for key in keys[len(results)]):
                own = [known[key] for key in keys[len(results)]]
                results.append(_summary(study, run.ids[rows[len(results)]], own))
                on_design()
    used = study.spec.uncertainty or Uncertainty()
    return Robustness(used.deviation, used.correlation, count, used.seed, CONFIDENCE, results)


def merged(earlier: Robustness | None, new: Robustness, ids: list[str]) -> Robustness:
    """Add the designs of an earlier analysis, if they were tested with the same samples."""
    if earlier is None or replace(earlier, designs=[]) != replace(new, designs=[]):
        return new
    designs = {design.design: design for design in (*earlier.designs, *new.designs)}
    return replace(new, designs=[designs[name] for name in ids if name in designs])


def interval(chance: float, samples: int) -> Chance:
    """Wilson's (1927) interval. It assumes independent samples, so it is conservative for a Latin hypercube."""
    spread = NormalDist().inv_cdf((1 + CONFIDENCE) / 2) ** 2 / samples
    centre, half = chance + spread / 2, (spread * chance * (1 - chance) + spread**2 / 4) ** 0.5
    low, high = (min(max(round(end / (1 + spread), 12), 0.0), 1.0) for end in (centre - half, centre + half))
    return Chance(chance, low, high)


def _with_uncertainty(study: Study, given: dict[str, object]) -> Study:
    keys = (study.spec.uncertainty or Uncertainty()).model_dump() | {k: v for k, v in given.items() if v is not None}
    case = study.case.changed(*(f"uncertainty.{key}={value}" for key, value in keys.items()))
    if case.faults:
        raise InputError(Fault(Place(f"--{f.place.key.rpartition('.')[2]}"), f.message) for f in case.faults)
    result = build_study(case, optima=study.optima)
    if (most := _MOST_FACTORS // max(len(result.decoder.demands), 1)) < int(str(keys["samples"])):
        raise InputError.at("--samples", f"at most {most:,} samples of this network fit in memory")
    return result


def _sample_branch(assessor: Assessor, design: np.ndarray, branch: int) -> _BranchRobustness:
    study, held, failures = assessor.study, 0, Counter[tuple[str, str, int]]()
    for solved in sampled(assessor.solve(design, branch), 0, assessor.evaluator.solver.solve):
        held += int(np.count_nonzero(violation(solved)[0].reshape(solved.shape).sum(axis=1) == 0))
        for limit, kind, names, failing in _failing(solved):
            counts = failing.reshape(*solved.shape, -1).sum(axis=0)
            for condition, element in zip(*np.nonzero(counts), strict=True):
                failures[limit, f"{kind} {names[element]}", int(condition)] += int(counts[condition, element])
    name, count = study.tree.branches[branch].id, len(study.samples)
    found = [
        Weakness(limit, element, name, study.conditions[condition].name, times / count)
        for (limit, element, condition), times in failures.items()
    ]
    return _BranchRobustness(held / count, _likeliest(found))


def _failing(solved: BranchResults) -> Iterator[tuple[str, str, Sequence[str], np.ndarray]]:
    """Each limit, with its kind of element, their names, and [state, element] whether it fails there."""
    study, results, network = solved.study, solved.results, solved.study.model.network
    solves = (results.outcome == Outcome.SOLVED)[:, None]
    yield "solve", "the", ["network"], ~solves
    yield "tank_balance", "the", ["tanks"], results.overdraw[:, None] > 0
    cut_off = solved.over_time(np.isnan(results.head) & study.limits.needed[solved.rows], np.logical_or)
    yield "supply", "node", network.nodes, cut_off.reshape(len(solves), -1) & solves
    for name, table in solved.limits.bounds.items():
        constraint = CONSTRAINTS[name]
        values, owners = constraint.observe(solved)
        moments, elements = np.nonzero((values - table[solved.situation[owners]]) * constraint.weight < 0)
        failing = np.zeros((len(solves), values.shape[1]), dtype=bool)
        failing[owners[moments], elements] = True
        yield constraint.name, constraint.element, constraint.names(network), failing & solves


def _likeliest(found: list[Weakness]) -> list[Weakness]:
    """Each limit of each element once, where it fails most often."""
    worst: dict[tuple[str, str], Weakness] = {}
    for weakness in sorted(found, key=lambda weakness: -weakness.chance):
        worst.setdefault((weakness.limit, weakness.element), weakness)
    return list(worst.values())


def _summary(study: Study, name: str, branch_results: list[_BranchRobustness]) -> DesignRobustness:
    tree, count = study.tree, len(study.samples)
    chances = np.array([result.chance for result in branch_results])
    overall = round(float(chances[tree.paths].min(axis=1) @ tree.probabilities), 12)
    # A branch that goes on as it is keeps its id in the next stage.
    repeated = len({branch.id for branch in tree.branches}) < len(tree.branches)
    labels = [f"{branch.id} (stage {branch.stage + 1})" if repeated else branch.id for branch in tree.branches]
    weakest = [
        replace(w, branch=label) for label, result in zip(labels, branch_results, strict=True) for w in result.weakest
    ]
    branches = {label: interval(result.chance, count) for label, result in zip(labels, branch_results, strict=True)}
    weakest = _likeliest(weakest)
    more = max(len(weakest) - MOST_WEAKNESSES, 0)
    return DesignRobustness(name, interval(overall, count), branches, weakest[:MOST_WEAKNESSES], more)
