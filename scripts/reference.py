"""Writes docs/reference.md from the schema, the algorithms' settings and the metrics: python -m scripts.reference"""

import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from wdn_cli.case import values
from wdn_cli.case.schema import Spec
from wdn_cli.case.units import FACTORS, Units
from wdn_cli.planning.metrics import METRICS
from wdn_cli.search import registry

PAGE = Path(__file__).resolve().parents[1] / "docs" / "reference.md"
INTRODUCTION = Path(__file__).with_name("reference-introduction.md")

Schema = dict[str, Any]
Told = dict[str, list[tuple[str, str, str, str]]]
"""The rows of the tables of keys so far, by their headings."""
_KEY_COLUMNS = ("Key", "Value", "Default", "Meaning")
_WORTH_A_LINK = 8
_TYPES = {"string": "text", "integer": "whole number", "boolean": "`true` or `false`", "object": "mapping"}
_BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
_STAGES = {"sum": "summed", "worst": "the worst", "mean": "mean by years"}
_NEEDS = {
    "": "",
    "sampling": ". It needs sampling",
    "search": ". It needs a search for each scenario",
    "quality": ". It needs an extended period",
}
_OWN_UNITS = {"money": "currency", "money a day": "currency a day", "carbon": "t CO2", "share": "0 to 1", "number": ""}


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ["| " + " | ".join(" ".join(cell.split()).replace("|", "\\|") for cell in row) + " |" for row in rows]
    return "\n".join(["| " + " | ".join(headings) + " |", "|---" * len(headings) + "|", *lines])


def _mapping(schema: Schema) -> Schema | None:
    """The long form of a definition that also has short ones."""
    return next((form for form in (schema, *schema.get("anyOf", [])) if "properties" in form), None)


def _title(mapping: Schema) -> str:
    """`NodeLimit[Pressure]` becomes `Node limit`."""
    return re.sub(r"(?<=.)(?=[A-Z])", " ", mapping["title"].partition("[")[0]).capitalize()


def _anchor(title: str) -> str:
    return re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")


def _description(mapping: Schema) -> str:
    """Pydantic gives `NodeLimit[Pressure]` no description, so that of `NodeLimit` stands for it."""
    return mapping.get("description") or getattr(values, mapping["title"].partition("[")[0]).__doc__


class Keys:
    """The tables of one model, and of all the mappings within it."""

    def __init__(self, model: type[BaseModel], told: Told | None = None) -> None:
        self.root = model.model_json_schema()
        self.told = {} if told is None else told
        self.sections: dict[str, str] = {}
        self.found: list[Schema] = []

    def table(self, mapping: Schema, title: str) -> str:
        """Where an earlier table has many of the same rows, a link stands for them."""
        generic = "[" in mapping["title"]
        rows = [
            (f"`{key}`", self._type(schema, generic), _default(schema, key in mapping.get("required", [])),
             schema.get("description") or self._resolved(schema).get("description", ""))
            for key, schema in sorted(mapping["properties"].items(), key=lambda item: item[0] != "kind")
        ]  # fmt: skip
        for other, theirs in self.told.items():
            if len(shared := [row for row in rows if row in theirs]) >= _WORTH_A_LINK:
                link = f"As in [{other}](#{_anchor(other)}): {', '.join(row[0] for row in shared)}."
                own = [row for row in rows if row not in shared]
                return link + f" And:\n\n{table(_KEY_COLUMNS, own)}" * bool(own)
        self.told[title] = rows
        return table(_KEY_COLUMNS, rows)

    def within(self, mapping: Schema, title: str) -> str:
        """The table of a mapping, followed by a section for each mapping in it that has none yet."""
        self.found = []
        own = self.table(mapping, title)
        for inner in list(self.found):
            if (name := _title(inner)) not in self.sections:
                self.sections[name] = ""  # Takes its place before the mappings that it holds.
                self.sections[name] = f"### {name}\n\n{_description(inner)}\n\n{self.within(inner, name)}"
        return own

    def _resolved(self, schema: Schema) -> Schema:
        return self.root["$defs"][schema["$ref"].rpartition("/")[2]] if "$ref" in schema else schema

    def _type(self, schema: Schema, generic: bool = False) -> str:
        if "$ref" in schema:
            definition = self._resolved(schema)
            return self._link(mapping) if (mapping := _mapping(definition)) else self._type(definition)
        if forms := schema.get("anyOf") or schema.get("oneOf"):
            names = list(dict.fromkeys(self._type(form, generic) for form in forms if form.get("type") != "null"))
            return " or ".join(name for name in names if f"list of {name}" not in names)
        if "const" in schema or "enum" in schema:
            return " or ".join(f"`{value}`" for value in schema.get("enum") or [schema["const"]])
        if "unit" in schema:
            return "value" if generic else schema["unit"]
        kind = schema.get("type", "any")
        if kind == "array":
            items = [self._type(item, generic) for item in schema.get("prefixItems") or [schema.get("items", {})]]
            return f"list of {', '.join(dict.fromkeys(items))}"
        if kind == "object" and isinstance(each := schema.get("additionalProperties"), dict):
            return f"mapping to {self._type(each, generic)}"
        bounds = ", ".join(f"{sign} {schema[key]:,.16g}" for key, sign in _BOUNDS.items() if key in schema)
        return f"{'text' if isinstance(kind, list) else _TYPES.get(kind, kind)} {bounds}".strip()

    def _link(self, mapping: Schema) -> str:
        self.found.append(mapping)
        title = _title(mapping).lower()
        link = f"[{title}](#{_anchor(title)})"
        return (
            f"{link} of {self._type(next(iter(mapping['properties'].values())))}" if "[" in mapping["title"] else link
        )


def _default(schema: Schema, required: bool) -> str:
    value = schema.get("default")
    if required:
        return "required"
    if isinstance(value, dict) and "dimension" in value:
        return f"`{value['value']:g} {value['unit'] or ''}".rstrip() + "`"
    if isinstance(value, list):
        value = [item["metric"] if isinstance(item, dict) else item for item in value]
    if value is None or value in ("", []) or isinstance(value, dict):
        return ""
    return "`" + json.dumps(value).replace('"', "") + "`"


def units() -> str:
    metric, customary = Units("L/s", "m", darcy=True).names, Units("gpm", "psi", darcy=True).names
    remarks = {
        "flow": "the file's flow unit",
        "pressure": "the file's pressure unit",
        "share": "a fraction of 1",
        "roughness": "the file's own; mm or mft under Darcy-Weisbach",
    }
    rows = [
        (name, remarks.get(name) or " or ".join(dict.fromkeys((metric[name], customary[name]))),
         ", ".join(f"`{unit}`" for unit in factors))
        for name, factors in FACTORS.items()
        if factors
    ]  # fmt: skip
    return table(("Quantity", "A bare number is in (SI or US file)", "It may carry"), rows)


def metrics() -> str:
    rows = [
        (f"`{metric.name}`", "max" if metric.maximise else "min", _OWN_UNITS.get(metric.dimension, metric.dimension),
         "yes" if metric.by_condition else "no", _STAGES[metric.stages], metric.summary + _NEEDS[metric.needs])
        for metric in METRICS.values()
    ]  # fmt: skip
    return table(("Metric", "Sense", "Unit", "`conditions` applies", "Stages", "Meaning"), rows)


def algorithms() -> Iterable[str]:
    told: Told = {}
    for name in registry.NAMES:
        algorithm, title = registry.algorithm(name), f"`search.{name}`"
        keys = Keys(algorithm.settings, told)
        scope = "" if algorithm.many_objectives else " It takes one objective."
        yield f"### {title}\n\n{algorithm.summary[0].upper()}{algorithm.summary[1:].rstrip('.')}.{scope}"
        yield keys.within(keys.root, title) if keys.root["properties"] else "It has no settings."
        yield from keys.sections.values()


def page() -> str:
    keys = Keys(Spec)
    parts = [
        "<!-- Written by `python -m scripts.reference`. Edit the docstrings or scripts/reference-introduction.md. -->",
        INTRODUCTION.read_text(encoding="utf-8").strip(),
        "## Units",
        units(),
        "## Keys",
        keys.within(keys.root, "Keys"),
        *keys.sections.values(),
        "## Metrics",
        "A metric is reduced over a branch's conditions, then over a scenario's stages, then over the scenarios. "
        "An [objective](#objective) chooses the first and the last. [Formulas](formulas.md) defines each metric.",
        metrics(),
        "## Settings of the algorithms",
        "[Search](search.md) and [the published algorithms](algorithms.md) describe the methods.",
        *algorithms(),
    ]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
