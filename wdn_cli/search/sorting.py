"""Non-dominated sorting under constraints, with ranked objectives compared scenario by scenario."""

import moocore
import numpy as np

from wdn_cli.core.contract import Ranking
from wdn_cli.core.jit import compiled

TIE = 1e-5
"""Sums of probabilities that differ by less than this are equal."""

MAGNIFY = 1e18
"""Makes any difference between two values larger than a probability, so that clipping it gives the signed weight."""


def _constrained(violation: np.ndarray, feasible_levels: np.ndarray) -> np.ndarray:
    """[design] its front, from 0: the feasible designs' own, then one for each violation (Deb et al. 2002)."""
    feasible = violation == 0
    levels = np.empty(len(violation), np.int64)
    levels[feasible] = feasible_levels
    levels[~feasible] = feasible_levels.max(initial=-1) + 1 + np.unique(violation[~feasible], return_inverse=True)[1]
    return levels


def pareto_levels(objectives: np.ndarray, violation: np.ndarray) -> np.ndarray:
    """[design] its front under constraint domination."""
    points = objectives[violation == 0]
    order = points[:, 0] if points.shape[1] == 1 or len(points) < 2 else moocore.pareto_rank(points)
    return _constrained(violation, np.unique(order, return_inverse=True)[1])


def ranked_levels(objectives: np.ndarray, violation: np.ndarray, outcomes: np.ndarray, ranking: Ranking) -> np.ndarray:
    """[design] its front when ranked objectives are compared by Creaco et al. (2014), Eq. 6 and 7.

    One design beats another if the scenarios in which it is better are more likely than those in which it is worse.
    An ordinary objective is the case of one certain scenario.
    """
    feasible = violation == 0
    values, weights = [], []
    for objective in range(objectives.shape[1]):
        if objective in ranking.objectives:
            values.append(outcomes[feasible, ranking.objectives.index(objective)].T)
            weights.append(ranking.probabilities)
        else:
            values.append(np.unique(objectives[feasible, objective], return_inverse=True)[1][None])
            weights.append(np.ones(1))
    start = np.cumsum([0, *map(len, weights)])
    # Single precision is twice as fast, and finer than a solve is accurate.
    table = (np.concatenate(values) * MAGNIFY).astype(np.float32, order="C")
    return _constrained(violation, _peel(_dominance(table, np.concatenate(weights).astype(np.float32), start)))


def fittest(objectives: np.ndarray, levels: np.ndarray, count: int) -> np.ndarray:
    """Rows by level, then the least crowded. Ties go to the later, so that a population can drift across a plateau."""
    return np.lexsort((-np.arange(len(levels)), -crowding(objectives, levels), levels))[:count]


def crowding(objectives: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """[design] the crowding distance within its front; infinite at the front's ends."""
    distance = np.zeros(len(levels))
    for values in np.where(np.isfinite(objectives), objectives, 0).T:
        order = np.lexsort((values, levels))
        ordered, edge = values[order], np.diff(levels[order]) != 0
        first, last = np.append(True, edge), np.append(edge, True)
        span = (ordered[last] - ordered[first])[np.cumsum(first) - 1]
        gap = np.zeros(len(levels))
        gap[1:-1] = ordered[2:] - ordered[:-2]
        distance[order] += np.where(first | last, np.inf, gap / np.where(span > 0, span, np.inf))
    return distance


@compiled
def _dominance(values: np.ndarray, weights: np.ndarray, start: np.ndarray) -> np.ndarray:
    """[a, b] whether a dominates b. Objective k is rows `start[k]:start[k + 1]` of the [row, design] values."""
    size = values.shape[1]
    dominates = np.zeros((size, size), np.bool_)
    balance, better, worse = np.zeros(size, np.float32), np.zeros(size, np.bool_), np.zeros(size, np.bool_)
    for design in range(size):
        for other in range(design):
            better[other] = worse[other] = False
        for objective in range(len(start) - 1):
            for row in range(start[objective], start[objective + 1]):
                own, weight, line = values[row, design], weights[row], values[row]
                # Innermost over designs, not scenarios, so that it needs no reduction and compiles to vector code.
                for other in range(design):
                    balance[other] += min(max(line[other] - own, -weight), weight)
            for other in range(design):
                better[other] |= balance[other] > TIE
                worse[other] |= balance[other] < -TIE
                balance[other] = 0.0
        for other in range(design):
            dominates[design, other] = better[other] > worse[other]
            dominates[other, design] = worse[other] > better[other]
    return dominates


@compiled
def _peel(dominates: np.ndarray) -> np.ndarray:
    """Each front is the remaining designs that the fewest others dominate: none, unless they form a cycle."""
    size = len(dominates)
    levels, dominators = np.full(size, -1), np.zeros(size, np.int64)
    for design in range(size):
        for other in range(size):
            dominators[other] += dominates[design, other]
    level = placed = 0
    while placed < size:
        fewest = size
        for design in range(size):
            if levels[design] < 0:
                fewest = min(fewest, dominators[design])
        for design in range(size):
            if levels[design] < 0 and dominators[design] == fewest:
                levels[design] = level
        for design in range(size):
            if levels[design] == level:
                placed += 1
                for other in range(size):
                    dominators[other] -= dominates[design, other]
        level += 1
    return levels
