"""A quick way down from the largest design, for the search to start from."""

import numpy as np

from wdn_cli.core.contract import DESIGN
from wdn_cli.search.island import Island

_LONGEST_WITH_A_GUIDE = 0.05
"""Seconds of work. Where solves are dear, predictions are the quicker way down."""


def survey(island: Island) -> None:
    """Designs with everything at one level, and with what may be left out either there too or left out."""
    space = island.problem.space
    if island.problem.reinforcement:
        island.evaluate(np.array([island.problem.reinforcement.nothing, space.safe])[: 2 * (island.index == 0)])
        island.state["stride"] = np.array(0.0)
        return
    levels = np.linspace(1, 0, 8)
    shares = [level * np.where(_omissible(island), kept, 1) for level in levels for kept in (1, 0)]
    designs = np.unique(np.round(space.safe * np.array(shares)).astype(DESIGN), axis=0)[::-1]
    island.evaluate(designs[island.index :: island.islands] if island.problem.estimated_seconds > 0.01 else designs)
    island.state["stride"] = np.array(len(space.sizes) / 4)


def descending(island: Island) -> bool:
    return bool(island.state["stride"] >= 2)


def descend(island: Island) -> None:
    """Lower many variables of the best design at once: more after a success, and fewer after a failure."""
    state, archive, rng = island.state, island.archive, island.rng
    if not archive.feasible:
        state["stride"] *= 0
        return
    work = island.problem.counters.estimated_seconds
    design, best, omissible = archive.designs[0], archive.objectives[0, 0], _omissible(island)
    designs = np.tile(design, (min(island.problem.batch, 4), 1))
    for candidate in designs:
        chosen = rng.permutation(np.flatnonzero(design))[: int(state["stride"])]
        lowered = np.floor(design[chosen] * rng.uniform(0.6, 1, len(chosen)))
        candidate[chosen] = np.where(omissible[chosen] & (rng.random(len(chosen)) < 0.5), 0, lowered)
    island.evaluate(designs)
    state["stride"] *= 1.6 if archive.objectives[0, 0] < best else 0.8
    np.minimum(state["stride"], len(design) / 2, out=state["stride"])
    state["work"] += island.problem.counters.estimated_seconds - work
    if state["work"] > _LONGEST_WITH_A_GUIDE and island.problem.guide:
        state["stride"] *= 0


def middling(island: Island) -> np.ndarray:
    """A random design of middle sizes, the same in all branches. From the largest, the way down is always alike."""
    space, rng = island.problem.space, island.rng
    shares = np.minimum(rng.uniform(0.2, 0.7) * rng.uniform(0.5, 1.5, len(space.sizes)), 1)
    start, siblings = space.siblings
    has = np.flatnonzero(np.diff(start))
    shares[has] = shares[np.minimum(has, siblings[start[has]])]
    # What may be left out starts so, unless that is everything.
    omitted = _omissible(island)
    design: np.ndarray = np.round(space.safe * shares * (omitted.all() | ~omitted)).astype(DESIGN)
    return design


def _omissible(island: Island) -> np.ndarray:
    price = island.problem.space.price
    return (price[:, 0] == 0) & (price.max(axis=1) > 0)
