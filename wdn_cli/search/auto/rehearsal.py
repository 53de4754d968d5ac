"""Spends the first part of a search on the problem's rehearsal, and scores what that finds on the problem itself."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from wdn_cli.search.archive import Archive
from wdn_cli.search.island import Island

_SHARE = 0.3
"""Of the budget."""
_SCORING = 0.15
"""The share of the work that goes on scoring its designs in full before it ends, for a run that is stopped early."""
_CAPACITY = 100
_OWN, _FOUND = "rehearsal.", ("rehearsed_designs", "rehearsed_objectives", "rehearsed_violation")


def begin_rehearsal(island: Island) -> None:
    if reduced := island.problem.reduced:
        empty = Archive.empty(len(reduced.problem.space.sizes), reduced.problem.objective_count, _CAPACITY)
        island.state.update(zip(_FOUND, (empty.designs, empty.objectives, empty.violation), strict=True))
        island.state["rehearsals_left"], island.state["rehearsed_credit"] = (
            np.array(int(_SHARE * island.allowance)),
            np.zeros(()),
        )


def rehearsing(island: Island) -> bool:
    return _FOUND[0] in island.state


def rehearse(island: Island, step: Callable[[Island], None]) -> None:
    """Take a step of the search within. Each island has its own, so that they find different layouts."""
    state, reduced, counters = island.state, island.problem.reduced, island.problem.counters
    assert reduced
    designs, objectives, violation = (state[key] for key in _FOUND)
    found, work = Archive(designs, objectives, violation, _CAPACITY), counters.estimated_seconds
    if island.progress >= _SHARE or state["rehearsals_left"] <= 0:
        _hand_over(island, found, reduced.source)
        return
    within = replace(
        island, problem=reduced.problem, archive=found, evaluations=0, progress=island.progress / _SHARE,
        state={key.removeprefix(_OWN): value for key, value in state.items() if key.startswith(_OWN)},
        allowance=min(island.allowance, int(state["rehearsals_left"])),
    )  # fmt: skip
    step(within)
    island.count(within.evaluations)
    island.distrusts = within.distrusts
    state["rehearsals_left"] -= within.evaluations
    state.update({_OWN + key: value for key, value in within.state.items()})
    state.update(zip(_FOUND, (found.designs, found.objectives, found.violation), strict=True))
    state["rehearsed_credit"] += _SCORING * (counters.estimated_seconds - work)
    if state["rehearsed_credit"] > 0 and len(found):
        work = counters.estimated_seconds
        island.evaluate(found.designs[island.rng.integers(len(found)), reduced.source][None])
        state["rehearsed_credit"] -= counters.estimated_seconds - work


def _hand_over(island: Island, found: Archive, source: np.ndarray) -> None:
    """A batch at a time, since a step should be short."""
    state, count = island.state, int(island.state["batch"])
    island.evaluate(found.designs[:count, source])
    for key in _FOUND:
        state[key] = state[key][count:]
    if len(found) <= count:
        for key in [key for key in state if key.startswith("rehears")]:
            del state[key]
