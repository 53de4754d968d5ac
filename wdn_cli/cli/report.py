"""`wdnopt report`"""

from enum import StrEnum
from typing import Annotated

import typer

from wdn_cli.cli.common import arguments


class Format(StrEnum):
    SVG, PNG = "svg", "png"


def report(
    folder: arguments.RunFolder,
    design: Annotated[
        list[str] | None,
        typer.Option(metavar="ID", help="Show this design first, not the best compromise. Repeat it to list others."),
    ] = None,
    where: arguments.Where = None,
    detail: Annotated[
        int | None,
        typer.Option(
            min=1, metavar="N", help="Give this many designs in full, and every reason. By default what fits."
        ),
    ] = None,
    figures: Annotated[
        Format | None, typer.Option(metavar="svg|png", help="Also save the figures, in RUN/figures.")
    ] = None,
) -> None:
    """Write a run's report again, or save its figures."""
    from wdn_cli.analysis.selection import Filters
    from wdn_cli.report.writing import HTML, MARKDOWN, write_report
    from wdn_cli.workflows.analyses import opened

    filters = Filters.parse(where or [])
    with opened(folder) as run:
        content = write_report(run, design or [], filters, detail)
    typer.echo(f"{content.advice.headline}\n\nReport: {folder / HTML} and {folder / MARKDOWN}")
    if figures:
        from wdn_cli.report.render.run.figures import save_run_figures

        saved = save_run_figures(content, folder / "figures", figures.value)
        typer.echo(f"Figures: {len(saved)} in {folder / 'figures'}")
