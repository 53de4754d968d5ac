"""`wdnopt choose`"""

import json
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import typer

from wdn_cli.cli.common import arguments, printing, stopping
from wdn_cli.cli.common.printing import headings, objectives

if TYPE_CHECKING:
    import numpy as np

    from wdn_cli.analysis.no_regret.findings import TestedWork
    from wdn_cli.results.run import Run


def choose(folder: arguments.RunFolder, where: arguments.Where = None, as_json: arguments.Json = False) -> None:
    """Shortlist the designs of a run, and list the no-regret works.

    It gives the best compromise, the best in each objective and a representative of each cluster. No-regret
    works are the first-stage works of the best plan for which every alternative tried is clearly worse.
    """
    from wdn_cli.analysis import selection
    from wdn_cli.results.run import read_run

    filters, run = selection.Filters.parse(where or []), read_run(folder)
    rows = selection.eligible(run, filters)
    listed, typical = selection.shortlist(run, rows), selection.representatives(run, rows)
    feasible = bool(run.feasible.any())
    if as_json:
        shown = sorted({*typical, *(row for _, row in listed)})
        result = {
            "feasible": feasible,
            "eligible": [run.ids[row] for row in rows],
            "best_compromise": run.ids[selection.best_compromise(run, rows)],
            "extremes": {name: run.ids[row] for name, row in selection.extremes(run, rows).items()},
            "representatives": [run.ids[row] for row in typical],
            "objectives": {run.ids[row]: objectives(run, row) for row in shown if run.feasible[row]},
            **_first_stage_json(run, rows),
        }
        typer.echo(json.dumps(result, indent=2))
    else:
        passing = f"{len(rows):,} of {len(run.ids):,} designs pass" if where else f"{len(run.ids):,} on the front"
        typer.echo(f"{run.study.spec.name}: {passing if feasible else 'no design is feasible'}\n")
        labels = {row: label for label, row in listed}
        for row in typical if feasible and len(rows) > len(labels) else ():
            labels[row] = f"{labels[row]}, representative" if row in labels else "representative"
        table = [[label, run.ids[row], *objectives(run, row).values()] for row, label in labels.items()]
        printing.print_table(["", "design", *headings(run)], table)
        _print_first_stage(run, rows)
    if not feasible:
        raise typer.Exit(stopping.INFEASIBLE)


def _print_first_stage(run: "Run", rows: "np.ndarray") -> None:
    from wdn_cli.analysis.selection import best_compromise
    from wdn_cli.report.content.run import convergence
    from wdn_cli.report.content.run.no_regret import first_stage_findings

    if run.feasible.any():
        printing.paragraph(convergence.verdict(run))
    for finding in first_stage_findings(run, rows, best_compromise(run, rows)):
        printing.paragraph(f"{finding.title}: {finding.text}")
        if table := finding.table:
            typer.echo()
            cells = [[printing.plain(cell) for cell in row] for row in (table.columns, *table.rows)]
            printing.print_table(cells[0], cells[1:])
            if table.note:
                typer.echo(table.note)


def _first_stage_json(run: "Run", rows: "np.ndarray") -> dict[str, Any]:
    from wdn_cli.analysis import selection
    from wdn_cli.analysis.convergence import convergence_of
    from wdn_cli.report.content.run.no_regret import tested_works

    tested = tested_works(run, rows)
    if tested:
        firm = [entry for work in tested.works if work.firm for entry in _entries(run, rows, work)]
    else:
        firm = [asdict(choice) | {"share": share} for choice, share in selection.no_regret(run, rows)]
    others = [work for work in tested.works if not work.firm] if tested else []
    return {
        "no_regret": firm,
        "no_regret_tested": tested is not None,
        "open_choices": [entry for work in others for entry in _entries(run, rows, work)],
        "settled": convergence_of(run).settled,
    }


def _entries(run: "Run", rows: "np.ndarray", work: "TestedWork") -> list[dict[str, Any]]:
    """One for each element, as in designs.csv. Where nothing is built, the setting and the value are null."""
    from wdn_cli.analysis.convergence import NOTHING
    from wdn_cli.planning.designs import choice_of

    variable = run.study.variables[work.variable]

    def chosen(option: int) -> dict[str, Any]:
        choice = None if option == NOTHING else choice_of(run.study, work.variable, 0, option)
        return {"setting": choice.setting if choice else None, "value": choice.value if choice else None}

    share = float((run.designs[rows, work.variable] == run.designs[0, work.variable]).mean())
    others = [chosen(each.option) | {"loss": each.loss} for each in work.alternatives]
    common = {
        "stage": 1,
        "branch": variable.branch,
        **chosen(work.option),
        "share": share,
        "alternatives": others,
    }
    return [{"decision": variable.decision, "element": part.element, **common} for part in variable.parts]
