"""Writes files so that a reader, or a crash, never finds one half written."""

import csv
import io
import os
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path

from wdn_cli.case.faults import InputError
from wdn_cli.case.tables import guarded

Content = bytes | str | Iterable[str]
_PARTIAL = ".partial"
_RETRIES = (0.02, 0.1, 0.5)
"""Seconds. Windows cannot replace, move or remove an open file, and a virus scanner briefly opens each new one."""


def write_atomically(path: Path, content: Content) -> None:
    """Raises InputError if the disk is full or the folder is read-only; the file then keeps what it held."""
    write_together({path: content})


def write_together(files: Mapping[Path, Content]) -> None:
    """None is replaced until all are on the disk; then they are replaced in order."""
    partials = {path: path.with_name(f".{path.name}{_PARTIAL}") for path in files}
    try:
        for path, content in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with partials[path].open("wb") as file:
                pieces = [content] if isinstance(content, bytes | str) else content
                file.writelines(piece if isinstance(piece, bytes) else piece.encode() for piece in pieces)
                file.flush()
                os.fsync(file.fileno())
        for path, written in partials.items():
            _with_retries(path, partial(written.replace, path))
    except OSError as error:
        raise unwritable(path, error) from None
    finally:
        for written in partials.values():
            with suppress(OSError):
                written.unlink()


def remove(path: Path) -> None:
    """Remove the file if it exists. Raises InputError."""
    _with_retries(path, partial(path.unlink, missing_ok=True))


def move(path: Path, target: Path) -> None:
    """Raises InputError."""
    _with_retries(path, partial(path.replace, target))


def _with_retries(path: Path, change: Callable[[], object]) -> None:
    try:
        for pause in _RETRIES:
            with suppress(PermissionError):
                change()
                return
            time.sleep(pause)
        change()
    except OSError as error:
        raise unwritable(path, error) from None


def is_partial(name: str) -> bool:
    return name.startswith(".") and name.endswith(_PARTIAL)


def unwritable(path: Path, error: OSError) -> InputError:
    remedy = "Make room or close the program that has it open, or choose another folder; what was saved is intact"
    return InputError.at(path, f"cannot be written ({error.strerror or error}). {remedy}")


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """Numbers at full precision, and text that no spreadsheet will run as a formula."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([_cell(value) for value in row] for row in rows)
    return text.getvalue()


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(float(value) + 0.0).removesuffix(".0") if abs(value) < float("inf") else ""
    return "" if value is None else guarded(value) if isinstance(value, str) else str(value)
