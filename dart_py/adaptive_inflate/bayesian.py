"""Adaptive inflation: each observation updates the inflation's distribution, with mean λ and standard deviation σ.

It is Gaussian for flavors 2 and 3 (Anderson 2007, 2009) and inverse gamma for flavor 5 (El Gharamti 2018). El Gharamti
et al. (2019) add the posterior. The formulas take Lanes, for a tile of variables, or floats, for flavors 1 and 3.
"""

import math
import sys
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import overload

from dart_py.utilities.arrays import Indices, Matrix, Table
from dart_py.utilities.compiled import inner, kernel
from dart_py.utilities.compiled.elementary import log
from dart_py.utilities.compiled.lanes import (
    LaneMask,
    Lanes,
    absolute,
    any_lane,
    copysign,
    fma,
    load,
    maximum,
    minimum,
    negate,
    shaped_like,
    sqrt,
    store,
    where,
)

# How an inflation is updated: the inf_* entries of its column, and the options of &inflation_nml.
RULE = np.dtype(
    [
        ("lower_bound", "f8"),
        ("upper_bound", "f8"),
        ("sd_lower_bound", "f8"),
        ("sd_max_change", "f8"),
        ("inverse_gamma", "?"),
        ("posterior", "?"),
        ("exact", "?"),  # the posterior's exact mode; for floats with γ = 1 and a Gaussian distribution only
        ("direct", "?"),  # with `posterior`: the residual's own likelihood
    ],
    align=True,
)

# An inflation is the first two of these rows, with a column for each variable. A tile keeps the others at hand.
MEAN, SD, APPLIED_ROOT, INVERSE_SHAPE = range(4)
TILE_ROWS = 4
NO_INFLATION, NO_RULE = np.zeros((2, 0)), np.zeros(1, RULE)

# DART evaluates the densities themselves, and keeps the inflation wherever one leaves the range of a double.
LOG_HUGE, LOG_TINY, LOG_ZERO = math.log(sys.float_info.max), math.log(sys.float_info.min), -745.13
GAMMA_OVERFLOWS = 171.62
EPSILON = sys.float_info.epsilon
LOG_2PI = math.log(2.0 * math.pi)


class Likelihood(NamedTuple):
    """The innovation d is N(0, θ²), with θ² = (g² − ε)·s² + r and g = 1 + γ(√λ − 1)."""

    gamma: Lanes  # how strongly the variable's inflation shows in the observation
    s2: Lanes  # the ensemble's variance without inflation; negated for the direct posterior likelihood
    d2: Lanes
    r: float
    epsilon: float  # 1/N for flavor 5


@inner
def likelihood_of(gamma: Lanes, applied_root: Lanes, observed: Any, ens_size: int, rule: Any) -> Likelihood:
    """Return the likelihood of λ, given an observation (an INNOVATION) and the √λ that its prior was inflated by."""
    r, g = observed.error_variance, fma(gamma, applied_root - 1.0, 1.0)
    s2 = observed.variance / (g * g)
    d, epsilon = observed.value - observed.mean, 1.0 / ens_size if rule.inverse_gamma else 0.0
    if rule.posterior:
        if rule.direct:  # the residual's variance is r − g²s² (El Gharamti's 2019 lecture, eq. 19)
            return Likelihood(gamma, s2 * -1.0, shaped_like(s2, d * d), r, epsilon)
        # Take the observation's own impact out of the posterior: s² and d both grow by r/(r − s²).
        factor = where((s2 > EPSILON) & (r - s2 > EPSILON), r / (r - s2), 1.0)
        return Likelihood(gamma, s2 * factor, d * d * factor * factor, r, epsilon)
    return Likelihood(gamma, s2, shaped_like(s2, d * d), r, epsilon)


@inner
def _expected_variance(like: Likelihood, g: Lanes) -> Lanes:
    """Return θ², the variance that the innovation should have."""
    g2 = g * g
    return fma(where(g2 < like.epsilon, g2, g2 - like.epsilon), like.s2, like.r)


@inner
def _log_likelihood(like: Likelihood, inflation: Lanes) -> tuple[Lanes, Lanes]:
    """Return the logarithms of the likelihood's exponential, and of the factor before it."""
    theta2 = _expected_variance(like, fma(like.gamma, sqrt(inflation) - 1.0, 1.0))
    return -0.5 * like.d2 / theta2, -0.5 * (LOG_2PI + log(theta2))


@inner
def _slope(like: Likelihood, mean: Lanes, inverse_gamma: bool) -> Lanes:
    """Return u, the derivative of the log likelihood at λ."""
    root = sqrt(mean)
    g = fma(like.gamma, root - 1.0, 1.0)
    theta2 = _expected_variance(like, g)
    u = like.s2 * like.gamma * g * (like.d2 - theta2) / (2.0 * root * theta2 * theta2)
    if any_lane(like.d2 > 1000.0 * theta2):
        power, factor = _log_likelihood(like, mean)
        vanishes = (power < LOG_ZERO) | (power + factor < LOG_ZERO)
        if inverse_gamma:
            vanishes |= power + factor + minimum(log(absolute(u)), 0.0) < LOG_TINY
        u = where(vanishes, 0.0, u)
    return u


@inner
def _inverse_shape(mean: Lanes, sd: Lanes, k: Lanes, active: LaneMask) -> Lanes:
    """Find k = 1/(α + 1) of the inverse gamma with this mode and sd: the root below 1/3 of σ²(1−2k)²(1−3k) = λ²k.

    Halley's method from the last value of k; each lane stops by itself, so its neighbours cannot change its bits.
    """
    variance, square = sd * sd, mean * mean
    for _ in range(30):
        f = fma(variance, fma(fma(fma(k, -12.0, 16.0), k, -7.0), k, 1.0), square * k * -1.0)
        f1 = fma(variance, fma(fma(k, -36.0, 32.0), k, -7.0), square * -1.0)
        half_f2 = variance * fma(k, -36.0, 16.0)
        step = f * f1 / (f1 * f1 - f * half_f2)
        k = where(active, minimum(maximum(k - step, 0.0), 1.0 / 3.0), k)
        active &= absolute(step) > 1e-4 * k  # the error left is about the cube of the step
        if not any_lane(active):
            break
    return k


@inner
def _gaussian_sd(like: Likelihood, mean: Lanes, sd: Lanes, new_mean: Lanes) -> Lanes:
    """Return the sd of the Gaussian that falls as the posterior does from its mode to one σ above. It cannot grow."""
    scale = -0.5 * LOG_2PI - log(sd)
    power, factor = _log_likelihood(like, new_mean)
    z = (new_mean - mean) / sd
    at_mode = power + factor - 0.5 * z * z
    power, factor = _log_likelihood(like, new_mean + sd)
    above = power + factor - 0.5 * (z + 1.0) * (z + 1.0)
    representable = (at_mode + scale > LOG_TINY) & (above + scale > LOG_TINY)
    return where(representable, minimum(sd / sqrt(2.0 * (at_mode - above)), sd), sd)


@inner
def _inverse_gamma_sd(like: Likelihood, mean: Lanes, sd: Lanes, new_mean: Lanes, k: Lanes, max_change: float) -> Lanes:
    """Return the sd of the inverse gamma that falls likewise. It may grow by the factor max_change."""
    t = 1.0 / k
    alpha, beta, upper = t - 1.0, t * mean, new_mean + sd
    log_mode, log_upper, log_power = log(new_mean), log(upper), alpha * log(beta)
    mode_power, factor = _log_likelihood(like, new_mean)
    mode_power -= beta / new_mean
    at_mode = mode_power + factor - t * log_mode
    upper_power, factor = _log_likelihood(like, upper)
    upper_power -= beta / upper
    above = upper_power + factor - t * log_upper

    omega = (log_mode - log_upper + 1.0) / new_mean - 1.0 / upper
    new_beta = (above - at_mode) / omega
    new_alpha = new_beta / new_mean - 1.0
    new_sd = new_beta / ((new_alpha - 1.0) * sqrt(new_alpha - 2.0))

    scale = log_power - ((alpha - 0.5) * log(alpha) - alpha + 0.5 * LOG_2PI)  # ln(β^α/Γ(α)), by Stirling
    in_range = (log_power < LOG_HUGE) & (alpha < GAMMA_OVERFLOWS) & (t * log_mode > -LOG_HUGE)
    in_range &= (minimum(mode_power, upper_power) > LOG_ZERO) & (minimum(at_mode, above) + scale > LOG_TINY)
    return where(in_range & (alpha > 2.0) & (new_alpha > 2.0) & (new_sd <= max_change * sd), new_sd, sd)


def _exact_or(change: Lanes, like: Likelihood, mean: Lanes, sd: Lanes, exact: bool) -> Lanes:
    """Return the exact mode's distance from λ if `exact`, or else `change`. Tiles are compiled without the choice."""
    raise NotImplementedError("for kernels only")


@overload(_exact_or, jit_options={"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True})
def _(change, like, mean, sd, exact):  # type: ignore[no-untyped-def]  # numba wants the annotations to agree
    if isinstance(mean, types.Float):
        return lambda change, like, mean, sd, exact: _exact_change(like, mean, sd) if exact else change
    return lambda change, like, mean, sd, exact: change


@inner
def _exact_change(like: Likelihood, mean: float, sd: float) -> float:
    """Find the root Δ nearest 0 of θ⁴Δ + ½σ²s²(θ² − d²), with θ² = (λ + Δ)s² + r: Anderson's (2007) cubic.

    Every root lies between 0 and the likelihood's own mode. Newton's method from 0 meets the nearest without passing
    it wherever there are three, and unlike Cardano's formula loses no digits when s² is small beside r.
    """
    prior_theta2, weight = mean * like.s2 + like.r, 0.5 * sd * sd * like.s2
    far = (like.d2 - prior_theta2) / like.s2
    low, high, change = minimum(far, 0.0), maximum(far, 0.0), 0.0
    for _ in range(200):
        theta2 = prior_theta2 + change * like.s2
        value = theta2 * theta2 * change + weight * (theta2 - like.d2)
        step = value / (theta2 * theta2 + (2.0 * theta2 * change + weight) * like.s2)
        if not absolute(step) > 1e-15 * (mean + absolute(change)):
            break
        low, high = (change, high) if value < 0.0 else (low, change)
        change = change - step if low < change - step < high else 0.5 * (low + high)
    return change


@inner
def updated(
    like: Likelihood, mean: Lanes, sd: Lanes, k: Lanes, reached: LaneMask, rule: Any
) -> tuple[Lanes, Lanes, Lanes]:
    """Return λ, σ and k after one observation. The new λ is the posterior's mode, with a linearized likelihood."""
    adapting = reached & (mean > 0.0) & (sd > 0.0)
    informed = adapting & (like.gamma > 0.0)
    if rule.direct:  # a spread beyond the observation's error has no likelihood
        informed &= _expected_variance(like, fma(like.gamma, sqrt(mean) - 1.0, 1.0)) > 0.0
    u = _slope(like, mean, rule.inverse_gamma)
    if rule.inverse_gamma:
        k = _inverse_shape(mean, sd, k, informed)
        w = 2.0 * u * mean
        b = 1.0 - w * k
        new_mean = mean + w * k * mean / (b + copysign(sqrt(fma(w * w, k * (1.0 - k), b * b)), b))
        new_mean = where(informed & (new_mean > 0.0), new_mean, mean)
    else:
        w = 2.0 * u * sd
        change = _exact_or(w * sd / (1.0 + sqrt(fma(w, w, 1.0))), like, mean, sd, rule.exact)
        new_mean = where(informed & (change == change), mean + change, mean)

    new_sd, sd_varies = sd, informed & negate(sd == rule.sd_lower_bound)
    if any_lane(sd_varies):
        if rule.inverse_gamma:
            new_sd = where(sd_varies, _inverse_gamma_sd(like, mean, sd, new_mean, k, rule.sd_max_change), sd)
        else:
            new_sd = where(sd_varies, _gaussian_sd(like, mean, sd, new_mean), sd)
    new_mean = minimum(maximum(new_mean, rule.lower_bound), rule.upper_bound)
    return where(adapting, new_mean, mean), where(adapting, maximum(new_sd, rule.sd_lower_bound), sd), k


@inner
def begin_tile(inflation: Matrix) -> None:
    """Complete a tile's inflation from its MEAN and SD, which are those that were applied in this cycle."""
    mean, sd = load(inflation, MEAN), load(inflation, SD)
    store(inflation, APPLIED_ROOT, sqrt(mean))
    store(inflation, INVERSE_SHAPE, sd * sd / (mean * mean + 7.0 * sd * sd))


@inner
def update_tile(inflation: Matrix, reached: LaneMask, gamma: Lanes, observed: Any, ens_size: int, rule: Any) -> None:
    """Update a tile's inflation, (TILE_ROWS, WIDTH), in the lanes that an observation has reached."""
    like = likelihood_of(gamma, load(inflation, APPLIED_ROOT), observed, ens_size, rule)
    mean, sd, k = updated(
        like, load(inflation, MEAN), load(inflation, SD), load(inflation, INVERSE_SHAPE), reached, rule
    )
    store(inflation, MEAN, mean)
    store(inflation, SD, sd)
    store(inflation, INVERSE_SHAPE, k)


@kernel
def update_uniform(
    mean: float, sd: float, innovations: Table, rows: Indices, ens_size: int, rule: Table
) -> tuple[float, float]:
    """Return flavor 3's λ and σ after these observations, with γ = 1. ens_size is that of a group."""
    applied_root = math.sqrt(mean)
    for row in rows:
        for group in range(innovations.shape[1]):
            like = likelihood_of(1.0, applied_root, innovations[row, group], ens_size, rule[0])
            mean, sd, _ = updated(like, mean, sd, 0.0, mean > 0.0, rule[0])
    return mean, sd
