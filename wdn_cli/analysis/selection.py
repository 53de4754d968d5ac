"""Selects designs from a front: filters, best compromise, extremes and clusters. A row is an index into `Run.ids`."""

import operator
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wdn_cli.case.faults import InputError, suggest
from wdn_cli.planning.designs import choice_of
from wdn_cli.planning.metrics import METRICS
from wdn_cli.planning.objectives import Objective
from wdn_cli.planning.variables import Choice
from wdn_cli.results.run import Run
from wdn_cli.runner.problem import Problem

Rows = Sequence[int] | np.ndarray
AGREEMENT = 0.9
"""The share of designs that counts as nearly all."""
MOST_CLUSTERS = 8
_MOST_CLUSTERED = 600
_TESTS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt}
_FILTER = re.compile(r"(?P<name>.+?)\s*(?P<test><=|>=|<|>)\s*(?P<bound>[^<>=]+)", re.DOTALL)


class Filter(NamedTuple):
    """One `--where` bound, such as cost<=12e6."""

    name: str
    test: str
    bound: float

    def __str__(self) -> str:
        return f"{self.name}{self.test}{self.bound:.12g}"


@dataclass(frozen=True)
class Filters:
    """Bounds on columns of pareto.csv or on other metrics, in the network's units. All must hold."""

    bounds: tuple[Filter, ...] = ()

    @classmethod
    def parse(cls, texts: Iterable[str]) -> "Filters":
        return cls(tuple(map(_filter, texts)))


def _filter(text: str) -> Filter:
    match = _FILTER.fullmatch(text.strip())
    if not match:
        remedy = 'write a name, one of <= >= < >, and a number, in quotes for the shell: "cost<=12e6"'
        raise InputError.at("--where", f'"{text}" is no filter; {remedy}')
    with suppress(ValueError):
        if np.isfinite(bound := float(match["bound"])):
            return Filter(match["name"], match["test"], bound)
    remedy = "write it like 12000000 or 12e6, in the units of pareto.csv"
    raise InputError.at("--where", f'"{match["bound"]}" in "{text}" is not a plain number; {remedy}')


def eligible(run: Run, filters: Filters | None = None) -> np.ndarray:
    """The feasible designs that pass the filters, or the nearest if none is feasible. Never empty."""
    rows = _given(run, None)
    for place, (name, test, bound) in enumerate(filters.bounds if filters else ()):
        values = _column(run, name, rows)
        if not (passes := _TESTS[test](values, bound)).any():
            among = "among those that pass the filters before it" if place else "in this run"
            span = f"{name} runs from {np.fmin.reduce(values):.8g} to {np.fmax.reduce(values):.8g}"
            raise InputError.at("--where", f"no design has {Filter(name, test, bound)}; {among}, {span}")
        rows = rows[passes]
    return rows


def _column(run: Run, name: str, rows: np.ndarray) -> np.ndarray:
    if name in run.objectives:
        return run.objectives[name][rows]
    others = [other for other, metric in METRICS.items() if run.study.measures(metric)]
    if name not in others:
        raise InputError.at("--where", f'this run has no metric "{name}".{suggest(name, [*run.objectives, *others])}')
    objective = Objective(METRICS[name], name)
    scores = Problem(replace(run.study, objectives=[objective])).confirm(run.designs[rows])
    return scores.objectives[:, 0] * objective.sign / objective.scale(run.study)


def _given(run: Run, rows: Rows | None) -> np.ndarray:
    if rows is not None:
        return np.asarray(rows, dtype=int)
    return np.flatnonzero(run.feasible) if run.feasible.any() else np.arange(len(run.ids))


def _scaled(run: Run, rows: np.ndarray) -> np.ndarray:
    """[row, objective] from 0 for the best of these designs to 1 for the worst, or for no value."""
    values = np.column_stack([o.sign * run.objectives[o.name][rows] for o in run.study.objectives])
    values = np.where(np.isfinite(values), values, np.nan)
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    return np.nan_to_num((values - low) / np.where(high > low, high - low, 1), nan=1.0)


def best_compromise(run: Run, rows: Rows | None = None) -> int:
    """The design nearest to the best of every objective, each scaled by its range (Pham 2015, 4.6.2).

    Where none is feasible, it is the nearest to feasible.
    """
    rows = _given(run, rows)
    if not run.feasible[rows].any():
        return int(rows.min())
    return int(rows[np.square(_scaled(run, rows)).sum(axis=1).argmin()])


def extremes(run: Run, rows: Rows | None = None) -> dict[str, int]:
    """The best design in each objective; of equals, the best compromise."""
    rows = _given(run, rows)
    points = _scaled(run, rows)
    distance = np.square(points).sum(axis=1)
    return {o.name: int(rows[np.lexsort((distance, points[:, n]))[0]]) for n, o in enumerate(run.study.objectives)}


def representatives(run: Run, rows: Rows | None = None) -> list[int]:
    """The design nearest to the centre of each k-means cluster; the silhouette chooses k (Pham 2015, 4.6.1)."""
    from scipy.spatial.distance import cdist

    rows = _given(run, rows)
    points = _scaled(run, rows)
    distinct, first = np.unique(points, axis=0, return_index=True)
    if len(distinct) <= 2:
        return sorted(rows[first].tolist())
    rng = np.random.default_rng(0)
    sample = distinct[rng.permutation(len(distinct))[:_MOST_CLUSTERED]]
    distances = cdist(sample, sample)
    tried = [_clusters(sample, count, rng) for count in range(2, min(MOST_CLUSTERS, len(sample) - 1) + 1)]
    labels = max(tried, key=lambda labels: silhouette(distances, labels))
    centres = np.array([sample[labels == label].mean(axis=0) for label in np.unique(labels)])
    return sorted(set(rows[cdist(centres, points).argmin(axis=1)].tolist()))


def _clusters(points: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """[point] its cluster, from the best of several starts."""
    from scipy.cluster.vq import kmeans, vq

    return vq(points, kmeans(points, count, iter=10, thresh=1e-4, rng=rng)[0])[0]


def silhouette(distances: np.ndarray, labels: np.ndarray) -> float:
    """The mean over all points, of which one alone in its cluster counts as 0 (Rousseeuw 1987)."""
    members = labels[:, None] == np.unique(labels)
    if members.shape[1] < 2:
        return -1.0
    sizes, totals = members.sum(axis=0), distances @ members
    others = members @ sizes - 1
    own, other = totals[members] / np.maximum(others, 1), np.where(members, np.inf, totals / sizes).min(axis=1)
    return float(np.mean((others > 0) * (other - own) / np.maximum(np.maximum(own, other), 1e-300)))


class Agreed(NamedTuple):
    """A work, and the share of the designs that build it."""

    choice: Choice
    share: float


def no_regret(run: Run, rows: Rows | None = None, share: float = AGREEMENT) -> list[Agreed]:
    """The first-stage works that at least this share of the feasible designs build alike, the most agreed first.

    The list is empty for a single design. Operating decisions, such as pump schedules, are left out.
    """
    rows = _given(run, rows)
    designs, found = run.designs[rows[run.feasible[rows]]], []
    for index, variable in enumerate(run.study.variables if len(designs) > 1 else ()):
        if variable.stage == 0 and variable.lasts:
            active = designs[designs[:, variable.master] > 0] if variable.master >= 0 else designs
            counts = np.bincount(active[:, index], minlength=1)
            if (agreeing := float(counts.max() / len(designs))) >= share:
                parts = (choice_of(run.study, index, n, int(counts.argmax())) for n in range(len(variable.parts)))
                found += [Agreed(choice, agreeing) for choice in parts if choice]
    return sorted(found, key=lambda agreed: -agreed.share)


def shortlist(run: Run, rows: Rows | None = None) -> list[tuple[str, int]]:
    """The best compromise, then the best in each objective. A design is listed once, with all its labels."""
    if not run.feasible.any():
        return [("nearest to feasible", best_compromise(run, rows))]
    best = extremes(run, rows)
    labels = {best_compromise(run, rows): ["best compromise"]} if len(set(best.values())) > 1 else {}
    for name, row in best.items():
        labels.setdefault(row, []).append(f"best {name}")
    return [(", ".join(names), row) for row, names in labels.items()]
