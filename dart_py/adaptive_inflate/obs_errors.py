"""Estimating a factor λ_o on the error variance of each type of observation, while the state's inflation adapts.

`innovations` hold the variances that the filter used, which are the stated ones times the factors as they stood.
`kinds` gives each observation's row of `beliefs`, or -1 if it is not to count.
"""

import math

import numpy as np

from dart_py.utilities.arrays import Indices, Matrix, Table, Vector
from dart_py.utilities.compiled import kernel

FACTOR, USUAL_COUNT = range(2)  # the columns of `beliefs`


@kernel
def update_by_likelihood(beliefs: Matrix, kinds: Indices, prior: Table, sd: float, low: float, high: float) -> None:
    """The innovation is N(0, θ²), θ² = v + λ_o·r, and λ_o is updated as flavor 3's λ is, with σ = sd·λ_o."""
    applied = beliefs[:, FACTOR].copy()
    for i in range(len(kinds)):
        for group in range(prior.shape[1]):
            seen, kind = prior[i, group], kinds[i]
            if kind >= 0 and seen.error_variance > 0.0:
                r, factor = seen.error_variance / applied[kind], beliefs[kind, FACTOR]
                theta2, sigma = seen.variance + factor * r, sd * factor
                w = sigma * r * ((seen.value - seen.mean) ** 2 - theta2) / (theta2 * theta2)  # 2uσ
                beliefs[kind, FACTOR] = min(max(factor + w * sigma / (1.0 + math.hypot(1.0, w)), low), high)


def departures(innovations: Table) -> Vector:
    """y − x̄ for each observation, from the whole ensemble's mean."""
    return np.asarray(innovations["value"][:, 0] - innovations["mean"].sum(axis=1) / innovations.shape[1])


def desroziers_samples(prior: Vector, posterior: Vector) -> Vector:
    """(y − x̄_b)(y − x̄_a), which averages to r if the gain is right (Desroziers's statistic; Li et al. 2009)."""
    return prior * posterior


def persistence_samples(prior: Vector, previous_posterior: Vector) -> Vector:
    """Half the square of the change from the last residual at a site to its next innovation.

    That change is the difference of two independent observation errors, plus the growth of the state's error over one
    interval. The error itself cancels, however wrong the gain or the model, so with frequent observations this is r.
    """
    return 0.5 * (prior - previous_posterior) ** 2


@kernel
def update_running_mean(
    beliefs: Matrix, kinds: Indices, samples: Vector, prior: Table, memory: float, low: float, high: float
) -> None:
    """Move the factors towards these samples of the error variance. Each counts alike, in a full window or a sparse."""
    excess, counts = np.zeros(len(beliefs)), np.zeros(len(beliefs))
    for i in range(len(kinds)):
        if kinds[i] >= 0 and prior[i, 0].error_variance > 0.0:
            excess[kinds[i]] += samples[i] / prior[i, 0].error_variance - 1.0
            counts[kinds[i]] += 1.0
    for kind in range(len(beliefs)):
        if counts[kind]:
            usual = beliefs[kind, USUAL_COUNT]
            usual = usual + (counts[kind] - usual) / memory if usual else counts[kind]
            factor = beliefs[kind, FACTOR] * (1.0 + excess[kind] / (memory * usual))
            beliefs[kind, FACTOR], beliefs[kind, USUAL_COUNT] = min(max(factor, low), high), usual
