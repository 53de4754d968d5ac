"""Where a front lacks designs. Weighted sums find only its ends where it is nearly straight, so some runs aim there."""

import numpy as np

from wdn_cli.search.auto.scalarisation import Scalarisation

_JITTER = 0.15
"""A target lies within this share of its spacing from its even place, so that a gap is not always tried alike."""


def targets(scalarisation: Scalarisation, front: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Values of the first objective that divide the widest gaps of [design, objective] `front`, if it has any."""
    corners = _supported(scalarisation, front)
    widths = np.diff(scalarisation.logarithms(front)[corners, 0])
    if not len(widths):
        return np.zeros(0)
    parts = np.ones(len(widths), dtype=np.int64)
    for _ in range(count):
        parts[np.argmax(widths / parts)] += 1
    places = np.concatenate(
        [gap + (np.arange(1, own) + rng.uniform(-_JITTER, _JITTER, own - 1)) / own for gap, own in enumerate(parts)]
    )
    return np.interp(places, np.arange(len(corners)), front[corners, 0])


def neighbours(scalarisation: Scalarisation, front: np.ndarray, target: float) -> list[int]:
    """The rows of the designs at the two ends of the gap that `target` lies in."""
    corners = _supported(scalarisation, front)
    above = int(np.searchsorted(front[corners, 0], target))
    return corners[max(above - 1, 0) : above + 1]


def _supported(scalarisation: Scalarisation, front: np.ndarray) -> list[int]:
    """The rows that are best for some weight on the first objective. Only they count: a poor design closes no gap."""
    logarithms = scalarisation.logarithms(front)
    return _lower_hull(logarithms[:, 0], logarithms[:, 1:] @ scalarisation.weights[1:])


def _lower_hull(x: np.ndarray, y: np.ndarray) -> list[int]:
    """The corners of the convex hull, from the point with the least x to that with the least y."""
    corners: list[int] = []
    for row in np.lexsort((y, x)).tolist():
        if corners and y[row] >= y[corners[-1]]:
            continue
        while len(corners) > 1:
            first, middle = corners[-2:]
            if (y[middle] - y[first]) * (x[row] - x[first]) < (y[row] - y[first]) * (x[middle] - x[first]):
                break
            corners.pop()
        corners.append(row)
    return corners
