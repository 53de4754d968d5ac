"""The matrix of a linearised network: a weighted graph Laplacian, with a conductance to ground at each node.

The order of elimination and the pattern of the factor are found once, so that each further state costs only arithmetic.
"""

import heapq
from typing import NamedTuple

import numpy as np

from wdn_cli.core.jit import compiled


class Pattern(NamedTuple):
    """The entries below the diagonal of the factor, column by column."""

    order: np.ndarray
    """[column] its node."""
    start: np.ndarray
    """[column + 1] its first entry."""
    row: np.ndarray
    """[entry] its node."""
    fill: np.ndarray
    """For each two entries of a column, in turn, the entry that joins their nodes."""
    entry: np.ndarray
    """[edge] the entry that joins its ends, or -1 if they are the same node."""


class Factor(NamedTuple):
    """L D L^T, where L has ones on the diagonal and minus `share` below it."""

    pivot: np.ndarray
    """[node]"""
    share: np.ndarray
    """[entry]"""


def pattern_of(nodes: int, ends: np.ndarray) -> Pattern:
    """For edges [edge, 2], by the minimum degree ordering."""
    touching: list[set[int]] = [set() for _ in range(nodes)]
    for start, end in ends[ends[:, 0] != ends[:, 1]].tolist():
        touching[start].add(end)
        touching[end].add(start)
    heap = sorted((len(others), node) for node, others in enumerate(touching))
    columns: dict[int, list[int]] = {}
    while heap:
        degree, node = heapq.heappop(heap)
        if node not in columns and degree == len(touching[node]):
            columns[node] = sorted(touching[node])
            for other in columns[node]:
                touching[other] = (touching[other] | touching[node]) - {node, other}
                heapq.heappush(heap, (len(touching[other]), other))
    pairs = [(node, other) for node, others in columns.items() for other in others]
    entries = {pair: entry for entry, one in enumerate(pairs) for pair in (one, one[::-1])}
    fill = [entries[one, other] for rows in columns.values() for n, one in enumerate(rows) for other in rows[:n]]
    tables = (
        list(columns),
        np.cumsum([0, *map(len, columns.values())]),
        [other for _, other in pairs],
        fill,
        [entries.get((start, end), -1) for start, end in ends.tolist()],
    )
    return Pattern(*(np.array(table, dtype=np.int64) for table in tables))


@compiled
def factorise(pattern: Pattern, conductance: np.ndarray, to_ground: np.ndarray) -> Factor:
    """From [edge] and [node]. Each pivot is a sum of conductances, so no digits are lost by subtraction."""
    order, start, row = pattern.order, pattern.start, pattern.row
    share, ground, pivot, pair = np.zeros(len(row)), to_ground.copy(), np.empty(len(order)), 0
    for edge in range(len(conductance)):
        if pattern.entry[edge] >= 0:
            share[pattern.entry[edge]] += conductance[edge]
    for column in range(len(order)):
        node = order[column]
        total = ground[node] + 1e-12
        for entry in range(start[column], start[column + 1]):
            total += share[entry]
        pivot[node] = total
        for entry in range(start[column], start[column + 1]):
            ground[row[entry]] += share[entry] * ground[node] / total
            for other in range(start[column], entry):
                share[pattern.fill[pair]] += share[entry] * share[other]
                pair += 1
            share[entry] /= total
    return Factor(pivot, share)


@compiled
def solve(pattern: Pattern, factor: Factor, values: np.ndarray) -> None:
    """Turn inflows [node, case] into the rises in head that they cause, in place."""
    order, start, row = pattern.order, pattern.start, pattern.row
    for column in range(len(order)):
        here = values[order[column]]
        for entry in range(start[column], start[column + 1]):
            there, share = values[row[entry]], factor.share[entry]
            for case in range(len(here)):
                there[case] += share * here[case]
    for column in range(len(order) - 1, -1, -1):
        here, inverse = values[order[column]], 1 / factor.pivot[order[column]]
        for case in range(len(here)):
            here[case] *= inverse
        for entry in range(start[column], start[column + 1]):
            there, share = values[row[entry]], factor.share[entry]
            for case in range(len(here)):
                here[case] += share * there[case]


@compiled
def effective_resistances(pattern: Pattern, factor: Factor, ends: np.ndarray) -> np.ndarray:
    """[edge] the head between its ends when a unit flow enters at one and leaves at the other.

    It needs only those entries of the inverse that lie in the pattern (Erisman and Tinney 1975).
    """
    order, start, row, share = pattern.order, pattern.start, pattern.row, factor.share
    diagonal, inverse, pair = np.empty(len(order)), np.zeros(len(row)), len(pattern.fill)
    for column in range(len(order) - 1, -1, -1):
        for entry in range(start[column + 1] - 1, start[column] - 1, -1):
            inverse[entry] += share[entry] * diagonal[row[entry]]
            for other in range(entry - 1, start[column] - 1, -1):
                pair -= 1
                inverse[entry] += share[other] * inverse[pattern.fill[pair]]
                inverse[other] += share[entry] * inverse[pattern.fill[pair]]
        total = 1 / factor.pivot[order[column]]
        for entry in range(start[column], start[column + 1]):
            total += share[entry] * inverse[entry]
        diagonal[order[column]] = total
    result = np.zeros(len(ends))
    for edge in range(len(ends)):
        if pattern.entry[edge] >= 0:
            result[edge] = diagonal[ends[edge, 0]] + diagonal[ends[edge, 1]] - 2 * inverse[pattern.entry[edge]]
    return result
