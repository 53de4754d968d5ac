"""Whether a case is still the one that a run began with."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

from wdn_cli.case.faults import InputError, listed
from wdn_cli.case.load import Case, read_case
from wdn_cli.results import folder as names

_SCALARS = ("algorithm", "evaluations", "seconds", "seed", "engine")
_NO_EFFECT_ON_OPTIMA = r"(name|search|objectives|published|future\.plan|economics\.regret)($|[.\[])"
"""The keys that leave the least cost of a certain scenario as it is."""


def flat_keys(case: Case) -> dict[str, str]:
    """Each value by its dotted key. The common `search` keys have their parsed values, so 1e3 equals 1000."""
    keys: dict[str, str] = {}

    def visit(value: Any, key: str) -> None:
        if isinstance(value, dict):
            for name, child in value.items():
                visit(child, f"{key}.{name}" if key else name)
        elif isinstance(value, list):
            for place, child in enumerate(value):
                visit(child, f"{key}[{place}]")
        else:
            keys[key] = str(value)

    visit(case.root.plain(), "")
    for name in _SCALARS:
        key, value = f"search.{'time' if name == 'seconds' else name}", getattr(case.spec.search, name)
        keys.pop(key, None)
        if value is not None:
            keys[key] = str(value).removesuffix(".0")
    return keys


def differences(before: Case, after: Case) -> dict[str, str]:
    """What differs, in words, by its key or the name of its file."""
    old, new = flat_keys(before), flat_keys(after)
    found = {
        key: f"{key} was {old.get(key, 'not set')} and is now {new.get(key, 'not set')}"
        for key in old | new
        if old.get(key) != new.get(key)
    }
    for name, file in after.files.items():
        if name in before.files and before.files[name].content != file.content:
            found[name] = f"{file.shown} has changed"
    return found


def stored_optima(folder: Path, case: Case) -> tuple[float, ...] | None:
    """The scenarios' optima that the run in `folder` found, if they hold for this case."""
    optima = (names.own_info(folder) or {}).get("optima")
    try:
        changes = differences(stored_case(folder), case) if optima else {}
    except InputError:
        return None
    same = all(re.match(_NO_EFFECT_ON_OPTIMA, key) for key in changes)
    return tuple(optima) if optima and same else None


def stored_case(folder: Path) -> Case:
    """The case in a run's `inputs`, which must be as the run wrote them."""
    for name, expected in names.read_info(folder).get("inputs", {}).items():
        path = folder / names.INPUTS / name
        if not path.is_file() or names.fingerprint(path.read_bytes()) != expected:
            message = (
                "cannot resume: this file has changed since the run began; restore it, or start again with --force"
            )
            raise InputError.at(path, message)
    return read_case(names.case_file(folder))


def refuse_changed(folder: Path, case: Case, excused: Collection[str] = ()) -> None:
    changes = [words for key, words in differences(stored_case(folder), case).items() if key not in excused]
    if changes:
        remedy = f"Restore what the run began with (see {folder / names.INPUTS}), or start again with --force"
        raise InputError.at(folder, f"cannot resume: {listed(changes, 5)}. {remedy}")
