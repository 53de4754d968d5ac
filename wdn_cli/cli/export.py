"""`wdnopt export`"""

from pathlib import Path
from typing import Annotated

import typer

from wdn_cli.cli.common import arguments, printing


def export(
    folder: arguments.RunFolder,
    design: arguments.Design = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Where to write. By default RUN/export-ID.")] = None,
    where: arguments.Where = None,
    force: arguments.Force = False,
) -> None:
    """Write a design as EPANET files and a bill of quantities.

    There is one file for each branch and condition.
    """
    from wdn_cli.analysis.export.design import INDEX, QUANTITIES, export_design
    from wdn_cli.results.folder import WORKBOOK
    from wdn_cli.results.run import read_run

    run = read_run(folder)
    row = arguments.chosen_row(run, design, where)
    out = out or folder / f"export-{row + 1}"
    result = export_design(run.study, run.designs[row], run.ids[row], out, force)
    printing.warn(result.warnings[:5] + [f"{out / INDEX} has more"] * (len(result.warnings) > 5))
    count = len(result.files)
    typer.echo(f"Design {run.ids[row]}: {count:,} EPANET file{'s' * (count > 1)}, listed in {out / INDEX}")
    if result.compared:
        some = f" in the {result.compared:,} that could be compared" * (result.compared < count)
        typer.echo(f"Solved again, the pressures differ from the run's by {result.difference:.4f} m at most{some}.")
    else:
        typer.echo("Nothing could be compared with the run's pressures: no file could be solved.")
    typer.echo(f"Bill of quantities: {out / QUANTITIES}, and for Excel {out / WORKBOOK}")
