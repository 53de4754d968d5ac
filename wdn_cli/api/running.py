"""A search from start to finish, kept safe in its run folder."""

import platform
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from typing import Any

from wdn_cli.analysis.regret import needs_optima, scenario_optima
from wdn_cli.analysis.searching import cores, search_for
from wdn_cli.api.cases import load
from wdn_cli.api.outputs import write_outputs
from wdn_cli.case.faults import InputError, listed
from wdn_cli.case.load import CASE_FILE, Case
from wdn_cli.hydraulics import toolkit
from wdn_cli.planning.problem import Recipe
from wdn_cli.results import folder as names
from wdn_cli.results.checkpoint import load_checkpoint, save_checkpoint
from wdn_cli.results.files import write_atomically
from wdn_cli.results.run import Run, read_run, tabulate, write_run
from wdn_cli.search.driver import Progress, Search, begin, conclude, rounds

_SECONDS_BETWEEN_CHECKPOINTS = 1.0
Watcher = Callable[[Search, Progress], None]


def run(
    case: Case | str | Path,
    out: str | Path,
    *,
    jobs: int | None = None,
    resume: bool = False,
    force: bool = False,
) -> Run:
    """Search, and write the run folder `out`. After Ctrl-C it gives the front so far, as `interrupted`."""
    return run_case(case if isinstance(case, Case) else load(case), Path(out), cores(jobs), resume, force)


def run_case(
    case: Case, folder: Path, jobs: int, resume: bool, force: bool, watch: Watcher | None = None, remote: bool = False
) -> Run:
    """With `remote`, the search goes to the joblib backend that the caller has set up."""
    recipe = Recipe(case, case.spec.search.engine)
    search = search_for(recipe)
    if folder.is_file() or not (resume or force or (folder / names.LOCK).exists()):
        names.refuse_occupied(folder)
    with names.locked(folder):
        info = _open(case, folder, search, resume, force) | {"engine": recipe().engine}
        if info["status"] == "finished":
            result = read_run(folder)
        else:
            for name, content in case.as_files().items():
                write_atomically(folder / names.INPUTS / name, content)
            if needs_optima(recipe().study):
                info["optima"] = info.get("optima") or scenario_optima(recipe().study, jobs)
                recipe = replace(recipe, optima=tuple(info["optima"]))
            names.write_info(folder, info | {"status": "running"})
            result = _search(replace(search, problem=recipe), recipe, folder, info, jobs, watch, remote)
        if result.info["status"] == "finished":
            (folder / names.CHECKPOINT).unlink(missing_ok=True)
        write_outputs(result)
    return result


def _open(case: Case, folder: Path, search: Search, resume: bool, force: bool) -> dict[str, Any]:
    """run.json of the run to go on with, or of a new one."""
    if resume and (folder / names.INFO).is_file():
        info = names.read_info(folder)
        if info.get("digest") != case.digest:
            raise InputError.at(
                folder, f"cannot resume: {_difference(case, folder)}; restore it, or start again with --force"
            )
        return info
    if force:
        names.clear(folder)
    else:
        names.refuse_occupied(folder)
    versions = {name: metadata.version(name) for name in ("wdnopt", "epyt", "numpy", "numba", "scipy", "highspy")}
    info = {
        "format": names.FORMAT,
        "status": "running",
        "name": case.spec.name,
        "digest": case.digest,
        "seed": search.seed,
        "algorithm": search.algorithm.name,
        "budget": {"evaluations": search.evaluations, "seconds": search.seconds},
        "versions": versions | {"epanet": toolkit.version(), "python": platform.python_version()},
    }
    names.write_info(folder, info)
    return info


def _difference(case: Case, folder: Path) -> str:
    saved = folder / names.INPUTS
    files = case.as_files().items()
    changed = [name for name, content in files if (saved / name).is_file() and (saved / name).read_bytes() != content]
    described = ("the case or its settings" if name == CASE_FILE else name for name in changed or [CASE_FILE])
    return f"{listed(described)} changed since the run began (compare with {saved})"


def _search(
    search: Search, recipe: Recipe, folder: Path, info: dict[str, Any], jobs: int, watch: Watcher | None, remote: bool
) -> Run:
    checkpoint = folder / names.CHECKPOINT
    progress = load_checkpoint(checkpoint) if checkpoint.is_file() else begin(search)
    saved = time.monotonic()
    with _interruptions() as stop:
        try:
            for _ in rounds(search, progress, jobs):
                if watch:
                    watch(search, progress)
                if stop.is_set():
                    break
                if time.monotonic() - saved >= _SECONDS_BETWEEN_CHECKPOINTS:
                    save_checkpoint(checkpoint, progress)
                    saved = time.monotonic()
        except Exception:
            if not stop.is_set():  # Otherwise the signal has ended a worker that was still starting.
                raise
        finished = progress.share(search) >= 1
        save_checkpoint(checkpoint, progress)
        designs, rejected = conclude(search, progress)
        info |= {
            "status": "finished" if finished else "interrupted",
            "evaluations": progress.evaluations,
            "solves": progress.solves,
            "failed_solves": progress.failed_solves,
            "rejected_by_epanet": progress.rejected + rejected,
            "search_seconds": round(progress.seconds, 3),
            "jobs": jobs,
        }
        result = tabulate(folder, info, recipe(), designs, progress.history)
        write_run(result)
    return result


@contextmanager
def _interruptions() -> Iterator[threading.Event]:
    """Ctrl-C or SIGTERM asks for a stop after the current round. A second Ctrl-C stops at once."""
    stop = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield stop
        return
    asked = [0.0]

    def handle(number: int, _: object) -> None:
        # A shell or `timeout` may pass on the same signal twice.
        if stop.is_set() and number == signal.SIGINT and time.monotonic() - asked[0] > 0.3:
            raise KeyboardInterrupt
        asked[0] = time.monotonic()
        stop.set()

    before = {number: signal.signal(number, handle) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
