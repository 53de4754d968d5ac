"""Lets an operator work on a typed state, while the island keeps it as plain arrays for the checkpoint."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import fields
from typing import Any, TypeVar

import numpy as np

from wdn_cli.search.island import State

Typed = TypeVar("Typed", bound=Any)


@contextmanager
def stored(state: State, prefix: str, kind: type[Typed], new: Callable[[], Typed]) -> Iterator[Typed]:
    """The dataclass whose fields `state` has under this prefix, or else a new one. It is written back at the end."""
    names = [field.name for field in fields(kind)]
    if prefix + names[0] in state:
        arrays = (state[prefix + name] for name in names)
        typed = kind(*(array if array.ndim else array.item() for array in arrays))
    else:
        typed = new()
    yield typed
    state.update((prefix + name, np.asarray(getattr(typed, name))) for name in names)
