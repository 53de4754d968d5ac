"""Finds the best set of changes that a Response predicts, by annealing at millions of moves a second.

Each variable has some consecutive rows, in the order of their options; the row for no change has a coupling of -1.
"""

import numpy as np

from wdn_cli.core.jit import compiled
from wdn_cli.core.rng import uniform

UNIT = 1e-4
"""Of margins and effects. As whole numbers their sums are exact, so they run in SIMD lanes and agree everywhere."""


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
def _uniformity(groups: np.ndarray, members: np.ndarray, weights: np.ndarray, now: np.ndarray, variable: int) -> float:
    """Over the groups that a variable is in. Both tables are padded with -1."""
    total = 0.0
    for place in range(groups.shape[1]):
        group = groups[variable, place]
        if group < 0:
            break
        count = summed = largest = 0.0
        for at in range(members.shape[1]):
            if members[group, at] < 0:
                break
            size = now[members[group, at]]
            count, summed, largest = count + (size > 0), summed + size, max(largest, size)
        total += weights[group] * (summed / (count * largest) if count else 1.0)
    return total


@compiled
def anneal_changes(
    variables: np.ndarray, first: np.ndarray, warmth: np.ndarray, gain: np.ndarray, coupling: np.ndarray,
    size: np.ndarray, margins: np.ndarray, effects: np.ndarray, soft_margins: np.ndarray, soft_effects: np.ndarray,
    rate: float, start: np.ndarray, beside: np.ndarray, groups: np.ndarray,
    members: np.ndarray, weights: np.ndarray, now: np.ndarray, trust: float, hot: float, cold: float, fine: float,
    moves: int, seed: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, int]:  # fmt: skip
    """Minimise the gains, the evenness and a `fine` for each unit of breach, with couplings that add up to `trust`.

    The soft limits need not be met, but each unit of their breach counts at `rate`. A variable's temperature is
    its `warmth` times the common one.
    Gives the rows of the best feasible choice seen (or else the last), those of the last, and the number of sums made.
    """
    count, even = len(variables), len(weights) > 0
    chosen, gain, margins, now = np.empty(count, np.int64), gain.copy(), margins.copy(), now.copy()
    for one, variable in enumerate(variables):
        before, own = _uniformity(groups, members, weights, now, variable), now[variable]
        for row in range(first[one], first[one + 1]):
            chosen[one] = row if coupling[row] < 0 else chosen[one]
            now[variable] = size[row]
            gain[row] -= _uniformity(groups, members, weights, now, variable) - before  # It is counted afresh below.
        now[variable] = own
    breach, value, coupled = _breach(margins, effects, 0, 0, 0, 0), 0.0, 0.0
    soft_margins = soft_margins.copy()
    owed = rate * UNIT * _breach(soft_margins, soft_effects, 0, 0, 0, 0)
    best, least, sums, heat = chosen.copy(), np.inf, 0, hot
    cooling, lightest = (cold / hot) ** (64 / moves), fine * 1e-3
    for move in range(moves):
        if move % 64 == 0:
            heat *= cooling
            fine = min(max(fine * (1.01 if breach else 0.985), lightest), lightest * 1e9)
        # Of sixteen moves, two jump, five step, and nine step with a second variable, mostly one nearby.
        draw = uniform(seed) * count
        one = int(draw)
        draw = (draw - one) * 16
        way, old = 1 if int(draw) % 2 else -1, chosen[one]
        new = old + way if draw >= 2 else first[one] + int(uniform(seed) * (first[one + 1] - first[one]))
        if not first[one] <= new < first[one + 1] or new == old:
            continue
        two, other_old, other_new = one, old, old
        if draw >= 7:
            two = int(uniform(seed) * count) if draw < 9 else one
            for _ in range(0 if draw < 9 else 1 if even else 1 + int(draw - 9) % 4 if draw < 14 else 8):
                if start[two + 1] > start[two]:
                    two = beside[start[two] + int(uniform(seed) * (start[two + 1] - start[two]))]
            other_old = chosen[two]
            other_new = other_old + way if even and draw >= 11 else other_old - way
            if two == one or not first[two] <= other_new < first[two + 1]:
                two, other_old, other_new = one, old, old
        tangled = coupled + max(coupling[new], 0) - max(coupling[old], 0)
        tangled += max(coupling[other_new], 0) - max(coupling[other_old], 0)
        if tangled > trust:
            continue
        more = gain[new] - gain[old] + gain[other_new] - gain[other_old]
        if even:
            for place, row in ((two, other_new), (one, new)):
                more -= _uniformity(groups, members, weights, now, variables[place])
                now[variables[place]] = size[row]
                more += _uniformity(groups, members, weights, now, variables[place])
            now[variables[two]], now[variables[one]] = size[other_old], size[old]
        room = fine * UNIT * breach + owed - more
        own_heat = heat * min(warmth[one], warmth[two])
        if room < -12 * own_heat:
            continue
        room -= own_heat * np.log(uniform(seed))
        if room < 0:
            continue
        sums += 1
        after = _breach(margins, effects, new, old, other_new, other_old)
        owing = rate * UNIT * _breach(soft_margins, soft_effects, new, old, other_new, other_old)
        if fine * UNIT * after + owing <= room:
            _shift(margins, effects, new, old, other_new, other_old)
            _shift(soft_margins, soft_effects, new, old, other_new, other_old)
            chosen[two], now[variables[two]] = other_new, size[other_new]
            chosen[one], now[variables[one]] = new, size[new]
            breach, value, owed, coupled = after, value + more + owing - owed, owing, tangled
            if breach == 0 and value < least:
                least = value
                for place in range(count):
                    best[place] = chosen[place]
    return best if least < np.inf else chosen, chosen, sums
