"""A sweep file: the matrix of cases, configs, settings and seeds to run."""

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Annotated, Any

from pydantic import Field, NonNegativeInt

from wdn_cli.case.document import Node, dump_yaml, read_yaml
from wdn_cli.case.faults import Fault, InputError
from wdn_cli.case.files import locate
from wdn_cli.case.load import Case, Setting, read_case
from wdn_cli.case.validation import validate
from wdn_cli.case.values import Id, Keys, Many

MOST_RUNS = 100_000
_LONGEST_NAME = 60


class SweepSpec(Keys):
    """A sweep file. Every combination is one run."""

    cases: Annotated[Many[Id], Field(min_length=1)]
    """Case files."""
    configs: Many[Id] = ()
    """Overlays, of which each run takes one."""
    settings: dict[str, Any] = Field(default_factory=dict)
    """Keys as for `--set`, each with one value for every run or a list of values to try."""
    seeds: tuple[NonNegativeInt, ...] = ()
    """By default each case's own."""


@dataclass(frozen=True)
class Cell:
    """One case with one config and one value of each setting."""

    case: str
    variant: str
    """This and `case` are names for folders. They stay the same when more cases, values or seeds are added."""
    path: Path
    configs: tuple[Path, ...]
    settings: tuple[Setting, ...]

    def read(self) -> Case:
        return read_case(self.path, self.configs, self.settings)


@dataclass(frozen=True)
class Sweep:
    """The runs that a sweep file asks for."""

    cells: list[Cell]
    seeds: tuple[int, ...]


def read_sweep(path: Path) -> Sweep:
    faults: list[Fault] = []
    root = read_yaml(path, faults)
    spec, root, _ = validate(SweepSpec, root, faults)
    given = dict(_leaves(root.child("settings"), ""))
    axes = {key: node.value for key, node in given.items() if isinstance(node.value, list)}
    faults += [Fault(given[key].place, "give at least one value to try") for key, values in axes.items() if not values]
    if "search.seed" in given:
        faults.append(Fault(given["search.seed"].place, "list the seeds under `seeds`"))
    lists = {(key,): getattr(spec, key) for key in ("cases", "configs", "seeds")}
    for keys, values in lists.items():
        twice = [place for place, value in enumerate(values) if value in values[:place]]
        faults += [Fault(root.trail((*keys, place))[1].place, "given twice; keep one") for place in twice]
    runs = math.prod(len(values) or 1 for values in (*lists.values(), *axes.values()))
    if runs > MOST_RUNS:
        faults.append(Fault(root.place, f"this makes {runs:,} runs; at most {MOST_RUNS:,} are allowed"))
    if faults:
        raise InputError(faults)
    overlays: list[tuple[str, ...]] = [(config,) for config in spec.configs] or [()]
    choices = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    variants = list(itertools.product(overlays, choices))
    labels = _distinct([_label(configs, chosen) for configs, chosen in variants])
    cells = [
        Cell(
            name,
            label,
            locate(case, path.parent),
            tuple(locate(config, path.parent) for config in configs),
            tuple((given | chosen).items()),
        )
        for name, case in zip(_distinct([_case_name(case) for case in spec.cases]), spec.cases, strict=True)
        for label, (configs, chosen) in zip(labels, variants, strict=True)
    ]
    return Sweep(cells, spec.seeds)


def _leaves(node: Node | None, key: str) -> Iterator[tuple[str, Node]]:
    """Nested mappings mean the same as dotted keys."""
    if node and isinstance(node.value, dict):
        for name, child in node.value.items():
            yield from _leaves(child, f"{key}.{name}" if key else name)
    elif node and key:
        yield key, node


def _case_name(written: str) -> str:
    """`../cases/town/case.yaml` is town, and `town/dry.yaml` is town-dry."""
    parts = PurePosixPath(written.replace("\\", "/")).with_suffix("").parts[-2:]
    return "-".join(part for part in parts if part not in ("/", "..", "case", "cases")) or "case"


def _label(configs: Sequence[str], values: dict[str, Node]) -> str:
    words = [PurePosixPath(config.replace("\\", "/")).stem for config in configs]
    for key, node in values.items():
        text = node.value if isinstance(node.value, str) else dump_yaml(node.plain()).removesuffix("...\n")
        words.append(f"{key.rpartition('.')[2]}={_plain(text)}")
    return ",".join(words) or "default"


def _plain(text: str) -> str:
    """What every system allows in a folder's name."""
    return re.sub(r"[^\w.,=+%-]+", "_", text.replace(", ", "+").replace(": ", "=")).strip("_.")


def _distinct(names: list[str]) -> list[str]:
    """Also where letter case is ignored."""
    taken: dict[str, str] = {}
    for name in names:
        stem = _plain(name[:_LONGEST_NAME]) or "case"
        tries = itertools.chain([stem], (f"{stem}-{count}" for count in itertools.count(2)))
        free = next(option for option in tries if option.lower() not in taken)
        taken[free.lower()] = free
    return list(taken.values())
