"""Two groups of islands that search independently. How far they agree shows whether a search has settled."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wdn_cli.search.archive import Archive
from wdn_cli.search.hypervolume import hypervolume

CLOSE = 0.001
"""The groups agree if the best first objective of each is within this share of the run's."""
CLOSE_HYPERVOLUME = 0.98
"""For a front, each must also have this share of the hypervolume of both together."""
_LEAST_GAIN, _LEAST_FRONT_GAIN = 1e-4, 0.01
"""A smaller share of the first objective, and of the hypervolume, does not count as an improvement."""
_SAMPLES = 4096
"""Enough for a ratio of two hypervolumes, where they are estimated. It is computed after every round."""


def group_of(island: int) -> int:
    """0, 1, 1, 0, 0, ...: `auto` starts its first two islands, and its odd ones, differently. Each group gets both."""
    return (island + 1) // 2 % 2


def relative_gap(value: float, best: float) -> float:
    """How much worse a minimised value is than the best, as a share of the larger in size."""
    return float(max(value - best, 0) / (max(abs(value), abs(best)) or 1))


class Agreement(NamedTuple):
    """How near each group came to the result."""

    gap: float
    """The `relative_gap` of the worse group's first objective to the run's."""
    hypervolumes: tuple[float, ...]
    """[group] as a share of that of both together. Empty for one objective."""

    @property
    def close(self) -> bool:
        return self.gap <= CLOSE and min(self.hypervolumes, default=1) >= CLOSE_HYPERVOLUME


@dataclass
class Groups:
    """What is kept about the two groups between rounds."""

    archives: list[Archive]
    """[group] what it found alone. They no longer change once the groups have joined."""
    milestone: np.ndarray
    """[design, objective] the run's archive after its last improvement."""
    improved: float = 0.0
    """The estimated seconds that were spent by then."""
    joined: float | None = None
    """The share of the budget that was spent when the groups began to share their designs."""

    @classmethod
    def like(cls, archive: Archive) -> "Groups":
        """Two empty groups for the problem of this archive."""
        shape = archive.designs.shape[1], archive.objectives.shape[1], archive.capacity
        return cls([Archive.empty(*shape), Archive.empty(*shape)], archive.objectives[:0])

    def note_improvement(self, archive: Archive, estimated_seconds: float) -> None:
        """Move the milestone if the run's archive is now clearly better than it."""
        if not archive.feasible:
            self.improved = estimated_seconds
        elif not len(self.milestone) or _is_better(archive.objectives, self.milestone):
            self.milestone, self.improved = archive.objectives, estimated_seconds

    def agreement(self, archive: Archive) -> Agreement | None:
        """With the run's archive. None unless both groups have a feasible design."""
        if not all(own.feasible for own in self.archives):
            return None
        fronts = [own.objectives for own in self.archives]
        gap = relative_gap(max(front[0, 0] for front in fronts), archive.objectives[0, 0])
        if archive.objectives.shape[1] == 1:
            return Agreement(gap, ())
        both = Archive.empty(archive.designs.shape[1], fronts[0].shape[1], sum(map(len, fronts)))
        for own in self.archives:
            both.add(own.designs, own.objectives, own.violation)
        return Agreement(gap, tuple(_shares(fronts, both.objectives)))


def _is_better(front: np.ndarray, earlier: np.ndarray) -> bool:
    if relative_gap(earlier[0, 0], front[0, 0]) > _LEAST_GAIN:
        return True
    return front.shape[1] > 1 and _shares([earlier], front)[0] < 1 - _LEAST_FRONT_GAIN


def _shares(fronts: list[np.ndarray], reference: np.ndarray) -> list[float]:
    whole = hypervolume(reference, reference, _SAMPLES)
    return [hypervolume(front, reference, _SAMPLES) / whole for front in fronts]
