"""Who may write to a run folder, and which of its files are ours."""

import errno
import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from wdn_cli.case.faults import InputError, listed
from wdn_cli.case.load import CASE_FILE
from wdn_cli.core.notices import warn_once
from wdn_cli.results.files import is_partial, move, remove, unwritable, write_atomically, write_together

FORMAT = 1
INFO, PARETO, DESIGNS, HISTORY = "run.json", "pareto.csv", "designs.csv", "convergence.csv"
INPUTS, CHECKPOINT, LOCK = "inputs", "checkpoint.npz", ".wdnopt.lock"
HTML, MARKDOWN = "report.html", "report.md"
ROBUSTNESS, FLEXIBILITY, PLANS = "robustness.json", "flexibility.json", "flexibility.csv"
NO_REGRET = "no_regret.json"
RESULTS = (CHECKPOINT, PARETO, DESIGNS, HISTORY, HTML, MARKDOWN, ROBUSTNESS, FLEXIBILITY, PLANS, NO_REGRET)
EXPORT = "export"
"""Each run's export replaces the one before."""
INDEX, QUANTITIES, DESIGN = "states.csv", "quantities.csv", "design.csv"
WORKBOOK, GEOPACKAGE = "plan.xlsx", "plan.gpkg"
"""The plan for Excel, and for a GIS."""
_EXPORTED = (INDEX, QUANTITIES, DESIGN, WORKBOOK, GEOPACKAGE, "stage[0-9]*_*.inp")
_STATUSES = ("starting", "running", "interrupted", "finished")
_CANNOT_LOCK = (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL)
"""What network drives and folders shared with a virtual machine answer."""


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Lock the folder. The system releases the lock when its process ends, however it ends."""
    _refuse_file(folder)
    # A soft lock is a file that may outlast a crash, and would then keep the run from being resumed.
    lock = filelock.FileLock(folder / LOCK, fallback_to_soft=False)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=0)
    except filelock.Timeout:
        message = "another wdnopt is working in this folder; wait for it, or choose another"
        raise InputError.at(folder, message) from None
    except OSError as error:
        if error.errno not in _CANNOT_LOCK or not folder.is_dir():
            raise unwritable(folder, error) from None
        warn_once("this drive cannot lock files, so take care that no other wdnopt works in the same folder")
    try:
        yield
    finally:
        # POSIX must remove the file while it holds the lock. Windows cannot, and there `release` removes it.
        with suppress(OSError):
            (folder / LOCK).unlink()
        lock.release()


def contents(folder: Path) -> list[str]:
    """What is there, besides our lock, our half-written files and what a file manager leaves."""
    names = sorted(entry.name for entry in folder.iterdir()) if folder.is_dir() else []
    return [name for name in names if name not in (LOCK, ".DS_Store", "Thumbs.db") and not is_partial(name)]


def foreign(folder: Path) -> list[str]:
    """What `start` leaves alone: the user's files, and the figures and exports that they asked for."""
    return [name for name in contents(folder) if name not in (INFO, INPUTS, EXPORT, *RESULTS)]


def claim(folder: Path, force: bool, resumable: bool = False) -> None:
    """Refuse a folder that holds anything, unless forced."""
    _refuse_file(folder)
    if not force and (names := contents(folder)):
        what = "a run; add --resume to go on with it, or" if resumable else f"{listed(names, 3)}; add"
        raise InputError.at(folder, f"this folder already holds {what} --force to overwrite, or choose another --out")


def _refuse_file(folder: Path) -> None:
    if folder.is_file():
        raise InputError.at(folder, "this is a file; name a folder")


def case_file(folder: Path) -> Path:
    """The resolved case that the run began with."""
    return folder / INPUTS / CASE_FILE


def fingerprint(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def start(folder: Path, info: dict[str, Any], inputs: Mapping[str, bytes]) -> dict[str, Any]:
    """Put a new run in place of any earlier one, and give its run.json.

    Until the status leaves `starting`, the folder may be incomplete, and run.json lists every input that is ours.
    """
    earlier = own_info(folder)
    ours = [path for path in _entries(folder / INPUTS) if earlier and path.name in earlier.get("inputs", ())]
    try:
        for path in (folder / INPUTS / name for name in inputs):
            if not _free(path, ours) and path.read_bytes() != inputs[path.name]:
                raise InputError.at(path, "the run would replace this file of yours; move it, or choose another --out")
        # A file of the user's that already holds the right bytes is used, and is not listed as ours.
        new = {name: content for name, content in inputs.items() if _free(folder / INPUTS / name, ours)}
        if earlier:
            write_info(folder, earlier | {"status": "starting"})
            for path in [*(folder / name for name in RESULTS), *ours]:
                remove(path)
        else:
            set_aside(folder, (INFO, *RESULTS))
            clashes = (path.name for pattern in _EXPORTED for path in (folder / EXPORT).glob(pattern))
            set_aside(folder / EXPORT, tuple(clashes))
    except OSError as error:
        raise unwritable(folder, error) from None
    info = info | {"status": "starting", "inputs": {name: fingerprint(content) for name, content in new.items()}}
    write_info(folder, info)
    write_together({folder / INPUTS / name: content for name, content in new.items()})
    write_info(folder, info := info | {"status": "running"})
    return info


def _entries(folder: Path) -> list[Path]:
    return list(folder.iterdir()) if folder.is_dir() else []


def _free(path: Path, ours: list[Path]) -> bool:
    """On macOS, Pipes.csv and pipes.csv are one file but two paths."""
    return not path.exists() or any(own.exists() and path.samefile(own) for own in ours)


def set_aside(folder: Path, names: tuple[str, ...]) -> None:
    """Files that have our names but are not ours become NAME.1.bak, or the next number that is free."""
    for path in (folder / name for name in names if (folder / name).exists()):
        spares = (path.with_name(f"{path.name}.{number}.bak") for number in count(1))
        move(path, next(spare for spare in spares if not spare.exists()))


def info_text(info: dict[str, Any]) -> str:
    return json.dumps(info, indent=2, default=np.generic.item) + "\n"


def write_info(folder: Path, info: dict[str, Any]) -> None:
    write_atomically(folder / INFO, info_text(info))


def own_info(folder: Path) -> dict[str, Any] | None:
    """run.json, if wdnopt wrote it."""
    try:
        info: dict[str, Any] = json.loads((folder / INFO).read_bytes())
        return info if isinstance(info["format"], int) and "wdnopt" in info["versions"] else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def read_info(folder: Path) -> dict[str, Any]:
    if not (folder / INFO).is_file():
        raise InputError.at(folder, f"this is no run folder: it has no {INFO}. Name the folder that `wdnopt run` wrote")
    info = own_info(folder)
    if info and info["format"] > FORMAT:
        raise InputError.at(folder, f"a later wdnopt wrote this run, in format {info['format']}; upgrade to open it")
    if not info or info.get("status") not in _STATUSES:
        raise InputError.at(folder / INFO, "this file is damaged, or not wdnopt's; start again with --force")
    return info


def is_complete(folder: Path) -> bool:
    """The checkpoint is removed last of all, after the report is written."""
    finished = (own_info(folder) or {}).get("status") == "finished"
    return finished and (folder / PARETO).is_file() and not (folder / CHECKPOINT).exists()
