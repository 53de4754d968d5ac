"""Checks a document against a schema, in words that a user can act on."""

import re
import typing
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from wdn_cli.case.document import Key, Node
from wdn_cli.case.faults import Fault, InputError, Place, nearest, suggest

Schema = TypeVar("Schema", bound=BaseModel)

_MOST_MENDED = 300
"""With more faults than this, no later check is tried."""
_EXPECTED = {
    "float_parsing": "a number",
    "float_type": "a number",
    "finite_number": "a finite number",
    "int_parsing": "a whole number",
    "int_type": "a whole number",
    "multiple_of": "a whole number",
    "bool_parsing": "true or false",
    "bool_type": "true or false",
    "string_type": "a single value",
    "tuple_type": "a list, in [brackets] or with a dash before each item",
    "dict_type": "keys and values",
    "model_type": "keys and values",
    "model_attributes_type": "keys and values",
}


def validate(schema: type[Schema], root: Node, faults: list[Fault]) -> tuple[Schema, Node, list[Place]]:
    """Add what is wrong to `faults`, and return the sound part, its document, and the places that were left out.

    The sound part lets later checks add their own faults, so that the user sees all of them at once.
    """
    dropped: list[Place] = []
    while True:
        try:
            return schema.model_validate(root.plain()), root, dropped
        except ValidationError as failure:
            errors = failure.errors()
        trails = [root.trail(error["loc"][: -1 if error["type"] == "missing" else None]) for error in errors]
        if not dropped:
            meant = {_meant(schema, error): node for error, (_, node) in zip(errors, trails, strict=True)}
            for error, (_, node) in zip(errors, trails, strict=True):
                if not (_absent(error) in meant and _absent(error)):
                    faults.append(Fault(node.place, _message(schema, error)))
            # What a misspelt key was meant to give is missing through no further fault.
            for path, node in meant.items():
                if path:
                    parent = root.trail(path[:-1])[1].place.key
                    dropped.append(replace(node.place, key=f"{parent}.{path[-1]}".removeprefix(".")))
        if len(errors) > _MOST_MENDED or not all(keys for keys, _ in trails):
            raise InputError(faults)
        # From the back, so that a removal shifts no index that is still to come.
        for keys in sorted(
            {tuple(keys) for keys, _ in trails}, key=lambda k: [(str(x).zfill(9)) for x in k], reverse=True
        ):
            dropped.append(root.trail(keys)[1].place)
            root = root.without(keys)


def _meant(schema: type[BaseModel], error: Any) -> tuple[Key, ...]:
    """The path that an unknown key was probably meant to be; else nothing."""
    if error["type"] != "extra_forbidden":
        return ()
    *parent, key = error["loc"]
    close = nearest(str(key), allowed_keys(schema, parent))
    return (*parent, close) if close else ()


def _absent(error: Any) -> tuple[Key, ...]:
    return tuple(error["loc"]) if error["type"] == "missing" else ()


def _message(schema: type[BaseModel], error: Any) -> str:
    kind, given, context = error["type"], error["input"], error.get("ctx", {})
    shown = f', not "{given}"' if isinstance(given, str) else ""
    match kind:
        case "extra_forbidden":
            *parent, key = error["loc"]
            allowed = allowed_keys(schema, parent)
            owners = [name for name in allowed if key in allowed_keys(schema, [*parent, name])]
            hint = f" It belongs under {' or '.join(owners)}, indented." if owners else suggest(str(key), allowed)
            return f"there is no such key.{hint}"
        case "missing":
            return f'"{error["loc"][-1]}" is missing; add it'
        case "union_tag_not_found":
            return f"{context['discriminator']} is missing; add it".replace("'", '"')
        case "union_tag_invalid":
            return f'there is no kind "{context["tag"]}".{suggest(context["tag"], _quoted(context["expected_tags"]))}'
        case "literal_error":
            return f'"{given}" is not allowed here.{suggest(str(given), _quoted(context["expected"]))}'
        case "value_error":
            return str(context["error"])
        case "too_short" | "string_too_short":
            return "must not be empty"
    if kind in ("float_parsing", "int_parsing") and re.search(r"\d[,' ]\d", given):
        return f'write "{given}" with a decimal point and no thousands separators'
    if kind in _EXPECTED:
        return f"give {_EXPECTED[kind]}{shown}"
    return str(error["msg"]).replace("Input should", "must").replace("Tuple should", "must") + shown


def _quoted(text: str) -> list[str]:
    return re.findall(r"'([^']*)'", text)


def _models(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for argument in typing.get_args(annotation) for model in _models(argument)]


def allowed_keys(schema: type[BaseModel], path: Sequence[Key]) -> list[str]:
    """The keys that are allowed at `path`."""
    models = [schema]
    for key in path:
        tagged = [
            m for m in models if "kind" in m.model_fields and key in typing.get_args(m.model_fields["kind"].annotation)
        ]
        fields = [model.model_fields[str(key)] for model in models if key in model.model_fields]
        models = tagged or [model for field in fields for model in _models(field.annotation)] or models
    return list(models[0].model_fields)
