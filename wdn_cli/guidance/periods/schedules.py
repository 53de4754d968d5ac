"""Changes to pump schedules. Each keeps `max_starts`, and most keep the hours that a pump runs, and so its volume.

Identical pumps side by side are changed as one count of running pumps, which is then shared out among them.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from wdn_cli.core.jit import compiled
from wdn_cli.core.rng import seed_from, uniform
from wdn_cli.hydraulics.parameters import ParameterKind
from wdn_cli.planning.periods import DAY
from wdn_cli.planning.study import Study
from wdn_cli.planning.variables import Timetable

(
    RESIZE, MOVE_HOUR, PASS_HOUR, MOVE_TWO_HOURS, NEW_SPELL, BALANCED_SPELL, MOVE_SPELL, ROTATE, ROTATE_ALL,
    SPREAD_ALL, SWAP_HOURS, SWAP_PUMPS, KINDS,
) = range(13)  # fmt: skip
"""The kinds of move. A spell is a run of steps in which one more pump runs, or one fewer."""
_ATTEMPTS, _SHARING_ATTEMPTS = 40, 4
_BY_TARIFF = 0.4
"""The chance that running time is added at the cheaper of two places, or taken from the more expensive."""
_LONGEST_SPELL = 1 / 6
"""Of a new one, as a share of the day."""
_NO_LIMIT = 10**6


class Groups(NamedTuple):
    """Each group is one station, or some identical pumps."""

    variables: np.ndarray
    """[group, timetable, step]"""
    timetables: np.ndarray
    """[group] how many it has."""
    steps: np.ndarray
    most: np.ndarray
    """[group] the pumps that can run at once."""
    max_starts: np.ndarray
    prices: np.ndarray
    """[group, step]"""


def groups_of(study: Study, timetables: list[Timetable], prices: np.ndarray, price_step: int) -> Groups:
    """`prices` is [condition, period, pump], in periods of `price_step` seconds."""
    alike: dict[object, list[Timetable]] = defaultdict(list)
    for timetable in timetables:
        alike[_identity(study, timetable)].append(timetable)
    groups, pumps = list(alike.values()), list(study.model.network.pumps)
    steps = np.array([len(own[0].variables) for own in groups], dtype=np.int64)
    variables = np.zeros((len(groups), max(map(len, groups), default=0), steps.max(initial=0)), np.int64)
    by_step, condition = np.zeros(variables.shape[::2]), int(np.argmax(study.hours * (study.durations > 0)))
    for group, own in enumerate(groups):
        variables[group, : len(own), : steps[group]] = [timetable.variables for timetable in own]
        seconds = (np.array(own[0].seconds) - study.conditions[condition].start) % DAY
        periods = np.minimum(seconds // price_step, prices.shape[1] - 1)
        by_step[group, : steps[group]] = prices[condition, periods, pumps.index(own[0].units[0])]
    return Groups(
        variables,
        np.array([len(own) for own in groups], dtype=np.int64),
        steps,
        np.array([sum(len(timetable.units) for timetable in own) for own in groups], dtype=np.int64),
        np.array([_NO_LIMIT if own[0].max_starts is None else own[0].max_starts for own in groups], dtype=np.int64),
        by_step,
    )


def _identity(study: Study, timetable: Timetable) -> object:
    """The same for the timetables of pumps that can take each other's place in every condition."""
    network, link = study.model.network, timetable.units[0]
    pump, own = network.pumps[link], {it.kind for it in study.model.parameters if it.element == link}
    decided = {ParameterKind.PRESENCE, ParameterKind.FILE_CURVE, ParameterKind.PUMP_MODEL}
    if len(timetable.units) > 1 or own & decided:
        return timetable.variables[0]
    efficiency = np.asarray(study.efficiency.get(link, pump.efficiency)).tobytes()
    data = (pump.curve.tobytes(), pump.power, pump.speed, efficiency, pump.price)
    patterns = tuple(network.patterns[pattern].tobytes() for pattern in (pump.pattern, pump.price_pattern))
    branches = tuple(study.variables[timetable.variables[0]].taken)
    return *network.ends[link].tolist(), *data, *patterns, *timetable.seconds, timetable.max_starts, branches


def changed(groups: Groups, designs: np.ndarray, kinds: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """[design, variable] each with a move of its kind."""
    result = designs.copy()
    _change(groups, result, kinds, seed_from(rng))
    return result


def _counts(groups: Groups, group: int, design: np.ndarray) -> np.ndarray:
    """[step] the group's pumps that run."""
    own = groups.variables[group, : groups.timetables[group], : groups.steps[group]]
    return np.asarray(design[own].sum(axis=0, dtype=np.int64))


def within_starts(groups: Groups, design: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The design with its shortest spells evened out, until no pump starts too often."""
    result, seed = design.copy(), seed_from(rng)
    for group, steps in enumerate(groups.steps.tolist()):
        counts = _counts(groups, group, design)
        while not write_counts(groups, group, counts, result, seed):
            edges = np.flatnonzero(counts != np.roll(counts, 1))
            lengths = np.diff(edges, append=edges[0] + steps)
            first, length = edges[np.argmin(lengths)], lengths.min()
            counts[np.arange(first, first + length) % steps] = counts[first - 1]
    return result


def lengthened(groups: Groups, design: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The design with every spell of running begun a step earlier, and ended a step later."""
    result, seed = design.copy(), seed_from(rng)
    for group in range(len(groups.steps)):
        counts = _counts(groups, group, design)
        write_counts(groups, group, np.max([np.roll(counts, shift) for shift in (-1, 0, 1)], axis=0), result, seed)
    return result


@compiled
def _below(seed: np.ndarray, count: int) -> int:
    return int(uniform(seed) * count)


@compiled
def _resize(counts: np.ndarray, prices: np.ndarray, sign: int, seed: np.ndarray) -> None:
    """Add a step to a spell, or take one from it."""
    best, found, by_tariff = -1, 0, uniform(seed) < _BY_TARIFF
    for _ in range(4 * len(counts)):
        step = _below(seed, len(counts))
        if (counts[(step + 2 * _below(seed, 2) - 1) % len(counts)] - counts[step]) * sign > 0:
            best, found = step if best < 0 or (prices[step] - prices[best]) * sign < 0 else best, found + 1
            if found > by_tariff:
                break
    counts[best if best >= 0 else _below(seed, len(counts))] += sign


@compiled
def _add_spell(counts: np.ndarray, most: int, first: int, length: int, sign: int) -> int:
    """Gives the number of steps that changed."""
    total = 0
    for step in range(first, first + length):
        if 0 <= counts[step % len(counts)] + sign <= most:
            counts[step % len(counts)] += sign
            total += 1
    return total


@compiled
def _remove_spell(counts: np.ndarray, sign: int, seed: np.ndarray) -> int:
    """Fill a gap if `sign` is 1, or take away a spell of running. Gives its length."""
    size = len(counts)
    for _ in range(2 * size):
        first, length = _below(seed, size), 1
        if (counts[first - 1] - counts[first]) * sign > 0:
            while length < size and (counts[(first + length) % size] - counts[first]) * sign <= 0:
                length += 1
            if length * uniform(seed) < 2 * _LONGEST_SPELL * size:
                return _add_spell(counts, _NO_LIMIT, first, length, sign)
    return 0


@compiled
def _rotate(counts: np.ndarray, first: int, length: int, way: int) -> None:
    """Move these steps on by one, and put the last in the place of the first. `way` is 1 or -1."""
    size = len(counts)
    for offset in range(length - 1):
        one, other = (first + way * offset) % size, (first + way * (offset + 1)) % size
        counts[one], counts[other] = counts[other], counts[one]


@compiled
def _move(groups: Groups, table: np.ndarray, kind: int, seed: np.ndarray) -> None:
    """Change [group, step] counts of running pumps. They may then be out of range."""
    group, other = _below(seed, len(table)), _below(seed, len(table))
    size, sign = groups.steps[group], 2 * _below(seed, 2) - 1
    counts, prices, first = table[group, :size], groups.prices[group, :size], _below(seed, size)
    short, long = 1 + int(uniform(seed) ** 2 * _LONGEST_SPELL * size), 2 + int(uniform(seed) ** 2 * (size - 1))
    if kind <= MOVE_TWO_HOURS:
        for _ in range(2 if kind == MOVE_TWO_HOURS else 1):
            _resize(counts, prices, sign, seed)
            if kind != RESIZE:
                target = group if kind == MOVE_HOUR or (kind == MOVE_TWO_HOURS and uniform(seed) < 0.5) else other
                steps = groups.steps[target]
                _resize(table[target, :steps], groups.prices[target, :steps], -sign, seed)
    elif kind <= MOVE_SPELL:
        removes = kind == MOVE_SPELL or uniform(seed) < 0.5
        length = (
            _remove_spell(counts, sign, seed) if removes else _add_spell(counts, groups.most[group], first, short, sign)
        )
        if kind == MOVE_SPELL:
            _add_spell(counts, groups.most[group], first, length, -sign)
        for _ in range(length if kind == BALANCED_SPELL else 0):
            _resize(counts, prices, -sign, seed)
    elif kind <= SPREAD_ALL:
        for each in range(len(table)):
            if each == group or (kind != ROTATE and groups.steps[each] == size and uniform(seed) < 0.7):
                if kind == SPREAD_ALL:
                    table[each, first] = table[each, (first + sign) % size]
                else:
                    _rotate(table[each, :size], first, long, sign)
    elif kind == SWAP_HOURS:
        second = _below(seed, size)
        counts[first], counts[second] = counts[second], counts[first]
    elif groups.steps[other] == size:
        for step in range(first, first + long):
            counts[step % size], table[other, step % size] = table[other, step % size], counts[step % size]


@compiled
def write_counts(groups: Groups, group: int, counts: np.ndarray, design: np.ndarray, seed: np.ndarray) -> bool:
    """Put the counts in the design, if they can be shared among the pumps with no more starts than each may have."""
    size, pumps, limit = len(counts), groups.most[group], groups.max_starts[group]
    starts, lowest, rises = np.zeros(pumps, np.int64), 0, 0
    for step in range(size):
        if not 0 <= counts[step] <= pumps:
            return False
        lowest = step if counts[step] < counts[lowest] else lowest
        for unit in range(max(counts[step - 1], 0), counts[step]):
            starts[unit], rises = starts[unit] + 1, rises + 1
    if groups.timetables[group] == 1:  # A station always starts its units in the same order.
        for step in range(size if starts.max() <= limit else 0):
            design[groups.variables[group, 0, step]] = counts[step]
        return bool(starts.max() <= limit)
    running = np.zeros((size, pumps), np.int64)
    for attempt in range(_SHARING_ATTEMPTS if rises <= limit * pumps else 0):
        now = np.zeros(pumps, np.int64)
        for unit in range(pumps):
            now[unit], starts[unit] = unit < counts[lowest], 0
        for offset in range(1, size + 1):
            step = (lowest + offset) % size
            for _ in range(abs(counts[step] - counts[step - 1])):
                # The pump that has started least starts or stops. Those that run at first should also run at the end.
                rising, chosen, least = counts[step] > counts[step - 1], 0, np.inf
                for unit in range(pumps):
                    rank = starts[unit] + attempt * uniform(seed) + (unit < counts[lowest]) * (-0.5 if rising else 0.5)
                    if now[unit] != rising and rank < least:
                        chosen, least = unit, rank
                now[chosen], starts[chosen] = rising, starts[chosen] + rising
            for unit in range(pumps):
                running[step, unit] = now[unit]
        for unit in range(pumps):
            starts[unit] = 0
            for step in range(size):
                starts[unit] += running[step, unit] > running[step - 1, unit]
        if starts.max() <= limit:
            for unit in range(pumps):
                for step in range(size):
                    design[groups.variables[group, unit, step]] = running[step, unit]
            return True
    return False


@compiled
def _change(groups: Groups, designs: np.ndarray, kinds: np.ndarray, seed: np.ndarray) -> None:
    before, table = np.zeros(groups.prices.shape, np.int64), np.zeros(groups.prices.shape, np.int64)
    for row in range(len(designs)):
        design = designs[row]
        for group in range(len(before)):
            for step in range(groups.steps[group]):
                before[group, step] = 0
                for timetable in range(groups.timetables[group]):
                    before[group, step] += design[groups.variables[group, timetable, step]]
        for attempt in range(_ATTEMPTS):
            table, trial, differs, valid = before.copy(), design.copy(), False, True
            _move(groups, table, kinds[row] if 2 * attempt < _ATTEMPTS else _below(seed, KINDS), seed)
            for group in range(len(table)):
                is_new = False
                for step in range(groups.steps[group]):
                    is_new |= table[group, step] != before[group, step]
                differs |= is_new
                valid = valid and (
                    not is_new or write_counts(groups, group, table[group, : groups.steps[group]], trial, seed)
                )
            if differs and valid:
                for variable in range(len(design)):
                    design[variable] = trial[variable]
                break
