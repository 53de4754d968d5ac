"""What a report is made of. Text in a block is plain; whatever draws the block escapes it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

Row = tuple[str, ...]

COLOURS = ("#0072B2", "#56B4E9", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#6B7280", "#1F2933")
"""From Okabe and Ito's palette, which people with any common colour blindness can tell apart."""


@dataclass(frozen=True)
class Table:
    """Rows of formatted cells. `numeric` says which columns are aligned right."""

    columns: Row
    numeric: tuple[bool, ...]
    rows: list[Row]
    total: Row | None = None
    note: str = ""
    targets: Row = ()
    """For each row, the `target` that a click on it shows on a map. Empty if the rows have no place."""


def target(links: Iterable[int] = (), nodes: Iterable[int] = (), branch: int | None = None) -> str:
    """Some of the user's links and nodes, by index, as templates/map.js reads them."""
    return " ".join([*(f"l{n}" for n in links), *(f"n{n}" for n in nodes), *[f"b{branch}"] * (branch is not None)])


def table(
    words: Sequence[str],
    numbers: Sequence[str],
    rows: Iterable[Row],
    total: Row | None = None,
    note: str = "",
    targets: Iterable[str] = (),
) -> Table:
    """Columns of words, then columns of numbers. A column that is empty throughout is left out."""
    columns, filled = (*words, *numbers), list(rows)
    kept = [place for place in range(len(columns)) if any(row[place] for row in filled)]
    if len(kept) < len(columns):
        filled = [tuple([row[place] for place in kept]) for row in filled]
        total = total and tuple(total[place] for place in kept)
    numeric = tuple(n >= len(words) for n in kept)
    return Table(tuple(columns[n] for n in kept), numeric, filled, total, note, tuple(targets))


@dataclass(frozen=True)
class Series:
    """One line, set of points or set of bars in a chart."""

    name: str
    x: np.ndarray
    y: np.ndarray | None = None


@dataclass(frozen=True)
class Chart:
    """The data of a chart.

    `bars` stack each series' x along `categories`. `spans` have a series for each category, from x to y.
    """

    key: str
    """Names its file."""
    kind: Literal["lines", "steps", "points", "bars", "spans"]
    title: str
    x: str
    y: str
    series: list[Series]
    categories: Sequence[str] = ()
    span: tuple[float, float] | None = None
    """The range of x, where the data do not show it."""
    backdrop: Series | None = None
    """Shaded steps behind the series, on an axis of their own that has their name as its title."""


@dataclass(frozen=True)
class KeyFigure:
    """One headline number."""

    title: str
    text: str
    unit: str = ""
    note: str = ""


@dataclass(frozen=True)
class Section:
    """A titled part of a report."""

    key: str
    title: str
    paragraphs: list[str]
    tables: dict[str, Table] = field(default_factory=dict)
    """By their titles, which may be empty."""
    charts: list[Chart] = field(default_factory=list)
    tables_first: bool = False
    """Whether the tables come before the charts."""
    folded: dict[str, Table] = field(default_factory=dict)
    """Long tables that the reader opens. Only the HTML has them."""
    maps: Mapping[str, object] = field(default_factory=dict)
    """Maps to be shown side by side, by their titles."""
    menu: str = ""
    """Its name in the page's menu, if that is not its key."""


def rounded(values: Iterable[float] | np.ndarray, digits: int = 6) -> np.ndarray:
    """Round to this many digits of the largest, which is all that a chart can show."""
    array = np.array(values if isinstance(values, np.ndarray) else list(values), dtype=float)
    largest = np.abs(array[np.isfinite(array)]).max(initial=0) or 1
    return array.round(max(digits - 1 - int(np.floor(np.log10(largest))), 0))
