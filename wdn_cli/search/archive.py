"""The best designs found so far."""

from dataclasses import dataclass

import moocore
import numpy as np

from wdn_cli.core.contract import DESIGN
from wdn_cli.core.jit import compiled
from wdn_cli.search.hypervolume import CORNER

NEAREST = 5
"""How many infeasible designs are kept while no feasible one is known."""
_RAYS = 8
"""For estimating what a point adds to the hypervolume. More take longer, and keep hardly more of it."""
_WHOLE, _LEAST_COMPONENT = 2.0**22, 0.02
"""Lengths along a ray are whole numbers with this many to a unit, as loops over those use vector instructions. No
component of a ray is smaller than the second, so that they fit in 30 bits."""


@dataclass
class Archive:
    """Non-dominated feasible designs, sorted by the first objective; until there is one, the least infeasible."""

    designs: np.ndarray
    objectives: np.ndarray
    violation: np.ndarray
    capacity: int

    @classmethod
    def empty(cls, variables: int, objectives: int, capacity: int) -> "Archive":
        return cls(np.empty((0, variables), DESIGN), np.empty((0, objectives)), np.empty(0), capacity)

    def __len__(self) -> int:
        return len(self.violation)

    @property
    def feasible(self) -> bool:
        return len(self) > 0 and self.violation[0] == 0

    def admits(self, objectives: np.ndarray) -> np.ndarray:
        """[design] whether a feasible design with these objectives would be a gain."""
        if not self.feasible:
            return np.ones(len(objectives), dtype=bool)
        return _uncovered(self.objectives, objectives)

    def add(self, designs: np.ndarray, objectives: np.ndarray, violation: np.ndarray) -> None:
        new = (violation == 0) & self.admits(objectives)
        if new.any():
            if not self.feasible:
                self._keep(np.arange(0))
            self._append(designs[new], objectives[new], violation[new])
            kept = np.flatnonzero(_nondominated(self.objectives))
            self._keep(kept[np.lexsort(self.objectives[kept].T[::-1])])
            # Thinning in bulk keeps its cost out of the inner loop.
            if len(self) > 1.25 * self.capacity:
                self.trim()
        elif not self.feasible:
            new = violation < (self.violation[-1] if len(self) >= NEAREST else np.inf)
            if new.any():
                self._append(designs[new], objectives[new], violation[new])
                order = np.lexsort((self.objectives[:, 0], self.violation))
                first = {self.designs[row].tobytes(): row for row in order[::-1]}
                self._keep(order[np.isin(order, list(first.values()))][:NEAREST])

    def trim(self) -> None:
        """Cut down to the capacity."""
        if len(self) > self.capacity:
            self._keep(spread(self.objectives, self.capacity))

    def _append(self, designs: np.ndarray, objectives: np.ndarray, violation: np.ndarray) -> None:
        self.designs = np.concatenate([self.designs, designs])
        self.objectives = np.concatenate([self.objectives, objectives])
        self.violation = np.concatenate([self.violation, violation])

    def _keep(self, rows: np.ndarray) -> None:
        self.designs, self.objectives, self.violation = self.designs[rows], self.objectives[rows], self.violation[rows]


def normalise(objectives: np.ndarray) -> np.ndarray:
    """Scale each objective to 0..1 over these designs."""
    span = np.ptp(objectives, axis=0)
    return (objectives - objectives.min(axis=0)) / np.where(span > 0, span, 1)


def spread(objectives: np.ndarray, count: int) -> np.ndarray:
    """The rows, ascending, of `count` non-dominated points that include the extremes and cover the rest well."""
    points = normalise(objectives)
    if points.shape[1] == 2 and count >= 2:
        order = np.argsort(points[:, 0], kind="stable")
        return np.sort(order[_drop_least_area(points[order], count)])
    rays = np.abs(np.random.default_rng(0).normal(size=(_RAYS, points.shape[1])))
    rays = np.maximum(rays / np.linalg.norm(rays, axis=1, keepdims=True), _LEAST_COMPONENT)
    return np.flatnonzero(_drop_least_volume(points, count, rays))


def _nondominated(objectives: np.ndarray) -> np.ndarray:
    if objectives.shape[1] == 1:
        return np.arange(len(objectives)) == np.argmin(objectives[:, 0])
    return moocore.is_nondominated(objectives)


@compiled
def _uncovered(front: np.ndarray, points: np.ndarray) -> np.ndarray:
    """[point] whether no member of the sorted front is at least as good in everything."""
    result = np.ones(len(points), np.bool_)
    count = front.shape[1]
    for point in range(len(points)):
        low, high = 0, len(front)
        while low < high:
            middle = (low + high) // 2
            if front[middle, 0] <= points[point, 0]:
                low = middle + 1
            else:
                high = middle
        # With two objectives, only the most expensive of the cheaper members can cover the point.
        for member in range(low - 1, max(low - 2, -1) if count <= 2 else -1, -1):
            covers = True
            for objective in range(1, count):
                covers &= front[member, objective] <= points[point, objective]
            if covers:
                result[point] = False
                break
    return result


@compiled
def _drop_least_area(points: np.ndarray, count: int) -> np.ndarray:
    """Remove, one by one, the point of a sorted two-objective front that adds least to the hypervolume."""
    size = len(points)
    before, after = np.arange(size) - 1, np.arange(size) + 1
    kept = np.ones(size, np.bool_)
    area = np.full(size, np.inf)
    for row in range(1, size - 1):
        area[row] = (points[row + 1, 0] - points[row, 0]) * (points[row - 1, 1] - points[row, 1])
    for _ in range(size - count):
        gone = np.argmin(area)
        kept[gone], area[gone] = False, np.inf
        after[before[gone]], before[after[gone]] = after[gone], before[gone]
        for row in (before[gone], after[gone]):
            if 0 < row < size - 1:
                area[row] = (points[after[row], 0] - points[row, 0]) * (points[before[row], 1] - points[row, 1])
    return kept


@compiled
def _drop_least_volume(points: np.ndarray, count: int, rays: np.ndarray) -> np.ndarray:
    """Remove, one by one, the point that adds least to the hypervolume.

    The volume that only one point dominates is estimated from how far some rays from it run before they leave it.
    """
    size, objectives = points.shape
    scales = _WHOLE / rays
    along = (points.T.copy().reshape(1, objectives, size) * scales.reshape(len(rays), objectives, 1)).astype(np.int32)
    length, cover = np.zeros((size, len(rays))), np.full((size, len(rays)), -1)
    kept, volume, gone = np.ones(size, np.bool_), np.zeros(size), -1
    for objective in range(min(objectives, count)):
        volume[np.argmin(points[:, objective])] = np.inf
    for _ in range(size - count):
        for row in range(size):
            for ray in range(len(rays) if volume[row] < np.inf else 0):
                if cover[row, ray] == gone:
                    length[row, ray], cover[row, ray] = _free_length(along[ray], row, scales[ray])
                    volume[row] = (length[row] ** objectives).sum()
        gone = int(np.argmin(volume))
        kept[gone], volume[gone], along[:, :, gone] = False, np.inf, 2**30
    return kept


@compiled
def _free_length(along: np.ndarray, row: int, scales: np.ndarray) -> tuple[float, int]:
    """How far a ray from this point runs until another point dominates it, and which; itself at the reference point.

    `along` is [objective, point] times the ray's `scales`.
    """
    lengths = np.zeros(along.shape[1], np.int32)
    for objective in range(len(along)):
        values, own = along[objective], along[objective, row]
        for other in range(len(values)):
            lengths[other] = max(lengths[other], np.int32(values[other] - own))
    lengths[row] = least = np.int32((CORNER * scales - along[:, row]).min())
    for other in range(len(lengths)):
        least = min(least, lengths[other])
    cover = 0
    while lengths[cover] != least:
        cover += 1
    return least / _WHOLE, cover
