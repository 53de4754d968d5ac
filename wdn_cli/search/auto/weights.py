"""Weights that turn several objectives into one scalarised value."""

from functools import cache

import numpy as np

from wdn_cli.search.archive import normalise
from wdn_cli.search.island import Island

_FEWEST_FOR_A_SLOPE, _SLOPE_CHANCE = 10, 0.9
"""A front of two objectives with more designs than this gives the weights by its own slope, with this chance."""
_PAST_THE_END = 1.15
"""The point is drawn on this multiple of the front's length, so that the far end, which people ask for, gets more."""
_CHORD, _SLOPE_NOISE = 0.03, 0.15
"""The slope is taken over this normalised length on each side, and its logarithm gets this deviation."""
_CONCENTRATION = 0.5
"""Of the Dirichlet distribution of random weights. Below 1, it favours the edges of the front."""
_FIXED_WEIGHTINGS = 16


def draw_weights(island: Island, first_alone: float) -> tuple[np.ndarray, int | None]:
    """Weights, and the row of the archive to start from. `first_alone` is the chance of (1, 0, ...)."""
    archive, rng, count = island.archive, island.rng, island.problem.objective_count
    first = np.eye(count)[0]
    if not len(archive):
        return first, None
    if count == 1 or not archive.feasible or rng.random() < first_alone:
        return first, 0
    span = np.ptp(archive.objectives, axis=0)
    span = np.where(span > 0, span, np.maximum(np.abs(archive.objectives[0]), 1))
    if count == 2 and len(archive) > _FEWEST_FOR_A_SLOPE and rng.random() < _SLOPE_CHANCE:
        # The front's own slope gives its non-convex regions their turn too.
        points = normalise(archive.objectives)
        along = np.cumsum(np.abs(np.diff(points, axis=0, prepend=points[:1])).sum(axis=1))
        at = min(rng.uniform(0, _PAST_THE_END), 1) * along[-1]
        member = min(int(np.searchsorted(along, at)), len(archive) - 1)
        low, high = np.searchsorted(along, [at - _CHORD, at + _CHORD])
        chord = np.abs(points[min(max(high, member + 1), len(archive) - 1)] - points[max(min(low, member - 1), 0)])
        return (chord[::-1] + 1e-6) / span * np.exp(rng.normal(0, _SLOPE_NOISE, 2)), member
    weights = (rng.dirichlet(np.full(count, _CONCENTRATION)) + 1e-4) / span
    return weights, int(np.argmin((archive.objectives * weights).sum(axis=1)))


def gain(before: np.ndarray, after: np.ndarray) -> float:
    """How much better one archive's objectives are than another's, as a share: the mean over some fixed weightings."""
    span = np.abs(after[0]) if after.shape[1] == 1 else np.ptp(after, axis=0)
    weights = _fixed_weights(len(span)) / np.where(span > 0, span, 1)
    return max(float(((weights @ before.T).min(axis=1) - (weights @ after.T).min(axis=1)).mean()), 0.0)


@cache
def _fixed_weights(objectives: int) -> np.ndarray:
    count = 1 if objectives == 1 else _FIXED_WEIGHTINGS
    return np.random.default_rng(0).dirichlet(np.full(objectives, _CONCENTRATION), count)
