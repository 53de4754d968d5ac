"""Fits lifts to the pipes. A change of pipe is worth nothing until the lifts below it have followed."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wdn_cli.core.contract import PointScores
from wdn_cli.core.jit import compiled
from wdn_cli.search.auto.tree_moves import Moves, Tables

_FARTHEST = 12
"""The most options by which a lift follows at once. Further off, the slopes of the margins say little."""
_ROUNDING = 0.03
"""Of a step of a lift: a predicted margin that is short by less is worth a try."""
_BINDING = 1.5
"""A daily limit binds if its margin is less than this many steps of a lift. Slopes are not exact, so it is above 1."""
_OWN, _DAILY, OBJECTIVES = range(3)
"""The last axis of slopes: what one step of a condition's lifts adds to its own margin, to the margin of the daily
limits, and from there on to each objective."""


class LiftModel(NamedTuple):
    """How the lifts of some chains are fitted."""

    slopes: np.ndarray
    """[chain, point, condition, slope]"""
    prices: np.ndarray
    """[chain, point, condition] what one step adds to the chain's weighted sum."""
    give: np.ndarray
    """[chain] how many of the steps that a lift had to spare it gives up, if they have a price."""


def model_of(slopes: np.ndarray, weights: np.ndarray, give: np.ndarray) -> LiftModel:
    """`weights` is [chain, objective]."""
    return LiftModel(slopes, np.einsum("cpko,co->cpk", slopes[..., OBJECTIVES:], weights), give)


def fit(
    score: Callable[[np.ndarray], PointScores], tables: Tables, designs: np.ndarray, made: Moves, before: np.ndarray,
    scores: PointScores, model: LiftModel,
) -> None:  # fmt: skip
    """Let the lifts follow the moves, and keep the designs' `scores` up to date, in place."""
    for lowering in (True, True, False):
        rows = np.flatnonzero(follow(tables, designs, made, before, scores.margins, model, lowering))
        for column, values in zip(scores, score(designs[rows]), strict=True) if len(rows) else ():
            column[rows] = values


def _probes(tables: Tables) -> list[tuple[int, np.ndarray]]:
    """The finite differences that give all the slopes: each has a condition, and [point] whose lifts move."""
    points, lifts = tables.points, tables.lifts.items
    together = not points.lasting[lifts].any()
    groups = [points.stage >= 0] if together else [points.stage == stage for stage in range(len(tables.sweep))]
    return [(column, group) for column in range(points.lift_condition.max() + 1) for group in groups]


def measure_slopes(
    score: Callable[[np.ndarray], PointScores],
    tables: Tables,
    designs: np.ndarray,
    old: PointScores,
    slopes: np.ndarray,
) -> None:
    """Write the `slopes` of designs with the scores `old`. Lifts step down, since that is where a deficit begins."""
    points, every = tables.points, tables.lifts.items
    for column, moved in _probes(tables):
        lifts = every[(points.lift_condition[every] == column) & moved[points.of_variable[every]]]
        changed, at, ways = designs.copy(), points.of_variable[lifts], np.full((len(designs), len(moved)), -1)
        np.maximum.at(ways.T, at, np.where(designs[:, lifts] > 1, -1, 1).T)  # An optional pump is off at option 0.
        changed[:, lifts] = np.minimum(designs[:, lifts] + ways[:, at], tables.sizes[lifts] - 1)
        new = score(changed)
        with np.errstate(invalid="ignore"):
            margins, parts = (new.margins - old.margins)[:, :, [column, -1]], new.objectives - old.objectives
            for point in range(len(moved) - 1, 0, -1) if not moved.all() else ():
                parts[:, :, points.parent[point]] += parts[:, :, point]
            found = np.concatenate([margins, parts.swapaxes(1, 2)], axis=2) * ways[:, :, None]
        slopes[:, moved, column] = np.where(np.isfinite(found), found, 0)[:, moved]


@compiled
def follow(
    tables: Tables, designs: np.ndarray, made: Moves, before: np.ndarray, after: np.ndarray, model: LiftModel,
    lowering: bool,
) -> np.ndarray:  # fmt: skip
    """Fit the lifts of the touched points, in place; without `lowering`, only raise them. Gives [chain] any change.

    `before` and `after` are the margins before the move and now.
    """
    changed, steps = np.zeros(len(designs), np.bool_), np.empty(model.slopes.shape[2], np.int64)
    for chain in range(len(designs)):
        for point in range(made.touched.shape[1]):
            old, new = before[chain, point], after[chain, point]
            if not made.touched[chain, point] or np.isnan(new[0]) or (not lowering and new.min() >= 0):
                continue
            slope, price = model.slopes[chain, point], model.prices[chain, point]
            _fit(old, new, slope, price, made.held[chain, point], model.give[chain], lowering, steps)
            for item in range(tables.lifts.start[point], tables.lifts.start[point + 1]):
                variable = tables.lifts.items[item]
                step = min(steps[tables.points.lift_condition[variable]], _FARTHEST)
                option = min(max(designs[chain, variable] + step, 0), tables.sizes[variable] - 1)
                changed[chain] |= option != designs[chain, variable]
                designs[chain, variable] = option
    return changed


@compiled
def _fit(
    old: np.ndarray, new: np.ndarray, slope: np.ndarray, price: np.ndarray, held: int, give: int, lowering: bool,
    steps: np.ndarray,
) -> None:  # fmt: skip
    """Write [condition] the `steps` of one point's lifts. Those of the condition `held` stay.

    Each goes to the least that meets its own limits, plus what it had to spare before the move, which may serve another
    objective. The lift that does most for the daily limits then meets them, and another may stand in for its last step.
    """
    rounding, lowest = (_ROUNDING, -_FARTHEST) if lowering else (0.0, 0)
    main, strongest = -1, 0.0
    for column in range(len(steps)):
        strongest = max(strongest, slope[column, _DAILY])
        if column != held and slope[column, _DAILY] > (slope[main, _DAILY] if main >= 0 else 0):
            main = column
    daily = new[-1]
    for column in range(len(steps)):
        steps[column], rate = 0, slope[column, _OWN]
        if rate > 0 and column != held and np.isfinite(new[column]):
            spare = np.floor(old[column] / rate) if lowering and old[column] > 0 else 0.0
            if price[column] > 0:
                spare = 0 if column == main and old[-1] < _BINDING * strongest else max(spare - give, 0)
            steps[column] = min(max(np.ceil(-new[column] / rate - rounding) + spare, lowest), _FARTHEST)
            daily += steps[column] * slope[column, _DAILY]
    if main < 0 or not daily < 0:
        return
    whole = np.ceil(min(-daily / slope[main, _DAILY], 2 * _FARTHEST) - rounding)
    short = -daily - (whole - 1) * slope[main, _DAILY]
    last, count, least = main, 1, price[main]
    for column in range(len(steps) if whole > 0 else 0):
        if column != main and column != held and slope[column, _DAILY] * _FARTHEST >= short > 0:
            needed = int(np.ceil(short / slope[column, _DAILY]))
            if needed * abs(price[column]) < least:
                last, count, least = column, needed, needed * abs(price[column])
    steps[main] += int(whole) - 1
    steps[last] += count


@compiled
def relaxed(scores: PointScores, model: LiftModel, chosen: np.ndarray) -> np.ndarray:
    """The objectives of `scores`, less what the lifts of the `chosen` chains would save by falling part of a step.

    How a lift happens to round changes a plan's value by more than a good move of a pipe does, and would hide it.
    """
    objectives, margins, slopes = scores.objectives.copy(), scores.margins, model.slopes
    waiting = np.empty(slopes.shape[2], np.bool_)
    for chain in range(len(objectives)):
        for point in range(margins.shape[1] if chosen[chain] else 0):
            daily, waiting[:] = margins[chain, point, -1], True
            for _ in range(len(waiting)):  # The lift that saves most has the first claim on the daily margin.
                best, most, fall = -1, 0.0, 0.0
                for column in range(len(waiting)):
                    steps, price = 1.0, model.prices[chain, point, column]
                    for margin, kind in ((margins[chain, point, column], _OWN), (daily, _DAILY)):
                        rate = slopes[chain, point, column, kind]
                        steps = min(steps, margin / rate) if rate > 0 else steps
                    if waiting[column] and steps > 0 and price * steps > most:
                        best, most, fall = column, price * steps, steps
                if best < 0:
                    break
                daily, waiting[best] = daily - fall * slopes[chain, point, best, _DAILY], False
                for objective in range(objectives.shape[1]):
                    objectives[chain, objective, point] -= fall * slopes[chain, point, best, OBJECTIVES + objective]
    return objectives
