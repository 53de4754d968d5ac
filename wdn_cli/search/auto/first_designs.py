"""The designs that a search starts from: uniform sizes, a quick descent from the best of those, and random ones."""

import numpy as np

from wdn_cli.core.contract import DESIGN
from wdn_cli.search.island import Island

LEAST_STRIDE = 2
"""The descent ends when it would lower fewer variables than this at once."""
_UNIFORM_SIZES = 8
_EXPENSIVE = 0.01
"""Estimated seconds for a design. From here on, the islands share the uniform designs instead of each scoring all."""
_LONGEST_WITH_A_GUIDE = 0.05
"""Estimated seconds of descent. Where solves are expensive, the linear surrogate is the quicker way down."""
_CANDIDATES, _LEAST_KEPT, _LEFT_OUT = 4, 0.6, 0.5
"""The descent's designs in a step, the least share of its option that a variable keeps, and the chance of no work."""
_STRIDE_GROWTH, _STRIDE_SHRINKAGE = 1.6, 0.8
_MIDDLE, _SPREAD = (0.2, 0.7), (0.5, 1.5)
"""The ranges of a random design's typical size, as a share of the largest, and of each variable's factor on that."""


def survey(island: Island) -> float:
    """Score designs with everything at one size, with and without the optional works. Gives the descent's stride."""
    space, reinforcement = island.problem.space, island.problem.reinforcement
    if reinforcement:
        island.evaluate(np.array([reinforcement.nothing, space.safe])[: 2 * (island.index == 0)])
        return 0.0
    sizes = np.linspace(1, 0, _UNIFORM_SIZES)
    shares = [size * np.where(_optional(island), kept, 1) for size in sizes for kept in (1, 0)]
    designs = np.unique(np.round(space.safe * np.array(shares)).astype(DESIGN), axis=0)[::-1]
    island.evaluate(
        designs[island.index :: island.islands] if island.problem.estimated_seconds > _EXPENSIVE else designs
    )
    return len(space.sizes) / 4


def descend(island: Island, stride: float, seconds: float) -> tuple[float, float]:
    """Lower `stride` variables of the best design at once: more after a success, and fewer after a failure.

    Gives the next stride, and `seconds` with this step's added.
    """
    archive, rng, counters = island.archive, island.rng, island.problem.counters
    if not archive.feasible:
        return 0.0, seconds
    started = counters.estimated_seconds
    design, best, optional = archive.designs[0], archive.objectives[0, 0], _optional(island)
    designs = np.tile(design, (min(island.problem.batch, _CANDIDATES), 1))
    for candidate in designs:
        chosen = rng.permutation(np.flatnonzero(design))[: int(stride)]
        lowered = np.floor(design[chosen] * rng.uniform(_LEAST_KEPT, 1, len(chosen)))
        candidate[chosen] = np.where(optional[chosen] & (rng.random(len(chosen)) < _LEFT_OUT), 0, lowered)
    island.evaluate(designs)
    stride = min(stride * (_STRIDE_GROWTH if archive.objectives[0, 0] < best else _STRIDE_SHRINKAGE), len(design) / 2)
    seconds += counters.estimated_seconds - started
    return 0.0 if seconds > _LONGEST_WITH_A_GUIDE and island.problem.guide else stride, seconds


def middle_sizes(island: Island) -> np.ndarray:
    """A random design of middle sizes, the same in all branches. From the largest, the way down is always alike."""
    space, rng = island.problem.space, island.rng
    shares = np.minimum(rng.uniform(*_MIDDLE) * rng.uniform(*_SPREAD, len(space.sizes)), 1)
    start, siblings = space.siblings
    has = np.flatnonzero(np.diff(start))
    shares[has] = shares[np.minimum(has, siblings[start[has]])]
    # The optional works are left out, unless there are no others.
    omitted = _optional(island)
    design: np.ndarray = np.round(space.safe * shares * (omitted.all() | ~omitted)).astype(DESIGN)
    return design


def _optional(island: Island) -> np.ndarray:
    price = island.problem.space.price
    return (price[:, 0] == 0) & (price.max(axis=1) > 0)
