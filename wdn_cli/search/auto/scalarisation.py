"""One value from several objectives, for a search in which each island keeps to its own part of the front.

An objective that cannot be negative counts by its logarithm. A per cent of cost is then worth the same all along the
front, and an objective that can reach zero, such as a water age above a threshold, is driven all the way there.
"""

from dataclasses import dataclass

import numpy as np

from wdn_cli.core.contract import Scope
from wdn_cli.search.island import Island

_OFFSET = 0.003
"""A share of an objective's greatest value, which is added before the logarithm is taken."""
_OFFSET_AT_ZERO = 0.1
"""Of its value in the safest design, for one that is zero when nothing is built. No first work would otherwise pay."""
AGE_FROM = 0.7
"""The phase of a run from which it simulates water age, which takes twice as long. Until then it has an estimate."""
_AGE_OFFSETS = (100.0, 0.1)
"""Seconds. From `AGE_FROM` on, the offset of water age falls between these, so its cheapest gains come first."""
_AGE_RANGE = 2.0
"""Of the logarithm of water age, whose true range has no bound. With a wider one, runs keep some old water."""
_LEAST_RANGE = 0.15
"""Of a logarithm. A front that is narrower than this is only taken to be young."""
_ALONE, _IN_A_GAP, _LEAST_WEIGHT = np.inf, 0.5, 0.12
_FIRST_WEIGHTS = (_ALONE, _LEAST_WEIGHT, 0.7, _LEAST_WEIGHT)
"""Of the first objective in the first runs, where each other has 1. Gaps show only once both ends are known."""
GAPS_AT_ONCE = 3
_GAP_TURNS = [(_IN_A_GAP, gap) for gap in range(GAPS_AT_ONCE)]
_LATER_TURNS = (*_GAP_TURNS, (_ALONE, None), *_GAP_TURNS, (_LEAST_WEIGHT, None))
"""For the runs that follow, in a cycle: that weight, and which of the targets in the front's gaps the run has."""
_CONCENTRATION = 4.0
"""Of the Dirichlet distribution of the random factors on the weights in those runs."""
_GAP_REACH, _GAP_FACTOR = 0.1, 4.0
"""In a run with a target: the share of the first objective's range over which its weight changes by a factor of e, and
the greatest factor."""


@dataclass
class Scalarisation:
    """The sum of `weights` times the logarithms of the objectives plus `offsets`."""

    weights: np.ndarray
    offsets: np.ndarray
    scope: int
    """The `Scope` that gives all the objectives that count."""
    target: float = 0.0
    """A value of the first objective. Its weight is higher above this and lower below, which holds a run near it."""
    reach: float = 0.0
    """The change in its logarithm over which the weight changes by a factor of e. Zero if there is no target."""

    def values(self, objectives: np.ndarray) -> np.ndarray:
        """[design]; infinite where an objective is."""
        terms = self.logarithms(objectives)
        if self.reach:
            excess, factor = self._excess(objectives[:, 0])
            terms[:, 0] = self.reach * factor * (1 + excess - np.log(factor))
        return np.asarray(terms[:, self.weights > 0] @ self.weights[self.weights > 0])

    def logarithms(self, objectives: np.ndarray) -> np.ndarray:
        """[design, objective]"""
        return _logarithm(objectives, self.offsets)

    def is_far(self, objectives: np.ndarray) -> bool:
        """Whether one design is beyond the reach of the target."""
        return bool(self.reach and abs(self._excess(objectives[0])[0]) > 1)

    def _excess(self, first: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of the first objective over the target, in reaches; and the factor on its weight there."""
        excess = (_logarithm(first, self.offsets[0]) - _logarithm(self.target, self.offsets[0])) / self.reach
        return excess, np.exp(np.clip(excess, -np.log(_GAP_FACTOR), np.log(_GAP_FACTOR)))

    def _first_weight(self, first: np.ndarray) -> np.ndarray:
        return np.asarray(self.weights[0] * (self._excess(first)[1] if self.reach else 1))

    def gradient(self, objectives: np.ndarray) -> np.ndarray:
        """[objective] at one design."""
        known = np.where(np.isfinite(objectives), objectives, 0)
        weights = np.append(self._first_weight(known[0]), self.weights[1:])
        return np.asarray(weights / np.maximum(known + self.offsets, self.offsets / 2))

    def ceiling(self, objectives: np.ndarray, room: np.ndarray) -> np.ndarray:
        """[design] the first objective at which the value has risen by at least `room`."""
        first = np.maximum(objectives[:, 0] + self.offsets[0], self.offsets[0] / 2)
        rise = np.minimum(room / self._first_weight(objectives[:, 0]), 20)
        return np.where(room < 20, first * np.exp(rise) - self.offsets[0], np.inf)


def _logarithm(values: np.ndarray | float, offsets: np.ndarray) -> np.ndarray:
    """Below half of the offset it goes on as a straight line, so that any value has one."""
    shifted = (values + offsets) / offsets
    return np.asarray(np.log(np.maximum(shifted, 0.5)) + 2 * np.minimum(shifted - 0.5, 0))


def scalarisation_for(island: Island, run: int, own: np.ndarray, phase: float, target: float = np.nan) -> Scalarisation:
    """For this run and phase of the island's chains, which have [chain, objective] objectives."""
    problem, count = island.problem, island.problem.objective_count
    known = np.concatenate([island.archive.objectives, own])
    known = known[np.isfinite(known).all(axis=1)] if np.isfinite(known).all(axis=1).any() else np.ones((1, count))
    size = np.abs(known).max(axis=0)
    offsets = np.where(known.min(axis=0) < 0, 2 * size, _OFFSET * size) + (size == 0)
    if count > 1 and (is_zero := (known.min(axis=0) == 0) & ~problem.deferred).any():
        unlimited = np.full(1, np.inf)
        (safest,) = problem.screen(problem.space.safe[None], Scope.PERIODS, unlimited, unlimited).objectives
        offsets = np.maximum(offsets, np.where(is_zero & np.isfinite(safest), _OFFSET_AT_ZERO * safest, 0))
    ranges = np.maximum(np.ptp(np.log(known + offsets), axis=0), _LEAST_RANGE)
    fall = min(max((phase - AGE_FROM) / (1 - AGE_FROM), 0.0), 1.0)
    offsets = np.where(problem.deferred, _AGE_OFFSETS[0] ** (1 - fall) * _AGE_OFFSETS[1] ** fall, offsets)
    ranges = np.where(problem.deferred, _AGE_RANGE, ranges)
    weights = (_preferences(problem.deferred, _number(island, run)) if run and count > 1 else np.eye(count)[0]) / ranges
    # A limit on water age always needs it, as it has no estimate.
    needs_age = (phase >= AGE_FROM and (weights[problem.deferred] > 0).any()) or not problem.deferred.any()
    scope = int(problem.scope & (Scope.COMPLETE if needs_age else Scope.EVENTS))
    held = (target, float(_GAP_REACH * ranges[0])) if not np.isnan(target) else ()
    return Scalarisation(weights / weights.sum(), offsets, scope, *held)


def gap_of(island: Island, run: int) -> int | None:
    """Which of the targets in the front's gaps this run is for, if any."""
    later = _number(island, run) - len(_FIRST_WEIGHTS)
    return None if later < 0 else _LATER_TURNS[later % len(_LATER_TURNS)][1]


def _number(island: Island, run: int) -> int:
    """Among the runs of all islands, after their opening ones."""
    return island.index + (run - 1) * island.islands


def _preferences(is_age: np.ndarray, number: int) -> np.ndarray:
    """[objective] weights. No random factor lowers that of water age, as the run would then keep some old water."""
    count = len(is_age)
    if (later := number - len(_FIRST_WEIGHTS)) < 0:
        first, others = _FIRST_WEIGHTS[number], np.ones(count - 1)
    else:
        drawn = np.random.default_rng(number).dirichlet(np.full(count - 1, _CONCENTRATION))
        first, others = _LATER_TURNS[later % len(_LATER_TURNS)][0], np.maximum(drawn * (count - 1), is_age[1:])
    return np.eye(count)[0] if first == _ALONE else np.append(first, others)
