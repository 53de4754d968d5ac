"""Puts together the best parts of plans that share a first stage, by dynamic programming over the tree.

Where two plans have the same works up to a point, each subtree that follows may come from either, and the objectives of
the result are the sum of the parts. No solve is needed to know them.
"""

from typing import NamedTuple

import numpy as np

from wdn_cli.core.contract import DecisionPoints
from wdn_cli.core.jit import compiled

_ROUNDING = 1e-12
"""A part must be better by this share of its value. Sums in another order differ by less."""


class Plans(NamedTuple):
    """Feasible plans, each the best that is known for one first stage and one weighted sum."""

    designs: np.ndarray
    """[first stage, weighting, variable]"""
    parts: np.ndarray
    """[first stage, weighting, objective, point] as `PointScores.objectives`."""
    weights: np.ndarray
    """[weighting, objective]"""


@compiled
def merge(
    points: DecisionPoints, plans: Plans, rows: np.ndarray, designs: np.ndarray, parts: np.ndarray,
    violation: np.ndarray,
) -> None:  # fmt: skip
    """Give the plans of each design's first stage its feasible parts that are better, in place.

    `rows` is [design] its first stage in `plans`, or -1. `parts` and `violation` are as in `PointScores`.
    """
    count, parent, of_variable = len(points.parent), points.parent, points.of_variable
    own, below = np.empty(count), np.empty(count)
    parted, taken = np.empty(count, np.bool_), np.empty(count, np.bool_)
    kept_designs, kept_parts, weights = plans
    for design in range(len(designs)):
        row = rows[design]
        for column in range(len(weights) if row >= 0 else 0):
            hopeful = False
            for point in range(count):
                change = 0.0
                for objective in range(weights.shape[1]):
                    new, old = parts[design, objective, point], kept_parts[row, column, objective, point]
                    change += weights[column, objective] * (new - old + (_ROUNDING * abs(old) if new != old else 0.0))
                own[point] = below[point] = change if violation[design, point] == 0 and np.isfinite(change) else np.inf
                hopeful |= own[point] < 0
                parted[point] = False
            if not hopeful:
                continue
            for point in range(count - 1, 0, -1):
                below[parent[point]] += below[point]
            for variable in range(len(of_variable)):
                if designs[design, variable] != kept_designs[row, column, variable] and points.lasting[variable]:
                    parted[of_variable[variable]] = True
            hopeful = False
            for point in range(count):
                if point and parted[parent[point]]:
                    parted[point], taken[point] = True, taken[parent[point]]
                else:
                    taken[point] = (below[point] if parted[point] else own[point]) < 0
                hopeful |= taken[point]
                for objective in range(weights.shape[1] if taken[point] else 0):
                    kept_parts[row, column, objective, point] = parts[design, objective, point]
            for variable in range(len(of_variable) if hopeful else 0):
                if taken[of_variable[variable]]:
                    kept_designs[row, column, variable] = designs[design, variable]


@compiled
def matching_rows(kept: np.ndarray, used: np.ndarray, designs: np.ndarray, variables: np.ndarray) -> np.ndarray:
    """[design] the `used` row of `kept` that has the same options for these variables, or -1."""
    rows = np.full(len(designs), -1)
    for design in range(len(designs)):
        for row in range(len(kept)):
            place = 0
            while place < len(variables) and kept[row, variables[place]] == designs[design, variables[place]]:
                place += 1
            if used[row] and place == len(variables):
                rows[design] = row
                break
    return rows
