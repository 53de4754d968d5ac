"""`wdnopt report`"""

from enum import StrEnum
from typing import Annotated

import typer

from wdn_cli.cli import common
from wdn_cli.cli.decide import Where


class Format(StrEnum):
    SVG, PNG = "svg", "png"


def report(
    folder: common.RunFolder,
    design: Annotated[
        list[str] | None,
        typer.Option(metavar="ID", help="Lead with this design, not the best compromise. Repeat it to list others."),
    ] = None,
    where: Where = None,
    detail: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Give this many designs in full. By default as many as fit.")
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
        story = write_report(run, design or [], filters, detail)
    typer.echo(f"{story.advice.headline}\n\nReport: {folder / HTML} and {folder / MARKDOWN}")
    if figures:
        from wdn_cli.report.figures import save_figures

        saved = save_figures(story, folder / "figures", figures.value)
        typer.echo(f"Figures: {len(saved)} in {folder / 'figures'}")
