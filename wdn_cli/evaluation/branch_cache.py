"""Remembers the measures of the branches that were scored lately, by their keys."""

from typing import NamedTuple

import numpy as np

from wdn_cli.core.jit import compiled

_SLOTS = 2**16
"""The size of the cache. A branch takes the slot that its key gives, in place of whatever was there."""


class LookUp(NamedTuple):
    """What the cache knows of a batch."""

    values: np.ndarray
    """[column, design, branch], as far as it is known."""
    source: np.ndarray
    """[design, branch] the pair that each other value will come from."""
    rows: np.ndarray
    """[pair] the designs of the pairs that must be solved."""
    branches: np.ndarray


class BranchCache:
    """Each `look_up` that leaves pairs to solve must be followed by `fill_in` or by `abandon`."""

    def __init__(self, columns: int) -> None:
        self._keys, self._pending = np.zeros(_SLOTS, np.uint64), np.full(_SLOTS, -1, np.int32)
        self._known = np.empty((_SLOTS, columns))

    def clear(self) -> None:
        self._keys[:], self._pending[:] = 0, -1

    def look_up(self, keys: np.ndarray) -> LookUp:
        return LookUp(*_look_up(keys, self._keys, self._pending, self._known))

    def fill_in(self, looked: LookUp, keys: np.ndarray, found: np.ndarray) -> None:
        """Complete its values from [pair, column] `found`."""
        _fill_in(looked.values, looked.source, found, keys, looked.rows, looked.branches, self._pending, self._known)

    def abandon(self) -> None:
        """Forget the keys whose values will now never come."""
        self._keys[self._pending >= 0], self._pending[:] = 0, -1

    def forget(self, keys: np.ndarray) -> None:
        self._keys[keys % np.uint64(_SLOTS)] = 0


@compiled
def _look_up(
    keys: np.ndarray, stored: np.ndarray, pending: np.ndarray, known: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    values, source = np.empty((known.shape[1], keys.shape[0], keys.shape[1])), np.empty(keys.shape, np.int32)
    rows, branches, count = np.empty(keys.size, np.int64), np.empty(keys.size, np.int64), 0
    # Design by design, so that a state is like the one before it.
    for row in range(keys.shape[0]):
        for branch in range(keys.shape[1]):
            slot = np.int64(keys[row, branch] % np.uint64(_SLOTS))
            if stored[slot] != keys[row, branch]:
                stored[slot], pending[slot] = keys[row, branch], count
                rows[count], branches[count] = row, branch
                count += 1
            source[row, branch] = pending[slot]
            for column in range(known.shape[1] if pending[slot] < 0 else 0):
                values[column, row, branch] = known[slot, column]
    return values, source, rows[:count], branches[:count]


@compiled
def _fill_in(
    values: np.ndarray, source: np.ndarray, found: np.ndarray, keys: np.ndarray, rows: np.ndarray,
    branches: np.ndarray, pending: np.ndarray, known: np.ndarray,
) -> None:  # fmt: skip
    for pair in range(len(rows)):
        slot = np.int64(keys[rows[pair], branches[pair]] % np.uint64(_SLOTS))
        if pending[slot] == pair:
            pending[slot] = -1
            for column in range(found.shape[1]):
                known[slot, column] = found[pair, column]
    for row in range(source.shape[0]):
        for branch in range(source.shape[1]):
            for column in range(found.shape[1] if source[row, branch] >= 0 else 0):
                values[column, row, branch] = found[source[row, branch], column]
