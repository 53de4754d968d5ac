"""Which trade between the objectives to work on next."""

import numpy as np

from wdn_cli.search.archive import normalise
from wdn_cli.search.auto.knobs import K
from wdn_cli.search.island import Island


def draw_aim(island: Island) -> tuple[np.ndarray, int | None]:
    """Weights on the objectives, and the row of the archive to start from. The first objective alone has weight 1."""
    archive, rng, count = island.archive, island.rng, island.problem.objective_count
    first = np.eye(count)[0]
    if not len(archive):
        return first, None
    if count == 1 or not archive.feasible or rng.random() < K("pure", 0.15):
        return first, 0
    span = np.ptp(archive.objectives, axis=0)
    span = np.where(span > 0, span, np.maximum(np.abs(archive.objectives[0]), 1))
    if count == 2 and len(archive) > 10 and rng.random() < 0.9:
        # The front's own slope at a point along it, so that hollows in it get their turn too.
        points = normalise(archive.objectives)
        along = np.cumsum(np.abs(np.diff(points, axis=0, prepend=points[:1])).sum(axis=1))
        at = rng.uniform(0, along[-1])
        member = min(int(np.searchsorted(along, at)), len(archive) - 1)
        low, high = np.searchsorted(along, [at - 0.03, at + 0.03])
        chord = np.abs(points[min(max(high, member + 1), len(archive) - 1)] - points[max(min(low, member - 1), 0)])
        return (chord[::-1] + 1e-6) / span * np.exp(rng.normal(0, 0.15, 2)), member
    aim = (rng.dirichlet(np.full(count, 0.5)) + 1e-4) / span
    return aim, int(np.argmin((archive.objectives * aim).sum(axis=1)))
