"""The five reliability indices (Pham 2015, section 3.3.2), one value for each row of `head`."""

import numpy as np

from wdn_cli.core.jit import compiled


@compiled
def surpluses(head: np.ndarray, targets: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least and the total head above the target, which is NaN at nodes that do not count."""
    least, total = np.empty(len(head)), np.empty(len(head))
    for moment in range(len(head)):
        here, target, lowest, summed = head[moment], targets[rows[moment]], np.inf, 0.0
        for node in range(len(here)):
            surplus = here[node] - target[node]
            lowest = surplus if surplus < lowest else lowest
            summed += 0.0 if np.isnan(surplus) else surplus
        least[moment], total[moment] = lowest if lowest < np.inf else 0.0, summed
    return least, total


def pressure_uniformity(pressure: np.ndarray) -> np.ndarray:
    """Mean over largest pressure (Araque and Saldarriaga 2006), leaving out NaN; zero if none is positive."""
    highest = np.fmax.reduce(pressure, axis=1) * np.count_nonzero(~np.isnan(pressure), axis=1)
    return np.divide(np.nansum(pressure, axis=1), highest, out=np.zeros(len(pressure)), where=highest > 0)


@compiled
def diameter_uniformity(diameter: np.ndarray, ends: np.ndarray, home: np.ndarray) -> np.ndarray:
    """[state, node] mean over largest diameter at the node's `home` (Prasad and Park 2004). Zero is no pipe."""
    result = np.empty((len(diameter), len(home)))
    count, total, largest = np.empty(len(home)), np.empty(len(home)), np.empty(len(home))
    for state in range(len(diameter)):
        count[:], total[:], largest[:] = 0.0, 0.0, 0.0
        for link in range(len(ends)):
            size = diameter[state, link]
            if size > 0:
                for node in (ends[link, 0], ends[link, 1]):
                    count[node] += 1
                    total[node] += size
                    largest[node] = max(largest[node], size)
        for node in range(len(home)):
            at = home[node]
            result[state, node] = total[at] / (count[at] * largest[at]) if count[at] else 1.0
    return result


@compiled
def resilience(
    head: np.ndarray,
    demand: np.ndarray,
    required: np.ndarray,
    rows: np.ndarray,
    pumped: np.ndarray,
    weight: np.ndarray,
    owners: np.ndarray,
) -> np.ndarray:
    """Power left at the consumers over the most that could be (Todini 2000), each node's weighted by `weight[owner]`.

    `required` is NaN at reservoirs and tanks. `pumped` is flow times lift, summed over the pumps.
    """
    result = np.empty(len(head))
    for moment in range(len(head)):
        surplus, available = 0.0, pumped[moment]
        for node in range(head.shape[1]):
            flow, level, needed = demand[moment, node], head[moment, node], required[rows[moment], node]
            if np.isnan(level):
                continue
            if flow < 0 or np.isnan(needed):
                available -= flow * level
            else:
                surplus += weight[owners[moment], node] * flow * (level - needed)
                available -= flow * needed
        result[moment] = surplus / abs(available) if available else 0.0
    return result
