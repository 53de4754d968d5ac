"""A run from start to finish: claim its folder, search with checkpoints, and write the results."""

import platform
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any, Protocol

from wdn_cli.analysis.convergence import as_info, measure_convergence
from wdn_cli.analysis.export.design import export_best
from wdn_cli.analysis.no_regret import searches as alternatives
from wdn_cli.analysis.no_regret.findings import write_no_regret
from wdn_cli.case.faults import InputError
from wdn_cli.case.load import Case, read_case
from wdn_cli.core.interrupts import Stop, at_once, interruptions, never
from wdn_cli.core.timing import NO_REGRET_SHARE
from wdn_cli.hydraulics import toolkit
from wdn_cli.report.writing import write_report
from wdn_cli.results import folder as names
from wdn_cli.results.checkpoint import load_checkpoint, save_checkpoint
from wdn_cli.results.files import remove
from wdn_cli.results.inputs import differences, refuse_changed
from wdn_cli.results.run import Run, read_run, tabulate, write_run
from wdn_cli.runner.problem import ProblemFactory
from wdn_cli.runner.scenario_optima import needs_optima, scenario_optima
from wdn_cli.runner.setup import cores, search_for, with_search_faults
from wdn_cli.search.driver import Progress, Search, begin, conclude, rounds
from wdn_cli.search.workers import Task, workers
from wdn_cli.workflows.cases import load, problem_of
from wdn_cli.workflows.first_stage import examine_first_stage

_SECONDS_BETWEEN_CHECKPOINTS = 1.0
_SHARE_FOR_CHECKPOINTS = 0.02
"""The greatest share of the run's time for writing checkpoints. On a slow disk they are written less often."""
Watcher = Callable[[Search, Progress], None]


class Machines(Protocol):
    """Where a run's work is done."""

    jobs: int

    def rounds(self, search: Search, progress: Progress, stop: Stop) -> Iterator[Progress]:
        """Advance `progress`, and yield it wherever it could be saved."""

    def optima(self, factory: ProblemFactory) -> tuple[float, ...]: ...

    def map(self, tasks: Iterable[Task], stop: Stop = never) -> list[Any]:
        """The results in order. After `stop`, some or all are missing."""


@dataclass
class Cores:
    """The cores of this machine."""

    jobs: int

    def rounds(self, search: Search, progress: Progress, stop: Stop) -> Iterator[Progress]:
        return rounds(search, progress, self.jobs, stop)

    def optima(self, factory: ProblemFactory) -> tuple[float, ...]:
        return scenario_optima(factory().study, self.jobs)

    def map(self, tasks: Iterable[Task], stop: Stop = never) -> list[Any]:
        with workers(self.jobs) as parallel:
            return list(parallel(task for task in tasks if not stop()))


def run(
    case: Case | str | Path,
    out: str | Path,
    *,
    jobs: int | None = None,
    resume: bool = False,
    force: bool = False,
) -> Run:
    """Search, and write the run folder `out`. After Ctrl-C it gives the front so far, as `interrupted`."""
    with interruptions() as stop:
        case = case if isinstance(case, Case) else load(case)
        return run_case(case, Path(out), Cores(cores(jobs)), resume, force, stop)


def case_to_run(
    path: Path, configs: Sequence[Path], settings: Sequence[str], resumed: Path | None, force: bool = False
) -> tuple[Case, list[str]]:
    """The case, and the keys that `configs` and `settings` change in it.

    Those need not be repeated for the `resumed` run, but neither they nor anything else may differ.
    """
    case = read_case(path, configs, settings)
    with suppress(InputError) if force else nullcontext():
        if resumed and not case.faults and _has_begun(resumed):
            stored = names.case_file(resumed)
            refuse_changed(resumed, case, names.read_info(resumed).get("overridden", ()))
            refuse_changed(resumed, read_case(stored, configs, settings))
            return load(stored), []
    case = with_search_faults(case)
    problem_of(case)
    with suppress(InputError):  # The file alone may lack something that a config gives.
        return case, list(differences(read_case(path), case)) if configs or settings else []
    return case, []


def _has_begun(folder: Path) -> bool:
    return (folder / names.INFO).is_file() and names.read_info(folder)["status"] != "starting"


def run_case(
    case: Case,
    folder: Path,
    machines: Machines,
    resume: bool = False,
    force: bool = False,
    stop: Stop = never,
    watch: Watcher | None = None,
    overridden: Sequence[str] = (),
) -> Run:
    """With both `resume` and `force`, it goes on if it can and otherwise starts again."""
    factory = ProblemFactory(case, case.spec.search.engine)
    search = search_for(factory)
    if stop():
        raise KeyboardInterrupt  # Before --force removes anything.
    with names.locked(folder):
        info, progress = _reopen(case, folder, force) if resume else (None, None)
        if info is None:
            earlier = bool(names.own_info(folder))
            names.claim(folder, force or (resume and earlier), resumable=earlier)
            info = names.start(folder, _describe(factory, search, overridden), case.as_files())
        if names.is_complete(folder):
            return read_run(folder)
        if needs_optima(factory().study):
            with at_once(stop):
                info["optima"] = info.get("optima") or machines.optima(factory)
            factory = replace(factory, optima=tuple(info["optima"]))
        names.write_info(folder, info | {"status": "running"})
        # The stored budget is used, because a later release may have another default.
        search = replace(search_for(factory), **{"estimated_seconds": None} | info["budget"])
        staged = alternatives.applies(factory().study, search)
        if staged and search.seconds:  # The test of the first stage must fit in the time too.
            search = replace(search, seconds=search.seconds / (1 + NO_REGRET_SHARE))
        progress = progress or begin(search)
        _search(search, progress, folder / names.CHECKPOINT, machines, stop, watch)
        finished, tested = progress.share(search) >= 1, None
        factory().reset(min(machines.jobs, cores(None)))  # EPANET can take minutes to score a front again.
        designs, rejected = conclude(search, progress)
        if finished and staged and not factory().confirm(designs[:1]).violation[0]:
            run_all = partial(machines.map, stop=stop)
            tested = examine_first_stage(factory, search, progress, designs, run_all, machines.jobs)
            finished, (designs, rejected) = tested is not None, conclude(search, progress)
        info |= {
            "status": "finished" if finished else "interrupted",
            "evaluations": int(progress.evaluations),
            "solves": int(progress.solves),
            "failed_solves": int(progress.failed_solves),
            "rejected_by_epanet": int(progress.rejected + rejected),
            "search_seconds": round(progress.seconds, 3),
            "jobs": machines.jobs,
            "convergence": as_info(measure_convergence(factory().study, search, progress)),
        }
        result = tabulate(folder, info, factory(), designs, progress.history)
        if tested:
            write_no_regret(result, tested)
        write_run(result)
        write_outputs(result)
        if info["status"] == "finished":
            remove(folder / names.CHECKPOINT)
    return result


def write_outputs(run: Run) -> None:
    """What every run writes beside its tables."""
    write_report(run, known=export_best(run))


def _reopen(case: Case, folder: Path, force: bool) -> tuple[dict[str, Any] | None, Progress | None]:
    """run.json and the checkpoint of the run to resume. Each is None if it does not exist."""
    try:
        if not _has_begun(folder):
            return None, None
        refuse_changed(folder, case)
        checkpoint = folder / names.CHECKPOINT
        return names.read_info(folder), load_checkpoint(checkpoint) if checkpoint.is_file() else None
    except InputError:
        if not force:
            raise
        return None, None


def _describe(factory: ProblemFactory, search: Search, overridden: Sequence[str]) -> dict[str, Any]:
    versions = {name: metadata.version(name) for name in ("wdnopt", "epyt", "numpy", "numba", "scipy")}
    cap = {"estimated_seconds": search.estimated_seconds} if search.estimated_seconds else {}
    return {
        "format": names.FORMAT,
        "status": "starting",
        "name": factory.case.spec.name,
        "seed": search.seed,
        "algorithm": search.algorithm.name,
        "engine": factory().engine,
        "budget": {"evaluations": search.evaluations, "seconds": search.seconds} | cap,
        "overridden": list(overridden),
        "versions": versions | {"epanet": toolkit.version(), "python": platform.python_version()},
    }


def _search(
    search: Search, progress: Progress, checkpoint: Path, machines: Machines, stop: Stop, watch: Watcher | None
) -> None:
    due = time.monotonic() + _SECONDS_BETWEEN_CHECKPOINTS
    try:
        for _ in machines.rounds(search, progress, stop):
            if time.monotonic() >= due:
                started = time.monotonic()
                save_checkpoint(checkpoint, progress)
                due = started + max(_SECONDS_BETWEEN_CHECKPOINTS, (time.monotonic() - started) / _SHARE_FOR_CHECKPOINTS)
            if watch:
                watch(search, progress)
    except Exception:
        if not stop():  # Otherwise, on Windows, Ctrl-C has ended a worker that was still starting.
            raise
    save_checkpoint(checkpoint, progress)
