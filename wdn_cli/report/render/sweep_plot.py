"""A sweep's runs as a picture: a row for each problem, with a dot for each seed, and the fronts or the progress."""

import io
from pathlib import PurePath
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from wdn_cli.analysis.compare import Comparison
from wdn_cli.results.run import read_history

_MOST_ROWS = 24


def sweep_plot(comparisons: list[Comparison]) -> bytes:
    """A PNG file."""
    shown = comparisons[:_MOST_ROWS]
    heights = [min(max(3.0, 1.2 + 0.25 * len(comparison.variants)), 12) for comparison in shown]
    figure = Figure((12, sum(heights)), layout="constrained")
    if len(shown) < len(comparisons):
        figure.suptitle(f"The first {len(shown)} of {len(comparisons):,} comparisons")
    panels = figure.subplots(len(shown), 2, squeeze=False, height_ratios=heights)
    for comparison, (left, right) in zip(shown, panels, strict=True):
        _seeds(left, comparison)
        (_fronts if len(comparison.objectives) > 1 else _progress)(right, comparison)
        for axes in (left, right):
            axes.spines[["top", "right"]].set_visible(False)
            axes.grid(alpha=0.25)
            axes.locator_params(axis="x", nbins=4)
            axes.xaxis.set_major_formatter(_plain)
        right.yaxis.set_major_formatter(_plain)
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=110)
    return image.getvalue()


def _plain(value: float, _: object) -> str:
    return f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:,.5g}"


def _seeds(axes: Any, comparison: Comparison) -> None:
    many = len(comparison.objectives) > 1
    for row, runs in enumerate(comparison.variants.values()):
        values = np.array([e.hypervolume_ratio if many else e.best[0] * comparison.signs[0] for e in runs])
        axes.plot(values, np.full(len(values), row), "o", color=f"C{row}", alpha=0.6)
        axes.plot(np.median(values), row, "k|", markersize=16)
    labels = ["/".join(PurePath(label).parts[-2:]) for label in comparison.variants]
    axes.set_yticks(range(len(labels)), labels, parse_math=False)
    axes.set_ylim(len(labels) - 0.5, -0.5)
    axes.set_xlabel(f"{'hypervolume ratio' if many else comparison.objectives[0]} of each seed, and the median")
    axes.set_title(comparison.name, loc="left", parse_math=False)


def _fronts(axes: Any, comparison: Comparison) -> None:
    for row, runs in enumerate(comparison.variants.values()):
        front = max(runs, key=lambda run: run.hypervolume_ratio).front * comparison.signs
        axes.plot(front[:, 0], front[:, 1], ".", color=f"C{row}", markersize=4)
    axes.set(xlabel=comparison.objectives[0], ylabel=comparison.objectives[1])
    axes.set_title("Front of the best seed", loc="left")


def _progress(axes: Any, comparison: Comparison) -> None:
    for row, runs in enumerate(comparison.variants.values()):
        for run in runs:
            history = read_history(run.folder)
            feasible = history["violation"] == 0
            steps = history["evaluations"][feasible], history[f"best_{comparison.objectives[0]}"][feasible]
            axes.step(*steps, ".-", where="post", color=f"C{row}", alpha=0.6)
    axes.set(xlabel="evaluations", ylabel=f"best {comparison.objectives[0]}")
    axes.set_title("Progress of each seed", loc="left")
