"""How far values fall outside their limits. `rows[i]` picks the row of a table of limits that holds for `values[i]`."""

import numpy as np

from wdn_cli.core.jit import compiled


@compiled
def add_breaches(
    values: np.ndarray,
    rows: np.ndarray,
    owners: np.ndarray,
    bounds: np.ndarray,
    weight: float,
    total: np.ndarray,
    least: np.ndarray,
) -> None:
    """Add to each owner's `total` the summed breach of its worst moment, and lower `least` to its smallest margin.

    A positive weight makes the bounds floors, a negative one ceilings. A NaN value or bound counts for nothing.
    """
    worst = 0.0
    for moment in range(len(values)):
        owner, here, bound = owners[moment], values[moment], bounds[rows[moment]]
        breach, smallest = 0.0, least[owner]
        for element in range(len(here)):
            margin = (here[element] - bound[element]) * weight
            breach += -margin if margin < 0 else 0.0
            smallest = margin if margin < smallest else smallest
        least[owner], worst = smallest, max(worst, breach)
        if moment + 1 == len(values) or owners[moment + 1] != owner:
            total[owner] += worst
            worst = 0.0


@compiled
def count_stranded(head: np.ndarray, rows: np.ndarray, owners: np.ndarray, consumers: np.ndarray) -> np.ndarray:
    """[owner] the most consumers that have no head at any one moment."""
    result = np.zeros(owners[-1] + 1)
    for moment in range(len(head)):
        here, wanted, count = head[moment], consumers[rows[moment]], 0
        for node in range(len(here)):
            count += wanted[node] & np.isnan(here[node])
        result[owners[moment]] = max(result[owners[moment]], count)
    return result


@compiled
def layout(built: np.ndarray, ends: np.ndarray, needed: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From [layout, link]: the links at each node, and the pieces into which the `needed` nodes fall."""
    degree, pieces = np.zeros((len(built), needed.shape[1])), np.zeros((len(built), 1))
    for index in range(len(built)):
        parent = np.arange(needed.shape[1])
        for link in range(len(ends)):
            if built[index, link]:
                first, second = ends[link]
                degree[index, first] += 1
                degree[index, second] += 1
                while parent[first] != first:
                    first = parent[first]
                while parent[second] != second:
                    second = parent[second]
                parent[max(first, second)] = min(first, second)
        for node in range(len(parent)):
            pieces[index, 0] += parent[node] == node and (degree[index, node] > 0 or needed[rows[index], node])
    return degree, pieces
