"""Quality indicators of a front against a reference front. Every array is [design, objective], and minimised."""

import moocore
import numpy as np

CORNER = 1.1
"""The hypervolume's reference point, in each scaled objective."""


def scaled(front: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """0 at the reference's best and 1 at its worst, and never below 0 (Wang et al. 2015).

    Where the reference has only one value, the scale is that value's size.
    """
    best, span = reference.min(axis=0), np.ptp(reference, axis=0)
    return np.maximum((front - best) / np.where(span > 0, span, np.where(best != 0, np.abs(best), 1)), 0)


def hypervolume(front: np.ndarray, reference: np.ndarray, samples: int = 262_144) -> float:
    """With more than five objectives it is estimated from `samples` directions."""
    points = scaled(front, reference)
    points = points[(points < CORNER).all(axis=1)]
    if not len(points):
        return 0.0
    if points.shape[1] == 1:
        return float(CORNER - points.min())
    # The exact sum takes hours for hundreds of points in many dimensions.
    corner = np.full(points.shape[1], CORNER)
    if points.shape[1] > 5:
        return float(moocore.hv_approx(points, ref=corner, nsamples=samples))
    return float(moocore.hypervolume(points, ref=corner))


def hypervolume_ratio(front: np.ndarray, reference: np.ndarray) -> float:
    """1 for a front as good as the reference, and 0 for an empty one."""
    return hypervolume(front, reference) / hypervolume(reference, reference)


def igd_plus(front: np.ndarray, reference: np.ndarray) -> float:
    """How far the front falls short of a reference point on average, when scaled (Ishibuchi et al. 2015)."""
    if not len(front):
        return np.inf
    if front.shape[1] == 1:
        return float(np.maximum(scaled(front, reference).min() - scaled(reference, reference), 0).mean())
    return float(moocore.igd_plus(scaled(front, reference), ref=scaled(reference, reference)))
