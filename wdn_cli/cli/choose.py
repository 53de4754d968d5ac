"""`wdnopt choose`"""

import json
from dataclasses import asdict

import typer

from wdn_cli.cli.common import arguments, printing, stopping
from wdn_cli.cli.common.printing import headings, objectives

_MOST_SHOWN = 25


def choose(folder: arguments.RunFolder, where: arguments.Where = None, as_json: arguments.Json = False) -> None:
    """Shortlist the designs of a run, and list the no-regret works.

    It gives the best compromise, the best in each objective and a representative of each cluster. No-regret
    works are those that nearly all designs build now.
    """
    from wdn_cli.analysis import selection
    from wdn_cli.results.run import read_run

    filters, run = selection.Filters.parse(where or []), read_run(folder)
    rows = selection.eligible(run, filters)
    listed, typical = selection.shortlist(run, rows), selection.representatives(run, rows)
    agreed, feasible = selection.no_regret(run, rows), bool(run.feasible.any())
    if as_json:
        shown = sorted({*typical, *(row for _, row in listed)})
        result = {
            "feasible": feasible,
            "eligible": [run.ids[row] for row in rows],
            "best_compromise": run.ids[selection.best_compromise(run, rows)],
            "extremes": {name: run.ids[row] for name, row in selection.extremes(run, rows).items()},
            "representatives": [run.ids[row] for row in typical],
            "objectives": {run.ids[row]: objectives(run, row) for row in shown if run.feasible[row]},
            "no_regret": [asdict(choice) | {"share": share} for choice, share in agreed],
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
        if agreed:
            typer.echo(f"\nNo-regret works, which at least {selection.AGREEMENT:.0%} of these designs build now:\n")
            units = run.study.units.names
            unit = {
                (v.decision, part.element, option.setting): units[v.dimension]
                for v in run.study.variables if v.stage == 0 for part in v.parts for option in v.options if option
            }  # fmt: skip
            table = [
                [c.decision, c.element, c.setting, "" if c.value is None else c.value,
                 "" if c.value is None else unit[c.decision, c.element, c.setting], f"{share:.0%}"]
                for c, share in agreed[:_MOST_SHOWN]
            ]  # fmt: skip
            printing.print_table(["decision", "element", "setting", "value", "unit", "agree"], table)
            if len(agreed) > _MOST_SHOWN:
                typer.echo(f"and {len(agreed) - _MOST_SHOWN:,} more, which --json lists")
        elif feasible and len(rows) > 1:
            typer.echo(f"\nNo work is common to {selection.AGREEMENT:.0%} of these designs; narrow them with --where.")
    if not feasible:
        raise typer.Exit(stopping.INFEASIBLE)
