"""The normal, gamma and beta distribution functions and their inverses, for kernels, which cannot call scipy's."""

import math
import sys

import numpy as np

from dart_py.utilities.arrays import Matrix, Vector
from dart_py.utilities.compiled import inner, kernel
from dart_py.utilities.compiled.lanes import fma

# DART takes any higher quantile as this one, which keeps every inverse finite.
HIGHEST_QUANTILE = 0.999999999999999
SCORE_OF_ZERO = -38.23870756192173  # where DART's search for the normal quantile of 0 ends
LARGE_SHAPE = 1000.0  # above it DART takes the cube root of a gamma variable as normal (Wilson and Hilferty 1931)
EPSILON, MAX_TERMS = sys.float_info.epsilon, 100_000

# Wichura (1988, algorithm AS 241): a numerator and a denominator, highest power first, for each of three ranges.
_RATIONALS = np.array([
    2509.0809287301227, 33430.57558358813, 67265.7709270087, 45921.95393154987,
    13731.69376550946, 1971.5909503065513, 133.14166789178438, 3.3871328727963665,
    5226.495278852854, 28729.085735721943, 39307.89580009271, 21213.794301586597,
    5394.196021424751, 687.1870074920579, 42.31333070160091, 1.0,
    0.0007745450142783414, 0.022723844989269184, 0.2417807251774506, 1.2704582524523684,
    3.6478483247632045, 5.769497221460691, 4.630337846156546, 1.4234371107496835,
    1.0507500716444169e-09, 0.0005475938084995345, 0.015198666563616457, 0.14810397642748008,
    0.6897673349851, 1.6763848301838038, 2.053191626637759, 1.0,
    2.0103343992922881e-07, 2.7115555687434876e-05, 0.0012426609473880784, 0.026532189526576124,
    0.29656057182850487, 1.7848265399172913, 5.463784911164114, 6.657904643501103,
    2.0442631033899397e-15, 1.421511758316446e-07, 1.8463183175100548e-05, 0.0007868691311456133,
    0.014875361290850615, 0.1369298809227358, 0.599832206555888, 1.0,
]).reshape(3, 2, 8)  # fmt: skip


def _taylor_series(z: Vector, terms: int) -> Matrix:
    """Return the Taylor series of Φ about each z, by the recurrence of the Hermite polynomials in its derivatives."""
    series = np.empty((len(z), terms))
    series[:, 0] = [0.5 * math.erfc(-math.sqrt(0.5) * point) for point in z]
    series[:, 1] = np.exp(-0.5 * z * z) / math.sqrt(2.0 * math.pi)
    for k in range(2, terms):
        series[:, k] = -(z * series[:, k - 1] + (k - 2) / (k - 1) * series[:, k - 2]) / k
    return series


# Every member passes through Φ several times in a cycle, and these series are as exact as erfc and much faster.
SERIES_RANGE, SERIES_STEPS, SERIES_TERMS = 4, 16, 10
_SERIES = _taylor_series(np.linspace(-SERIES_RANGE, SERIES_RANGE, 2 * SERIES_RANGE * SERIES_STEPS + 1), SERIES_TERMS)


@kernel
def normal_cdf(z: float) -> float:
    """Return Φ(z), the standard normal distribution function."""
    if not abs(z) < SERIES_RANGE:
        return 0.5 * math.erfc(-math.sqrt(0.5) * z)
    nearest = int((z + SERIES_RANGE) * SERIES_STEPS + 0.5)
    row, step, total = np.uint64(nearest), z - (nearest / SERIES_STEPS - SERIES_RANGE), 0.0
    for k in range(SERIES_TERMS):
        total = fma(total, step, _SERIES[row, SERIES_TERMS - 1 - k])
    return total


@inner
def _rational(part: int, x: float) -> float:
    above = below = 0.0
    for k in range(8):
        above, below = fma(above, x, _RATIONALS[part, 0, k]), fma(below, x, _RATIONALS[part, 1, k])
    return above / below


@kernel
def normal_quantile(q: float) -> float:
    """Return Φ⁻¹(q), by rational approximations."""
    centred = q - 0.5
    if abs(centred) <= 0.425:
        return centred * _rational(0, 0.180625 - centred * centred)
    if q <= 0.0:
        return SCORE_OF_ZERO
    r = math.sqrt(-math.log(q if centred < 0.0 else 1.0 - min(q, HIGHEST_QUANTILE)))
    return math.copysign(_rational(1, r - 1.6) if r <= 5.0 else _rational(2, r - 5.0), centred)


@inner
def _gamma_tail(a: float, x: float) -> tuple[float, bool]:
    """Return the nearer tail over xᵃe⁻ˣ/Γ(a), and whether it is the upper one (DLMF 8.7.1 and 8.9.2)."""
    if x < a + 1.0:
        term = total = 1.0 / a
        for k in range(1, MAX_TERMS):
            term *= x / (a + k)
            total += term
            if not term > EPSILON * total:
                break
        return total, False
    c, d = math.inf, 1.0 / (x + 1.0 - a)
    total = d
    for k in range(1, MAX_TERMS):
        above, below = k * (a - k), x + 1.0 - a + 2.0 * k
        c, d = below + above / c, 1.0 / (below + above * d)
        total *= c * d
        if not abs(c * d - 1.0) > 2.0 * EPSILON:
            break
    return total, True


@inner
def _beta_tail(a: float, b: float, x: float, rest: float) -> tuple[float, bool]:
    """Return the nearer tail over xᵃ(1 − x)ᵇ/B(a, b), and whether it is the upper (DLMF 8.17.22). rest is 1 − x."""
    is_upper = x > (a + 1.0) / (a + b + 2.0)
    if is_upper:
        a, b, x = b, a, rest
    c, d, total = math.inf, 1.0, 1.0 / a
    for k in range(1, MAX_TERMS):
        m = k // 2
        above = x * (-(a + m) * (a + b + m) if k % 2 else m * (b - m)) / ((a + k - 1.0) * (a + k))
        c, d = 1.0 + above / c, 1.0 / (1.0 + above * d)
        total *= c * d
        if k % 2 and not abs(c * d - 1.0) > 2.0 * EPSILON:
            break
    return total, is_upper


@kernel
def _log_tail(is_beta: bool, a: float, b: float, t: float, upper: bool) -> tuple[float, float]:
    """Return the logarithms of a tail and of the density at t: ln x for a standard gamma, logit x for a beta."""
    if is_beta:
        x, rest = 1.0 / (1.0 + math.exp(-t)), 1.0 / (1.0 + math.exp(t))
        density = min(a * t, -b * t) - (a + b) * math.log1p(math.exp(-abs(t)))
        density += math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b)
        ratio, is_upper = _beta_tail(a, b, x, rest)
    else:
        density = a * t - math.exp(t) - math.lgamma(a)
        ratio, is_upper = _gamma_tail(a, math.exp(t))
    tail = density + math.log(ratio)
    return tail if is_upper == upper else math.log1p(-math.exp(tail)), density


@kernel
def skewed_cdf(is_beta: bool, a: float, b: float, x: float) -> float:
    """Return the distribution function at x of a beta(a, b), or of a gamma with shape a and scale b."""
    if x <= 0.0 or (is_beta and x >= 1.0):
        return 0.0 if x <= 0.0 else 1.0
    if not is_beta and a > LARGE_SHAPE:
        return normal_cdf(3.0 * math.sqrt(a) * ((x / (a * b)) ** (1.0 / 3.0) + 1.0 / (9.0 * a) - 1.0))
    upper = x > (a / (a + b) if is_beta else a * b)
    tail = math.exp(_log_tail(is_beta, a, b, math.log(x / (1.0 - x if is_beta else b)), upper)[0])
    return 1.0 - tail if upper else tail


@kernel
def skewed_quantile(is_beta: bool, a: float, b: float, q: float) -> float:
    """Invert skewed_cdf. In t the logarithm of either tail is concave, so Newton's method always converges."""
    if q <= 0.0 or (is_beta and q >= 1.0):
        return 0.0 if q <= 0.0 else 1.0
    if not is_beta and a > LARGE_SHAPE:
        return a * b * (normal_quantile(q) / (3.0 * math.sqrt(a)) + 1.0 - 1.0 / (9.0 * a)) ** 3
    upper = q > 0.5
    target, t = math.log(1.0 - min(q, HIGHEST_QUANTILE) if upper else q), math.log(a / b if is_beta else a)
    for _ in range(200):
        tail, density = _log_tail(is_beta, a, b, t, upper)
        step = (tail - target if upper else target - tail) * math.exp(tail - density)
        t += step if is_beta else min(step, 1.0)  # a gamma's upper tail falls too fast to come back from far out
        if not abs(step) > 1e-10:
            break
    return 1.0 / (1.0 + math.exp(-t)) if is_beta else b * math.exp(t)
