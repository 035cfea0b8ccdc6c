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
from dart_py.utilities.compiled.elementary import log, polynomial
from dart_py.utilities.compiled.lanes import (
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
MEAN, SD, APPLIED_ROOT, PRECISION = range(4)  # the last two are √λ as it was applied, and 1/σ²
TILE_ROWS = 4
NO_INFLATION, NO_RULE = np.zeros((2, 0)), np.zeros(1, RULE)

# DART evaluates the densities themselves, and keeps the inflation wherever one leaves the range of a double.
LOG_HUGE, LOG_TINY, LOG_ZERO = math.log(sys.float_info.max), math.log(sys.float_info.min), -745.13
GAMMA_OVERFLOWS = 171.62
EPSILON = sys.float_info.epsilon
LOG_2PI = math.log(2.0 * math.pi)

# The rational function of `_shape`, highest power first. It interpolates at Zolotarev's points, to 6 parts in 10¹².
_NUMERATOR = np.array(
    [15.999999993312043, 498.43233033459785, 5515.99653552491, 27244.716299926073, 63687.407249718286, 71434.0161435272,
     38582.432455227754, 10080.695129446574, 1279.867273963454, 78.28164342763738, 2.1777056039472713,
     0.021887518952852705]
)  # fmt: skip
_DENOMINATOR = np.array(
    [1.0, 38.90202036559285, 570.7404954127599, 4014.1761474621776, 14431.580790296392, 26772.962673941685,
     25388.091390211193, 12160.370051364967, 2919.7818749611024, 349.5843970806344, 20.53341049485999,
     0.5553701603909165, 0.00547187973822483]
)  # fmt: skip


class Likelihood(NamedTuple):
    """The innovation d is N(0, θ²), with θ² = (g² − ε)·s² + r and g = 1 + γ(√λ − 1).

    Only the ratios of s², d² and r decide the new λ. All three are multiplied by `scale`, which spares a division
    and keeps their powers within the range of a double.
    """

    gamma: Lanes  # how strongly the variable's inflation shows in the observation
    s2: Lanes  # the ensemble's variance without inflation; negated for the direct posterior likelihood
    d2: Lanes
    r: Lanes
    scale: Lanes
    epsilon: float  # 1/N for flavor 5
    may_vanish: bool  # false if d is too small for the density to underflow


@inner
def likelihood_of(gamma: Lanes, applied_root: Lanes, observed: Any, ens_size: int, rule: Any) -> Likelihood:
    """Return the likelihood of λ, given an observation (an INNOVATION) and the √λ that its prior was inflated by."""
    r, d2, g = observed.error_variance, (observed.value - observed.mean) ** 2, fma(gamma, applied_root - 1.0, 1.0)
    unit, epsilon = 1.0 / (observed.variance + r), 1.0 / ens_size if rule.inverse_gamma else 0.0
    scale, s2, d2s = g * g * unit, shaped_like(g, observed.variance * unit), shaped_like(g, d2)
    if rule.posterior:
        if rule.direct:  # the residual's variance is r − g²s² (El Gharamti's 2019 lecture, eq. 19)
            s2 *= -1.0
        else:  # take the observation's own impact out of the posterior: s² and d both grow by r/(r − s²)
            spread = observed.variance / (g * g)
            factor = where(minimum(spread, r - spread) > EPSILON, r / (r - spread), 1.0)
            s2, d2s = s2 * factor, d2 * factor * factor
    return Likelihood(gamma, s2, d2s * scale, r * scale, scale, epsilon, rule.posterior or d2 > 1000.0 * r)


@inner
def _expected_variance(like: Likelihood, g: Lanes) -> Lanes:
    """Return θ², the variance that the innovation should have."""
    g2 = g * g
    return fma(where(g2 < like.epsilon, g2, g2 - like.epsilon), like.s2, like.r)


@inner
def _log_likelihood(like: Likelihood, inflation: Lanes) -> tuple[Lanes, Lanes]:
    """Return the logarithms of the likelihood's exponential, and of the factor before it."""
    theta2 = _expected_variance(like, fma(like.gamma, sqrt(inflation) - 1.0, 1.0))
    return -0.5 * like.d2 / theta2, -0.5 * (LOG_2PI + log(theta2 / like.scale))


@inner
def _slope(like: Likelihood, mean: Lanes, root: Lanes, rule: Any) -> tuple[Lanes, Lanes]:
    """Return n and θ⁴, such that the derivative of the log likelihood at λ is u = n/(2θ⁴√λ). `root` is √λ."""
    g = fma(like.gamma, root - 1.0, 1.0)
    theta2 = _expected_variance(like, g)
    n, theta4 = like.s2 * like.gamma * g * (like.d2 - theta2), theta2 * theta2
    if like.may_vanish and any_lane(like.d2 > 1000.0 * theta2):
        power, factor = _log_likelihood(like, mean)
        n = where(minimum(power, power + factor) < LOG_ZERO, 0.0, n)
        if rule.inverse_gamma:
            n = where(power + factor + minimum(log(absolute(n / (2.0 * root * theta4))), 0.0) < LOG_TINY, 0.0, n)
    return n, theta4


@inner
def _shape(q: Lanes) -> Lanes:
    """Return t = α + 1 of the inverse gamma whose mode and sd have λ²/σ² = q: the root above 3 of (t−2)²(t−3) = q·t².

    It is q + 7 less a remainder that falls from 4 to 0, for which a rational function is quicker than any iteration.
    """
    bounded = minimum(q, 1e8)
    return q + 7.0 - polynomial(_NUMERATOR, bounded) / polynomial(_DENOMINATOR, bounded)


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
def _inverse_gamma_sd(like: Likelihood, mean: Lanes, sd: Lanes, new_mean: Lanes, t: Lanes, max_change: float) -> Lanes:
    """Return the sd of the inverse gamma that falls likewise. It may grow by the factor max_change."""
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
    like: Likelihood, mean: Lanes, sd: Lanes, precision: Lanes, weight: Lanes, sd_is_fixed: bool, rule: Any
) -> tuple[Lanes, Lanes]:
    """Return λ and σ after one observation. The new λ is the posterior's mode, with a linearized likelihood.

    precision: 1/σ². weight: positive where the observation reaches. sd_is_fixed: every σ is at its lower bound.
    """
    root = sqrt(mean)
    n, theta4 = _slope(like, mean, root, rule)
    informed = like.gamma  # positive where the observation says something
    if rule.direct:  # a spread beyond the observation's error has no likelihood
        informed = minimum(informed, _expected_variance(like, fma(like.gamma, root - 1.0, 1.0)))
        n = where(informed > 0.0, n, 0.0)
    # Either mode is the nearer root of a quadratic, in the form that loses no digits and needs only one division.
    if rule.inverse_gamma:
        t, a = _shape(mean * mean * precision), n * root
        b = theta4 * t - a
        new_mean = mean + a * mean / (b + copysign(sqrt(fma(a * a, t - 1.0, b * b)), b))
        new_mean = where(new_mean > 0.0, new_mean, mean)
    else:
        t, a, b = mean, n * sd, theta4 * root
        change = _exact_or(
            a * sd / (b + sqrt(fma(a, a, b * b))), like, mean, sd, rule.exact and any_lane(informed > 0.0)
        )
        new_mean = where(change == change, mean + change, mean)

    adapting, new_sd = minimum(minimum(weight, sd), mean), sd
    if not sd_is_fixed:
        if rule.inverse_gamma:
            new_sd = _inverse_gamma_sd(like, mean, sd, new_mean, t, rule.sd_max_change)
        else:
            new_sd = _gaussian_sd(like, mean, sd, new_mean)
        new_sd = where(sd == rule.sd_lower_bound, sd, where(informed > 0.0, new_sd, sd))
        new_sd = where(adapting > 0.0, maximum(new_sd, rule.sd_lower_bound), sd)
    return where(adapting > 0.0, minimum(maximum(new_mean, rule.lower_bound), rule.upper_bound), mean), new_sd


@inner
def updated_alone(like: Likelihood, mean: float, sd: float, rule: Any) -> tuple[float, float]:
    """Return a single λ and σ after one observation."""
    return updated(like, mean, sd, 1.0 / (sd * sd), 1.0, sd == rule.sd_lower_bound, rule)


@inner
def begin_tile(inflation: Matrix) -> None:
    """Complete a tile's inflation from its MEAN and SD, which are those that were applied in this cycle."""
    mean, sd = load(inflation, MEAN), load(inflation, SD)
    store(inflation, APPLIED_ROOT, sqrt(mean))
    store(inflation, PRECISION, 1.0 / (sd * sd))


@inner
def has_fixed_sd(inflation: Matrix, rule: Any) -> bool:
    """Tell whether every σ of a tile is at its lower bound, which it then never leaves."""
    return not any_lane(negate(load(inflation, SD) == rule.sd_lower_bound))


@inner
def update_tile(
    inflation: Matrix, weight: Lanes, gamma: Lanes, observed: Any, ens_size: int, sd_is_fixed: bool, rule: Any
) -> None:
    """Update a tile's inflation, (TILE_ROWS, WIDTH), in the lanes where an observation's weight is positive."""
    like = likelihood_of(gamma, load(inflation, APPLIED_ROOT), observed, ens_size, rule)
    mean, sd, precision = load(inflation, MEAN), load(inflation, SD), load(inflation, PRECISION)
    mean, sd = updated(like, mean, sd, precision, weight, sd_is_fixed, rule)
    store(inflation, MEAN, mean)
    if not sd_is_fixed:
        store(inflation, SD, sd)
        store(inflation, PRECISION, 1.0 / (sd * sd))


@kernel
def update_uniform(
    mean: float, sd: float, innovations: Table, rows: Indices, ens_size: int, rule: Table
) -> tuple[float, float]:
    """Return flavor 3's λ and σ after these observations, with γ = 1. ens_size is that of a group."""
    applied_root = math.sqrt(mean)
    for row in rows:
        for group in range(innovations.shape[1]):
            like = likelihood_of(1.0, applied_root, innovations[row, group], ens_size, rule[0])
            mean, sd = updated_alone(like, mean, sd, rule[0])
    return mean, sd
