"""Relaxing the posterior towards the prior (Whitaker and Hamill 2012)."""

import math

import numpy as np

from dart_py.adaptive_inflate.additive import add_centred
from dart_py.utilities.arrays import Ensemble, Indices, Table, Vector
from dart_py.utilities.compiled import kernel


def relax_to_prior_perturbations(ensemble: Ensemble, prior: Ensemble, alpha: float, groups: int = 1) -> None:
    """RTPP, in place: x′ ← (1 − α)·x′ + α·x′_prior (eq. 2). `prior` is used up. Unmoved variables keep every bit."""
    prior -= ensemble
    add_centred(ensemble, prior, alpha, groups)


def spread_relaxation(prior_sd: Vector, posterior_sd: Vector, alpha: float) -> Vector:
    """RTPS: the factors for the posterior anomalies (eq. 3). A variable without spread keeps a factor of 1."""
    has_spread = (prior_sd > 0) & (posterior_sd > 0)
    return 1.0 + alpha * np.divide(prior_sd - posterior_sd, posterior_sd, out=np.zeros_like(prior_sd), where=has_spread)


@kernel
def weight_misfit(alpha: float, prior: Table, posterior: Table, rows: Indices) -> float:
    """How far one window's innovations put the RTPS weight from α; 0 if they say nothing.

    In a consistent filter the increment times the residual averages to the posterior variance. RTPS scales that
    variance by (1 + αq)², with q = σ_b/σ_a − 1; this is Newton's step on α towards agreement. Each observation counts
    in units of its error variance, so that types can be summed.
    """
    wanted = before = after = 0.0
    for row in rows:
        for group in range(prior.shape[1]):
            b, a = prior[row, group], posterior[row, group]
            if b.error_variance > 0.0 and math.isfinite(a.variance):
                wanted += (a.mean - b.mean) * (a.value - a.mean) / b.error_variance
                before += b.variance / b.error_variance
                after += a.variance / b.error_variance
    if not 0.0 < after < before:
        return 0.0
    q = math.sqrt(before / after) - 1.0
    factor = 1.0 + alpha * q
    return (wanted / after - factor * factor) / (2.0 * factor * q) if q > 0.0 else 0.0
