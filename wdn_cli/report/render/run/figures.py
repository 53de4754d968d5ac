"""The figures of the report on a run: the front, the decision tree, the maps and the charts."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from wdn_cli.report.content import words
from wdn_cli.report.content.blocks import COLOURS
from wdn_cli.report.content.run.report import RunContent
from wdn_cli.report.render.figures import INK, PALE, SELECTED, SOFT, chart_figure, label_axes, new_figure, save_figures
from wdn_cli.report.render.map_figure import map_figure

_MOST_BRANCHES, _MOST_CARDS = 16, 40
_OURS = re.compile(r"(front|parallel|tree|map|tanks|pumps|cost-by|convergence|robustness|flexibility)(-[\w-]+)?")


def save_run_figures(content: RunContent, folder: Path, extension: str) -> list[Path]:
    """Save the figures of the leading design. They replace those that were saved before in this format."""
    return save_figures(_figures(content), folder, extension, _OURS)


def _figures(content: RunContent) -> Iterator[tuple[str, Figure]]:
    front = content.front
    for other in range(1, len(front.axes) if len(front.ids) > 1 else 0):
        yield "front" + f"-{other + 1}" * (len(front.axes) > 2), _front(content, other)
    if len(front.ids) > 1 and len(front.axes) > 2:
        yield "parallel", _parallel(content)
    if len(content.tree) > 1:
        yield "tree", _tree(content)
    for place in range(len(content.tree)) if len(content.tree) <= _MOST_BRANCHES else sorted({0, content.featured}):
        branch, site = content.tree[place], content.detail.branches[place].site
        # The number keeps names apart that differ only in what a file's name may not hold.
        suffix = f"-{place + 1}-{re.sub(r'[^A-Za-z0-9]+', '-', branch.id)[:40]}".rstrip("-") * (len(content.tree) > 1)
        where = f", stage {branch.stage + 1}, branch {branch.title}" * (len(content.tree) > 1)
        if site:
            view = site.map.views[0].name
            where += f"; pressures: {view[0].lower()}{view[1:]}" * (len(content.conditions) > 1)
            title = f"Design {content.advice.design}{where}"
            yield f"map{suffix}", map_figure(content.drawing, site.map, content.widest, title)
            yield from (
                (chart.key + suffix, chart_figure(chart)) for period in site.periods[:1] for chart in period.charts
            )
    for chart in (*content.detail.charts, *(chart for section in content.sections for chart in section.charts)):
        yield chart.key, chart_figure(chart)


def _front(content: RunContent, other: int) -> Figure:
    front = content.front
    figure, axes = new_figure("The front" if any(front.feasible) else "The designs nearest to feasible", 4.8)
    across, up = front.axes[0], front.axes[other]
    label_axes(axes, words.heading(across.title, across.unit), words.heading(up.title, up.unit))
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
    lead = front.ids.index(content.advice.design)
    axes.scatter(x[lead], y[lead], 190, "none", edgecolors=SELECTED, linewidths=2, label=f"Design {front.ids[lead]}")
    for place in listed:
        axes.annotate(front.ids[place], (x[place], y[place]), (7, 7), textcoords="offset points")
    figure.legend(loc="outside lower center", ncols=5)
    return figure


def _parallel(content: RunContent) -> Figure:
    front = content.front
    figure, axes = new_figure("All objectives at once; higher up is better", width=max(7.5, 1.5 * len(front.axes)))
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
        *lines[front.ids.index(content.advice.design)].T, color=SELECTED, lw=3, label=f"Design {content.advice.design}"
    )
    axes.set(xlim=(-0.35, len(shares) - 0.65), ylim=(-0.1, 1.2))
    axes.set_axis_off()
    figure.legend(loc="outside lower center")
    return figure


def _tree(content: RunContent) -> Figure:
    """A large tree opens only along the path to the featured branch."""
    tree, path = content.tree, [content.featured]
    while path[-1] >= 0:
        path.append(tree[path[-1]].parent)
    shown = [place for place, branch in enumerate(tree) if len(tree) <= _MOST_CARDS or branch.parent in path]
    heights: dict[int, float] = {}

    def arrange(place: int, top: int) -> int:
        below = [child for child in shown if tree[child].parent == place]
        end = top + (not below)
        for child in below:
            end = arrange(child, end)
        heights[place] = (top + end - 1) / 2
        return end

    rows, card = arrange(-1, 0), 0.145 * (len(content.measures) + 2) + 0.2
    title = f"Decision tree of design {content.advice.design}"
    title += f" ({len(shown):,} of {len(tree):,} branches)" * (len(shown) < len(tree))
    figure, axes = new_figure(title, 0.8 + rows * card, 3.2 * len(content.stages))
    for place in shown:
        branch, outcome, y = tree[place], content.detail.branches[place], heights[place]
        lines = [f"{branch.name} ({branch.chance})", outcome.works.phrase or "Nothing built"]
        lines += [
            f"{name}: {words.amount(text, unit)}"
            for (name, unit), text in zip(content.measures, outcome.figures, strict=True)
        ]
        box = {"boxstyle": "round,pad=0.4", "facecolor": "white", "edgecolor": SELECTED if outcome.fails else PALE}
        axes.text(branch.stage, y, "\n".join(lines), va="center", fontsize=8, bbox=box)
        if branch.parent >= 0:
            before = heights[branch.parent]
            axes.plot(branch.stage - np.array([1, 0.1, 0.1, 0]), [before, before, y, y], color=PALE, lw=1)
    for stage, name in enumerate(content.stages):
        axes.text(stage, -0.55, name, color=SOFT, weight="bold", va="bottom")
    axes.set(xlim=(-0.05, len(content.stages) - 0.1), ylim=(rows - 0.5, -0.85))
    axes.set_axis_off()
    return figure
