"""Arguments and ways of printing that the commands share."""

import math
import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wdn_cli.case.faults import Fault, InputError, Place
from wdn_cli.core.interrupts import Stop, at_once

if TYPE_CHECKING:
    from wdn_cli.workflows.cluster import Cluster

FAILED, BAD_INPUT, INFEASIBLE, INTERRUPTED = 1, 2, 3, 130

CaseFile = Annotated[
    Path,
    typer.Argument(metavar="CASE", help="A case file, a folder with a case.yaml, or a run folder.", show_default=False),
]
RunFolder = Annotated[Path, typer.Argument(metavar="RUN", help="A folder that `wdnopt run` wrote.", show_default=False)]
Config = Annotated[
    list[Path] | None, typer.Option(metavar="FILE", help="Lay this file over the case. May be repeated.")
]
Set = Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change one key. May be repeated.")]
Jobs = Annotated[int | None, typer.Option(min=1, metavar="N", help="Cores to use. By default all.")]
Engine = Annotated[
    str | None, typer.Option(metavar="epanet|fast", help="What guides the search. Every reported number is EPANET's.")
]
Force = Annotated[bool, typer.Option("--force", help="Overwrite what the folder holds.")]
Quiet = Annotated[bool, typer.Option("--quiet", help="Print only errors.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Do the work on this Dask cluster, such as tcp://host:8786.")
]


def announce_stop() -> None:
    """Called from a signal handler, which must not touch a stream's buffer."""
    with suppress(OSError):
        os.write(2, b"\nStopping and saving. Ctrl-C again stops at once.\n")


@contextmanager
def cluster(address: str | None, stop: Stop) -> Iterator["Cluster | None"]:
    with ExitStack() as stack:
        found = None
        if address:
            from wdn_cli.workflows.cluster import connect

            with at_once(stop):
                found = stack.enter_context(connect(address))
        yield found


def case_in(path: Path) -> Path:
    """The file that the argument CASE stands for."""
    from wdn_cli.case.files import is_file
    from wdn_cli.case.load import CASE_FILE
    from wdn_cli.results.folder import INFO, INPUTS

    if is_file(path / INFO):
        return path / INPUTS / CASE_FILE
    return path / CASE_FILE if is_file(path / CASE_FILE) else path


def count(text: str) -> int:
    """As in a case, where 1e6 is a whole number."""
    with suppress(ValueError):
        if (value := float(text)) >= 1 and value.is_integer():
            return int(value)
    raise typer.BadParameter(f"{text!r} is not a whole number above zero, such as 20000 or 1e6")


@contextmanager
def search_settings(settings: list[str] | None, **flags: object) -> Iterator[list[str]]:
    """The `--set` settings, then the flags that stand for keys of `search`. A fault in a flag names that flag."""
    given = {key: value for key, value in flags.items() if value is not None}
    try:
        yield [*(settings or []), *(f"search.{key}={value}" for key, value in given.items())]
    except InputError as error:
        places = {Place("--set", 0, f"search.{key}"): Place(f"--{key}") for key in given}
        error.faults = [Fault(places.get(fault.place, fault.place), fault.message) for fault in error.faults]
        raise


def quoted(path: Path) -> str:
    """For a command to copy. Double quotes serve in every common shell."""
    return f'"{path}"' if re.search(r"[\s&;()'<>|]", str(path)) else str(path)


def number(value: float) -> str:
    if not math.isfinite(value):
        return "-"
    return f"{value:,.0f}" if abs(value) >= 1e4 else f"{value + 0.0:,.5g}"


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.1f} s" if seconds < 10 else f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


def print_table(heading: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Numbers go to the right. Text is never taken for markup, and never cut short in a pipe."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    rows = list(rows)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for place, name in enumerate(heading):
        numeric = any(isinstance(row[place], int | float) for row in rows)
        table.add_column(Text(name), justify="right" if numeric else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(number(cell) if isinstance(cell, int | float) else str(cell)) for cell in row))
    Console(width=None if sys.stdout.isatty() else 200).print(table)


def warn(messages: Iterable[object]) -> None:
    for message in messages:
        typer.echo(f"warning: {message}", err=True)
