"""Brings a checkpoint of an earlier format up to the current one.

A change to what a checkpoint holds needs a migration: to the keys or shapes of an algorithm's state, or to the order of
a case's variables or options. Raise FORMAT by one, and add a function to MIGRATIONS under the old number.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

Header = dict[str, Any]
"""`format`, `capacity`, the counts, and in `strands` the fields of each `Strand`, with the `keys` of its state."""
Arrays = dict[str, np.ndarray]
"""The archive's `designs`, `objectives` and `violation`, and island N's state as `N.KEY`."""


def _from_format_1(header: Header, arrays: Arrays) -> None:
    """`auto` has one more operator, which stands before the last."""
    for strand in header["strands"]:
        strand["distrusts"] = False
    for key, array in list(arrays.items()):
        if key.endswith((".turns", ".gains")):
            arrays[key] = np.insert(array, 4, array.min())


FORMAT = 2
MIGRATIONS: dict[int, Callable[[Header, Arrays], None]] = {1: _from_format_1}
"""By the format that it reads. Each changes the header and the arrays, in place, to those of the next format."""


def migrate(header: Header, arrays: Arrays) -> None:
    for number in range(header["format"], FORMAT):
        MIGRATIONS[number](header, arrays)
        header["format"] = number + 1
