"""Charts as image files, drawn by matplotlib so that no browser is needed."""

import io
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from wdn_cli.report.content import words
from wdn_cli.report.content.blocks import COLOURS, Chart
from wdn_cli.results.files import write_atomically

INK, SOFT, PALE, SELECTED = "#1F2933", "#5B6773", "#B5C7D4", "#D55E00"
_STYLE = {
    "font.size": 9,
    "text.parse_math": False,
    "text.color": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#A9B3BD",
    "axes.titlelocation": "left",
    "axes.titleweight": "bold",
    "axes.axisbelow": True,
    "grid.color": "#E9EDF0",
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    "savefig.dpi": 200,
    "svg.fonttype": "none",
    "svg.hashsalt": "wdnopt",
}


def save_figures(
    figures: Iterator[tuple[str, Figure]], folder: Path, extension: str, ours: re.Pattern[str]
) -> list[Path]:
    """Save each figure under its name, and remove earlier files of this format whose names match `ours`.

    `figures` must make each figure when it is asked for it, because the style applies only inside this function.
    """
    saved = []
    with mpl.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support|constrained_layout")
        for name, figure in figures:
            content = io.BytesIO()
            figure.savefig(content, format=extension, metadata={"Date": None} if extension == "svg" else None)
            saved.append(folder / f"{name}.{extension}")
            write_atomically(saved[-1], content.getvalue())
    for path in set(folder.glob(f"*.{extension}")) - set(saved):
        if ours.fullmatch(path.stem):
            path.unlink()
    return saved


def new_figure(title: str, height: float = 4.2, width: float = 7.5) -> tuple[Figure, Axes]:
    figure = Figure((width, height))
    return figure, figure.add_subplot(title=title)


def label_axes(axes: Axes, x: str, y: str) -> None:
    axes.set(xlabel=x, ylabel=y)
    axes.grid()
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 3, 5, 6, 10]))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda value, _: words.number(value, 6)))


def chart_figure(chart: Chart) -> Figure:
    figure, axes = new_figure(chart.title, 1.5 + 0.3 * len(chart.categories) if chart.categories else 3.6)
    label_axes(axes, chart.x, chart.y)
    start, handles = np.zeros(len(chart.categories)), list[Any]()
    for place, series in enumerate(chart.series):
        colour = COLOURS[place % len(COLOURS)]
        if series.y is None:
            handles.append(axes.barh(range(len(start)), series.x, 0.65, start, color=colour))
            start = start + series.x
        elif chart.kind == "spans":
            axes.barh(np.full(len(series.x), place), series.y - series.x, 0.55, series.x, color=COLOURS[0])
        else:
            look = "o" if chart.kind == "points" else "-" if place < len(COLOURS) else "--"
            steps = "steps-post" if chart.kind == "steps" else "default"
            handles += axes.plot(series.x, series.y, look, color=colour, drawstyle=steps, markersize=4)
    if (backdrop := chart.backdrop) and backdrop.y is not None:
        right = axes.twinx()
        right.fill_between(backdrop.x, backdrop.y, step="post", color=SOFT, alpha=0.12, linewidth=0)
        right.set(ylabel=backdrop.name, ylim=(min(backdrop.y.min(), 0), None))
    if chart.categories:
        axes.set_yticks(range(len(start)), chart.categories)
        axes.set_ylim(len(start) - 0.5, -0.5)
        axes.grid(False, axis="y")
    if chart.span:
        axes.set_xlim(chart.span)
    if chart.kind == "lines" or len(handles) > 1:
        figure.legend(handles, [series.name for series in chart.series], loc="outside lower center", ncols=4)
    return figure
