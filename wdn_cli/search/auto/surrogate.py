"""Finds the best set of changes that a Response predicts, by annealing at millions of moves a second."""

import numpy as np

from wdn_cli.chance import uniform
from wdn_cli.compiled import compiled



@compiled
def _breach(margins: np.ndarray, new: np.ndarray, old: np.ndarray, other_new: np.ndarray, other_old: np.ndarray) -> int:
    """In whole units, so that the sum is exact: it then runs in SIMD lanes, and is the same on every processor."""
    total = np.int32(0)
    for limit in range(len(margins)):
        margin = np.int32(np.int32(margins[limit] + np.int32(new[limit] - old[limit])) + np.int32(other_new[limit] - other_old[limit]))
        total = np.int32(total + min(margin, np.int32(0)))
    return -total


UNIT = 1e-4
"""Of margins and effects, which are held as integers."""


@compiled
def anneal_changes(
    first: np.ndarray, gain: np.ndarray, coupling: np.ndarray, margins: np.ndarray, effects: np.ndarray,
    start: np.ndarray, beside: np.ndarray, trust: float, hot: float, cold: float, fine: float, moves: int,
    seed: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, int, float]:  # fmt: skip
    """Variable `v` has the rows `first[v]:first[v + 1]`, in the order of their options; one of them changes nothing.

    `gain` is to be minimised, plus `fine` for each unit of breach, with the couplings adding up to at most `trust`.
    Gives the rows of the best feasible choice seen (else the last), the last, the number of sums, and the final fine.
    """
    count = len(first) - 1
    chosen = np.empty(count, np.int64)
    for variable in range(count):
        for row in range(first[variable], first[variable + 1]):
            if coupling[row] < 0:
                chosen[variable] = row
    coupling, margins = np.maximum(coupling, 0), margins.copy()
    breach = _breach(margins, effects[0], effects[0], effects[0], effects[0])
    value = coupled = 0.0
    best, least, sums, heat = chosen.copy(), np.inf, 0, hot
    cooling, floor = (cold / hot) ** (64 / moves), fine * 1e-3
    for move in range(moves):
        if move % 64 == 0:
            heat *= cooling
            fine = min(max(fine * (1.01 if breach else 0.985), floor), floor * 1e9)
        draw = uniform(seed) * count
        one = int(draw)
        draw = (draw - one) * 16
        way = 1 if int(draw) % 2 else -1
        old = chosen[one]
        new = old + way if draw >= 2 else first[one] + int(uniform(seed) * (first[one + 1] - first[one]))
        if not first[one] <= new < first[one + 1] or new == old:
            continue
        two, other_old, other_new = one, old, old
        if draw >= 7:
            two = int(uniform(seed) * count)
            if draw >= 9:
                two = one
                for _ in range(1 + int(draw - 9) % 4 if draw < 14 else 8):
                    if start[two + 1] > start[two]:
                        two = beside[start[two] + int(uniform(seed) * (start[two + 1] - start[two]))]
            other_old = chosen[two]
            other_new = other_old - way
            if two == one or not first[two] <= other_new < first[two + 1]:
                two, other_old, other_new = one, old, old
        more = gain[new] - gain[old] + gain[other_new] - gain[other_old]
        tangled = coupled + coupling[new] - coupling[old] + coupling[other_new] - coupling[other_old]
        room = fine * UNIT * breach - more
        if tangled > trust or room < -12 * heat:
            continue
        room -= heat * np.log(uniform(seed))
        if room < 0:
            continue
        sums += 1
        after = _breach(margins, effects[new], effects[old], effects[other_new], effects[other_old])
        if fine * UNIT * after <= room:
            for limit in range(len(margins)):
                margins[limit] += effects[new, limit] - effects[old, limit] + effects[other_new, limit] - effects[other_old, limit]
            chosen[two] = other_new
            chosen[one], breach, value, coupled = new, after, value + more, tangled
            if breach == 0 and value < least:
                least = value
                best[:] = chosen
    return best if least < np.inf else chosen, chosen, sums, fine
