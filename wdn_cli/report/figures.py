"""The report's figures as files, drawn by matplotlib so that no browser is needed."""

import io
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from wdn_cli.report import words
from wdn_cli.report.blocks import COLOURS, Chart
from wdn_cli.report.content import ReportContent
from wdn_cli.report.maps import Link, Map, Node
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
_MARKERS = {"reservoir": "s", "tank": "H", "pump": ">", "valve": "P"}
_NODE_MARKERS = {Node.CUT_OFF: "X", Node.FAILS: "v", Node.SHORT: "D"}
_MOST_BRANCHES, _MOST_CARDS = 16, 40
_OURS = re.compile(r"(front|parallel|tree|map|tanks|pumps|cost-by|convergence|robustness|flexibility)(-[\w-]+)?")


def save_figures(story: ReportContent, folder: Path, extension: str) -> list[Path]:
    """Of the leading design. They replace the figures that were saved before in this format."""
    saved = []
    with mpl.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support|constrained_layout")
        for name, figure in _figures(story):
            content = io.BytesIO()
            figure.savefig(content, format=extension, metadata={"Date": None} if extension == "svg" else None)
            saved.append(folder / f"{name}.{extension}")
            write_atomically(saved[-1], content.getvalue())
    for path in set(folder.glob(f"*.{extension}")) - set(saved):
        if _OURS.fullmatch(path.stem):
            path.unlink()
    return saved


def _figures(story: ReportContent) -> Iterator[tuple[str, Figure]]:
    front = story.front
    for other in range(1, len(front.axes) if len(front.ids) > 1 else 0):
        yield "front" + f"-{other + 1}" * (len(front.axes) > 2), _front(story, other)
    if len(front.ids) > 1 and len(front.axes) > 2:
        yield "parallel", _parallel(story)
    if len(story.tree) > 1:
        yield "tree", _tree(story)
    for place in range(len(story.tree)) if len(story.tree) <= _MOST_BRANCHES else sorted({0, story.featured}):
        fork, site = story.tree[place], story.sheet.branches[place].site
        # The number keeps names apart that differ only in what a file's name may not hold.
        suffix = f"-{place + 1}-{re.sub(r'[^A-Za-z0-9]+', '-', fork.id)[:40]}".rstrip("-") * (len(story.tree) > 1)
        where = f", stage {fork.stage + 1}, branch {fork.id}" * (len(story.tree) > 1)
        if site:
            yield f"map{suffix}", _map(story, site.map, f"Design {story.advice.design}{where}")
            yield from ((chart.key + suffix, _chart(chart)) for period in site.periods[:1] for chart in period.charts)
    for chart in (*story.sheet.charts, *(chart for section in story.sections for chart in section.charts)):
        yield chart.key, _chart(chart)


def _page(title: str, height: float = 4.2, width: float = 7.5) -> tuple[Figure, Axes]:
    figure = Figure((width, height))
    return figure, figure.add_subplot(title=title)


def _label(axes: Axes, x: str, y: str) -> None:
    axes.set(xlabel=x, ylabel=y)
    axes.grid()
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 3, 5, 6, 10]))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda value, _: words.number(value, 6)))


def _chart(chart: Chart) -> Figure:
    figure, axes = _page(chart.title, 1.5 + 0.3 * len(chart.categories) if chart.categories else 3.6)
    _label(axes, chart.x, chart.y)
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
    if chart.categories:
        axes.set_yticks(range(len(start)), chart.categories)
        axes.set_ylim(len(start) - 0.5, -0.5)
        axes.grid(False, axis="y")
    if chart.span:
        axes.set_xlim(chart.span)
    if chart.kind == "lines" or len(handles) > 1:
        figure.legend(handles, [series.name for series in chart.series], loc="outside lower center", ncols=4)
    return figure


def _front(story: ReportContent, other: int) -> Figure:
    front = story.front
    figure, axes = _page("The front" if any(front.feasible) else "The designs nearest to feasible", 4.8)
    across, up = front.axes[0], front.axes[other]
    _label(axes, words.heading(across.title, across.unit), words.heading(up.title, up.unit))
    x, y, passes = np.array(across.values, dtype=float), np.array(up.values, dtype=float), np.array(front.eligible)
    for ranked, along, fill, lines in (
        (up, x, axes.fill_between, axes.vlines),
        (across, y, axes.fill_betweenx, axes.hlines),
    ):
        if ranked.band:
            order = np.flatnonzero(passes)[np.argsort(along[passes])]
            low, high = np.array(ranked.band, dtype=float)[:, order]
            draw = fill if len(front.axes) == 2 else lines
            draw(along[order], low, high, color="#56B4E9", alpha=0.25, label="Worst to best scenario")
    size = 8 if len(x) > 300 else 22
    if not passes.all():
        axes.scatter(x[~passes], y[~passes], size, PALE, marker="x", label="Outside the filters")
    axes.scatter(x[passes], y[passes], size, COLOURS[0], alpha=0.8, linewidths=0, label="Designs")
    listed = [front.ids.index(name) for name in front.labels]
    axes.scatter(x[listed], y[listed], 34, INK, marker="D", edgecolors="white", label="Shortlisted")
    lead = front.ids.index(story.advice.design)
    axes.scatter(x[lead], y[lead], 190, "none", edgecolors=SELECTED, linewidths=2, label=f"Design {front.ids[lead]}")
    for place in listed:
        axes.annotate(front.ids[place], (x[place], y[place]), (7, 7), textcoords="offset points")
    figure.legend(loc="outside lower center", ncols=5)
    return figure


def _parallel(story: ReportContent) -> Figure:
    front = story.front
    figure, axes = _page("All objectives at once; higher up is better", width=max(7.5, 1.5 * len(front.axes)))
    shares = []
    for place, axis in enumerate(front.axes):
        values = np.array(axis.values, dtype=float)
        worst, best = (np.fmin.reduce(values), np.fmax.reduce(values))[:: 1 if axis.maximise else -1]
        shares.append((values - worst) / (best - worst) if best != worst else np.ones(len(values)))
        axes.vlines(place, 0, 1, SOFT, linewidth=0.8)
        axes.text(place, 1.03, f"{axis.title}\n{words.amount(words.number(best), axis.unit)}", ha="center", va="bottom")
        axes.text(place, -0.03, words.amount(words.number(worst), axis.unit), ha="center", va="top")
    lines = [np.c_[range(len(design)), design] for design in np.array(shares).T]
    axes.add_collection(LineCollection(lines, colors=COLOURS[0], alpha=max(0.04, min(0.4, 20 / len(lines))), lw=1))
    axes.add_collection(LineCollection([lines[front.ids.index(name)] for name in front.labels], colors=INK, lw=1))
    axes.plot(
        *lines[front.ids.index(story.advice.design)].T, color=SELECTED, lw=3, label=f"Design {story.advice.design}"
    )
    axes.set(xlim=(-0.35, len(shares) - 0.65), ylim=(-0.1, 1.2))
    axes.set_axis_off()
    figure.legend(loc="outside lower center")
    return figure


def _tree(story: ReportContent) -> Figure:
    """A large tree opens only along the path to the featured branch."""
    tree, path = story.tree, [story.featured]
    while path[-1] >= 0:
        path.append(tree[path[-1]].parent)
    shown = [place for place, fork in enumerate(tree) if len(tree) <= _MOST_CARDS or fork.parent in path]
    heights: dict[int, float] = {}

    def arrange(place: int, top: int) -> int:
        below = [child for child in shown if tree[child].parent == place]
        end = top + (not below)
        for child in below:
            end = arrange(child, end)
        heights[place] = (top + end - 1) / 2
        return end

    rows, card = arrange(-1, 0), 0.145 * (len(story.measures) + 2) + 0.2
    title = f"Decision tree of design {story.advice.design}"
    title += f" ({len(shown):,} of {len(tree):,} branches)" * (len(shown) < len(tree))
    figure, axes = _page(title, 0.8 + rows * card, 3.2 * len(story.stages))
    for place in shown:
        fork, outcome, y = tree[place], story.sheet.branches[place], heights[place]
        lines = [f"{fork.name} ({fork.chance})", outcome.works.phrase or "Nothing built"]
        lines += [
            f"{name}: {words.amount(text, unit)}"
            for (name, unit), text in zip(story.measures, outcome.figures, strict=True)
        ]
        box = {"boxstyle": "round,pad=0.4", "facecolor": "white", "edgecolor": SELECTED if outcome.fails else PALE}
        axes.text(fork.stage, y, "\n".join(lines), va="center", fontsize=8, bbox=box)
        if fork.parent >= 0:
            before = heights[fork.parent]
            axes.plot(fork.stage - np.array([1, 0.1, 0.1, 0]), [before, before, y, y], color=PALE, lw=1)
    for stage, name in enumerate(story.stages):
        axes.text(stage, -0.55, name, color=SOFT, weight="bold", va="bottom")
    axes.set(xlim=(-0.05, len(story.stages) - 0.1), ylim=(rows - 0.5, -0.85))
    axes.set_axis_off()
    return figure


def _map(story: ReportContent, drawn: Map, title: str) -> Figure:
    drawing, view = story.drawing, drawn.views[0]
    title += f"; pressures: {view.name[0].lower()}{view.name[1:]}" * (len(story.conditions) > 1)
    figure, axes = _page(title, float(np.clip(7 * drawing.aspect, 2.5, 7)) + 1.2)
    widths = np.maximum(0.6, 0.7 * drawing.line * np.minimum(drawn.diameters / story.widest, 1.3))
    shown = (drawn.classes != Link.ABSENT) | (np.arange(len(widths)) < drawing.own_links)
    keys, size = [], (0.65 * drawing.dot) ** 2
    for kind, style in enumerate(drawing.link_styles):
        if len(some := np.flatnonzero(shown & (drawn.classes == kind))):
            dashes, routes = "-" if kind else ":", [np.array(drawing.routes[link]).T for link in some]
            axes.add_collection(LineCollection(routes, colors=style.colour, lw=widths[some], ls=dashes, zorder=1))
            keys.append(Line2D([], [], color=style.colour, lw=3 if kind else 1, ls=dashes, label=style.label))
    if drawn.diameters.any():
        for link in dict.fromkeys(
            [np.where(drawn.diameters > 0, drawn.diameters, np.inf).argmin(), drawn.diameters.argmax()]
        ):
            label = words.amount(words.number(drawn.diameters[link], 5), drawing.diameter_unit)
            keys.append(Line2D([], [], color=SOFT, lw=widths[link], label=label))

    def mark(places: np.ndarray, label: str, marker: str, colour: str, area: float, edge: float = 0.4) -> None:
        if len(places):
            axes.scatter(places[:, 0], places[:, 1], area, colour, marker=marker, edgecolors=INK, linewidths=edge)
            keys.append(Line2D([], [], ls="", marker=marker, color=colour, mec=INK, mew=edge, label=label))

    points, kinds = np.c_[drawing.x, drawing.y], np.array(drawing.node_kinds)
    for level in (Node.FREE, *reversed(list(Node)[Node.CUT_OFF :])):
        style, minor = drawing.node_styles[level], level == Node.FREE
        here = points[(kinds == "junction") & (view.classes == level)]
        mark(
            here,
            style.label,
            _NODE_MARKERS.get(level, "o"),
            style.colour,
            size * 0.3 if minor else max(size, 16 * (level <= Node.TIGHT)),
            0.4 * (not minor),
        )
    for name, marker in _MARKERS.items():
        nodes = points[(kinds == name) & (view.classes != Node.ABSENT)]
        links = np.array(drawing.middles)[(np.array(drawing.link_kinds) == name) & (drawn.classes != Link.ABSENT)]
        mark(np.vstack([nodes, links]), name.capitalize(), marker, INK, max(1.3 * size, 45))
    if drawing.labelled:
        for node in np.flatnonzero(view.classes != Node.ABSENT):
            axes.annotate(drawing.nodes[node], tuple(points[node]), (5, 5), textcoords="offset points", fontsize=8)
        box = {"facecolor": "white", "edgecolor": "none", "pad": 0.6, "alpha": 0.9}
        for link in np.flatnonzero((drawn.classes == Link.NEW) & (drawn.diameters > 0)):
            (x, y), text = drawing.middles[link], words.number(drawn.diameters[link], 3)
            axes.text(x, y, text, ha="center", va="center", fontsize=7, color="#00694D", bbox=box)
    axes.set_aspect("equal", "datalim")
    axes.set_axis_off()
    figure.legend(handles=keys, loc="outside lower center", ncols=4, fontsize=8)
    return figure
