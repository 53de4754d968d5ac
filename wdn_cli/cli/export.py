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
    crs: Annotated[
        str | None,
        typer.Option(
            metavar="CODE", help="The coordinate system of the network file, such as EPSG:27700, for plan.gpkg."
        ),
    ] = None,
    force: arguments.Force = False,
) -> None:
    """Write a design as EPANET files, a workbook and GIS layers.

    There is one EPANET file for each branch and condition.
    """
    from wdn_cli.analysis.explanation.explanation import Explanation
    from wdn_cli.analysis.export.design import INDEX, QUANTITIES, export_design, export_layers
    from wdn_cli.results.folder import GEOPACKAGE, WORKBOOK
    from wdn_cli.results.geopackage import check_crs
    from wdn_cli.results.run import read_run

    if crs:
        check_crs(crs)
    run = read_run(folder)
    row = arguments.chosen_row(run, design, where)
    out = out or folder / f"export-{row + 1}"
    explanation = Explanation.of(run, row)
    result = export_design(run.study, run.designs[row], run.ids[row], out, force, explanation=explanation)
    printing.warn(result.warnings[:5] + [f"{out / INDEX} has more"] * (len(result.warnings) > 5))
    count = len(result.files)
    typer.echo(f"Design {run.ids[row]}: {count:,} EPANET file{'s' * (count > 1)}, listed in {out / INDEX}")
    if result.compared:
        some = f" in the {result.compared:,} that could be compared" * (result.compared < count)
        typer.echo(f"Solved again, the pressures differ from the run's by {result.difference:.4f} m at most{some}.")
    else:
        typer.echo("Nothing could be compared with the run's pressures: no file could be solved.")
    typer.echo(f"Bill of quantities: {out / QUANTITIES}")
    typer.echo(f"Projects, works and cash flow, for Excel: {out / WORKBOOK}")
    written, warnings = export_layers(explanation, out, crs)
    printing.warn(warnings)
    if written:
        typer.echo(f"Layers for a GIS: {out / GEOPACKAGE}" + " (give --crs to name its coordinate system)" * (not crs))
