"""Solves some of a design's states, and finds the few limits in them that are broken or nearly so."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wdn_cli.core.contract import Lists
from wdn_cli.core.jit import compiled
from wdn_cli.evaluation.branch_results import BranchResults
from wdn_cli.evaluation.constraints import CONSTRAINTS, FAILED, STRANDED, stranded

PREDICTED = ("min_pressure", "max_pressure", "min_delivery", "max_velocity", "pump_curve", "source_flow")
"""The limits that have sensitivities. The others only count in a state's violation."""
_SPARE = 1.0
"""Metres added to each margin, so that the limits that are just met, and are listed anyway, do not hide the others."""
_MEMORY = 0.995
"""At each choice of limits, the share that is kept of the memory that one was broken."""
_REMEMBERED = 20
"""A limit that has just been broken counts as this many times nearer than it is, since a work nearby supports it."""


class Margins(NamedTuple):
    """How far solved states are inside their limits, in metres of pressure or what is as bad."""

    violation: np.ndarray
    """[state]"""
    margins: dict[str, np.ndarray]
    """[moment, element] for each limit that has sensitivities; NaN where it does not hold."""
    values: dict[str, np.ndarray]
    """The same shape: what is limited."""
    cut_off: np.ndarray
    """[state] whether a node that needs a supply has none."""


class Binding(NamedTuple):
    """Some limits, each at one moment."""

    moment: np.ndarray
    kind: np.ndarray
    """The place in `PREDICTED`."""
    element: np.ndarray
    margin: np.ndarray
    value: np.ndarray


def margins_of(solved: BranchResults) -> Margins:
    lost = stranded(solved)
    result = Margins(STRANDED * lost + FAILED * (solved.results.outcome != 0), {}, {}, lost > 0)
    for name, bounds in solved.limits.bounds.items():
        if not CONSTRAINTS[name].whole_branch:
            values, owners = CONSTRAINTS[name].observe(solved)
            margins = _margins(
                values, bounds, solved.situation, owners, float(CONSTRAINTS[name].weight), result.violation
            )
            if name in PREDICTED:
                result.margins[name], result.values[name] = margins, values
    return result


def most_binding(
    found: Margins, start: np.ndarray, rivals: dict[str, Lists], broken: np.ndarray, limits: int, moments: int
) -> Binding:
    """At most this many limits at this many moments. `start` is each state's first moment.

    A limit is left out if one of its `rivals`, which depend on the same works, is nearer. `broken` is the memory,
    [kind, element], of the limits that were broken lately; it is brought up to date.
    """
    broken *= _MEMORY
    columns = []
    for name, margins in found.margins.items():
        kind = PREDICTED.index(name)
        moment, element = _nearest(margins, start, rivals[CONSTRAINTS[name].element], broken[kind])
        at = (moment, element)
        columns.append((moment, np.full(len(moment), kind), element, margins[at], found.values[name][at]))
    every = Binding(*(np.concatenate(column) for column in zip(*columns, strict=True)))
    distance = every.margin / np.where(every.margin > 0, 1 + _REMEMBERED * broken[every.kind, every.element], 1)
    chosen = np.argsort(distance, kind="stable")[:limits]
    kept = list(dict.fromkeys(every.moment[chosen].tolist()))[:moments]
    chosen = chosen[np.isin(every.moment[chosen], kept)]
    return Binding(*(column[chosen] for column in every))


def with_pressures(binding: Binding, found: Margins, more: np.ndarray) -> Binding:
    """With these least pressures, [limit, (moment, node)], added; each limit stands once."""
    at, name = (more[:, 0], more[:, 1]), "min_pressure"
    added = (at[0], np.full(len(more), PREDICTED.index(name)), at[1], found.margins[name][at], found.values[name][at])
    every = Binding(*(np.concatenate(columns) for columns in zip(binding, added, strict=True)))
    keys = (every.moment * len(PREDICTED) + every.kind) * 2**31 + every.element
    return Binding(*(column[np.unique(keys, return_index=True)[1]] for column in every))


def tightest_moments(found: Margins, start: np.ndarray) -> np.ndarray:
    """[state] the moment at which a pressure is nearest to its least."""
    if len(start) - 1 == start[-1]:
        return start[:-1]
    least = np.fmin.reduce(found.margins["min_pressure"], axis=1, initial=np.inf)
    return np.array([first + np.argmin(least[first:last]) for first, last in pairwise(start)])


def cut_off_moments(solved: BranchResults) -> np.ndarray:
    """The first moment of each state at which a node that needs a supply has none."""
    dry = np.flatnonzero((np.isnan(solved.results.head) & solved.limits.needed[solved.rows]).any(axis=1))
    return dry[np.unique(solved.owner[dry], return_index=True)[1]]


@compiled
def first_to_fail(margins: np.ndarray, rises: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[case] the node whose margin the least multiple of [node, case] rises in head uses up, and that multiple."""
    nodes, fastest = np.zeros(rises.shape[1], np.int64), np.zeros(rises.shape[1])
    for node in range(len(margins)):
        if margins[node] >= 0:
            per_margin = -1 / (margins[node] + _SPARE)
            for case in range(len(nodes)):
                if rises[node, case] * per_margin > fastest[case]:
                    nodes[case], fastest[case] = node, rises[node, case] * per_margin
    return nodes, 1 / fastest


@compiled
def _margins(
    values: np.ndarray, bounds: np.ndarray, situation: np.ndarray, owners: np.ndarray, weight: float, total: np.ndarray
) -> np.ndarray:
    """[moment, element]. It adds each state's breaches, at all its moments, to `total`."""
    result = np.empty(values.shape)
    for moment in range(len(values)):
        bound, breach = bounds[situation[owners[moment]]], 0.0
        for element in range(values.shape[1]):
            margin = result[moment, element] = (values[moment, element] - bound[element]) * weight
            breach += -margin if margin < 0 else 0.0
        total[owners[moment]] += breach
    return result


@compiled
def _nearest(
    margins: np.ndarray, start: np.ndarray, rivals: Lists, broken: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """In each state, the elements that are no further from their limit than any rival, at their worst moments."""
    room = (len(start) - 1) * margins.shape[1]
    moments, elements, count = np.empty(room, np.int64), np.empty(room, np.int64), 0
    for state in range(len(start) - 1):
        for element in range(margins.shape[1]):
            worst = start[state]
            for moment in range(start[state] + 1, start[state + 1]):
                if margins[moment, element] < margins[worst, element] or np.isnan(margins[worst, element]):
                    worst = moment
            margin = margins[worst, element]
            nearest = not np.isnan(margin)
            for item in range(rivals.start[element], rivals.start[element + 1] if nearest else 0):
                nearest &= not margins[worst, rivals.items[item]] < margin
            if nearest and margin < 0:
                broken[element] = 1.0
            if nearest or (broken[element] > 0.1 and margin > 0):
                moments[count], elements[count] = worst, element
                count += 1
    return moments[:count], elements[:count]
