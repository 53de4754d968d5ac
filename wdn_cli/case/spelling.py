"""Keys and keywords in any letter case. Ids and names keep theirs."""

import typing
from dataclasses import replace
from functools import cache
from typing import Any, Literal

from pydantic import BaseModel

from wdn_cli.case.document import Node

_KEYWORDS = ("algorithm", "metric", "objectives")
"""Keys whose values are names that other layers define."""


def respelt(node: Node, annotations: tuple[Any, ...], key: str = "") -> Node:
    """`annotations` are the types that the node may have."""
    if isinstance(node.value, str):
        lower = node.value.lower()
        return replace(node, value=lower) if key in _KEYWORDS or lower in _parts(annotations)[2] else node
    if isinstance(node.value, list):
        return replace(node, value=[respelt(child, annotations, key) for child in node.value])
    if node.value is None:
        return node
    fields, free, _ = _parts(annotations)
    children = {}
    for name, child in node.value.items():
        known = not free and name.lower() in fields and (name.lower() == name or name.lower() not in node.value)
        known = known and name.lower() not in children
        name = name.lower() if known else name
        children[name] = respelt(child, free or fields.get(name, ()), name if known else "")
    return replace(node, value=children)


@cache
def _parts(annotations: tuple[Any, ...]) -> tuple[dict[str, tuple[Any, ...]], tuple[Any, ...], set[str]]:
    """The types of each key of these models; those of the values, where the keys are the user's; and the keywords."""
    fields: dict[str, tuple[Any, ...]] = {}
    keywords: set[str] = set()
    free, waiting = [], list(annotations)
    while waiting:
        annotation = waiting.pop()
        origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
        if isinstance(annotation, type) and issubclass(annotation, BaseModel):
            for name, field in annotation.model_fields.items():
                fields[name] = (*fields.get(name, ()), field.annotation)
        elif origin is Literal:
            keywords.update(arguments)
        elif origin is dict:
            free.append(arguments[1])
        else:
            waiting += arguments
    return fields, tuple(free), keywords
