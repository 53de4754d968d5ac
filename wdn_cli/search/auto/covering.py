"""Finds the cheapest set of changes that a shortlist predicts to meet every limit.

That is a set-covering problem, and the method is the usual one (Jacobs and Brusco 1995): add the change that cures
most for its price, take out what is no longer needed, and then try many times to take out one work and cover again.
"""

from typing import NamedTuple

import numpy as np

from wdn_cli.core import timing
from wdn_cli.core.contract import Shortlist
from wdn_cli.core.jit import compiled
from wdn_cli.core.rng import seed_from, uniform
from wdn_cli.search.island import Island

_UNIT = 1e-4
"""Metres. As whole numbers of this, margins add up exactly and in SIMD lanes."""
_LEAST_CURE = 1e-3
"""A change must cure this share of the breach. Less is within the error of the predictions."""
_OUTLAY = 2.5
"""In covering again, this many times what was saved may be spent, since some other work may then be taken out."""


class _Table(NamedTuple):
    """A variable's rows are together, and one of them changes nothing."""

    first: np.ndarray
    """[variable + 1] its first row."""
    unchanged: np.ndarray
    """[variable]"""
    price: np.ndarray
    """[row] with noise, to order the changes."""
    true_price: np.ndarray
    effects: np.ndarray
    """[row, limit]"""
    site: np.ndarray
    stage: np.ndarray


class _Cover(NamedTuple):
    rows: np.ndarray
    """[variable]"""
    margins: np.ndarray


def cheapest_cover(
    island: Island, design: np.ndarray, shortlist: Shortlist, radius: int, noise: float, tries: int
) -> np.ndarray:
    """The design with at most `radius` variables changed. `noise` is the deviation of the logarithm of each price."""
    variables, first, owner = np.unique(shortlist.variable, return_index=True, return_inverse=True)
    price = island.problem.space.price[shortlist.variable, shortlist.option]
    # A limit that no few changes could break only costs time.
    near = shortlist.margins < -3 * shortlist.effects.min(axis=0, initial=0)
    near |= shortlist.margins < 0
    padding = (0, -int(np.count_nonzero(near)) % 8)
    largest = 2**27 // (np.count_nonzero(near) + 1)
    effects = np.pad(np.clip(shortlist.effects[:, near] / _UNIT, -largest, largest).astype(np.int32), ((0, 0), padding))
    margins = np.pad(np.floor(np.clip(shortlist.margins[near] / _UNIT, -largest, largest)).astype(np.int32), padding)
    table = _Table(
        np.append(first, len(owner)),
        np.flatnonzero(shortlist.option == design[shortlist.variable]),
        price * np.exp(island.rng.normal(0, noise, len(variables)))[owner],
        price,
        np.ascontiguousarray(effects),
        np.unique(shortlist.site, return_inverse=True)[1],
        shortlist.stage,
    )
    rows, sums = _search(table, margins, radius, tries, seed_from(island.rng))
    island.charge(timing.covering(sums, len(margins)))
    result = design.copy()
    result[variables] = shortlist.option[rows]
    return result


@compiled
def _breach(margins: np.ndarray, effects: np.ndarray, new: int, old: int) -> int:
    total = np.int32(0)
    for limit in range(len(margins)):
        total = np.int32(total + min(np.int32(margins[limit] + effects[new, limit] - effects[old, limit]), np.int32(0)))
    return -int(total)


@compiled
def _take(table: _Table, cover: _Cover, variable: int, row: int) -> None:
    old = cover.rows[variable]
    for limit in range(len(cover.margins)):
        cover.margins[limit] += table.effects[row, limit] - table.effects[old, limit]
    cover.rows[variable] = row


@compiled
def _may_change(table: _Table, cover: _Cover, radius: int) -> np.ndarray:
    """[variable]. Changes to one pipe in different stages do not add up, so only one stage's may be made."""
    stage, changed = np.full(len(cover.rows), -1), cover.rows != table.unchanged
    for variable in range(len(changed)):
        if changed[variable]:
            stage[table.site[variable]] = table.stage[variable]
    if changed.sum() >= radius:
        return changed
    for variable in range(len(changed)):
        changed[variable] = stage[table.site[variable]] < 0 or stage[table.site[variable]] == table.stage[variable]
    return changed


@compiled
def _add(table: _Table, cover: _Cover, radius: int, barred: int, money: float, sums: np.ndarray) -> int:
    """Make the change that cures most for its price, until there is no breach or the `money` is spent."""
    margins, effects, price = cover.margins, table.effects, table.price
    breach = _breach(margins, effects, 0, 0)
    while breach > 0:
        best, chosen, owner, free = 0.0, -1, -1, _may_change(table, cover, radius)
        for variable in range(len(free)):
            old = cover.rows[variable]
            for row in range(
                table.first[variable], table.first[variable + 1] if free[variable] and variable != barred else 0
            ):
                more = max(price[row] - price[old], 1e-9)
                if row != old and breach > best * more and table.true_price[row] - table.true_price[old] < money:
                    sums[0] += 1
                    cure = breach - _breach(margins, effects, row, old)
                    if cure > best * more and cure > _LEAST_CURE * breach:
                        best, chosen, owner = cure / more, row, variable
        if chosen < 0:
            break
        money -= table.true_price[chosen] - table.true_price[cover.rows[owner]]
        _take(table, cover, owner, chosen)
        breach = _breach(margins, effects, 0, 0)
    return breach


@compiled
def _trim(table: _Table, cover: _Cover, radius: int, sums: np.ndarray) -> None:
    """Make the change that saves most and adds nothing to the breach, until there is none."""
    margins, effects, price = cover.margins, table.effects, table.price
    while True:
        breach = _breach(margins, effects, 0, 0)
        best, chosen, owner, free = 0.0, -1, -1, _may_change(table, cover, radius)
        for variable in range(len(free)):
            old = cover.rows[variable]
            for row in range(table.first[variable], table.first[variable + 1] if free[variable] else 0):
                if price[old] - price[row] > best:
                    sums[0] += 1
                    if _breach(margins, effects, row, old) <= breach:
                        best, chosen, owner = price[old] - price[row], row, variable
        if chosen < 0:
            return
        _take(table, cover, owner, chosen)


@compiled
def _search(table: _Table, margins: np.ndarray, radius: int, tries: int, seed: np.ndarray) -> tuple[np.ndarray, int]:
    """Each variable's row, and the number of sums of effects that were made."""
    best, sums = _Cover(table.unchanged.copy(), margins.copy()), np.zeros(1, np.int64)
    _add(table, best, radius, -1, np.inf, sums)
    _trim(table, best, radius, sums)
    breach = _breach(best.margins, table.effects, 0, 0)
    for _ in range(tries if breach == 0 else 0):
        cover, spent = _Cover(best.rows.copy(), best.margins.copy()), table.true_price[best.rows].sum()
        # Take out a work or make it cheaper: a random one of all such changes.
        chosen, owner, count, free = -1, -1, 0, _may_change(table, cover, radius)
        for variable in range(len(free)):
            for row in range(table.first[variable], table.first[variable + 1] if free[variable] else 0):
                count += table.true_price[row] < table.true_price[cover.rows[variable]]
        count = int(uniform(seed) * count)
        for variable in range(len(free)):
            for row in range(table.first[variable], table.first[variable + 1] if free[variable] else 0):
                if table.true_price[row] < table.true_price[cover.rows[variable]]:
                    chosen, owner = (row, variable) if count == 0 else (chosen, owner)
                    count -= 1
        if chosen < 0:
            break
        saved = table.true_price[cover.rows[owner]] - table.true_price[chosen]
        _take(table, cover, owner, chosen)
        if _add(table, cover, radius, owner, _OUTLAY * saved, sums) == 0:
            _trim(table, cover, radius, sums)
            if table.true_price[cover.rows].sum() < spent:
                best = cover
    return best.rows, sums[0]
