"""The states of a tree that have lately stopped most candidates. A new candidate is solved in these first."""

import numpy as np

_SIZE, _MEMORY = 6, 0.98
"""The most states in the set, and the share of each state's count that is kept for each candidate that is stopped."""
_FEWEST_STATES = 20
"""A candidate with fewer states to solve is solved in all of them at once."""


class WorkingSet:
    """States are numbered branch x conditions + condition."""

    def __init__(self, costs: np.ndarray) -> None:
        """`costs` is [state] the time that it takes, in any unit."""
        self._costs, self._stops = costs, np.zeros(len(costs))

    def clear(self) -> None:
        self._stops[:] = 0

    def first(self, numbers: np.ndarray, owners: np.ndarray) -> np.ndarray:
        """The places of the states to solve first. Each has a number, and a candidate that owns it."""
        best = np.argsort(-self._stops / self._costs, kind="stable")[:_SIZE]
        is_chosen = np.zeros(len(self._stops), dtype=bool)
        is_chosen[best] = self._stops[best] > 0
        return np.flatnonzero(is_chosen[numbers] & (np.bincount(owners) >= _FEWEST_STATES)[owners])

    def count(self, numbers: np.ndarray, owners: np.ndarray) -> None:
        """These states were stopped. Those of one candidate share its count."""
        if len(numbers):
            counts = np.bincount(owners)
            self._stops *= _MEMORY ** np.count_nonzero(counts)
            np.add.at(self._stops, numbers, 1 / counts[owners])
