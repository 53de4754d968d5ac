"""`wdnopt sweep`"""

from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wdn_cli.cli.common import arguments, stopping
from wdn_cli.cli.common.comparison import print_comparisons
from wdn_cli.core.interrupts import interruptions

if TYPE_CHECKING:
    from wdn_cli.workflows.sweep import Outcome


def sweep(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Lists of cases, configs, settings and seeds.")],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The sweep's folder. By default in runs/.")] = None,
    jobs: arguments.Jobs = None,
    scheduler: arguments.Scheduler = None,
    force: Annotated[bool, typer.Option("--force", help="Start every run again.")] = False,
    quiet: arguments.Quiet = False,
) -> None:
    """Run every combination of cases, settings and seeds.

    Repeat the command to go on: finished runs are skipped, and the others resumed.
    """
    from wdn_cli.case.sweep import read_sweep
    from wdn_cli.runner.setup import cores
    from wdn_cli.workflows.sweep import PLOT, SUMMARY, run_sweep, stop_workers

    matrix, folder = read_sweep(file), out or Path("runs", file.stem)
    total, ended, errors = len(matrix.cells) * max(len(matrix.seeds), 1), [], set()

    def on_end(outcome: "Outcome") -> None:
        ended.append(outcome)
        if outcome.error or not (quiet or outcome.skipped or outcome.status == "waiting"):
            name = outcome.folder.relative_to(folder).as_posix()
            typer.echo(f"[{len(ended)}/{total}] {name}: {outcome.status}", err=True)
        if outcome.error and outcome.error not in errors:
            errors.add(outcome.error)
            typer.echo(outcome.error, err=True)

    def announce() -> None:
        stop_workers(folder)
        stopping.announce_stop()

    with ExitStack() as stack:
        stop = stack.enter_context(interruptions(announce))
        cluster = stack.enter_context(stopping.cluster(scheduler, stop))
        outcomes, found = run_sweep(matrix, folder, cores(jobs), force, stop, on_end, cluster)
    counts = Counter("finished earlier" if outcome.skipped else outcome.status for outcome in outcomes)
    if not quiet:
        print_comparisons(found, folder)
        typer.echo(f"Runs: {', '.join(f'{count:,} {status}' for status, count in counts.items())}")
        typer.echo(f"Summary: {folder / SUMMARY}" + (f" and {folder / PLOT}" if found else ""))
    if counts["waiting"] or counts["interrupted"]:
        typer.echo(f"Interrupted. Repeat the command{' without --force' * force} to go on.", err=True)
        raise typer.Exit(stopping.INTERRUPTED)
    if counts["failed"]:
        raise typer.Exit(stopping.BAD_INPUT if all(o.bad_input for o in outcomes if o.error) else stopping.FAILED)
