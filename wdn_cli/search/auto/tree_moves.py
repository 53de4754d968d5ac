"""The compiled steps of tree annealing: a move at each decision point of one stage, and its acceptance."""

from typing import NamedTuple

import numpy as np

from wdn_cli.core.contract import DecisionPoints, Lists, PointScores, Space
from wdn_cli.core.jit import compiled
from wdn_cli.core.rng import uniform
from wdn_cli.search.auto import moves

_MIX = moves.mix(step=34, jump=8, trade=16, scatter=12, run=6, reroute=6, swap=8, level=4, graft=6)
_TRIES = 8
"""Draws of a move until one changes something."""
_LIFT_SHARE = 0.25
"""Of the moves at a point that has both lifts and other variables."""
_LONGEST_LIFT_MOVE, _LIFT_JUMPS = 6, 0.05
"""The most options by which a lift steps, and the chance that it goes to any option instead."""
_COMPENSATION, _LEAST_MADE_UP, _MADE_UP_RANGE = 0.4, 0.6, 0.6
"""The chance that later pipes on the same route make up for a move, and the range of the share that they make up."""
_SCALE_RATE, _LARGEST_CHANGE = 0.05, 5
"""The weight of each step in a point's running mean of changes, and the multiple of it at which a change is cut."""
_PENALTY_RISE, _PENALTY_FALL, _PENALTY_RANGE = 1.05, 0.98, (0.02, 1e6)
"""The factors for each step, and the range as multiples of the point's scale."""
_PENALTY_WITH_LIFTS = 1.0
"""The least penalty at a point whose lifts can meet its limits. With less, a chain would save by not pumping."""
_LIFT_TEMPERATURE = 0.3
"""For a move of a lift, as a share of the chain's. A lift that wanders makes every move of a pipe harder to judge."""


class Tables(NamedTuple):
    """The decision points, with their variables."""

    points: DecisionPoints
    below: Lists
    """[point] itself and all the points that follow it."""
    works: Lists
    """[point] its variables that have a choice and are not lifts."""
    lifts: Lists
    neighbours: Lists
    """By item of `works`: the neighbours at the same point, numbered from that point's first item."""
    sizes: np.ndarray
    siblings: Lists
    substitutes: Lists
    capacity: np.ndarray
    sweep: np.ndarray
    """[stage] the most variables at one of its points. A lift counts half, as it also follows."""
    activity: np.ndarray
    """[point] the chance of a move there in a step of its stage. A point with few variables needs few moves."""


class Moves(NamedTuple):
    """What was tried, by [chain, point]."""

    kind: np.ndarray
    """A kind of `moves`, LIFT_MOVE, or NO_MOVE."""
    held: np.ndarray
    """The column of the margins whose lifts were moved on purpose and must not follow, or -1."""
    touched: np.ndarray
    """Whether a move here or at an earlier point may have changed its results."""


class Thermal(NamedTuple):
    """How each chain accepts moves."""

    weights: np.ndarray
    """[chain, objective]"""
    temperature: np.ndarray
    """[chain] as a share of each point's scale."""
    scale: np.ndarray
    """[chain, point] the usual change in the scalarised value by one step there; zero until one is seen."""
    penalty: np.ndarray
    """[chain, point] for each metre of violation, as a multiple of the scale."""


LIFT_MOVE, NO_MOVE = -1, -2


def tables_of(space: Space, points: DecisionPoints) -> Tables:
    count, free = len(points.parent), space.sizes > 1
    below = [[point] for point in range(count)]
    for point in range(count - 1, 0, -1):
        below[points.parent[point]] += below[point]
    works, lifts = (
        [np.flatnonzero(free & chosen & (points.of_variable == point)).tolist() for point in range(count)]
        for chosen in (points.lift_condition < 0, points.lift_condition >= 0)
    )
    neighbours = []
    for variables in works:
        place = {variable: number for number, variable in enumerate(variables)}
        neighbours += [[place[n] for n in space.neighbours.row(v).tolist() if n in place] for v in variables]
    counts = np.array([len(own) + len(more) / 2 for own, more in zip(works, lifts, strict=True)])
    sweep = np.array([counts[points.stage == stage].max() + 1e-3 for stage in range(points.stage[-1] + 1)])
    activity = (counts + 1e-3) / sweep[points.stage]
    return Tables(
        points, Lists.of(below), Lists.of(works), Lists.of(lifts), Lists.of(neighbours),
        space.sizes, space.siblings, space.substitutes, space.capacity, sweep, activity,
    )  # fmt: skip


@compiled
def propose(
    tables: Tables, designs: np.ndarray, stages: np.ndarray, lifts_only: np.ndarray, seed: np.ndarray
) -> tuple[np.ndarray, Moves]:
    """For each chain, a copy of its design with one move at every point of its stage."""
    points, shape = tables.points, (len(designs), len(tables.points.parent))
    result, made = designs.copy(), Moves(np.full(shape, NO_MOVE), np.full(shape, -1), np.zeros(shape, np.bool_))
    for chain in range(len(designs)):
        for point in range(shape[1]):
            lifts = tables.lifts.items[tables.lifts.start[point] : tables.lifts.start[point + 1]]
            works = 0 if lifts_only[chain] else tables.works.start[point + 1] - tables.works.start[point]
            if points.stage[point] != stages[chain] or not (works or len(lifts)):
                continue
            if not lifts_only[chain] and uniform(seed) >= tables.activity[point]:
                continue
            if len(lifts) and (not works or uniform(seed) < _LIFT_SHARE):
                variable = lifts[int(uniform(seed) * len(lifts))]
                way = int(_LONGEST_LIFT_MOVE ** (uniform(seed) ** 2)) * (1 if uniform(seed) < 0.5 else -1)
                if (
                    uniform(seed) < _LIFT_JUMPS
                ):  # An optional pump is off at its first option, far from any useful lift.
                    way = int(uniform(seed) * tables.sizes[variable]) - designs[chain, variable]
                result[chain, variable] = min(max(designs[chain, variable] + way, 0), tables.sizes[variable] - 1)
                made.kind[chain, point], made.held[chain, point] = LIFT_MOVE, points.lift_condition[variable]
                made.touched[chain, point] = True
            else:
                donor = designs[int(uniform(seed) * len(designs))]
                made.kind[chain, point] = _move_works(tables, point, result[chain], donor, seed)
                for item in range(tables.below.start[point], tables.below.start[point + 1]):
                    made.touched[chain, tables.below.items[item]] = True
    return result, made


@compiled
def _move_works(tables: Tables, point: int, design: np.ndarray, other: np.ndarray, seed: np.ndarray) -> int:
    """Change some of a point's works in place. A graft copies from the `other` design, or from another branch."""
    first, last = tables.works.start[point], tables.works.start[point + 1]
    own, siblings = tables.works.items[first:last], tables.siblings
    now, donor, sizes = np.empty(len(own), design.dtype), np.empty(len(own), design.dtype), np.empty(len(own), np.int64)
    which = 2 * uniform(seed)
    for place, variable in enumerate(own):
        count = siblings.start[variable + 1] - siblings.start[variable]
        now[place], donor[place], sizes[place] = design[variable], other[variable], tables.sizes[variable]
        if count and which < 1:
            donor[place] = design[siblings.items[siblings.start[variable] + int(which * count)]]
    places, options = np.empty(moves.LONGEST, np.int64), np.empty(moves.LONGEST, np.int64)
    start, later, share = tables.neighbours.start[first : last + 1], -1, 0.0
    stage, last_stage = tables.points.stage[point], tables.points.stage[-1]
    if stage < last_stage and uniform(seed) < _COMPENSATION:
        later = stage + 1 + int(uniform(seed) * (last_stage - stage))
        share = _LEAST_MADE_UP + _MADE_UP_RANGE * uniform(seed)
    for _ in range(_TRIES):
        draw, kind, changed = uniform(seed), 0, False
        while _MIX[kind] < draw and kind < moves.GRAFT:
            kind += 1
        length = moves.draw_move(kind, now, donor, donor, sizes, start, tables.neighbours.items, seed, places, options)
        for item in range(length):
            variable, option = own[places[item]], min(max(options[item], 0), sizes[places[item]] - 1)
            if option != design[variable]:
                lost = tables.capacity[variable, design[variable]] - tables.capacity[variable, option]
                design[variable], changed = option, True
                if later >= 0:
                    _make_up(tables, design, variable, later, share * lost)
        if changed:
            return kind
    return NO_MOVE


@compiled
def _make_up(tables: Tables, design: np.ndarray, variable: int, stage: int, lost: float) -> None:
    """Give the pipes that this later stage lays on the same route about this much more capacity."""
    for item in range(tables.substitutes.start[variable], tables.substitutes.start[variable + 1]):
        other = tables.substitutes.items[item]
        if tables.points.stage[tables.points.of_variable[other]] == stage:
            capacity = tables.capacity[other]
            wanted, design[other] = capacity[design[other]] + lost, 0
            for option in range(1, tables.sizes[other]):
                if capacity[option] + capacity[option - 1] < 2 * wanted:
                    design[other] = option


@compiled
def accept(
    tables: Tables, designs: np.ndarray, candidates: np.ndarray, made: Moves, old: PointScores, new: PointScores,
    thermal: Thermal, seed: np.ndarray,
) -> None:  # fmt: skip
    """The Metropolis test for each move, on its own subtree alone. It also adapts the scales and the penalties."""
    points, below, taken = tables.points, tables.below, np.zeros(made.kind.shape[1], np.bool_)
    works, lifts = tables.works.start, tables.lifts.start
    for chain in range(len(designs)):
        scale, penalty, weights = thermal.scale[chain], thermal.penalty[chain], thermal.weights[chain]
        taken[:] = False
        for point in range(len(taken)):
            if made.kind[chain, point] == NO_MOVE:
                continue
            change = breach = cost = 0.0
            for item in range(below.start[point], below.start[point + 1]):
                for objective in range(len(weights)):
                    at = (chain, objective, below.items[item])
                    change += (
                        weights[objective] * (new.objectives[at] - old.objectives[at]) if weights[objective] else 0.0
                    )
            unknown = scale[point] == 0 or made.kind[chain, point] == moves.STEP or works[point] == works[point + 1]
            if unknown and 0 < abs(change) < np.inf:
                seen = min(abs(change), _LARGEST_CHANGE * scale[point]) if scale[point] else abs(change)
                scale[point] += (_SCALE_RATE if scale[point] else 1) * (seen - scale[point])
            for item in range(below.start[point], below.start[point + 1]):
                other = below.items[item]
                more = new.violation[chain, other] - old.violation[chain, other]
                rate = scale[other] or scale[point] * points.probability[other] / max(points.probability[point], 1e-9)
                breach, cost = breach + more, cost + more * penalty[other] * rate
            if np.isnan(change) or scale[point] == 0:
                accepted = breach <= 0
            else:
                share = _LIFT_TEMPERATURE if made.kind[chain, point] == LIFT_MOVE else 1.0
                accepted = change + cost <= -share * thermal.temperature[chain] * scale[point] * np.log(uniform(seed))
            for item in range(below.start[point], below.start[point + 1] if accepted else 0):
                taken[below.items[item]] = True
        for variable in range(designs.shape[1]):
            if taken[points.of_variable[variable]]:
                designs[chain, variable] = candidates[chain, variable]
        for point in range(len(taken)):
            factor = _PENALTY_RISE if (new if taken[point] else old).violation[chain, point] > 0 else _PENALTY_FALL
            least = _PENALTY_WITH_LIFTS if lifts[point + 1] > lifts[point] else _PENALTY_RANGE[0]
            penalty[point] = min(max(penalty[point] * factor, least), _PENALTY_RANGE[1])
