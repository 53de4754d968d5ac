"""Brings a checkpoint of an earlier format up to the current one.

A change to what a checkpoint holds needs a migration: to the keys or shapes of an algorithm's state, or to the order of
a case's variables or options. Raise FORMAT by one, and add a function to MIGRATIONS under the old number.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

Header = dict[str, Any]
"""`format`, `capacity`, the counts, and under `strands` each island's `rng`, `finished`, `owed` and state `keys`."""
Arrays = dict[str, np.ndarray]
"""The archive's `designs`, `objectives` and `violation`, and island N's state as `N.KEY`."""

FORMAT = 1
MIGRATIONS: dict[int, Callable[[Header, Arrays], None]] = {}
"""By the format that it reads. Each changes the header and the arrays, in place, to those of the next format."""


def migrate(header: Header, arrays: Arrays) -> None:
    for number in range(header["format"], FORMAT):
        MIGRATIONS[number](header, arrays)
        header["format"] = number + 1
