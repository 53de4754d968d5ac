"""Brings a checkpoint of an earlier format up to the current one.

A change to what a checkpoint holds needs a migration: to the keys or shapes of an algorithm's state, or to the order of
a case's variables or options. Raise FORMAT by one, and add a function to MIGRATIONS under the old number.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

Header = dict[str, Any]
"""`format`, `capacity`, the counts, and in `strands` each island's fields, with the `keys` of its state."""
Arrays = dict[str, np.ndarray]
"""The archive's `designs`, `objectives` and `violation`, and island N's state as `N.KEY`."""


_SCORED = ("designs", "objectives", "violation")
_AUTO_NAMES = {
    "work": "seconds",
    "chains": "chains.table",
    "chain_designs": "chains.designs",
    "chain_values": "chains.objectives",
    "chain_aims": "chains.weights",
    "chain_moves": "chains.moves",
    "generation": "population.generation",
    "rehearsals_left": "reduced.evaluations_left",
    "rehearsed_credit": "reduced.credit",
    **{f"bred_{name}": f"population.members.{name}" for name in _SCORED},
    **{f"seen_{name}": f"population.history.{name}" for name in _SCORED},
    **{f"rehearsed_{name}": f"reduced.archive.{name}" for name in _SCORED},
}
_REGIONS = {"opening": "first_region", "whole": "whole_region", "subtree": "subtree_region"}
_COURSE = {
    "step": int,
    "scale": float,
    "sweeps": float,
    "subtree": int,
    "service": float,
    "value": float,
    "repairs": int,
}


def _from_format_1(header: Header, arrays: Arrays) -> None:
    """The state of `auto` has one part for each operator, and there are two more operators, before the last."""
    header |= {"estimated_seconds": 0.0, "groups": None}  # Its islands have already shared their designs.
    for number, island in enumerate(header["strands"]):
        state = {key: arrays.pop(f"{number}.{key}") for key in island["keys"]}
        state = _auto_from_format_1(state) if "turns" in state else state
        island["keys"], island["distrusts"] = list(state), False
        arrays |= {f"{number}.{key}": array for key, array in state.items()}


def _auto_from_format_1(old: Arrays) -> Arrays:
    within = {key.removeprefix("rehearsal."): old.pop(key) for key in list(old) if key.startswith("rehearsal.")}
    new = {f"reduced.state.{key}": array for key, array in (_auto_from_format_1(within) if within else {}).items()}
    if "rehearsals_left" in old:
        new["reduced.archive.capacity"] = np.array(100)
    for scope, name in _REGIONS.items():
        if f"{scope}_course" in old:
            new[f"{name}.design"], new[f"{name}.weights"] = old.pop(f"{scope}_design"), old.pop(f"{scope}_aim")
            for (field, kind), value in zip(_COURSE.items(), old.pop(f"{scope}_course"), strict=True):
                new[f"{name}.{field}"] = np.array(kind(value))
    new |= {key: np.insert(old[key], [4, 4], old.pop(key).min()) for key in ("turns", "gains")}
    return new | {_AUTO_NAMES.get(key, key): array for key, array in old.items()}


FORMAT = 2
MIGRATIONS: dict[int, Callable[[Header, Arrays], None]] = {1: _from_format_1}
"""By the format that it reads. Each changes the header and the arrays, in place, to those of the next format."""


def migrate(header: Header, arrays: Arrays) -> None:
    for number in range(header["format"], FORMAT):
        MIGRATIONS[number](header, arrays)
        header["format"] = number + 1
