"""Who may write to a run folder."""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import filelock

from wdn_cli.case.faults import InputError, listed
from wdn_cli.results.files import PARTIAL, unwritable, write_atomically

FORMAT = 1
INFO, PARETO, DESIGNS, HISTORY = "run.json", "pareto.csv", "designs.csv", "convergence.csv"
INPUTS, CHECKPOINT, LOCK = "inputs", "checkpoint.npz", ".lock"
_OURS = (CHECKPOINT, PARETO, DESIGNS, HISTORY, "report.html", "report.md", "robustness.json", "flexibility.json")
_OUR_FOLDERS = (INPUTS, "export", "figures")


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system lifts the lock when its process ends, however it ends."""
    lock = filelock.FileLock(folder / LOCK)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise InputError.at(
            folder, "another wdnopt is working in this folder; wait for it, or choose another"
        ) from None
    except OSError as error:
        raise unwritable(folder, error) from None
    try:
        yield
    finally:
        # POSIX must remove the file while it holds the lock, and Windows can only do so afterwards.
        with suppress(OSError):
            (folder / LOCK).unlink()
        lock.release()


def contents(folder: Path) -> list[str]:
    """What is there, besides our lock and half-written files."""
    names = sorted(entry.name for entry in folder.iterdir()) if folder.is_dir() else []
    return [name for name in names if name != LOCK and not name.endswith(PARTIAL)]


def refuse_occupied(folder: Path) -> None:
    if folder.is_file():
        raise InputError.at(folder, "this is a file; name a folder")
    if names := contents(folder):
        what = "a run; add --resume to go on with it, or" if INFO in names else f"{listed(names, 3)}; add"
        raise InputError.at(folder, f"this folder already holds {what} --force to overwrite, or choose another --out")


def clear(folder: Path) -> None:
    """Remove an earlier run's results, and nothing else."""
    was_run = (folder / INFO).is_file()
    try:
        for name in _OURS:
            (folder / name).unlink(missing_ok=True)
        for name in _OUR_FOLDERS if was_run else ():
            if (folder / name).is_dir():
                shutil.rmtree(folder / name)
    except OSError as error:
        raise unwritable(folder, error) from None


def write_info(folder: Path, info: dict[str, Any]) -> None:
    write_atomically(folder / INFO, json.dumps(info, indent=2) + "\n")


def read_info(folder: Path) -> dict[str, Any]:
    if not (folder / INFO).is_file():
        raise InputError.at(folder, f"this is no run folder: it has no {INFO}. Name the folder that `wdnopt run` wrote")
    try:
        info: dict[str, Any] = json.loads((folder / INFO).read_bytes())
        newer = info["format"] > FORMAT
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError.at(folder / INFO, f"this file is damaged ({error})") from None
    if newer:
        raise InputError.at(folder, f"a later wdnopt wrote this run, in format {info['format']}; upgrade to open it")
    return info
