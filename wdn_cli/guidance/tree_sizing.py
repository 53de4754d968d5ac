"""Designs from spanning trees.

The cheapest looped network sends nearly all its water along a tree, and leaves the other pipes as small as it may. A
tree's flows follow from the demands alone, so its best sizes follow by dynamic programming over the head at each node
(Liang 1971). What is left to search is where each loop is cut.
"""

from typing import NamedTuple

import numpy as np

from wdn_cli.core.jit import compiled
from wdn_cli.core.rng import uniform
from wdn_cli.guidance.friction import head_loss

LEVELS = 384
"""The heads at which the cost of each subtree is tabulated."""


class Layout(NamedTuple):
    """Links by option, nodes, and the grid of heads. A link that is no pipe has one option of diameter zero."""

    ends: np.ndarray
    start: np.ndarray
    touching: np.ndarray
    """The usable links at each node, from `start[node]`."""
    length: np.ndarray
    minor: np.ndarray
    drop: np.ndarray
    """Of a pump or valve, taken as fixed."""
    forward: np.ndarray
    """Whether it passes water one way only."""
    fastest: np.ndarray
    diameter: np.ndarray
    """[link, option]; NaN where the option carries no water."""
    roughness: np.ndarray
    price: np.ndarray
    """[link, option] above the link's cheapest."""
    demand: np.ndarray
    floor: np.ndarray
    source: np.ndarray
    """[node] its head if it is a source, or NaN."""
    lowest: float
    spacing: float
    penalty: float
    """The price of each metre of head that a node lacks."""


@compiled
def _order(layout: Layout, feeder: np.ndarray, order: np.ndarray, flow: np.ndarray) -> int:
    """List the nodes from the sources down, and find the flow into each. Returns how many there are."""
    count = 0
    for node in range(len(feeder)):
        flow[node] = layout.demand[node]
        if not np.isnan(layout.source[node]):
            order[count] = node
            count += 1
    place = 0
    while place < count:
        for link in layout.touching[layout.start[order[place]] : layout.start[order[place] + 1]]:
            other = layout.ends[link, 0] + layout.ends[link, 1] - order[place]
            if feeder[other] == link:
                order[count] = other
                count += 1
        place += 1
    for place in range(count - 1, -1, -1):
        if feeder[order[place]] >= 0:
            flow[_above(layout, feeder, order[place])] += flow[order[place]]
    return count


@compiled
def _above(layout: Layout, feeder: np.ndarray, node: int) -> int:
    return layout.ends[feeder[node], 0] + layout.ends[feeder[node], 1] - node


@compiled
def _option(
    layout: Layout, law: tuple[int, float], link: int, option: int, node: int, flow: float
) -> tuple[float, float]:
    """The levels lost in feeding `node` this way, and the price with any penalties."""
    diameter, price, loss = layout.diameter[link, option], layout.price[link, option], layout.drop[link]
    if layout.forward[link] and layout.ends[link, 0] == node:
        price += 1000 * layout.penalty
    if diameter > 0:
        loss = head_loss(law, flow, layout.length[link], diameter, layout.roughness[link, option], layout.minor[link])
        price += 10 * layout.penalty * max(abs(flow) / (np.pi / 4 * diameter**2) - layout.fastest[link], 0.0)
    return loss / layout.spacing, price


@compiled
def _at(layout: Layout, table: np.ndarray, level: float) -> float:
    if level <= 0:
        return table[0] - level * layout.spacing * layout.penalty
    below = min(int(level), LEVELS - 2)
    return table[below] + min(level - below, 1.0) * (table[below + 1] - table[below])


@compiled
def _gather(
    layout: Layout, feeder: np.ndarray, node: int, tables: np.ndarray, side: np.ndarray, into: np.ndarray
) -> None:
    """The cost of all below a node, for each head at it."""
    short, slope = (layout.floor[node] - layout.lowest) * layout.penalty, layout.spacing * layout.penalty
    for level in range(LEVELS):
        into[level] = max(short - slope * level, 0.0)
    for link in layout.touching[layout.start[node] : layout.start[node + 1]]:
        other = layout.ends[link, 0] + layout.ends[link, 1] - node
        if feeder[other] == link:
            table = tables[other, side[other]]
            for level in range(LEVELS):
                into[level] += table[level]


@compiled
def _tabulate(
    layout: Layout, law: tuple[int, float], feeder: np.ndarray, order: np.ndarray, flow: np.ndarray,
    stale: np.ndarray, tables: np.ndarray, side: np.ndarray,
) -> float:  # fmt: skip
    """The tree's least cost. Each stale node's table, by the head above its feeder, goes to its other side."""
    total, below = 0.0, np.empty(LEVELS, np.float32)
    for node in order[::-1]:
        link = feeder[node]
        if link < 0:
            _gather(layout, feeder, node, tables, side, below)
            total += _at(layout, below, (layout.source[node] - layout.lowest) / layout.spacing)
        elif stale[node]:
            _gather(layout, feeder, node, tables, side, below)
            side[node] = 1 - side[node]
            table = tables[node, side[node]]
            table[:] = np.inf
            for option in range(layout.diameter.shape[1]):
                if np.isnan(layout.diameter[link, option]):
                    continue
                lost, price = _option(layout, law, link, option, node, flow[node])
                if lost > LEVELS and option + 1 < layout.diameter.shape[1] and layout.diameter[link, option + 1] > 0:
                    continue
                whole = int(min(np.ceil(lost), LEVELS))
                first, last = max(whole, 0), min(LEVELS, max(LEVELS - 1 + whole, 0))
                for level in range(first):
                    table[level] = min(
                        table[level], price + below[0] + (lost - level) * layout.spacing * layout.penalty
                    )
                inside, lower, upper = table[first:last], below[first - whole :], below[first - whole + 1 :]
                share, extra = np.float32(whole - lost), np.float32(price)
                for level in range(last - first):
                    value = extra + lower[level] + share * (upper[level] - lower[level])
                    inside[level] = value if value < inside[level] else inside[level]
                for level in range(max(last, first), LEVELS):
                    table[level] = min(table[level], price + below[-1])
                if 0 <= lost < 0.05 and price == layout.price[link, option]:
                    break  # A larger pipe has nothing left to save.
    return total


@compiled
def _move_cut(layout: Layout, feeder: np.ndarray, stale: np.ndarray, seed: np.ndarray) -> None:
    """Feed some nodes through a link that was cut, and cut the one that fed them."""
    link = node = other = 0
    for _ in range(100_000):
        link, end = layout.touching[int(uniform(seed) * len(layout.touching))], int(uniform(seed) * 2)
        node, other = layout.ends[link, end], layout.ends[link, 1 - end]
        if feeder[node] < 0 or feeder[node] == link or feeder[other] == link:
            continue
        stale[:], top = False, other
        while top >= 0:
            stale[top], top = True, _above(layout, feeder, top) if feeder[top] >= 0 else -1
        if not stale[node]:
            break
    else:
        stale[:] = False
        return
    for _ in range(int(40 ** uniform(seed) ** 2)):
        if stale[node] or feeder[node] < 0:
            break
        above = _above(layout, feeder, node)
        stale[node], feeder[node], link, node = True, link, feeder[node], above
    while feeder[node] >= 0:
        stale[node], node = True, _above(layout, feeder, node)


@compiled
def best_sizes(
    layout: Layout, law: tuple[int, float], feeder: np.ndarray, kicks: int, moves: int, temperature: float, cold: float,
    seed: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float, int]:  # fmt: skip
    """Anneal the tree `feeder`, each node's link towards its source, after some moves that are always taken.

    The temperatures are shares of the tree's cost. Gives the last tree; each link's option, -1 if it is cut; whether
    its flow differs from the first tree's; the most metres that a node lacks; and the number of tables that were made.
    """
    nodes = len(feeder)
    tables, side = np.empty((nodes, 2, LEVELS), np.float32), np.zeros(nodes, np.int64)
    order, flow, stale = np.empty(nodes, np.int64), np.empty(nodes), np.ones(nodes, np.bool_)
    carried, cost, made = np.zeros((2, len(layout.ends))), np.inf, 0
    for move in range(-kicks - 1, moves):
        trial = feeder.copy()
        if cost < np.inf:
            _move_cut(layout, trial, stale, seed)
        count, sides = _order(layout, trial, order, flow), side.copy()
        new = _tabulate(layout, law, trial, order[:count], flow, stale, tables, sides)
        made += stale.sum()
        for node in range(nodes if cost == np.inf else 0):
            carried[0, trial[node]] += flow[node] if trial[node] >= 0 else 0.0
        if move < 0 or new <= cost * (1 - temperature * (cold / temperature) ** (move / moves) * np.log(uniform(seed))):
            feeder, side, cost = trial, sides, new

    options, below = np.full(len(layout.ends), -1), np.empty(LEVELS, np.float32)
    level = (layout.source - layout.lowest) / layout.spacing
    for node in order[: _order(layout, feeder, order, flow)]:
        link, least = feeder[node], np.inf
        if link >= 0:
            _gather(layout, feeder, node, tables, side, below)
            carried[1, link] = flow[node]
            for option in range(layout.diameter.shape[1]):
                if not np.isnan(layout.diameter[link, option]):
                    lost, price = _option(layout, law, link, option, node, flow[node])
                    left = level[_above(layout, feeder, node)] - lost
                    if price + _at(layout, below, left) < least:
                        least, options[link], level[node] = price + _at(layout, below, left), option, left
    lack = np.nanmax(layout.floor - layout.lowest - level * layout.spacing)
    return feeder, options, np.abs(carried[0] - carried[1]) > 1e-9, lack, made
