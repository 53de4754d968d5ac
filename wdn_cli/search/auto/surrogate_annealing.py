"""Finds the best set of changes on the linear surrogate, by simulated annealing at millions of moves a second."""

from typing import NamedTuple

import numpy as np

from wdn_cli.core.contract import Lists
from wdn_cli.core.jit import compiled
from wdn_cli.core.rng import uniform

UNIT = 1e-4
"""Of margins and effects. As whole numbers their sums are exact, so they run in SIMD lanes and agree everywhere."""
_MOVES_AT_ONE_TEMPERATURE = 64
_PENALTY_RISE, _PENALTY_FALL = 1.01, 0.985
"""The adaptive penalty's factors at each temperature, while a limit is broken and while none is."""
_LEAST_PENALTY, _PENALTY_RANGE = 1e-3, 1e9
_HOPELESS = 12
"""A move that loses this many temperatures is accepted once in 160,000, so its limits are not worth adding up."""
_KINDS, _JUMPS, _SINGLE, _ANYWHERE, _OPPOSITE, _NEARBY = 16, 2, 7, 9, 11, 14
"""Of sixteen moves, those below 2 jump, those below 7 step one variable, and the rest step a second one too: below 9
any other, below 14 one at most four neighbours away, and above that one `_FAR` away. Where uniformity counts, the
second is a neighbour, and from 11 on it steps the same way."""
_FAR = 8


class Changes(NamedTuple):
    """Each variable has some consecutive rows, in the order of their options."""

    variables: np.ndarray
    first: np.ndarray
    """[variable + 1] its first row."""
    temperature: np.ndarray
    """[variable] as a share of the common one."""
    value: np.ndarray
    """[row] the change in the scalarised value."""
    coupling: np.ndarray
    """[row] -1 for the row that changes nothing."""
    neighbours: Lists


class Limits(NamedTuple):
    margins: np.ndarray
    """[limit]"""
    effects: np.ndarray
    """[row, limit]"""


class UniformityTerm(NamedTuple):
    """The reward for pipes that meet for having like diameters. Its two tables are padded with -1."""

    groups: np.ndarray
    """[member, place] the groups that it is in."""
    members: np.ndarray
    """[group, place]"""
    weights: np.ndarray
    """[group]; empty if uniformity does not count."""
    sizes: np.ndarray
    """[member] in the unchanged design."""
    row_sizes: np.ndarray


class Cooling(NamedTuple):
    first: float
    last: float
    penalty: float
    """For each metre of breach, at first."""
    moves: int


@compiled
def _breach(margins: np.ndarray, effects: np.ndarray, new: int, old: int, other_new: int, other_old: int) -> int:
    total = np.int32(0)
    for limit in range(len(margins)):
        one, other = effects[new, limit] - effects[old, limit], effects[other_new, limit] - effects[other_old, limit]
        total = np.int32(total + min(np.int32(margins[limit] + one + other), np.int32(0)))
    return -int(total)


@compiled
def _shift(margins: np.ndarray, effects: np.ndarray, new: int, old: int, other_new: int, other_old: int) -> None:
    for limit in range(len(margins)):
        margins[limit] += (
            effects[new, limit] - effects[old, limit] + effects[other_new, limit] - effects[other_old, limit]
        )


@compiled
def _uniformity(
    groups: np.ndarray, members: np.ndarray, weights: np.ndarray, sizes: np.ndarray, variable: int
) -> float:
    """Over the groups that a variable is in."""
    total = 0.0
    for place in range(groups.shape[1]):
        group = groups[variable, place]
        if group < 0:
            break
        count = summed = largest = 0.0
        for at in range(members.shape[1]):
            if members[group, at] < 0:
                break
            size = sizes[members[group, at]]
            count, summed, largest = count + (size > 0), summed + size, max(largest, size)
        total += weights[group] * (summed / (count * largest) if count else 1.0)
    return total


@compiled
def anneal_changes(
    changes: Changes, hard: Limits, soft: Limits, rate: float, term: UniformityTerm, radius: float, cooling: Cooling,
    seed: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, int]:  # fmt: skip
    """Minimise the value, the uniformity term and the penalty on breach, with couplings that add up to `radius`.

    The soft limits need not be met, but each metre of their breach counts at `rate`.
    Gives the rows of the best feasible choice seen (or else the last), those of the last, and the number of sums made.
    """
    variables, first, shares, values, coupling, (start, neighbours) = changes
    (margins, effects), (soft_margins, soft_effects) = hard, soft
    (groups, members, weights, sizes, row_sizes), (temperature, last, penalty, moves) = term, cooling
    count, rewarded = len(variables), len(weights) > 0
    chosen, values, margins, sizes = np.empty(count, np.int64), values.copy(), margins.copy(), sizes.copy()
    for one, variable in enumerate(variables):
        before, own = _uniformity(groups, members, weights, sizes, variable), sizes[variable]
        for row in range(first[one], first[one + 1]):
            chosen[one] = row if coupling[row] < 0 else chosen[one]
            sizes[variable] = row_sizes[row]
            values[row] -= (
                _uniformity(groups, members, weights, sizes, variable) - before
            )  # It is counted afresh below.
        sizes[variable] = own
    breach, value, coupled = _breach(margins, effects, 0, 0, 0, 0), 0.0, 0.0
    soft_margins = soft_margins.copy()
    soft_cost = rate * UNIT * _breach(soft_margins, soft_effects, 0, 0, 0, 0)
    best, least, sums = chosen.copy(), np.inf, 0
    factor, least_penalty = (last / temperature) ** (_MOVES_AT_ONE_TEMPERATURE / moves), penalty * _LEAST_PENALTY
    for move in range(moves):
        if move % _MOVES_AT_ONE_TEMPERATURE == 0:
            temperature *= factor
            penalty = min(
                max(penalty * (_PENALTY_RISE if breach else _PENALTY_FALL), least_penalty),
                least_penalty * _PENALTY_RANGE,
            )
        draw = uniform(seed) * count
        one = int(draw)
        draw = (draw - one) * _KINDS
        way, old = 1 if int(draw) % 2 else -1, chosen[one]
        new = old + way if draw >= _JUMPS else first[one] + int(uniform(seed) * (first[one + 1] - first[one]))
        if not first[one] <= new < first[one + 1] or new == old:
            continue
        two, other_old, other_new = one, old, old
        if draw >= _SINGLE:
            two = int(uniform(seed) * count) if draw < _ANYWHERE else one
            for _ in range(
                0 if draw < _ANYWHERE else 1 if rewarded else 1 + int(draw - _ANYWHERE) % 4 if draw < _NEARBY else _FAR
            ):
                if start[two + 1] > start[two]:
                    two = neighbours[start[two] + int(uniform(seed) * (start[two + 1] - start[two]))]
            other_old = chosen[two]
            other_new = other_old + way if rewarded and draw >= _OPPOSITE else other_old - way
            if two == one or not first[two] <= other_new < first[two + 1]:
                two, other_old, other_new = one, old, old
        new_coupled = coupled + max(coupling[new], 0) - max(coupling[old], 0)
        new_coupled += max(coupling[other_new], 0) - max(coupling[other_old], 0)
        if new_coupled > radius:
            continue
        more = values[new] - values[old] + values[other_new] - values[other_old]
        if rewarded:
            for place, row in ((two, other_new), (one, new)):
                more -= _uniformity(groups, members, weights, sizes, variables[place])
                sizes[variables[place]] = row_sizes[row]
                more += _uniformity(groups, members, weights, sizes, variables[place])
            sizes[variables[two]], sizes[variables[one]] = row_sizes[other_old], row_sizes[old]
        room = penalty * UNIT * breach + soft_cost - more
        own_temperature = temperature * min(shares[one], shares[two])
        if room < -_HOPELESS * own_temperature:
            continue
        room -= own_temperature * np.log(uniform(seed))
        if room < 0:
            continue
        sums += 1
        after = _breach(margins, effects, new, old, other_new, other_old)
        new_soft_cost = rate * UNIT * _breach(soft_margins, soft_effects, new, old, other_new, other_old)
        if penalty * UNIT * after + new_soft_cost <= room:
            _shift(margins, effects, new, old, other_new, other_old)
            _shift(soft_margins, soft_effects, new, old, other_new, other_old)
            chosen[two], sizes[variables[two]] = other_new, row_sizes[other_new]
            chosen[one], sizes[variables[one]] = new, row_sizes[new]
            breach, value, soft_cost, coupled = (
                after,
                value + more + new_soft_cost - soft_cost,
                new_soft_cost,
                new_coupled,
            )
            if breach == 0 and value < least:
                least = value
                for place in range(count):
                    best[place] = chosen[place]
    return best if least < np.inf else chosen, chosen, sums
