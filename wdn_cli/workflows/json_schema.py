"""The JSON Schema of case files and overlays, for editors."""

from typing import Any

from wdn_cli.case.schema import Spec
from wdn_cli.planning.metrics import METRICS
from wdn_cli.search import registry

Schema = dict[str, Any]
_NULL = {"type": "null"}
_EXPONENT = r"^[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"
"""YAML 1.1 takes 1e6 for text."""


def editor_schema() -> Schema:
    schema = Spec.model_json_schema()
    definitions = schema["$defs"]
    search = definitions["Search"]
    search["additionalProperties"] = False
    search["properties"]["algorithm"]["enum"] = list(registry.NAMES)
    for algorithm in map(registry.algorithm, registry.NAMES):
        settings = algorithm.settings.model_json_schema()
        definitions |= settings.pop("$defs", {})
        search["properties"][algorithm.name] = settings | {"description": algorithm.summary}
    names = {"type": "string", "enum": list(METRICS), "enumDescriptions": [m.summary for m in METRICS.values()]}
    mapping = definitions["Objective"]["anyOf"][0]
    mapping["properties"]["metric"] |= names
    definitions["Objective"]["anyOf"] = [mapping, names]
    _make_partial(schema, definitions)
    # A file for --config may hold anything but decisions without naming a network.
    schema["anyOf"] = [{"required": ["network"]}, {"required": ["extends"]}, {"not": {"required": ["decisions"]}}]
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **_tidy(schema), "title": "wdnopt case"}


def _make_partial(schema: Schema, definitions: dict[str, Schema]) -> None:
    """Mappings merge, so one that is in no list may lack any key, and remove any with a null."""
    if "$ref" in schema:
        name = schema["$ref"].rpartition("/")[2]
        _make_partial(definitions[name], definitions)
    schema.pop("required", None)
    for form in schema.get("anyOf", []):
        _make_partial(form, definitions)
    if isinstance(values := schema.get("additionalProperties"), dict) and _NULL not in values.get("anyOf", []):
        _make_partial(values, definitions)
        schema["additionalProperties"] = {"anyOf": [values, _NULL]}
    for key, child in schema.get("properties", {}).items():
        _make_partial(child, definitions)
        if _NULL not in child.get("anyOf", []):
            notes = {name: child.pop(name) for name in ("description", "default") if name in child}
            schema["properties"][key] = notes | {"anyOf": [child, _NULL]}


def _tidy(schema: Any, named: bool = False) -> Any:
    """`named` says that the keys are a user's, not JSON Schema's."""
    if isinstance(schema, list):
        return [_tidy(item) for item in schema]
    if not isinstance(schema, dict):
        return schema
    if named:
        return {key: _tidy(value) for key, value in schema.items()}
    result = {
        key: _tidy(value, key in ("properties", "$defs"))
        for key, value in schema.items()
        if key not in ("title", "discriminator") and not (key == "default" and isinstance(value, dict | list | None))
    }
    if result.get("type") == "number":
        result |= {"type": ["number", "string"], "pattern": _EXPONENT}
    return result
