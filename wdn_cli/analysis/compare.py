"""Finished runs side by side: which share a problem, which differ only in seed, and how each did."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import moocore
import numpy as np

from wdn_cli.case.faults import InputError, listed
from wdn_cli.case.load import read_case
from wdn_cli.case.tables import column_name, read_table
from wdn_cli.case.text import read_bytes
from wdn_cli.planning.metrics import METRICS
from wdn_cli.results import folder as names
from wdn_cli.results.inputs import flat_keys
from wdn_cli.results.run import read_front
from wdn_cli.search.hypervolume import hypervolume_ratio, igd_plus

_MULTIPLES = {"": 1.0, "_thousands": 1e3, "_millions": 1e6}


@dataclass
class ComparedRun:
    """One run's front, and its quality against the reference front."""

    folder: Path
    info: dict[str, Any]
    front: np.ndarray
    """[design, objective] of its feasible designs, minimised."""
    hypervolume_ratio: float = 0.0
    igd_plus: float = np.inf

    @property
    def best(self) -> np.ndarray:
        """[objective] minimised, and infinite with no feasible design."""
        return np.asarray(self.front.min(axis=0, initial=np.inf))


@dataclass
class Comparison:
    """The runs on one network with the same objectives."""

    name: str
    objectives: tuple[str, ...]
    signs: np.ndarray
    variants: dict[str, list[ComparedRun]] = field(default_factory=dict)
    """Runs that differ only in their seed, by the folder that they share."""

    @property
    def runs(self) -> list[ComparedRun]:
        return [run for runs in self.variants.values() for run in runs]


def run_folders(paths: Iterable[Path]) -> tuple[list[Path], list[Path]]:
    """The runs in or under these folders: those that have results, and those that have none yet."""
    found: dict[Path, Path] = {}
    for path in paths:
        inside = sorted(info.parent for info in path.rglob(names.INFO) if names.own_info(info.parent))
        if not inside:
            raise InputError.at(path, "there is no run here; name folders that `wdnopt run` or `wdnopt sweep` wrote")
        found |= {folder.resolve(): folder for folder in inside}
    ready = [folder for folder in found.values() if (folder / names.PARETO).is_file()]
    return ready, [folder for folder in found.values() if folder not in ready]


def comparisons(folders: Sequence[Path], reference: Path | None = None) -> list[Comparison]:
    """Without a `reference` table, each comparison's runs are measured against the best of all their fronts."""
    found: dict[tuple, Comparison] = {}
    groups: dict[tuple, list[ComparedRun]] = defaultdict(list)
    for folder in folders:
        info, case = names.read_info(folder), read_case(names.case_file(folder))
        if case.faults:
            raise InputError(case.faults)
        objectives = tuple(objective.name or objective.metric for objective in case.spec.objectives)
        signs = np.array([-1 if METRICS[objective.metric].maximise else 1 for objective in case.spec.objectives])
        _, feasible, columns = read_front(folder)
        if missing := [name for name in objectives if name not in columns]:
            raise InputError.at(folder / names.PARETO, f"the column {listed(missing)} is missing")
        front = np.column_stack([columns[name] for name in objectives])[feasible] * signs
        problem = (names.fingerprint(case.files[case.spec.network].content), objectives)
        found.setdefault(problem, Comparison(case.spec.name, objectives, signs))
        keys = frozenset(item for item in flat_keys(case).items() if item[0] != "search.seed")
        files = frozenset(names.fingerprint(file.content) for file in case.files.values())
        groups[problem, keys, files].append(ComparedRun(folder, info, front[np.isfinite(front).all(axis=1)]))
    for (problem, *_), runs in groups.items():
        found[problem].variants[_label(runs, folders)] = runs
    if reference and len(found) > 1:
        problems = listed(f'"{comparison.name}"' for comparison in found.values())
        raise InputError.at(reference, f"a reference front suits one problem, and these runs are of {problems}")
    for comparison in found.values():
        _measure(comparison, read_reference(reference, comparison) if reference else None)
    return list(found.values())


def _label(runs: list[ComparedRun], folders: Sequence[Path]) -> str:
    """The folder that holds these runs and no other; failing that, the first of them."""
    own = [run.folder for run in runs]
    parent = own[0].parent
    if {folder for folder in folders if folder.parent == parent} == set(own) and (len(own) > 1 or _is_seed(own[0])):
        return str(parent)
    return str(own[0]) + (f" and {len(own) - 1} more" if len(own) > 1 else "")


def _is_seed(folder: Path) -> bool:
    return folder.name.startswith("seed-")


def _measure(comparison: Comparison, reference: np.ndarray | None) -> None:
    if reference is None:
        reference = np.concatenate([run.front for run in comparison.runs])
    if not len(reference):
        return
    single = reference.shape[1] == 1
    reference = reference.min(axis=0)[None] if single else moocore.filter_dominated(reference)
    for run in comparison.runs:
        run.hypervolume_ratio = hypervolume_ratio(run.front, reference)
        run.igd_plus = igd_plus(run.front, reference)


def read_reference(path: Path, comparison: Comparison) -> np.ndarray:
    """[design, objective] minimised, from a table with a column for each objective, such as a pareto.csv."""
    content, refusals = read_bytes(path), []
    wanted = [column_name(name) for name in comparison.objectives]
    for first in _MULTIPLES:
        try:
            table = read_table(content, str(path), [wanted[0] + first])
            break
        except InputError as refusal:
            refusals.append(refusal)
    else:
        raise refusals[0]
    rows = [row for row in table.rows if row.cells.get("feasible", "true").lower() == "true"]
    if not rows:
        raise InputError.at(path, "the table has no feasible design")
    points = np.empty((len(rows), len(wanted)))
    for place, name in enumerate(wanted):
        suffix = next((suffix for suffix in _MULTIPLES if name + suffix in table.units), None)
        if suffix is None:
            raise InputError.at(
                path, f"the table needs a column {name}; it has {listed(table.units)}", table.place.line
            )
        for number, row in enumerate(rows):
            quantity = table.quantity(row, name + suffix, "number")
            if quantity is None:
                raise InputError.at(path, f"{name + suffix} is empty", row.place.line)
            points[number, place] = quantity.value * _MULTIPLES[suffix]
    return np.asarray(points * comparison.signs)
