"""Present values."""

import numpy as np

DAYS_A_YEAR = 365


def discount(years: np.ndarray | float, rate: float) -> np.ndarray:
    """What 1, paid that many years from now, is worth today."""
    return (1 + rate) ** -np.asarray(years, dtype=float)


def annuity(years: np.ndarray, rate: float) -> np.ndarray:
    """What 1, paid at the end of each of these years, is worth when they start."""
    return -np.expm1(-years * np.log1p(rate)) / rate if rate else np.asarray(years, dtype=float)
