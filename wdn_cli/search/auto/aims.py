"""Which trade between the objectives to work on next."""

from functools import cache

import numpy as np

from wdn_cli.search.archive import normalise
from wdn_cli.search.island import Island


def draw_aim(island: Island, alone: float) -> tuple[np.ndarray, int | None]:
    """Weights on the objectives, and the row of the archive to start from. `alone` is the chance of (1, 0, ...)."""
    archive, rng, count = island.archive, island.rng, island.problem.objective_count
    first = np.eye(count)[0]
    if not len(archive):
        return first, None
    if count == 1 or not archive.feasible or rng.random() < alone:
        return first, 0
    span = np.ptp(archive.objectives, axis=0)
    span = np.where(span > 0, span, np.maximum(np.abs(archive.objectives[0]), 1))
    if count == 2 and len(archive) > 10 and rng.random() < 0.9:
        # The front's own slope at a point along it, so that hollows in it get their turn too.
        points = normalise(archive.objectives)
        along = np.cumsum(np.abs(np.diff(points, axis=0, prepend=points[:1])).sum(axis=1))
        at = min(rng.uniform(0, 1.15), 1) * along[-1]  # The far end, too, is a design that people ask for.
        member = min(int(np.searchsorted(along, at)), len(archive) - 1)
        low, high = np.searchsorted(along, [at - 0.03, at + 0.03])
        chord = np.abs(points[min(max(high, member + 1), len(archive) - 1)] - points[max(min(low, member - 1), 0)])
        return (chord[::-1] + 1e-6) / span * np.exp(rng.normal(0, 0.15, 2)), member
    aim = (rng.dirichlet(np.full(count, 0.5)) + 1e-4) / span
    return aim, int(np.argmin((archive.objectives * aim).sum(axis=1)))


def gain(before: np.ndarray, after: np.ndarray) -> float:
    """How much better one archive's objectives are than another's, on average over some fixed aims, as a share."""
    span = np.abs(after[0]) if after.shape[1] == 1 else np.ptp(after, axis=0)
    aims = _fixed_aims(len(span)) / np.where(span > 0, span, 1)
    return max(float(((aims @ before.T).min(axis=1) - (aims @ after.T).min(axis=1)).mean()), 0.0)


@cache
def _fixed_aims(objectives: int) -> np.ndarray:
    return np.random.default_rng(0).dirichlet(np.full(objectives, 0.5), 1 if objectives == 1 else 16)
