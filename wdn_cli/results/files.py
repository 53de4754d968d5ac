"""Writes files so that a reader, or a crash, never meets half of one."""

import csv
import io
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from wdn_cli.case.faults import InputError
from wdn_cli.case.tables import guarded

PARTIAL = ".partial"


def write_atomically(path: Path, content: bytes | str | Iterable[str]) -> None:
    """Raises InputError if the disk is full or the folder closed; what the file held before is then still there."""
    partial = path.with_name(f".{path.name}{PARTIAL}")
    pieces = [content] if isinstance(content, bytes | str) else content
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            file.writelines(piece if isinstance(piece, bytes) else piece.encode() for piece in pieces)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        with suppress(OSError):
            partial.unlink()
        raise unwritable(path, error) from None


def unwritable(path: Path, error: OSError) -> InputError:
    remedy = "Make room or close the program that has it open, or choose another folder; what was saved is intact"
    return InputError.at(path, f"cannot be written ({error.strerror or error}). {remedy}")


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """Numbers at full precision, and text that no spreadsheet will run."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([_cell(value) for value in row] for row in rows)
    return text.getvalue()


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(float(value) + 0.0).removesuffix(".0") if abs(value) < float("inf") else ""
    return "" if value is None else guarded(value) if isinstance(value, str) else str(value)
