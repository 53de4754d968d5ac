"""Present values."""

import numpy as np


def discount(years: np.ndarray | float, rate: float) -> np.ndarray:
    """What 1, paid that many years from now, is worth today."""
    return (1 + rate) ** -np.asarray(years, dtype=float)


def annuity(years: np.ndarray, rate: float) -> np.ndarray:
    """What 1, paid at the end of each of these years, is worth when they start."""
    return -np.expm1(-years * np.log1p(rate)) / rate if rate else np.asarray(years, dtype=float)


def share_of_years(start: np.ndarray | float, end: np.ndarray | float, horizon: float, rate: float) -> np.ndarray:
    """The part of the present value of a yearly payment over the horizon that falls between two years; 1 with none."""
    if not horizon:
        return np.ones(np.shape(start))
    return np.asarray(discount(start, rate) * annuity(np.asarray(end - start), rate) / annuity(np.array(horizon), rate))
