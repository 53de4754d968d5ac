"""`wdnopt sweep` and `wdnopt compare`"""

from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wdn_cli.cli import common
from wdn_cli.core.interrupts import interruptions

if TYPE_CHECKING:
    from wdn_cli.analysis.compare import Contest
    from wdn_cli.workflows.sweep import Outcome


def sweep(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Lists of cases, configs, settings and seeds.")],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The sweep's folder. By default in runs/.")] = None,
    jobs: common.Jobs = None,
    scheduler: common.Scheduler = None,
    force: Annotated[bool, typer.Option("--force", help="Start every run again.")] = False,
    quiet: common.Quiet = False,
) -> None:
    """Run every combination of cases, settings and seeds.

    Repeat the command to go on: finished runs are skipped, and the others resumed.
    """
    from wdn_cli.case.sweep import read_sweep
    from wdn_cli.runner.setup import cores
    from wdn_cli.workflows.sweep import PLOT, SUMMARY, run_sweep, withdraw

    matrix, folder = read_sweep(file), out or Path("runs", file.stem)
    total, told, errors = len(matrix.cells) * max(len(matrix.seeds), 1), [], set()

    def tell(outcome: "Outcome") -> None:
        told.append(outcome)
        if outcome.error or not (quiet or outcome.skipped or outcome.status == "waiting"):
            name = outcome.folder.relative_to(folder).as_posix()
            typer.echo(f"[{len(told)}/{total}] {name}: {outcome.status}", err=True)
        if outcome.error and outcome.error not in errors:
            errors.add(outcome.error)
            typer.echo(outcome.error, err=True)

    def announce() -> None:
        withdraw(folder)
        common.announce_stop()

    with ExitStack() as stack:
        stop = stack.enter_context(interruptions(announce))
        cluster = stack.enter_context(common.cluster(scheduler, stop))
        outcomes, found = run_sweep(matrix, folder, cores(jobs), force, stop, tell, cluster)
    counts = Counter("finished earlier" if outcome.skipped else outcome.status for outcome in outcomes)
    if not quiet:
        _print_contests(found, folder)
        typer.echo(f"Runs: {', '.join(f'{count:,} {status}' for status, count in counts.items())}")
        typer.echo(f"Summary: {folder / SUMMARY}" + (f" and {folder / PLOT}" if found else ""))
    if counts["waiting"] or counts["interrupted"]:
        typer.echo(f"Interrupted. Repeat the command{' without --force' * force} to go on.", err=True)
        raise typer.Exit(common.INTERRUPTED)
    if counts["failed"]:
        raise typer.Exit(common.BAD_INPUT if all(o.bad_input for o in outcomes if o.error) else common.FAILED)


def compare(
    folders: Annotated[list[Path], typer.Argument(metavar="RUN", help="Run folders, or folders that hold runs.")],
    reference: Annotated[
        Path | None,
        typer.Option(metavar="FRONT.csv", help="The front to measure against. By default the best of all the runs."),
    ] = None,
) -> None:
    """Compare runs, by their best and median over seeds.

    One objective is compared by its value, and several by the hypervolume ratio and IGD+.
    """
    from wdn_cli.analysis.compare import contests, run_folders
    from wdn_cli.case.faults import InputError

    ready, unready = run_folders(folders)
    if not ready:
        again = f"wdnopt run {common.quoted(unready[0])} --resume"
        raise InputError.at(unready[0], f"this run has no results yet; finish it with `{again}`")
    found = contests(ready, reference)
    common.warn(f"{folder} has no results yet, and is left out" for folder in unready)
    entrants = (entrant for contest in found for entrant in contest.entrants)
    common.warn(
        f"{e.folder} did not finish; its front so far counts" for e in entrants if e.info["status"] != "finished"
    )
    _print_contests(found, folders[0] if len(folders) == 1 else None, reference)


def _print_contests(contests: list["Contest"], root: Path | None, reference: Path | None = None) -> None:
    import numpy as np

    against = reference or "the best of all its runs"
    for contest in contests:
        many = len(contest.objectives) > 1
        typer.echo(contest.name + (f"\nHypervolume ratio (HV) and IGD+ against {against}" if many else ""))
        rows = []
        for label, entrants in contest.variants.items():
            if root and root in Path(label).parents:
                label = Path(label).relative_to(root).as_posix()
            row: list[object] = [label, entrants[0].info["algorithm"], len(entrants)]
            row += [sum(len(entrant.front) > 0 for entrant in entrants)]
            row += [float(np.median([entrant.info.get("evaluations", 0) for entrant in entrants]))]
            scores = [([entrant.best[0] for entrant in entrants], contest.signs[0])]
            if many:
                scores = [([-e.hypervolume_ratio for e in entrants], -1), ([e.igd_plus for e in entrants], 1)]
            row += [float(reduce(values) * sign) for values, sign in scores for reduce in (np.min, np.median)]
            if reference and not many:
                row.append(min(entrant.igd_plus for entrant in entrants) * 100)
            rows.append(row)
        measures = ["HV", "IGD+"] if many else contest.objectives
        heading = [f"{which} {measure}" for measure in measures for which in ("best", "median")]
        heading += ["% short of the reference"] if reference and not many else []
        common.print_table(["runs", "algorithm", "seeds", "feasible", "evaluations", *heading], rows)
        typer.echo()
