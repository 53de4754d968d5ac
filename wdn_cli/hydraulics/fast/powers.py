"""Logarithms and powers of single-precision packs, by polynomials that are good to about a part in a million."""

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from wdn_cli.hydraulics.fast.simd import Pack, inlined, larger, nearest, octave, shift, smaller


def _fit(function: np.ufunc, degree: int, low: float, high: float) -> tuple[float, ...]:
    series = Chebyshev.interpolate(lambda x: function(x) / x, degree, (low, high))
    return tuple(series.convert(kind=Polynomial).coef.astype(np.float32).tolist())


_LOG = _fit(np.log1p, 7, 0.5**0.5 - 1, 2**0.5 - 1)
_EXP = _fit(np.expm1, 5, -np.log(2) / 2, np.log(2) / 2)
_LN2 = float(np.log(2))
L0, L1, L2, L3, L4, L5, L6, L7 = (term / _LN2 for term in _LOG)
E0, E1, E2, E3, E4, E5 = (term * _LN2 ** (place + 1) for place, term in enumerate(_EXP))


@inlined
def log2(value: Pack) -> Pack:
    """For positive values. The terms are paired (Estrin's scheme) so that they need not wait for each other."""
    whole = octave(value)
    x = shift(value, -whole) - 1
    square = x * x
    low, high = L0 + L1 * x + (L2 + L3 * x) * square, L4 + L5 * x + (L6 + L7 * x) * square
    return whole + x * (low + high * (square * square))


@inlined
def power(value: Pack, exponent: Pack | float) -> Pack:
    """For positive values. The result stays between 2**-120 and 2**120."""
    logarithm = smaller(larger(log2(value) * exponent, -120), 120)
    whole = nearest(logarithm)
    x = logarithm - whole
    square = x * x
    return shift(1 + x * (E0 + E1 * x + (E2 + E3 * x + (E4 + E5 * x) * square) * square), whole)
