"""Moves that need nothing but the order of options and which variables are neighbours."""

import numpy as np

from wdn_cli.core.contract import Space
from wdn_cli.core.jit import compiled
from wdn_cli.core.rng import uniform

KINDS = ("step", "jump", "trade", "scatter", "run", "reroute", "swap", "level", "graft", "echo")
STEP, JUMP, TRADE, SCATTER, RUN, REROUTE, SWAP, LEVEL, GRAFT, ECHO = range(len(KINDS))
"""One variable by a step, or further; two neighbours in opposite ways; a few anywhere; a line of them one way, or half
each way; two exchange options; a patch takes one option; a patch is copied from a donor; or it changes as the donor
differs from another design."""
_TRIES = 40
"""Draws of a move before a hopeless one is given all the same."""


def mix(**shares: float) -> np.ndarray:
    """The cumulative share of each kind of move. A kind that is not named has no share."""
    if unknown := shares.keys() - set(KINDS):
        raise ValueError(f"there is no move {min(unknown)}")
    return np.cumsum([shares.get(kind, 0) for kind in KINDS]) / sum(shares.values())


def tables(space: Space) -> tuple[np.ndarray, ...]:
    """The arguments of `propose` from `sizes` to `capacity`."""
    return (
        space.sizes,
        space.price,
        space.weight,
        *space.neighbours,
        *space.siblings,
        *space.substitutes,
        space.capacity,
    )


@compiled
def _beside(variable: int, start: np.ndarray, items: np.ndarray, seed: np.ndarray) -> int:
    """A neighbour, or failing that any variable."""
    count = start[variable + 1] - start[variable]
    return items[start[variable] + int(uniform(seed) * count)] if count else int(uniform(seed) * (len(start) - 1))


@compiled
def _draw(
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
        if sizes[first] > 20:
            options[0] = design[first] + way * int((sizes[first] / 4) ** uniform(seed))
    elif kind == JUMP:
        chance = uniform(seed)
        options[0] = (
            0 if chance < 0.25 else design[first] + 2 * way if chance < 0.6 else int(uniform(seed) * sizes[first])
        )
    elif kind <= SCATTER:
        length = 2 if kind == TRADE or uniform(seed) < 0.4 else 3 + int(uniform(seed) ** 3 * 3)
        for place in range(1, length):
            variable = _beside(variables[place - 1], start, items, seed)
            if uniform(seed) < 0.5:
                variable = _beside(variable, start, items, seed)
            if kind == SCATTER and uniform(seed) < 0.6:
                variable = int(uniform(seed) * count)
            way = -way if place == 1 or uniform(seed) < 0.5 else way
            variables[place], options[place] = variable, design[variable] + way * (1 + (uniform(seed) < 0.15))
    elif kind == SWAP:
        second = _beside(first, start, items, seed)
        if uniform(seed) < 0.3:
            second = _beside(second, start, items, seed)
        variables[1], options[0], options[1], length = second, design[second], design[first], 2
        if uniform(seed) < 0.5:
            options[0] += way * (options[0] > 0)
    else:
        # Grow a connected set: a line for the kinds that follow a path, a patch for those that copy.
        longest = min(len(variables), count)
        wanted = int((longest if kind >= GRAFT else min(longest, 4 + count // 16)) ** uniform(seed)) + (kind <= REROUTE)
        level = design[_beside(first, start, items, seed)] if uniform(seed) < 0.6 else design[first] + way
        for _ in range(4 * wanted):
            if length == min(wanted, len(variables)):
                break
            parent = variables[int(uniform(seed) * length)] if kind >= LEVEL else variables[length - 1]
            variable = _beside(parent, start, items, seed)
            if kind >= GRAFT and uniform(seed) < 0.1:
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
    which, keep, added = uniform(seed), 0.6 + 0.6 * uniform(seed), length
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
    parents: np.ndarray, owners: np.ndarray, donors: np.ndarray, partners: np.ndarray, mix: np.ndarray,
    tied: np.ndarray, allowance: np.ndarray, heat: np.ndarray, seed: np.ndarray, sizes: np.ndarray, price: np.ndarray,
    weight: np.ndarray, start: np.ndarray, items: np.ndarray, sibling_start: np.ndarray, siblings: np.ndarray,
    substitute_start: np.ndarray, substitutes: np.ndarray, capacity: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:  # fmt: skip
    """A changed copy of `parents[owner]` for each owner, with its kind of move, its threshold and its weight.

    `partners` is [candidate, 2] rows of `donors`, and `mix` the cumulative share of each kind. By parent, `tied` is the
    chance that siblings move too. The threshold is `heat` times the weight of what moved, times an exponential draw; a
    move whose price exceeds that plus the `allowance` is hopeless, and is drawn again.
    """
    count = parents.shape[1]
    designs, kinds = np.empty((len(owners), count), parents.dtype), np.empty(len(owners), np.int64)
    thresholds, weights = np.empty(len(owners)), np.empty(len(owners))
    variables, options = np.empty(64, np.int64), np.empty(64, np.int64)
    for row in range(len(owners)):
        owner = owners[row]
        parent, design, donor, other = parents[owner], designs[row], donors[partners[row, 0]], donors[partners[row, 1]]
        for variable in range(count):
            design[variable] = parent[variable]
        for attempt in range(_TRIES):
            chance, kind = uniform(seed), 0
            while mix[kind] < chance and kind + 1 < len(mix):
                kind += 1
            length = _draw(kind, parent, donor, other, sizes, start, items, seed, variables, options)
            if len(substitutes) and kind < GRAFT and uniform(seed) < 0.35:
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
                thresholds[row] = -heat[owner] * heaviest * np.log(uniform(seed))
                if attempt == _TRIES - 1 or (differing > 0 and extra <= thresholds[row] + allowance[owner]):
                    length = -1
                    break
            if length < 0:
                break
    return designs, kinds, thresholds, weights
