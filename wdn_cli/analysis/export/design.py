"""A design as a folder of EPANET files, one for each branch and condition, with its bill of quantities."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import numpy as np

from wdn_cli.analysis.explanation.explanation import Explanation
from wdn_cli.analysis.export.layers import PlanLayers
from wdn_cli.analysis.export.quantities import bill_of_quantities
from wdn_cli.analysis.export.works import projects_table, works_table
from wdn_cli.analysis.export.yearly import cash_flow_table
from wdn_cli.analysis.selection import best_compromise
from wdn_cli.case.faults import InputError
from wdn_cli.evaluation.assessment import Assessor
from wdn_cli.evaluation.events import worst_moment, worst_of
from wdn_cli.hydraulics.event_export import event_file
from wdn_cli.hydraulics.export import difference, state_file
from wdn_cli.hydraulics.inp.file import InpFile, Line
from wdn_cli.hydraulics.inp.portable import needs_later_version
from wdn_cli.hydraulics.results import HydraulicResults, Outcome
from wdn_cli.planning.conditions import Condition
from wdn_cli.planning.study import Study
from wdn_cli.planning.tree import Branch
from wdn_cli.results.files import csv_text, remove, unwritable, write_atomically
from wdn_cli.results.folder import DESIGN, EXPORT, GEOPACKAGE, INDEX, QUANTITIES, WORKBOOK, claim
from wdn_cli.results.geopackage import geopackage
from wdn_cli.results.run import Run, design_lines, design_rows
from wdn_cli.results.workbook import workbook

TOLERANCE = 0.01
"""Metres by which an exported file's pressures may differ from the run's without a warning."""
MOST_FILES, MOST_LINKS, MOST_SCENARIOS = 200, 50_000, 250
"""For the export that every run makes. The links are counted over all its files."""
_MORE_TRIALS = 200
"""Where EPANET converges slowly, rounding decides whether it does so within the file's limit on trials."""
_HEADING = ("file", "design", "stage", "branch", "condition", "difference (m)", "note")
_OURS = re.compile(r"stage\d+_[\w.-]+\.inp")


@dataclass
class Exported:
    """The files that an export wrote, and how well they reproduce the run's pressures."""

    files: list[str] = field(default_factory=list)
    difference: float = 0.0
    """The most metres by which a file, solved again, differs from the pressures that were assessed."""
    compared: int = 0
    """The files that `difference` covers. The others, or their states, could not be solved."""
    warnings: list[str] = field(default_factory=list)


def export_best(run: Run) -> Explanation:
    """The best compromise into the run's own folder: only the earliest states, if there are very many."""
    most = int(np.clip(MOST_LINKS // len(run.study.model.network.links), 1, MOST_FILES))
    row = best_compromise(run)
    explanation = Explanation.of(run, row)
    try:
        export_design(run.study, run.designs[row], run.ids[row], run.folder / EXPORT, True, most, explanation)
    except InputError as error:  # The run's results are valid without the export.
        with suppress(InputError):
            note = ["", run.ids[row], "", "", "", "", f"the export failed: {error}"]
            write_atomically(run.folder / EXPORT / INDEX, csv_text([_HEADING, note]))
    return explanation


def export_design(
    study: Study,
    design: np.ndarray,
    name: str,
    folder: Path,
    force: bool = False,
    most: int | None = None,
    explanation: Explanation | None = None,
) -> Exported:
    """With `force`, the files of an earlier export are removed, and anything else is kept.

    `most` limits the EPANET files. `explanation` is that of the design, if there is one already.
    """
    claim(folder, force)
    _clear(folder)
    explanation = explanation or Explanation(study, design)
    assessor, result = explanation.assessor, Exported()
    index: list[list[object]] = [list(_HEADING)]
    taken: set[str] = set()
    for branch, condition, file, results, remarks in islice(_states(assessor, design), most):
        path = _file_name(branch, condition, taken)
        title = f"Design {name}, stage {branch.stage + 1}, branch {branch.id}, condition {condition.name}"
        file.sections["TITLE"] = [
            *(Line(" ".join(text.split())) for text in (title, *remarks)),
            *file.sections.get("TITLE", []),
        ]
        verified, gap, notes = _verify(study, results, file)
        write_atomically(folder / path, verified.to_bytes())
        index.append(
            [path, name, branch.stage + 1, branch.id, condition.name, round(gap, 6), "; ".join(remarks + notes)]
        )
        result.files.append(path)
        result.difference = max(result.difference, gap if np.isfinite(gap) else 0)
        result.compared += bool(np.isfinite(gap))
        result.warnings += [f"{path}: {note}" for note in notes]
    if left := study.states - len(result.files):
        note = f"the last {left:,} of {study.states:,} states are left out; `wdnopt export` writes them all"
        index.append(["", name, "", "", "", "", note])
        result.warnings.append(note)
    scenarios = MOST_SCENARIOS if most else None
    if scenarios and len(study.tree.scenarios) > scenarios:
        note = f"{WORKBOOK} has the cash flow of the first {scenarios:,} scenarios; `wdnopt export` writes them all"
        index.append(["", name, "", "", "", "", note])
    assessment = explanation.assessment
    if not assessment.feasible:
        result.warnings.insert(0, f"design {name} is not feasible: {assessment.violations[0].message}")
    quantities = bill_of_quantities(study, assessment)
    write_atomically(folder / QUANTITIES, csv_text(quantities))
    write_atomically(folder / DESIGN, design_lines(study, [name], design[None]))
    write_atomically(folder / INDEX, csv_text(index))
    # The design comes first, since `evaluate` reads the first sheet that has its columns.
    sheets: dict[str, Sequence[Sequence[object]]] = {
        "design": design_rows(study, name, design),
        "projects": projects_table(explanation, quantities),
        "works": works_table(explanation, quantities),
        "cash flow": cash_flow_table(explanation.planned.cash_flow, scenarios),
        "quantities": quantities,
        "states": index,
    }
    write_atomically(folder / WORKBOOK, workbook(sheets, shown="projects"))
    return result


def export_layers(explanation: Explanation, folder: Path, crs: str | None) -> tuple[bool, list[str]]:
    """Write the GeoPackage. Gives whether the file has the coordinates for one, and the warnings."""
    layers = PlanLayers(explanation)
    if not layers.placed:
        return False, [f"the network file has no [COORDINATES], so {GEOPACKAGE} is not written"]
    write_atomically(folder / GEOPACKAGE, geopackage(layers.layers(), crs))
    warning = (
        f"{layers.unplaced:,} of the nodes have no coordinates; they and their links have no shape in {GEOPACKAGE}"
    )
    return True, [warning] * bool(layers.unplaced)


def _states(
    assessor: Assessor, design: np.ndarray
) -> Iterator[tuple[Branch, Condition, InpFile, HydraulicResults, list[str]]]:
    """Each state's file, the results that it should give, and remarks. An event is written from its worst start."""
    for index, branch in enumerate(assessor.study.tree.branches):
        solved = assessor.solve(design, index)
        for place, condition in enumerate(assessor.study.conditions):
            model, state, results = assessor.study.model, solved.states[place], solved.results.of(place)
            if condition.event:
                file, results = event_file(model, state, results, worst_of(solved, place).run)
                yield (
                    branch,
                    condition,
                    file,
                    results,
                    [f"{worst_moment(solved, place).message}; the file starts with it"],
                )
            else:
                yield branch, condition, state_file(model, state, results), results, []


def _verify(study: Study, results: HydraulicResults, file: InpFile) -> tuple[InpFile, float, list[str]]:
    """The file to write, the metres by which its pressures differ from `results`, and the warnings."""
    notes = [f"it needs EPANET 2.3, for {what}" for what in needs_later_version(file, study.units)]
    if results.outcome[0] != Outcome.SOLVED:
        return file, np.nan, [*notes, "EPANET could not solve this state"]
    try:
        gap = difference(study.model, results, file)
    except InputError as error:
        return file, np.nan, [*notes, f"EPANET refuses it: {error.faults[0].message}"]
    if np.isinf(gap):
        trials, longer = study.model.network.trials, file.copy()
        longer.set_option("OPTIONS", "TRIALS", trials + _MORE_TRIALS)
        if np.isfinite(gap := difference(study.model, results, longer)):
            notes.append(f"EPANET did not converge in {trials} trials, so TRIALS is raised to {trials + _MORE_TRIALS}")
            file = longer
    if np.isinf(gap):
        notes.append("solved again, it fails or leaves a consumer without supply")
    elif gap > TOLERANCE:
        notes.append(f"solved again, its pressures differ from the run's by up to {gap:.3g} m")
    return file, gap, notes


def _file_name(branch: Branch, condition: Condition, taken: set[str]) -> str:
    """Short and in ASCII, as EPANET needs on Windows, and unique even where case does not count."""
    stem = f"stage{branch.stage + 1}_{_plain(branch.id)}_{_plain(condition.name)}"
    name, count = f"{stem}.inp", 1
    while name.lower() in taken:
        count += 1
        name = f"{stem}_{count}.inp"
    taken.add(name.lower())
    return name


def _plain(text: str) -> str:
    letters = "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    return re.sub(r"[^A-Za-z0-9]+", "-", letters)[:40].strip("-") or "x"


def _clear(folder: Path) -> None:
    """Remove the files that an earlier export lists."""
    try:
        lines = (folder / INDEX).read_text("utf-8", "replace").splitlines() if (folder / INDEX).is_file() else []
        for name in filter(_OURS.fullmatch, (line.partition(",")[0] for line in lines)):
            remove(folder / name)
        if lines:  # It would no longer show the design that the other files have.
            remove(folder / GEOPACKAGE)
    except OSError as error:
        raise unwritable(folder, error) from None
