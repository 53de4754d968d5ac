"""`wdnopt choose`, `export` and `replan`: from a finished run to the works to build."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wdn_cli.cli import common

if TYPE_CHECKING:
    from wdn_cli.results.run import Run

Design = Annotated[
    str | None, typer.Option(metavar="ID", help="A design of pareto.csv. By default the best compromise.")
]
Where = Annotated[
    list[str] | None,
    typer.Option(metavar="FILTER", help='Only designs that pass, such as "cost<=12e6". May be repeated.'),
]
Json = Annotated[bool, typer.Option("--json", help="Print only JSON.")]
_MOST_SHOWN = 25


def chosen_row(run: "Run", design: str | None, where: list[str] | None) -> int:
    from wdn_cli.analysis.selection import Filters, best_compromise, eligible
    from wdn_cli.case.faults import InputError

    if design is not None and where:
        raise InputError.at("--where", "it picks a design, and so does --design; give one of them")
    return best_compromise(run, eligible(run, Filters.parse(where or []))) if design is None else run.row(design)


def headings(run: "Run") -> list[str]:
    return [f"{o.name} ({o.unit(run.study)})" if o.unit(run.study) else o.name for o in run.study.objectives]


def objectives(run: "Run", row: int) -> dict[str, float]:
    return {objective.name: float(run.objectives[objective.name][row]) for objective in run.study.objectives}


def choose(folder: common.RunFolder, where: Where = None, as_json: Json = False) -> None:
    """List the designs that matter, and the no-regret works.

    It gives the best compromise, the best in each objective and a representative of each cluster. No-regret
    works are those that nearly all designs build now.
    """
    from wdn_cli.analysis import selection as choosing
    from wdn_cli.results.run import read_run

    filters, run = choosing.Filters.parse(where or []), read_run(folder)
    rows = choosing.eligible(run, filters)
    listed, typical = choosing.shortlist(run, rows), choosing.representatives(run, rows)
    agreed, feasible = choosing.no_regret(run, rows), bool(run.feasible.any())
    if as_json:
        shown = sorted({*typical, *(row for _, row in listed)})
        result = {
            "feasible": feasible,
            "eligible": [run.ids[row] for row in rows],
            "best_compromise": run.ids[choosing.best_compromise(run, rows)],
            "extremes": {name: run.ids[row] for name, row in choosing.extremes(run, rows).items()},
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
        common.print_table(["", "design", *headings(run)], table)
        if agreed:
            typer.echo(f"\nNo-regret works, which at least {choosing.AGREEMENT:.0%} of these designs build now:\n")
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
            common.print_table(["decision", "element", "setting", "value", "unit", "agree"], table)
            if len(agreed) > _MOST_SHOWN:
                typer.echo(f"and {len(agreed) - _MOST_SHOWN:,} more, which --json lists")
        elif feasible and len(rows) > 1:
            typer.echo(f"\nNo work is common to {choosing.AGREEMENT:.0%} of these designs; narrow them with --where.")
    if not feasible:
        raise typer.Exit(common.INFEASIBLE)


def export(
    folder: common.RunFolder,
    design: Design = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Where to write. By default RUN/export-ID.")] = None,
    where: Where = None,
    force: common.Force = False,
) -> None:
    """Write a design as EPANET files and a bill of quantities.

    There is one file for each branch and condition.
    """
    from wdn_cli.analysis.export.design import INDEX, QUANTITIES, export_design
    from wdn_cli.results.folder import WORKBOOK
    from wdn_cli.results.run import read_run

    run = read_run(folder)
    row = chosen_row(run, design, where)
    out = out or folder / f"export-{row + 1}"
    result = export_design(run.study, run.designs[row], run.ids[row], out, force)
    common.warn(result.warnings[:5] + [f"{out / INDEX} has more"] * (len(result.warnings) > 5))
    count = len(result.files)
    typer.echo(f"Design {run.ids[row]}: {count:,} EPANET file{'s' * (count > 1)}, listed in {out / INDEX}")
    if result.compared:
        some = f" in the {result.compared:,} that could be compared" * (result.compared < count)
        typer.echo(
            f"Solved afresh, the pressures differ from those assessed by {result.difference:.4f} m at most{some}."
        )
    else:
        typer.echo("Nothing could be compared with the pressures that were assessed: no file could be solved.")
    typer.echo(f"Bill of quantities: {out / QUANTITIES}, and for Excel {out / WORKBOOK}")


def replan(
    folder: common.RunFolder,
    branch: Annotated[str, typer.Option(metavar="ID", help="What has come true, such as south, or g2 for growth.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the new case.")],
    design: Annotated[
        str | None, typer.Option(metavar="ID", help="The design that was built. By default the best compromise.")
    ] = None,
    stage: Annotated[
        int | None,
        typer.Option(min=2, metavar="N", help="The stage that starts now, where the branch lasts for several."),
    ] = None,
    where: Where = None,
    force: common.Force = False,
) -> None:
    """Write a new case for the stages that are left.

    What the design has built by then is part of the new case's network.
    """
    from wdn_cli.analysis.replan import replan as replanning
    from wdn_cli.case.load import CASE_FILE
    from wdn_cli.results.run import read_run

    run = read_run(folder)
    row = chosen_row(run, design, where)
    result = replanning.replan(run.study, run.designs[row], branch, out, stage, force)
    common.warn([f"design {run.ids[row]} is not feasible"] * (not run.feasible[row]) + result.notes)
    stages, scenarios = len(result.study.tree.years), len(result.study.tree.scenarios)
    typer.echo(f"Design {run.ids[row]} is built up to year {result.year:g}, and stage {result.stage} is now the first.")
    left = f"{stages} stage{'s' * (stages > 1)} and {scenarios:,} scenario{'s' * (scenarios > 1)}"
    typer.echo(f"The new case has {left}; its costs are present values in year {result.year:g}.")
    typer.echo(f"Next: wdnopt {'run' if result.study.variables else 'evaluate'} {common.quoted(out / CASE_FILE)}")
