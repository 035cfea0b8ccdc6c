"""Elementary functions for Lanes (and floats), to within a few units in the last place."""

import math

import numpy as np

from dart_py.utilities.arrays import Vector
from dart_py.utilities.compiled import inner
from dart_py.utilities.compiled.lanes import Lanes, exponent, fma, mantissa, sqrt, where

# Taylor series in x², highest power first, long enough for the reduced arguments below.
_ARCSINE = np.array([math.comb(2 * n, n) / (4**n * (2 * n + 1)) for n in range(23, -1, -1)])
_ARCTANH = np.array([1 / (2 * n + 1) for n in range(10, -1, -1)])


@inner
def polynomial(coefficients: Vector, x: Lanes) -> Lanes:
    """Evaluate a polynomial by Horner's rule. It has two coefficients or more, the highest power's first."""
    total = fma(x, coefficients[0], coefficients[1])
    for k in range(2, len(coefficients)):
        total = fma(total, x, coefficients[k])
    return total


@inner
def _odd_series(coefficients: Vector, x: Lanes) -> Lanes:
    return x * polynomial(coefficients, x * x)


@inner
def arcsin(x: Lanes) -> Lanes:
    """For 0 ≤ x ≤ 1."""
    small = x <= 0.5
    series = _odd_series(_ARCSINE, where(small, x, sqrt(0.5 - 0.5 * x)))
    return where(small, series, 0.5 * math.pi - 2.0 * series)


@inner
def log(x: Lanes) -> Lanes:
    """For finite x; NaN unless x is positive."""
    high = mantissa(x) > math.sqrt(2.0)
    m = mantissa(x) * where(high, 0.5, 1.0)
    value = (exponent(x) + where(high, 1.0, 0.0)) * math.log(2.0) + 2.0 * _odd_series(_ARCTANH, (m - 1.0) / (m + 1.0))
    return where(x > 0.0, value, math.nan)
