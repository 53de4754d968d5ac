"""Spends the first part of a search on the reduced problem, and then scores what that found on the whole problem."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from wdn_cli.search.archive import Archive
from wdn_cli.search.island import Island
from wdn_cli.search.state import State, pack

_SHARE = 0.3
"""Of the budget."""
_SCORING = 0.15
"""The share of the time that goes on scoring its designs in full before it ends, for a run that is stopped early."""
_CAPACITY = 100


@dataclass
class ReducedSearch:
    """One island's search of the reduced problem. Each island has its own, so that they find different layouts."""

    archive: Archive
    evaluations_left: int
    credit: float = 0.0
    """Estimated seconds that may be spent on scoring designs in full."""
    state: State = field(default_factory=dict)
    """Of the algorithm that searches it."""


def begin(island: Island) -> ReducedSearch | None:
    if not (reduced := island.problem.reduced):
        return None
    archive = Archive.empty(len(reduced.problem.space.sizes), reduced.problem.objective_count, _CAPACITY)
    return ReducedSearch(archive, int(_SHARE * island.allowance))


def graft(island: Island, design: np.ndarray) -> None:
    """Try a design of the reduced problem with the best design's options for the variables that it lacks."""
    reduced = island.problem.reduced
    if reduced and len(island.archive):
        island.evaluate(reduced.expanded(design, island.archive.designs[0])[None])


def advance(island: Island, search: ReducedSearch, batch: int, step: Callable[[Island], None]) -> ReducedSearch | None:
    """Take one `step` on the reduced problem, or hand over a batch of its designs. None once all are handed over."""
    reduced, counters, found = island.problem.reduced, island.problem.counters, search.archive
    assert reduced
    if island.progress >= _SHARE or search.evaluations_left <= 0:
        island.evaluate(reduced.expanded(found.designs[:batch], island.problem.space.safe))
        search.archive = Archive(found.designs[batch:], found.objectives[batch:], found.violation[batch:], _CAPACITY)
        return search if len(search.archive) else None
    started = counters.estimated_seconds
    within = replace(
        island, problem=reduced.problem, archive=found, evaluations=0, progress=island.progress / _SHARE,
        state=search.state, typed_state=None, allowance=min(island.allowance, search.evaluations_left), migrants=[],
    )  # fmt: skip
    step(within)
    within.confirm_best()
    search.archive = found = within.archive
    island.count(within.evaluations)
    island.distrusts, search.state = within.distrusts, pack(within.typed_state)
    search.evaluations_left -= within.evaluations
    search.credit += _SCORING * (counters.estimated_seconds - started)
    if search.credit > 0 and len(found):
        started = counters.estimated_seconds
        island.evaluate(
            reduced.expanded(found.designs[island.rng.integers(len(found))], island.problem.space.safe)[None]
        )
        search.credit -= counters.estimated_seconds - started
    return search
