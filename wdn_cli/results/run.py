"""A run's results, in memory and in its folder."""

import csv
import io
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from wdn_cli.case.faults import InputError, Place, listed
from wdn_cli.case.load import read_case
from wdn_cli.case.tables import Row, Table, unguarded
from wdn_cli.case.text import decode, read_bytes
from wdn_cli.evaluation.assessment import Assessment, Assessor
from wdn_cli.planning.build import build_study
from wdn_cli.planning.designs import COLUMNS, DesignReader, as_run, choice_of
from wdn_cli.planning.study import Study
from wdn_cli.planning.variables import is_active
from wdn_cli.results import folder as names
from wdn_cli.results.files import Content, csv_text, write_together
from wdn_cli.runner.problem import Problem

Columns = dict[str, np.ndarray]
_MOST_VIOLATIONS = 5


@dataclass(frozen=True, eq=False)
class Run:
    """The results of one search: its designs, their objectives, and the history of the search."""

    folder: Path
    info: dict[str, Any]
    """run.json"""
    study: Study
    ids: list[str]
    designs: np.ndarray
    """[design, variable]"""
    feasible: np.ndarray
    objectives: Columns
    """The columns of pareto.csv, in the network's units."""
    history: Columns
    """The columns of convergence.csv."""

    def row(self, design: str) -> int:
        if design not in self.ids:
            raise InputError.at(self.folder, f'this run has no design "{design}"; it has {listed(self.ids)}')
        return self.ids.index(design)


def tabulate(
    folder: Path, info: dict[str, Any], problem: Problem, designs: np.ndarray, history: list[list[float]]
) -> Run:
    """Every number comes from EPANET, whichever engine guided the search."""
    study, scores = problem.study, problem.confirm(designs)
    steps = np.array(history, dtype=float) if history else np.empty((0, 4 + len(study.objectives)))
    objectives: Columns = {}
    progress = dict(zip(("evaluations", "seconds", "designs", "violation"), steps.T, strict=False))
    for place, objective in enumerate(study.objectives):
        scale = objective.sign * objective.scale(study)
        objectives[objective.name] = scores.objectives[:, place] / scale
        progress[f"best_{objective.name}"] = steps[:, 4 + place] / scale
        if problem.ranking and place in problem.ranking.objectives:
            outcomes = scores.outcomes[:, problem.ranking.objectives.index(place)] / scale
            objectives |= {f"{objective.name}_min": outcomes.min(axis=1), f"{objective.name}_max": outcomes.max(axis=1)}
    ids = [str(number + 1) for number in range(len(designs))]
    return Run(folder, info, study, ids, designs, scores.violation == 0, objectives, progress)


def write_run(run: Run) -> None:
    """run.json comes last, so that the status says `finished` only when all the tables are there."""
    columns: dict[str, list] = {"design": run.ids, "feasible": run.feasible.tolist()}
    columns |= {name: values.tolist() for name, values in run.objectives.items()}
    if not run.feasible.all():
        assessor = Assessor(run.study)
        columns["violations"] = [_violations(assessor.assess(design, _MOST_VIOLATIONS)) for design in run.designs]
    steps = zip(*(values.tolist() for values in run.history.values()), strict=True)
    files: dict[str, Content] = {
        names.PARETO: csv_text([list(columns), *zip(*columns.values(), strict=True)]),
        names.DESIGNS: design_lines(run.study, run.ids, run.designs),
        names.HISTORY: csv_text([list(run.history), *steps]),
        names.INFO: names.info_text(run.info),
    }
    write_together({run.folder / name: content for name, content in files.items()})


def _violations(assessment: Assessment) -> str:
    more = assessment.violation_count - len(assessment.violations)
    return "; ".join(
        [*(violation.message for violation in assessment.violations), *[f"and {more:,} more"] * (more > 0)]
    )


def design_lines(study: Study, ids: list[str], designs: np.ndarray) -> Iterator[str]:
    """The text of designs.csv, in pieces."""

    @cache
    def tails(index: int, option: int) -> list[str]:
        chosen = (choice_of(study, index, part, option) for part in range(len(study.variables[index].parts)))
        return [csv_text([astuple(choice)]) for choice in chosen if choice]

    yield csv_text([COLUMNS])
    for name, design in zip(ids, as_run(study, designs).tolist(), strict=True):
        active = (index for index, variable in enumerate(study.variables) if is_active(variable, design))
        yield "".join(f"{name},{tail}" for index in active for tail in tails(index, design[index]))


def design_rows(study: Study, name: str, design: np.ndarray) -> list[Sequence[object]]:
    """The heading of designs.csv and the rows of one design, as values."""
    options = as_run(study, design[None])[0].tolist()
    active = (index for index, variable in enumerate(study.variables) if is_active(variable, options))
    chosen = (
        choice_of(study, index, part, options[index])
        for index in active
        for part in range(len(study.variables[index].parts))
    )
    return [COLUMNS, *((name, *astuple(choice)) for choice in chosen if choice)]


def read_front(folder: Path) -> tuple[list[str], np.ndarray, Columns]:
    """The ids, feasibility and objectives of pareto.csv, which needs no network."""
    if not (folder / names.PARETO).is_file():
        raise InputError.at(folder, f"this run has no results yet; finish it with `wdnopt run {folder} --resume`")
    columns = _read_columns(folder / names.PARETO, ("design", "feasible"))
    ids, feasible = columns.pop("design"), np.array([c.lower() == "true" for c in columns.pop("feasible")], bool)
    columns.pop("violations", None)
    return ids, feasible, _numbers(folder / names.PARETO, columns)


def read_history(folder: Path) -> Columns:
    return _numbers(folder / names.HISTORY, _read_columns(folder / names.HISTORY, ("evaluations",)))


def read_run(folder: Path) -> Run:
    info = names.read_info(folder)
    ids, feasible, objectives = read_front(folder)
    optima = np.array(info["optima"]) if info.get("optima") else None
    study = build_study(read_case(names.case_file(folder)), optima=optima)
    if missing := [objective.name for objective in study.objectives if objective.name not in objectives]:
        raise InputError.at(folder / names.PARETO, f"the column {listed(missing)} is missing")
    history = read_history(folder)
    return Run(
        folder, info, study, ids, _read_designs(folder / names.DESIGNS, study, ids), feasible, objectives, history
    )


def _lines(path: Path, first: tuple[str, ...]) -> tuple[list[str], Iterator[list[str]]]:
    rows = csv.reader(io.StringIO(decode(read_bytes(path, 2**32))[0]))
    heading = next(rows, [])
    if tuple(heading[: len(first)]) != first:
        raise InputError.at(path, f"this is not as the run wrote it: its heading should start {','.join(first)}", 1)
    return heading, (row for row in rows if row)


def _read_columns(path: Path, first: tuple[str, ...]) -> dict[str, list[str]]:
    heading, lines = _lines(path, first)
    rows = [row + [""] * len(heading) for row in lines]
    return {unguarded(name): [row[place] for row in rows] for place, name in enumerate(heading)}


def _numbers(path: Path, columns: dict[str, list[str]]) -> Columns:
    try:
        return {name: np.array([float(cell or "nan") for cell in cells]) for name, cells in columns.items()}
    except ValueError as error:
        raise InputError.at(path, f"this is not as the run wrote it ({error})") from None


def _read_designs(path: Path, study: Study, ids: list[str]) -> np.ndarray:
    """Each distinct row is parsed once, because there may be millions of rows but few different ones."""
    heading, lines = _lines(path, COLUMNS)
    distinct: dict[tuple[str, ...], Row] = {}
    rows: dict[str, list[Row]] = {name: [] for name in ids}
    for number, (name, *cells) in enumerate(lines, 2):
        key = tuple(cells)
        if key not in distinct:
            distinct[key] = Row(Place(str(path), number), dict(zip(heading[1:], cells, strict=False)))
        rows.setdefault(name, []).append(distinct[key])
    table, reader = Table(Place(str(path), 1), dict.fromkeys(heading, ""), []), DesignReader(study)
    return np.array([reader.read(table, rows[name]) for name in ids]).reshape(len(ids), len(study.variables))
