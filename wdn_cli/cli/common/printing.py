"""How the commands print numbers, tables and warnings."""

import math
import re
import sys
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import typer

if TYPE_CHECKING:
    from wdn_cli.results.run import Run


_MOST_ROWS = 20
_PARAGRAPH_WIDTH = 100
_PLAIN = str.maketrans("\N{NO-BREAK SPACE}\N{EN DASH}\N{SUBSCRIPT TWO}\N{SUPERSCRIPT THREE}", " -23")


def quoted(path: Path) -> str:
    """The path as it must be typed in a command. Double quotes work in every common shell."""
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
    """Numbers are aligned right. Text is never read as markup, and is not cut short when the output is piped."""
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


def plain(text: str) -> str:
    """The report's text without the characters that some consoles cannot show."""
    return text.translate(_PLAIN)


def paragraph(text: str) -> None:
    """After an empty line, and wrapped on a terminal."""
    text = plain(text).strip()
    typer.echo("\n" + (textwrap.fill(text, _PARAGRAPH_WIDTH) if sys.stdout.isatty() else text))


def warn(messages: Iterable[object]) -> None:
    for message in messages:
        typer.echo(f"warning: {message}", err=True)


def headings(run: "Run") -> list[str]:
    return [f"{o.name} ({o.unit(run.study)})" if o.unit(run.study) else o.name for o in run.study.objectives]


def objectives(run: "Run", row: int) -> dict[str, float]:
    return {objective.name: float(run.objectives[objective.name][row]) for objective in run.study.objectives}


def sampled_rows(count: int) -> list[int]:
    """Which of `count` rows to print: evenly spaced, and no more than fit on a screen."""
    shown = min(count, _MOST_ROWS)
    return [round(place * (count - 1) / max(shown - 1, 1)) for place in range(shown)]


def print_paths(folder: Path, name: str) -> None:
    """Where to find the file `name` with all the results, and the report."""
    typer.echo(f"\nAll figures: {folder / name}\nReport: {folder / 'report.html'}")
