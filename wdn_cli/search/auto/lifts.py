"""Fits lifts to the pipes. A change of pipe is worth nothing until the lifts below it have followed."""

import numpy as np

from wdn_cli.core.jit import compiled
from wdn_cli.search.auto.tree_moves import Moves, Tables

_FARTHEST = 12
"""The most options by which a lift follows at once. Further off, the slopes of the margins say little."""
_ROUNDING = 0.03
"""Of a step of a lift: a predicted margin that is short by less is worth a try."""
_LEAST_SPARE = 0.01
"""Steps. With it, lifts that had none to spare share what a daily limit needs equally."""
_OWN, _DAILY = range(2)


@compiled
def follow(
    tables: Tables, designs: np.ndarray, made: Moves, before: np.ndarray, after: np.ndarray, slopes: np.ndarray,
    lowering: bool,
) -> np.ndarray:  # fmt: skip
    """Fit the lifts of the touched points, in place; without `lowering`, only raise them. Gives [chain] any change.

    `before` and `after` are the margins before the move and now. `slopes` is [chain, point, condition, 2]: what one
    step of that condition's lifts adds to its own margin, and to the margin of the daily limits.
    """
    changed, steps = np.zeros(len(designs), np.bool_), np.empty(slopes.shape[2], np.int64)
    spare = np.empty(len(steps))
    for chain in range(len(designs)):
        for point in range(made.touched.shape[1]):
            new = after[chain, point]
            if not made.touched[chain, point] or np.isnan(new[0]) or (not lowering and new.min() >= 0):
                continue
            rounding = _ROUNDING if lowering else 0.0
            _fit(before[chain, point], new, slopes[chain, point], made.held[chain, point], rounding, spare, steps)
            for item in range(tables.lifts.start[point], tables.lifts.start[point + 1]):
                variable = tables.lifts.items[item]
                step = min(max(steps[tables.points.lift_condition[variable]], -_FARTHEST * lowering), _FARTHEST)
                option = min(max(designs[chain, variable] + step, 0), tables.sizes[variable] - 1)
                changed[chain] |= option != designs[chain, variable]
                designs[chain, variable] = option
    return changed


@compiled
def _fit(
    old: np.ndarray, new: np.ndarray, slope: np.ndarray, held: int, rounding: float, spare: np.ndarray,
    steps: np.ndarray,
) -> None:  # fmt: skip
    """Write [condition] the `steps` of one point's lifts. Those of the condition `held` stay.

    Each goes to the least that meets its own limits, plus the steps that it had to spare before the move. If a daily
    limit was the reason for those, they are scaled until that limit is just met.
    """
    daily, weakest, total = new[-1], np.inf, 0.0
    for column in range(len(steps)):
        steps[column], spare[column] = 0, -1.0
        if slope[column, _OWN] > 0 and column != held and np.isfinite(new[column]):
            steps[column] = max(np.ceil(-new[column] / slope[column, _OWN] - rounding), -_FARTHEST)
            kept = min(np.floor(old[column] / slope[column, _OWN]), _FARTHEST) if old[column] > 0 else 0.0
            if slope[column, _DAILY] > 0:
                spare[column] = kept + _LEAST_SPARE
                daily, total = (
                    daily + steps[column] * slope[column, _DAILY],
                    total + spare[column] * slope[column, _DAILY],
                )
                weakest = min(weakest, slope[column, _DAILY]) if kept else weakest
            else:
                steps[column] += int(kept)
    if total == 0:
        return
    needed = max(-daily, 0.0) / total
    share, best = needed if old[-1] < weakest < np.inf else max(needed, 1.0), -1
    for column in range(len(steps)):
        more = int(min(share * spare[column], 1e3)) if spare[column] > 0 else 0
        steps[column], daily = steps[column] + more, daily + more * slope[column, _DAILY]
    # Rounding down may leave the daily limit short. The lift that had most to spare makes up for that.
    for column in range(len(steps) if daily < 0 else 0):
        if spare[column] > 0 and (
            best < 0 or spare[column] * slope[column, _DAILY] > spare[best] * slope[best, _DAILY]
        ):
            best = column
    if best >= 0:
        steps[best] += int(min(np.ceil(-daily / slope[best, _DAILY]), 1e3))
