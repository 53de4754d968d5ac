"""Many runs, side by side, each in a run folder of its own."""

import json
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor, as_completed
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import joblib

from wdn_cli.analysis.compare import Comparison, comparisons
from wdn_cli.case.faults import InputError
from wdn_cli.case.load import Case
from wdn_cli.case.sweep import Cell, Sweep
from wdn_cli.core.interrupts import Stop, never
from wdn_cli.results import folder as names
from wdn_cli.results.files import csv_text, remove, write_atomically
from wdn_cli.results.inputs import refuse_changed
from wdn_cli.results.workbook import workbook
from wdn_cli.runner.setup import with_search_faults
from wdn_cli.search.workers import workers
from wdn_cli.workflows.cases import problem_of
from wdn_cli.workflows.run import Cores, Machines, run_case

if TYPE_CHECKING:
    from wdn_cli.workflows.cluster import Cluster

FORMAT = 1
INDEX, SUMMARY, PLOT = "sweep.json", "summary.csv", "summary.png"
WORKBOOK = "summary.xlsx"
_GO_ON = ".go-on.partial"
"""The workers go on for as long as this file exists."""
_COUNTS = ("algorithm", "evaluations", "solves", "search_seconds")


@dataclass(frozen=True)
class Outcome:
    """One run of a sweep, and how it ended."""

    case: str
    variant: str
    seed: int
    folder: Path
    status: str = "waiting"
    """Or `finished`, `interrupted` or `failed`."""
    skipped: bool = False
    """It was finished already."""
    error: str = ""
    bad_input: bool = False

    def failed(self, error: Exception) -> "Outcome":
        known = isinstance(error, InputError)
        words = str(error) if known else f"{type(error).__name__}: {error}"
        return replace(self, status="failed", error=words, bad_input=known)


def stop_workers(folder: Path) -> None:
    """Ask the sweep's workers to stop. They ignore signals, and a file can be removed even on a full disk."""
    with suppress(InputError):
        remove(folder / _GO_ON)


def run_sweep(
    sweep: Sweep,
    folder: Path,
    jobs: int,
    force: bool = False,
    stop: Stop = never,
    on_end: Callable[[Outcome], object] = id,
    cluster: "Cluster | None" = None,
) -> tuple[list[Outcome], list[Comparison]]:
    """`on_end` is called with each run as it ends. Whatever makes `stop` true must also call `stop_workers`."""
    with names.locked(folder):
        if not (folder / INDEX).is_file():
            names.claim(folder, force)
            names.set_aside(folder, (SUMMARY, WORKBOOK, PLOT))
        entries = [entry for cell in sweep.cells if not stop() for entry in _runs_of(cell, sweep.seeds, folder, force)]
        if stop():
            raise KeyboardInterrupt
        outcomes = {outcome.folder: outcome for outcome, _ in entries}
        runs = [path.relative_to(folder).as_posix() for path in outcomes]
        write_atomically(folder / INDEX, json.dumps({"format": FORMAT, "runs": runs}, indent=2) + "\n")
        for outcome in (outcome for outcome, case in entries if case is None):
            on_end(outcome)
        waiting = [(outcome, case) for outcome, case in entries if case]
        if force:
            _discard([outcome.folder for outcome, _ in waiting])
        write_atomically(folder / _GO_ON, b"")
        try:
            ended = (
                _on_cluster(waiting, cluster, force, stop)
                if cluster
                else _on_this_machine(waiting, folder, jobs, force, stop)
            )
            for outcome in ended:
                outcomes[outcome.folder] = outcome
                on_end(outcome)
        finally:
            stop_workers(folder)
        return list(outcomes.values()), _summarise(folder, list(outcomes.values()))


def _runs_of(cell: Cell, seeds: tuple[int, ...], root: Path, force: bool) -> Iterator[tuple[Outcome, Case | None]]:
    """The cell's runs, each with its case if there is work to do."""

    def outcome_for(seed: int) -> Outcome:
        return Outcome(cell.case, cell.variant, seed, root / cell.case / cell.variant / f"seed-{seed}")

    try:
        base = with_search_faults(cell.read())
        problem_of(base)
    except Exception as error:
        yield from ((outcome_for(seed).failed(error), None) for seed in seeds or [0])
        return
    for seed in seeds or [base.spec.search.seed]:
        outcome, case = outcome_for(seed), base.changed(f"search.seed={seed}")
        if force or not names.is_complete(outcome.folder):
            yield outcome, case
            continue
        try:
            refuse_changed(outcome.folder, case)
            yield replace(outcome, status="finished", skipped=True), None
        except InputError as error:
            yield outcome.failed(error), None


def _discard(folders: list[Path]) -> None:
    """Mark all old results as void at the start, so that a sweep that is interrupted and repeated keeps none."""
    for folder in folders:
        if info := names.own_info(folder):
            with suppress(InputError), names.locked(folder):  # The run itself meets the same error, and reports it.
                names.write_info(folder, info | {"status": "starting"})


def _run_one(outcome: Outcome, case: Case, machines: Machines, force: bool, stop: Stop) -> Outcome:
    try:
        return replace(outcome, status=run_case(case, outcome.folder, machines, True, force, stop).info["status"])
    except KeyboardInterrupt:
        if not stop():
            raise
        return outcome
    except Exception as error:
        return outcome.failed(error)


def _in_worker(outcome: Outcome, case: Case, force: bool, root: Path) -> Outcome:
    return _run_one(outcome, case, Cores(1), force, lambda: not (root / _GO_ON).exists())


def _on_this_machine(
    waiting: list[tuple[Outcome, Case]], root: Path, jobs: int, force: bool, stop: Stop
) -> Iterator[Outcome]:
    if jobs == 1 or len(waiting) == 1:
        yield from (_run_one(outcome, case, Cores(jobs), force, stop) for outcome, case in waiting if not stop())
        return
    left, suspects = {entry[0].folder: entry for entry in waiting}, 0
    while left and not stop():
        # One worker's death ends them all. The runs that they had then go on one at a time, to find the cause.
        batch = list(left.values())[: 1 if suspects else None]
        suspects = max(suspects - 1, 0)
        try:
            with workers(min(jobs, len(waiting)), ordered=False) as parallel:
                for outcome in parallel(
                    joblib.delayed(_in_worker)(*entry, force, root) for entry in batch if not stop()
                ):
                    del left[outcome.folder]
                    yield outcome
        except BrokenExecutor:
            if len(batch) > 1:
                suspects = jobs
            elif not stop():
                cause = RuntimeError("its process died, perhaps for lack of memory")
                yield left.pop(batch[0][0].folder)[0].failed(cause)


def _on_cluster(waiting: list[tuple[Outcome, Case]], cluster: "Cluster", force: bool, stop: Stop) -> Iterator[Outcome]:
    """For each active run, a thread waits for the cluster and writes the run's folder."""
    machines = cluster.for_whole_runs()
    with ThreadPoolExecutor(2 * cluster.jobs) as pool:
        futures = [
            pool.submit(lambda entry: entry[0] if stop() else _run_one(*entry, machines, force, stop), p)
            for p in waiting
        ]
        yield from (future.result() for future in as_completed(futures))


def _summarise(root: Path, outcomes: list[Outcome]) -> list[Comparison]:
    from wdn_cli.report.render.sweep_plot import sweep_plot

    found = comparisons([outcome.folder for outcome in outcomes if outcome.status in ("finished", "interrupted")])
    figures: dict[Path, dict[str, object]] = {}
    for comparison in found:
        for run in comparison.runs:
            row = figures[run.folder] = {name: run.info.get(name) for name in _COUNTS}
            row["feasible_designs"] = len(run.front)
            if len(comparison.objectives) > 1:
                row |= {"hypervolume_ratio": run.hypervolume_ratio, "igd_plus": run.igd_plus}
            row |= zip((f"best_{name}" for name in comparison.objectives), run.best * comparison.signs, strict=True)
    bests = dict.fromkeys(f"best_{name}" for comparison in found for name in comparison.objectives)
    columns = [*_COUNTS, "feasible_designs", *bests, "hypervolume_ratio", "igd_plus"]
    rows: list[list[object]] = [["case", "variant", "seed", "status", *columns, "folder", "error"]]
    for outcome in outcomes:
        values = map(figures.get(outcome.folder, {}).get, columns)
        where, error = outcome.folder.relative_to(root).as_posix(), "; ".join(outcome.error.splitlines())
        rows.append([outcome.case, outcome.variant, outcome.seed, outcome.status, *values, where, error])
    write_atomically(root / SUMMARY, csv_text(rows))
    write_atomically(root / WORKBOOK, workbook({"summary": rows}))
    if found:
        write_atomically(root / PLOT, sweep_plot(found))
    else:
        remove(root / PLOT)
    return found
