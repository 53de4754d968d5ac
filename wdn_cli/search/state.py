"""An algorithm's state as plain arrays, which is how it travels between processes and into checkpoints."""

from collections.abc import Hashable
from dataclasses import fields, is_dataclass
from functools import cache
from typing import Any, TypeVar, cast, get_args, get_type_hints

import numpy as np

State = dict[str, np.ndarray]
Typed = TypeVar("Typed")


def pack(typed: Any, prefix: str = "") -> State:
    """A dataclass of arrays, numbers and further dataclasses, under dotted names. A field that is None is left out."""
    state: State = {}
    for field in fields(typed):
        value = getattr(typed, field.name)
        if is_dataclass(value):
            state |= pack(value, f"{prefix}{field.name}.")
        elif isinstance(value, dict):
            state |= {f"{prefix}{field.name}.{key}": array for key, array in value.items()}
        elif value is not None:
            state[prefix + field.name] = np.asarray(value)
    return state


def unpack(kind: type[Typed], state: State) -> Typed:
    """The reverse of `pack`. A field that the state lacks takes its default."""
    values: dict[str, Any] = {}
    for name, inner in _inner_classes(cast(Hashable, kind)).items():
        if name in state:
            values[name] = state[name] if state[name].ndim else state[name].item()
        elif below := {key[len(name) + 1 :]: array for key, array in state.items() if key.startswith(f"{name}.")}:
            values[name] = unpack(inner, below) if inner else below
    return kind(**values)


@cache
def _inner_classes(kind: Any) -> dict[str, Any]:
    """For each field, its class if that is a dataclass."""
    hints = get_type_hints(kind)
    return {name: next(filter(is_dataclass, (hint, *get_args(hint))), None) for name, hint in hints.items()}
