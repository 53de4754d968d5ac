"""`wdnopt audit`"""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wdn_cli.cli.common import arguments, printing

if TYPE_CHECKING:
    from wdn_cli.analysis.audit.findings import Watcher


def audit(
    source: Annotated[
        str,
        typer.Argument(metavar="CASE_OR_INP", help="An EPANET file, epyt:NAME.inp, or a case.", show_default=False),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the tables and the report.")] = Path("audit"),
    fire_pressure: Annotated[
        str | None,
        typer.Option(metavar="P", help='The pressure to keep in a fire, such as 14 or "20 psi". By default 20 psi.'),
    ] = None,
    fire_flow: Annotated[
        str | None,
        typer.Option(
            metavar="Q", help="The flow that a hydrant must give. By default the case's, or 25 L/s or 1,000 gpm."
        ),
    ] = None,
    hydrants: Annotated[
        str | None,
        typer.Option(
            metavar="NODES",
            help='all, ids with commas, a table of ids, or a selection such as "{tag: hydrant}". By default the nodes '
            "of the case's fire_each, or else every junction.",
        ),
    ] = None,
    settings: arguments.Set = None,
    jobs: arguments.Jobs = None,
    force: arguments.Force = False,
    quiet: arguments.Quiet = False,
) -> None:
    """Show what is wrong with a network as it is.

    It gives pressures, velocities, tank levels, water age, the available fire flow at each junction and the effect of
    each pipe out of service, today and in each future if nothing is built.
    """
    from wdn_cli.runner.setup import cores
    from wdn_cli.workflows.audit import Request, run_audit

    request = Request(source, out, settings or [], fire_pressure, fire_flow, hydrants, force)
    if not request.is_network:
        request = replace(request, source=str(arguments.case_in(Path(source))))
    with _progress(quiet) as watch:
        content = run_audit(request, cores(jobs), watch)
    if not quiet:
        printing.warn(content.warnings)
        typer.echo("\n".join([f"{content.headline}.", *(f"- {finding}" for finding in content.findings)]))
        typer.echo(f"\nTables: {out}\nReport: {out / 'report.html'}\nNext: {content.commands[0]}")


@contextmanager
def _progress(quiet: bool) -> Iterator["Watcher"]:
    """A bar on a terminal, and a line now and then in a log."""
    from rich import progress as bars
    from rich.console import Console

    columns = (bars.SpinnerColumn(), bars.BarColumn(24), bars.TaskProgressColumn(), bars.TimeRemainingColumn())
    text, logged = bars.TextColumn("{task.description}", markup=False), [time.monotonic()]
    hidden = quiet or not sys.stderr.isatty()
    with bars.Progress(*columns, text, console=Console(stderr=True), transient=True, disable=hidden) as bar:
        task = bar.add_task("starting; the first run also compiles", total=1)

        def watch(doing: str, done: int, total: int) -> None:
            if not done:
                bar.reset(task)
            bar.update(task, completed=done, total=total, description=doing)
            if hidden and not quiet and done and time.monotonic() - logged[0] >= 10:
                logged[0] = time.monotonic()
                typer.echo(f"{done / total:4.0%}  {doing}", err=True)

        yield watch
