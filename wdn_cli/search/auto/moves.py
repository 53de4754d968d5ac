"""Moves that need nothing but the order of options and which variables are neighbours."""

from typing import NamedTuple

import numpy as np

from wdn_cli.core.contract import Lists, Space
from wdn_cli.core.jit import compiled
from wdn_cli.core.rng import uniform

KINDS = ("step", "jump", "trade", "scatter", "run", "reroute", "swap", "level", "graft", "echo")
STEP, JUMP, TRADE, SCATTER, RUN, REROUTE, SWAP, LEVEL, GRAFT, ECHO = range(len(KINDS))
"""step: one variable goes to the next option.
jump: one variable goes further, or to its first option.
trade: two variables nearby step in opposite directions.
scatter: a few variables step, most of them anywhere.
run: a line of neighbours steps in one direction.
reroute: one part of such a line steps up, and the rest down.
swap: two variables nearby exchange their options.
level: a patch of neighbours takes one option.
graft: a patch is copied from another design, the donor.
echo: a patch changes as the donor differs from a third design."""
_TRIES = 40
"""Draws of a move before one that is too expensive is given all the same."""
LONGEST = 64
"""The most variables in a move."""
_MANY_OPTIONS = 20
"""A variable with more options than this steps by up to a quarter of them."""
_JUMP_TO_FIRST, _JUMP_BY_TWO = 0.25, 0.6
"""Cumulative chances; the other jumps go to any option."""
_PAIR, _SECOND_NEIGHBOUR, _ANYWHERE, _DOUBLE_STEP = 0.4, 0.5, 0.6, 0.15
"""In a trade or scatter, the chances of only two variables, a neighbour's neighbour, any variable, and two steps."""
_SWAP_FURTHER, _SWAP_AND_STEP = 0.3, 0.5
_NEIGHBOURS_OPTION, _PATCH_JUMPS = 0.6, 0.1
"""The chances that a patch takes a neighbour's option, and that a copied patch goes on somewhere else."""
_SHORTEST_LINE, _VARIABLES_FOR_A_LONGER_LINE = 4, 16
_COMPENSATION, _LEAST_MADE_UP, _MADE_UP_RANGE = 0.35, 0.6, 0.6
"""The chance that other pipes of the same route make up for a move, and the range of the share they make up."""


class Tables(NamedTuple):
    """What the moves need of a `Space`."""

    sizes: np.ndarray
    price: np.ndarray
    weight: np.ndarray
    neighbours: Lists
    siblings: Lists
    substitutes: Lists
    capacity: np.ndarray


class Parents(NamedTuple):
    """The designs that are changed."""

    designs: np.ndarray
    tied: np.ndarray
    """The chance that a move is made in all branches of its stage."""
    allowance: np.ndarray
    """What a move may cost beyond its threshold."""
    temperature: np.ndarray


class Proposals(NamedTuple):
    designs: np.ndarray
    kinds: np.ndarray
    thresholds: np.ndarray
    """The rise that annealing accepts: the temperature, times the probability, times an exponential draw."""
    probabilities: np.ndarray
    """That the choices which moved are ever made."""


def mix(**shares: float) -> np.ndarray:
    """The cumulative share of each kind of move. A kind that is not named has no share."""
    if unknown := shares.keys() - set(KINDS):
        raise ValueError(f"there is no move {min(unknown)}")
    return np.cumsum([shares.get(kind, 0) for kind in KINDS]) / sum(shares.values())


def tables(space: Space) -> Tables:
    return Tables(*(getattr(space, name) for name in Tables._fields))


@compiled
def _beside(variable: int, start: np.ndarray, items: np.ndarray, seed: np.ndarray) -> int:
    """A neighbour, or failing that any variable."""
    count = start[variable + 1] - start[variable]
    return items[start[variable] + int(uniform(seed) * count)] if count else int(uniform(seed) * (len(start) - 1))


@compiled
def draw_move(
    kind: int, design: np.ndarray, donor: np.ndarray, other: np.ndarray, sizes: np.ndarray, start: np.ndarray,
    items: np.ndarray, seed: np.ndarray, variables: np.ndarray, options: np.ndarray,
) -> int:  # fmt: skip
    """Write one move's variables and their new options, which may be out of range. Returns how many."""
    count = len(design)
    first, way = int(uniform(seed) * count), 1 if uniform(seed) < 0.5 else -1
    if kind >= GRAFT:  # Start where the donor has something new to give.
        for _ in range(count):
            if donor[first] != (design[first] if kind == GRAFT else other[first]):
                break
            first = (first + 1) % count
    variables[0], options[0], length = first, design[first] + way, 1
    if kind == STEP:
        if sizes[first] > _MANY_OPTIONS:
            options[0] = design[first] + way * int((sizes[first] / 4) ** uniform(seed))
    elif kind == JUMP:
        draw = uniform(seed)
        options[0] = (
            0
            if draw < _JUMP_TO_FIRST
            else design[first] + 2 * way
            if draw < _JUMP_BY_TWO
            else int(uniform(seed) * sizes[first])
        )
    elif kind <= SCATTER:
        length = 2 if kind == TRADE or uniform(seed) < _PAIR else 3 + int(uniform(seed) ** 3 * 3)
        for place in range(1, length):
            variable = _beside(variables[place - 1], start, items, seed)
            if uniform(seed) < _SECOND_NEIGHBOUR:
                variable = _beside(variable, start, items, seed)
            if kind == SCATTER and uniform(seed) < _ANYWHERE:
                variable = int(uniform(seed) * count)
            way = -way if place == 1 or uniform(seed) < 0.5 else way
            variables[place], options[place] = variable, design[variable] + way * (1 + (uniform(seed) < _DOUBLE_STEP))
    elif kind == SWAP:
        second = _beside(first, start, items, seed)
        if uniform(seed) < _SWAP_FURTHER:
            second = _beside(second, start, items, seed)
        variables[1], options[0], options[1], length = second, design[second], design[first], 2
        if uniform(seed) < _SWAP_AND_STEP:
            options[0] += way * (options[0] > 0)
    else:
        # Grow a connected set: a line for the kinds that follow a path, a patch for those that copy.
        longest = min(len(variables), count)
        wanted = int(
            (longest if kind >= GRAFT else min(longest, _SHORTEST_LINE + count // _VARIABLES_FOR_A_LONGER_LINE))
            ** uniform(seed)
        ) + (kind <= REROUTE)
        level = (
            design[_beside(first, start, items, seed)] if uniform(seed) < _NEIGHBOURS_OPTION else design[first] + way
        )
        for _ in range(4 * wanted):
            if length == min(wanted, len(variables)):
                break
            parent = variables[int(uniform(seed) * length)] if kind >= LEVEL else variables[length - 1]
            variable = _beside(parent, start, items, seed)
            if kind >= GRAFT and uniform(seed) < _PATCH_JUMPS:
                variable = int(uniform(seed) * count)
            new = kind != LEVEL or design[variable] == design[first]
            for place in range(length):
                new &= variables[place] != variable
            if new:
                variables[length] = variable
                length += 1
        turn = int(uniform(seed) * (length - 1)) + 1 if kind == REROUTE else length
        for place in range(length):
            variable = variables[place]
            if kind == GRAFT:
                options[place] = donor[variable]
            elif kind == ECHO:
                options[place] = design[variable] + donor[variable] - other[variable]
            else:
                options[place] = level if kind == LEVEL else design[variable] + (way if place < turn else -way)
    return length


@compiled
def _make_up(
    design: np.ndarray, sizes: np.ndarray, capacity: np.ndarray, start: np.ndarray, substitutes: np.ndarray,
    seed: np.ndarray, variables: np.ndarray, options: np.ndarray, length: int,
) -> int:  # fmt: skip
    """Add the changes of substitutes that about keep each total capacity. Returns the move's new length."""
    which, keep, added = uniform(seed), _LEAST_MADE_UP + _MADE_UP_RANGE * uniform(seed), length
    for place in range(min(length, len(variables) - length)):
        variable = variables[place]
        count = start[variable + 1] - start[variable]
        if count:
            other = substitutes[start[variable] + int(which * count)]
            lost = (
                capacity[variable, design[variable]]
                - capacity[variable, min(max(options[place], 0), sizes[variable] - 1)]
            )
            wanted = capacity[other, design[other]] + keep * lost
            variables[added], options[added] = other, 0
            for option in range(1, sizes[other]):
                if capacity[other, option] + capacity[other, option - 1] < 2 * wanted:
                    options[added] = option
            added += 1
    return added


@compiled
def propose(
    given: Parents, owners: np.ndarray, donors: np.ndarray, partners: np.ndarray, mix: np.ndarray, tables: Tables,
    seed: np.ndarray,
) -> Proposals:  # fmt: skip
    """A changed copy of each owner's parent. A move whose price exceeds its threshold and allowance is drawn again.

    `partners` is [candidate, 2] rows of `donors`, and `mix` the cumulative share of each kind of move.
    """
    parents, tied, allowance, temperature = given
    sizes, price, weight, (start, items), (sibling_start, siblings), (substitute_start, substitutes), capacity = tables
    count = parents.shape[1]
    designs, kinds = np.empty((len(owners), count), parents.dtype), np.empty(len(owners), np.int64)
    thresholds, weights = np.empty(len(owners)), np.empty(len(owners))
    variables, options = np.empty(LONGEST, np.int64), np.empty(LONGEST, np.int64)
    for row in range(len(owners)):
        owner = owners[row]
        parent, design, donor, other = parents[owner], designs[row], donors[partners[row, 0]], donors[partners[row, 1]]
        for variable in range(count):
            design[variable] = parent[variable]
        for attempt in range(_TRIES):
            draw, kind = uniform(seed), 0
            while mix[kind] < draw and kind + 1 < len(mix):
                kind += 1
            length = draw_move(kind, parent, donor, other, sizes, start, items, seed, variables, options)
            if len(substitutes) and kind < GRAFT and uniform(seed) < _COMPENSATION:
                length = _make_up(
                    parent, sizes, capacity, substitute_start, substitutes, seed, variables, options, length
                )
            together = uniform(seed) < tied[owner]
            extra, heaviest, differing = 0.0, 0.0, 0
            for undo in range(2):
                for place in range(length):
                    variable, moved = variables[place], 0.0
                    for at in range(sibling_start[variable] - 1, sibling_start[variable + together]):
                        one = variable if at < sibling_start[variable] else siblings[at]
                        option = parent[one] if undo else min(max(options[place], 0), sizes[one] - 1)
                        if option != design[one]:
                            extra += price[one, option] - price[one, design[one]]
                            differing += int(option != parent[one]) - int(design[one] != parent[one])
                            moved += weight[one] + 1e-9
                            design[one] = option
                    heaviest = max(heaviest, moved)
                if undo:
                    break
                kinds[row], weights[row] = kind, heaviest
                thresholds[row] = -temperature[owner] * heaviest * np.log(uniform(seed))
                if attempt == _TRIES - 1 or (differing > 0 and extra <= thresholds[row] + allowance[owner]):
                    length = -1
                    break
            if length < 0:
                break
    return Proposals(designs, kinds, thresholds, weights)
