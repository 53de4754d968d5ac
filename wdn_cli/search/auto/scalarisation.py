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
_AGE_OFFSET = 0.1
"""A share of the chains' own water age."""
_LEAST_RANGE = 0.15
"""Of a logarithm. A front that is narrower than this is only taken to be young."""
_CONCENTRATION = 2.0
_MINOR = 0.2
"""The weight of the first objective where the others lead."""


@dataclass
class Scalarisation:
    """The sum of `weights` times the logarithms of the objectives plus `offsets`."""

    weights: np.ndarray
    offsets: np.ndarray
    scope: int
    """The `Scope` that gives all the objectives that count."""

    def values(self, objectives: np.ndarray) -> np.ndarray:
        """[design]; infinite where an objective is."""
        shifted = (objectives + self.offsets) / self.offsets
        # Below half of the offset the logarithm goes on as a straight line, so that any value has one.
        terms = np.log(np.maximum(shifted, 0.5)) + 2 * np.minimum(shifted - 0.5, 0)
        return np.asarray(terms[:, self.weights > 0] @ self.weights[self.weights > 0])

    def gradient(self, objectives: np.ndarray) -> np.ndarray:
        """[objective] at one design."""
        return np.asarray(
            self.weights / np.maximum(np.where(np.isfinite(objectives), objectives, 0) + self.offsets, self.offsets / 2)
        )

    def ceiling(self, objectives: np.ndarray, room: np.ndarray) -> np.ndarray:
        """[design] the first objective at which the value has risen by `room`."""
        first = np.maximum(objectives[:, 0] + self.offsets[0], self.offsets[0] / 2)
        return np.where(room < 20, first * np.exp(np.minimum(room / self.weights[0], 20)) - self.offsets[0], np.inf)


def scalarisation_for(island: Island, run: int, own: np.ndarray) -> Scalarisation:
    """For this run of the island's chains, which have [chain, objective] objectives."""
    problem, count = island.problem, island.problem.objective_count
    known = np.concatenate([island.archive.objectives, own])
    known = known[np.isfinite(known).all(axis=1)] if np.isfinite(known).all(axis=1).any() else np.ones((1, count))
    size = np.abs(known).max(axis=0)
    offsets = np.where(known.min(axis=0) < 0, 2 * size, _OFFSET * size) + (size == 0)
    ranges = np.maximum(np.ptp(np.log(known + offsets), axis=0), _LEAST_RANGE)
    # Water age may well fall to zero, so its offset follows it down.
    least = np.where(np.isfinite(own), own, np.inf).min(axis=0)
    offsets = np.where(problem.deferred & (least > 0), np.minimum(offsets, _AGE_OFFSET * least), offsets)
    ranges = np.where(problem.deferred, -np.log(_OFFSET), ranges)
    number = island.index + (run - 1) * island.islands + int(__import__("os").environ.get("PREF", 0))
    weights = (_preferences(count, number) if run and count > 1 else np.eye(count)[0]) / ranges
    needs_all = (weights[problem.deferred] > 0).any() or not problem.deferred.any()
    return Scalarisation(
        weights / weights.sum(), offsets, int(problem.scope & (Scope.COMPLETE if needs_all else Scope.EVENTS))
    )


def _preferences(count: int, number: int) -> np.ndarray:
    """In turn: the first objective alone, all alike, mainly the others, and one of a fixed random sequence."""
    first, drawn = np.eye(count)[0], np.random.default_rng(number).dirichlet(np.full(count, _CONCENTRATION))
    turns = [first, np.ones(count), 1 - (1 - _MINOR) * first, drawn]
    return turns[number % len(turns)] if number < 2 * len(turns) or number % 8 == 0 else drawn
