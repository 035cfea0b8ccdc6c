"""Adaptive inflation: each observation updates the inflation's distribution, with mean λ and standard deviation σ.

It is Gaussian for flavors 2 and 3 (Anderson 2007, 2009) and inverse gamma for flavor 5 (El Gharamti 2018). El Gharamti
et al. (2019) add the posterior. The formulas take Lanes, for a tile of variables, or floats, for flavors 1 and 3.
"""

import math
import sys
from typing import Any, NamedTuple

import numpy as np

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

# An inflation is the first two of these rows, with a column for each variable. A tile also keeps the applied √λ.
MEAN, SD, APPLIED_ROOT = range(3)
TILE_ROWS = 3
NO_INFLATION, NO_RULE = np.zeros((2, 0)), np.zeros(1, RULE)

# DART evaluates the densities themselves, and keeps the inflation wherever one leaves the range of a double.
LOG_HUGE, LOG_TINY, LOG_ZERO = math.log(sys.float_info.max), math.log(sys.float_info.min), -745.13
GAMMA_OVERFLOWS = 171.62
FAR_OUT = 1000.0  # a likelihood can underflow only where d²/θ² exceeds this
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


@inner
def _prior_likelihood(gamma: Lanes, applied_root: Lanes, observed: Any, ens_size: int, rule: Any) -> Likelihood:
    """Return the likelihood of a prior inflation. Without inflation, the ensemble's variance is less by g²."""
    g, unit = fma(gamma, applied_root - 1.0, 1.0), 1.0 / (observed.variance + observed.error_variance)
    scale, d = g * g * unit, observed.value - observed.mean
    s2, epsilon = shaped_like(g, observed.variance * unit), 1.0 / ens_size if rule.inverse_gamma else 0.0
    return Likelihood(gamma, s2, d * d * scale, observed.error_variance * scale, scale, epsilon)


@inner
def likelihood_of(gamma: Lanes, applied_root: Lanes, observed: Any, ens_size: int, rule: Any) -> Likelihood:
    """Return the likelihood of λ, given an observation (an INNOVATION) and the √λ that its prior was inflated by."""
    gamma, s2, d2, r, scale, epsilon = _prior_likelihood(gamma, applied_root, observed, ens_size, rule)
    if rule.posterior and rule.direct:  # the residual's variance is r − g²s² (El Gharamti's 2019 lecture, eq. 19)
        s2 *= -1.0
    elif rule.posterior:  # take the observation's own impact out of the posterior: s² and d both grow by r/(r − s²)
        g, error = fma(gamma, applied_root - 1.0, 1.0), observed.error_variance
        variance = observed.variance / (g * g)
        factor = where(minimum(variance, error - variance) > EPSILON, error / (error - variance), 1.0)
        s2, d2 = s2 * factor, d2 * factor * factor
    return Likelihood(gamma, s2, d2, r, scale, epsilon)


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
def _slope(like: Likelihood, root: Lanes) -> tuple[Lanes, Lanes]:
    """Return n and θ², such that the derivative of the log likelihood at λ is n/(2θ⁴√λ). `root` is √λ."""
    g = fma(like.gamma, root - 1.0, 1.0)
    theta2 = _expected_variance(like, g)
    return like.s2 * like.gamma * g * (like.d2 - theta2), theta2


@inner
def _unless_vanishing(n: Lanes, theta2: Lanes, like: Likelihood, mean: Lanes, inverse_gamma: bool) -> Lanes:
    """Return the n of `_slope`, or 0 where DART's likelihood underflows."""
    power, factor = _log_likelihood(like, mean)
    kept = where(minimum(power, power + factor) < LOG_ZERO, 0.0, n)
    if inverse_gamma:
        slope = absolute(n) / (2.0 * sqrt(mean) * theta2 * theta2)
        kept = where(power + factor + minimum(log(slope), 0.0) < LOG_TINY, 0.0, kept)
    return where(like.d2 > FAR_OUT * theta2, kept, n)


@inner
def _shape(q: Lanes) -> Lanes:
    """Return t = α + 1 of the inverse gamma whose mode and sd have λ²/σ² = q: the root above 3 of (t−2)²(t−3) = q·t².

    It is q + 7 less a remainder that falls from 4 to 0, for which a rational function is quicker than any iteration.
    """
    bounded = minimum(q, 1e8)
    return q + 7.0 - polynomial(_NUMERATOR, bounded) / polynomial(_DENOMINATOR, bounded)


@inner
def _inverse_gamma_mode(n: Lanes, theta2: Lanes, mean: Lanes, root: Lanes, t: Lanes) -> Lanes:
    """Return the mode of prior times tangent: the nearer root of a quadratic, in the form that loses no digits."""
    a = n * root
    b = theta2 * theta2 * t - a
    mode = mean + a * mean / (b + copysign(sqrt(fma(a * a, t - 1.0, b * b)), b))
    return where(mode > 0.0, mode, mean)


@inner
def _gaussian_mode(n: Lanes, theta2: Lanes, mean: Lanes, root: Lanes, sd: Lanes) -> Lanes:
    """Return that mode for a Gaussian prior."""
    a, b = n * sd, theta2 * theta2 * root
    mode = mean + a * sd / (b + sqrt(fma(a, a, b * b)))
    return where(mode == mode, mode, mean)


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
def _linearized_update(like: Likelihood, mean: Lanes, sd: Lanes, rule: Any) -> tuple[Lanes, Lanes, Lanes]:
    """Return the posterior's mode under a linearized likelihood, the prior's t, and γ, or 0 where nothing is learnt."""
    root, t = sqrt(mean), mean
    n, theta2 = _slope(like, root)
    if any_lane(like.d2 > FAR_OUT * theta2):
        n = _unless_vanishing(n, theta2, like, mean, rule.inverse_gamma)
    informed = like.gamma
    if rule.direct:  # a spread beyond the observation's error has no likelihood
        n, informed = where(theta2 > 0.0, n, 0.0), where(theta2 > 0.0, informed, 0.0)
    if rule.inverse_gamma:
        t = _shape(mean * mean * (1.0 / (sd * sd)))
        return _inverse_gamma_mode(n, theta2, mean, root, t), t, informed
    return _gaussian_mode(n, theta2, mean, root, sd), t, informed


@inner
def _new_sd(like: Likelihood, mean: Lanes, sd: Lanes, mode: Lanes, t: Lanes, informed: Lanes, rule: Any) -> Lanes:
    """Return σ after an observation. Once it is at its lower bound, it stays there."""
    if any_lane(where(sd == rule.sd_lower_bound, 0.0, informed) > 0.0):
        if rule.inverse_gamma:
            fitted = _inverse_gamma_sd(like, mean, sd, mode, t, rule.sd_max_change)
        else:
            fitted = _gaussian_sd(like, mean, sd, mode)
        sd = where(sd == rule.sd_lower_bound, sd, where(informed > 0.0, fitted, sd))
    return maximum(sd, rule.sd_lower_bound)


@inner
def _bounded(mode: Lanes, rule: Any) -> Lanes:
    return minimum(maximum(mode, rule.lower_bound), rule.upper_bound)


@inner
def updated(like: Likelihood, mean: float, sd: float, rule: Any) -> tuple[float, float]:
    """Return a single λ and σ after one observation."""
    if not (mean > 0.0 and sd > 0.0):
        return mean, sd
    mode, t, informed = _linearized_update(like, mean, sd, rule)
    if rule.exact and informed > 0.0 and not rule.inverse_gamma:
        change = _exact_change(like, mean, sd)
        mode = mean + change if change == change else mean
    return _bounded(mode, rule), _new_sd(like, mean, sd, mode, t, informed, rule)


@inner
def begin_tile(inflation: Matrix) -> None:
    """Complete a tile's inflation from its MEAN and SD, which are those that were applied in this cycle."""
    store(inflation, APPLIED_ROOT, sqrt(load(inflation, MEAN)))


@inner
def update_tile(
    inflation: Matrix, weights: Matrix, gammas: Matrix, rows: Indices, innovations: Table, ens_size: int, rule: Any
) -> None:
    """Update a tile's inflation, (TILE_ROWS, WIDTH), with these rows of the observations, in order.

    weights: a row for each observation, positive in the lanes that it reaches.
    gammas: a row for each observation and group. ens_size is that of a group.
    """
    groups, mean, sd = innovations.shape[1], load(inflation, MEAN), load(inflation, SD)
    is_usual = not (rule.posterior or rule.direct or any_lane(negate(sd == rule.sd_lower_bound)))
    for row in rows:
        for group in range(groups):
            observed = innovations[row, group]
            is_usual &= (observed.value - observed.mean) ** 2 < 0.5 * FAR_OUT * observed.error_variance
    if is_usual:
        _update_usually(inflation, weights, gammas, rows, innovations, ens_size, rule)
        return
    for k in range(len(rows)):
        for group in range(groups):
            gamma, observed = load(gammas, k * groups + group), innovations[rows[k], group]
            like = likelihood_of(gamma, load(inflation, APPLIED_ROOT), observed, ens_size, rule)
            mode, t, informed = _linearized_update(like, mean, sd, rule)
            adapting = minimum(minimum(load(weights, k), sd), mean)
            sd = where(adapting > 0.0, _new_sd(like, mean, sd, mode, t, informed, rule), sd)
            mean = where(adapting > 0.0, _bounded(mode, rule), mean)
    store(inflation, MEAN, mean)
    store(inflation, SD, sd)


@inner
def _update_usually(
    inflation: Matrix, weights: Matrix, gammas: Matrix, rows: Indices, innovations: Table, ens_size: int, rule: Any
) -> None:
    """Do `update_tile`, to the same bits, for a prior inflation with σ at its bound and no observation far out.

    Without the branches for the other cases, the numbers stay in registers.
    """
    groups, sd = innovations.shape[1], rule.sd_lower_bound
    if not sd > 0.0:
        return
    for k in range(len(rows)):
        for group in range(groups):
            gamma, observed = load(gammas, k * groups + group), innovations[rows[k], group]
            mean = load(inflation, MEAN)
            t = _shape(mean * mean * (1.0 / (sd * sd))) if rule.inverse_gamma else mean
            root = sqrt(mean)
            like = _prior_likelihood(gamma, load(inflation, APPLIED_ROOT), observed, ens_size, rule)
            n, theta2 = _slope(like, root)
            if rule.inverse_gamma:
                mode = _inverse_gamma_mode(n, theta2, mean, root, t)
            else:
                mode = _gaussian_mode(n, theta2, mean, root, sd)
            store(inflation, MEAN, where(minimum(load(weights, k), mean) > 0.0, _bounded(mode, rule), mean))


@kernel
def update_uniform(
    mean: float, sd: float, innovations: Table, rows: Indices, ens_size: int, rule: Table
) -> tuple[float, float]:
    """Return flavor 3's λ and σ after these observations, with γ = 1. ens_size is that of a group."""
    applied_root = math.sqrt(mean)
    for row in rows:
        for group in range(innovations.shape[1]):
            like = likelihood_of(1.0, applied_root, innovations[row, group], ens_size, rule[0])
            mean, sd = updated(like, mean, sd, rule[0])
    return mean, sd
