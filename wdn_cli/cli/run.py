"""`wdnopt run`"""

import re
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wdn_cli.case.faults import listed
from wdn_cli.cli.common import arguments, printing, stopping
from wdn_cli.cli.common.printing import duration, headings, number, objectives
from wdn_cli.core.interrupts import interruptions

if TYPE_CHECKING:
    from wdn_cli.planning.study import Study
    from wdn_cli.results.run import Run
    from wdn_cli.search.driver import Progress, Search
    from wdn_cli.workflows.run import Watcher

_MOST_VIOLATIONS = 5


def run(
    case_file: arguments.CaseFile,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The run folder. By default a new one in runs/.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="The same seed and evaluations give the same result.")
    ] = None,
    jobs: arguments.Jobs = None,
    algorithm: Annotated[
        str | None, typer.Option(metavar="NAME", help="auto (the default), sa, amosa, nsga2, cmaes or mocmaes.")
    ] = None,
    evaluations: Annotated[
        int | None, typer.Option(parser=arguments.count, metavar="N", help="Stop after this many designs.")
    ] = None,
    seconds: Annotated[
        str | None, typer.Option("--time", metavar="SECONDS", help="Stop after this long, such as 90, 10min or 2h.")
    ] = None,
    engine: arguments.Engine = None,
    config: arguments.Config = None,
    settings: arguments.Set = None,
    resume: Annotated[bool, typer.Option("--resume", help="Continue the run in the folder, as it was set.")] = False,
    force: arguments.Force = False,
    scheduler: arguments.Scheduler = None,
    quiet: arguments.Quiet = False,
) -> None:
    """Optimise a case, and write its designs and a report.

    Without --evaluations or --time it takes the case's budget, or else stops once it has settled; `wdnopt check` says
    how long that may take. Ctrl-C saves the front so far. The exit status is 3 if no design is feasible.
    """
    with ExitStack() as stack:
        stop = stack.enter_context(interruptions(stopping.announce_stop))
        from wdn_cli.results.folder import INPUTS, foreign
        from wdn_cli.runner.case_warnings import case_warnings
        from wdn_cli.runner.setup import cores
        from wdn_cli.workflows.cases import problem_of
        from wdn_cli.workflows.run import Cores, case_to_run, run_case

        named, case_file = case_file, arguments.case_in(case_file)
        if resume and case_file.parent == named / INPUTS:
            out = out or named
        out = out or _default_folder(case_file, resume or force)
        # A budget on the command line replaces the case's whole budget.
        budget = {"evaluations": evaluations, "time": seconds}
        unset = [f"search.{key}=null" for key in budget] if evaluations or seconds is not None else []
        with arguments.search_settings(
            [*unset, *(settings or [])], seed=seed, algorithm=algorithm, engine=engine, **budget
        ) as flags:
            case, overridden = case_to_run(case_file, config or [], flags, out if resume else None, force)
        problem = problem_of(case)
        if not quiet:
            printing.warn(case_warnings(problem))
        machines = stack.enter_context(stopping.cluster(scheduler, stop)) or Cores(cores(jobs))
        with nullcontext() if quiet else _progress(problem.study) as watch:
            result = run_case(case, out, machines, resume, force, stop, watch, overridden)
    if not quiet:
        _summarise(result)
        if force and (kept := foreign(out)):
            printing.warn([f"{out} still holds {listed(kept)}, which this run did not write"])
    if result.info["status"] == "interrupted":
        again = f"wdnopt run {printing.quoted(out)} --resume"
        typer.echo(f"Interrupted. {out} has the front so far; go on with: {again}", err=True)
        raise typer.Exit(stopping.INTERRUPTED)
    if not result.feasible.any():
        _explain_infeasible(result)
        raise typer.Exit(stopping.INFEASIBLE)


def _explain_infeasible(result: "Run") -> None:
    from wdn_cli.evaluation.assessment import Assessor
    from wdn_cli.evaluation.waived import remedy_for

    nearest = Assessor(result.study).assess(result.designs[0], _MOST_VIOLATIONS)
    lines = [f"No feasible design was found. The nearest are in {result.folder}; the first of them fails at:"]
    lines += [violation.message for violation in nearest.violations]
    if more := nearest.violation_count - len(nearest.violations):
        lines.append(f"and {more:,} more, which `wdnopt evaluate --json` lists")
    typer.echo("\n  ".join(lines), err=True)
    typer.echo(remedy_for(result.study, {violation.limit for violation in nearest.violations}), err=True)


def _default_folder(case_file: Path, reuse: bool) -> Path:
    """runs/NAME, then NAME-2 and so on; with `reuse`, the latest of those."""
    path = case_file.resolve()
    home = path.parent.parent if path.parent.name == "inputs" else path.parent
    stem = re.sub(r"[^\w.-]+", "-", home.name if path.stem == "case" else path.stem) or "case"
    latest, count = Path("runs", stem), 1
    folder = latest
    while folder.exists():
        latest, count = folder, count + 1
        folder = Path("runs", f"{stem}-{count}")
    return latest if reuse else folder


@contextmanager
def _progress(study: "Study") -> Iterator["Watcher"]:
    """A bar on a terminal, and a line now and then in a log."""
    from rich import progress as bars
    from rich.console import Console

    from wdn_cli.analysis.no_regret.searches import applies

    columns = (bars.SpinnerColumn(), bars.BarColumn(24), bars.TaskProgressColumn(), bars.TimeRemainingColumn())
    text = bars.TextColumn("{task.description}", markup=False)
    first, logged = study.objectives[0], [time.monotonic()]
    with bars.Progress(
        *columns, text, console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()
    ) as bar:
        task = bar.add_task("starting; the first run also compiles", total=1)

        def watch(search: "Search", progress: "Progress") -> None:
            archive, status = progress.archive, "none feasible yet"
            if archive.feasible:
                status = f"best {first.name} {number(archive.objectives[0, 0] * first.sign / first.scale(study))}"
                status += f", {len(archive):,} on the front" * (len(study.objectives) > 1)
            status = f"{progress.evaluations:,} designs, {status}"
            if progress.share(search) >= 1:
                status += "; testing the first stage" if applies(study, search) else "; writing the results"
            elif search.estimated_seconds and progress.groups:
                status = f"of the cap, unless it settles sooner; {status}"
            bar.update(task, completed=progress.share(search), description=status)
            if bar.disable and time.monotonic() - logged[0] >= 10:
                logged[0] = time.monotonic()
                typer.echo(f"{progress.share(search):4.0%}  {status}", err=True)

        yield watch


def _summarise(result: "Run") -> None:
    from wdn_cli.analysis.selection import shortlist
    from wdn_cli.evaluation.waived import summary, waived_limits
    from wdn_cli.report.content.run import convergence

    info, study = result.info, result.study
    failed = f", {info['failed_solves']:,} of them failed or cut off" if info["failed_solves"] else ""
    typer.echo(f"{study.spec.name}: {info['algorithm']}, seed {info['seed']}, {duration(info['search_seconds'])}")
    typer.echo(
        f"{info['evaluations']:,} designs tried in {info['solves']:,} solves{failed}; {len(result.ids):,} kept\n"
    )
    rows = [[label, result.ids[row], *objectives(result, row).values()] for label, row in shortlist(result)]
    printing.print_table(["", "design", *headings(result)], rows)
    if lines := summary(study, waived_limits(study)):
        typer.echo("\n".join(["", *lines]))
    if result.feasible.any():
        printing.paragraph(f"{convergence.verdict(result)} {convergence.evidence(result)}")
        folders = printing.quoted(result.folder), printing.quoted(convergence.next_folder(result))
        if following := convergence.next_run(result, *folders):
            typer.echo(": ".join(following))
    typer.echo(f"\nReport: {result.folder / 'report.html'}")
