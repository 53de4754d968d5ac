"""The last step of a run with several stages: it tests the first-stage works of the best plan."""

import time
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from wdn_cli.analysis.no_regret import searches
from wdn_cli.analysis.no_regret.findings import NoRegret, weigh_alternatives
from wdn_cli.runner.problem import Problem, ProblemFactory
from wdn_cli.search.driver import Progress, Search, add_designs, conclude
from wdn_cli.search.workers import Task

_MOST_KNOWN = 100
"""Of each front, this many designs with the best first objective serve as starts and as evidence."""


def examine_first_stage(
    factory: ProblemFactory,
    search: Search,
    progress: Progress,
    designs: np.ndarray,
    run: Callable[[Iterable[Task]], list[Any]],
    jobs: int,
) -> NoRegret | None:
    """`designs` are the search's result. Good ones that it finds are added to `progress`. None if `run` was stopped."""
    problem, started, groups = factory(), time.monotonic(), progress.groups
    fronts = [designs, *(own.designs for own in (groups.archives if groups else ()))]
    known = np.concatenate([front[:_MOST_KNOWN] for front in fronts])
    if runners_up := search.algorithm.runners_up:
        known = np.vstack([known, *(design for island in progress.islands for design in runners_up(island.state))])
    known = _best_first(problem, known)
    if changes := searches.changes_to_try(problem.study, problem.space, known[0], progress):
        found = np.array(run(searches.tasks(factory, search, progress, changes, known, jobs)))
        if len(found) < len(changes):
            return None
        progress.seconds += time.monotonic() - started
        add_designs(search, progress, found)
        known = np.concatenate([conclude(search, progress)[0][:1], known, found])
    agreement = groups.agreement(progress.archive) if groups else None
    return weigh_alternatives(problem, known, changes, agreement.gap if agreement else None)


def _best_first(problem: Problem, designs: np.ndarray) -> np.ndarray:
    """The first design stays first, and the other feasible ones follow it by their first objective."""
    others = np.unique(problem.repaired(designs), axis=0)
    scores = problem.confirm(others)
    order = np.argsort(scores.objectives[:, 0], kind="stable")
    return np.concatenate([designs[:1], others[order[scores.violation[order] == 0]]])
