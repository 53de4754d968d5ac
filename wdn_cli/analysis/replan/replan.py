"""A new case for the stages that are left, once some have passed and one branch has come true."""

from collections.abc import Iterator
from dataclasses import astuple, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from wdn_cli.analysis.replan.remaining_case import RemainingCase
from wdn_cli.case.document import dump_yaml
from wdn_cli.case.faults import InputError
from wdn_cli.case.load import CASE_FILE, read_case
from wdn_cli.planning.as_built import AsBuilt, find_turn
from wdn_cli.planning.build import build_study
from wdn_cli.planning.designs import COLUMNS, choice_of, design_table, read_design
from wdn_cli.planning.study import Study
from wdn_cli.planning.variables import AS_IS, KEEP, Choice, is_active
from wdn_cli.results.files import csv_text, write_atomically
from wdn_cli.results.folder import claim

PLAN = "plan.csv"


@dataclass(frozen=True)
class Replanned:
    """The new case that `replan` wrote, and when it starts."""

    study: Study
    """Of the new case."""
    stage: int
    """Of the old case, counted from 1, which is now the first."""
    year: float
    notes: list[str]


def replan(
    study: Study, design: np.ndarray, branch: str, folder: Path, stage: int | None = None, force: bool = False
) -> Replanned:
    """Write the case, its network and tables, and the rest of the design as the plan that its search starts from."""
    past = AsBuilt(study, design, find_turn(study, branch.strip("/"), stage))
    claim(folder, force)
    remaining = RemainingCase(past)
    keys = remaining.case()
    named = set(_texts(keys))
    files = {name: file.content for name, file in study.case.files.items() if name in named}
    files |= {name: csv_text(rows).encode() for name, rows in remaining.tables.items()}
    files[keys["network"]] = past.file.to_bytes()
    for name, content in (files | {CASE_FILE: dump_yaml(keys).encode()}).items():
        write_atomically(folder / name, content)
    new = build_study(read_case(folder / CASE_FILE))
    if not new.variables:
        remaining.notes.append("nothing is left to decide; add a decision, such as parallel, before `wdnopt run`")
    elif plan := _rest_of_plan(past, new):
        name = remaining.unused(PLAN)
        keys["search"] = keys.get("search", {}) | {"start": name}
        write_atomically(folder / name, plan)
        write_atomically(folder / CASE_FILE, dump_yaml(keys))
    else:
        remaining.notes.append("the new case does not offer the rest of the design, so its search starts without it")
    return Replanned(new, past.stage + 1, past.year, remaining.notes)


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    for item in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        yield from _texts(item)


def _as_offered(choice: Choice, new: Study) -> list[Choice]:
    """Whether leaving an element alone is called `keep` or `as_is` depends on what exists, which the new case changes.

    If the new case has neither option, the element needs no row.
    """
    names = (choice.setting, KEEP.setting, AS_IS.setting)
    if choice.setting not in names[1:]:
        return [choice]
    offered = {
        option.setting
        for variable in new.variables
        if variable.decision == choice.decision and any(part.element == choice.element for part in variable.parts)
        for option in filter(None, variable.options)
    }
    return [replace(choice, setting=name) for name in names if name in offered][:1]


def _rest_of_plan(past: AsBuilt, new: Study) -> str | None:
    """None where the new case does not offer one of its choices."""
    study, rows = past.study, list[tuple]()
    offered = {(variable.decision, part.element) for variable in new.variables for part in variable.parts}
    for index, variable in enumerate(study.variables):
        if not past.ahead.isdisjoint(variable.taken) and is_active(variable, past.design):
            for part in range(len(variable.parts)):
                choice = choice_of(study, index, part, past.design[index])
                if choice and (choice.decision, choice.element) in offered:
                    moved = replace(choice, stage=choice.stage - past.stage, branch=past.renamed(choice.branch))
                    rows += map(astuple, _as_offered(moved, new))
    table = csv_text([COLUMNS[1:], *rows])
    try:
        read_design(new, design_table(table.encode(), PLAN))
    except InputError:
        return None
    return table
