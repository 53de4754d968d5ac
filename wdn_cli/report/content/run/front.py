"""The front, and the shortlist of designs that the report shows in detail."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wdn_cli.analysis import selection
from wdn_cli.report.content import words
from wdn_cli.report.content.blocks import Table, table
from wdn_cli.results.run import Run

MOST_POINTS = 10_000


@dataclass(frozen=True)
class Axis:
    """One objective's values over the plotted designs."""

    title: str
    unit: str
    note: str
    maximise: bool
    values: list[float | None]
    """[design] as in pareto.csv."""
    band: tuple[list[float | None], list[float | None]] | None
    """The least and the most over the scenarios, for a ranked objective."""


@dataclass(frozen=True)
class Front:
    """The designs that the plot of the front shows."""

    ids: list[str]
    feasible: list[bool]
    eligible: list[bool]
    axes: list[Axis]
    labels: dict[str, str]
    """Of the shortlisted designs, by id."""
    shown: tuple[int, int]
    """The two axes to start with."""


@dataclass(frozen=True, eq=False)
class Shortlist:
    """The designs that the report names, and why each is listed."""

    run: Run
    filters: selection.Filters
    asked: Sequence[int]
    """The rows that the user named. The first leads the report."""

    @cached_property
    def rows(self) -> np.ndarray:
        return selection.eligible(self.run, self.filters)

    @cached_property
    def best(self) -> int:
        return selection.best_compromise(self.run, self.rows)

    @property
    def lead(self) -> int:
        return self.asked[0] if self.asked else self.best

    @cached_property
    def extremes(self) -> dict[str, int]:
        return selection.extremes(self.run, self.rows) if self.run.feasible.any() else {}

    @cached_property
    def labels(self) -> dict[int, str]:
        """By row, the leading design first."""
        found: dict[int, list[str]] = {row: ["chosen"] for row in self.asked}
        if not self.run.feasible.any():
            found.setdefault(self.best, []).append("nearest to feasible")
        elif len(set(self.extremes.values())) > 1:
            found.setdefault(self.best, []).append("best compromise")
        for objective in self.run.study.objectives if self.extremes else ():
            found.setdefault(self.extremes[objective.name], []).append(words.best(objective))
        if self.extremes and len(self.rows) > len(found):
            for row in selection.representatives(self.run, self.rows):
                found.setdefault(row, ["representative of its cluster"])
        return {row: words.capital(", ".join(names)) for row, names in found.items()}

    def others(self) -> Iterator[int]:
        """The remaining designs, each the farthest from all before it, so that any number of them covers the front."""
        run = self.run
        points = np.column_stack([run.objectives[objective.name] for objective in run.study.objectives])
        points = np.nan_to_num(points, posinf=0, neginf=0)
        points /= np.where(np.ptp(points, axis=0) > 0, np.ptp(points, axis=0), 1)
        distance, passes = np.full(len(points), np.inf), np.isin(np.arange(len(points)), self.rows)
        taken = list(self.labels)
        for place in range(len(points)):
            if place == len(taken):
                taken.append(int((np.minimum(distance, 1e3) + 1e4 * passes).argmax()))
                yield taken[-1]
            distance = np.minimum(distance, np.square(points - points[taken[place]]).sum(axis=1))
            distance[taken[place]] = -np.inf

    def front(self, detailed: Sequence[int]) -> Front:
        run, study = self.run, self.run.study
        rows = np.unique(np.r_[np.linspace(0, len(run.ids) - 1, MOST_POINTS).round(), detailed, [*self.labels]])
        rows = rows.astype(int)

        def column(name: str) -> list[float | None]:
            return [value + 0.0 if np.isfinite(value) else None for value in run.objectives[name][rows].tolist()]

        axes = [
            Axis(
                words.title_of(o), words.unit_of(o, study), words.reduction(o, study), o.metric.maximise,
                column(o.name), (column(f"{o.name}_min"), column(f"{o.name}_max")) if self._is_ranked(o.name) else None,
            )
            for o in study.objectives
        ]  # fmt: skip
        labels = {run.ids[row]: label for row, label in self.labels.items()}
        passes = np.isin(rows, self.rows).tolist()
        return Front(
            [run.ids[row] for row in rows], run.feasible[rows].tolist(), passes, axes, labels, self._most_opposed()
        )

    def _most_opposed(self) -> tuple[int, int]:
        """The first objective, and the one that conflicts with it most."""
        first, *rest = (
            np.nan_to_num(o.sign * self.run.objectives[o.name], posinf=0, neginf=0) for o in self.run.study.objectives
        )
        agreement = [(first - first.mean()) @ other / other.std() if other.std() else np.inf for other in rest]
        return 0, 1 + int(np.argmin(agreement)) if rest else 0

    def _is_ranked(self, name: str) -> bool:
        study = self.run.study
        ranked = any(objective.name == name and objective.futures == "rank" for objective in study.objectives)
        return ranked and f"{name}_min" in self.run.objectives and len(study.tree.scenarios) > 1

    def table(self) -> Table:
        run, objectives = self.run, self.run.study.objectives
        rows = [
            (run.ids[row], self.labels[row], *(words.number(run.objectives[o.name][row]) for o in objectives))
            for row in sorted(self.labels, key=lambda row: (row != self.lead, row))
        ]
        numbers = [words.heading(words.title_of(o), words.unit_of(o, run.study)) for o in objectives]
        return table(("Design", "Why it is listed"), numbers, rows)
