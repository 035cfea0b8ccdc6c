"""Estimating a factor λ_o on the error variance of each type of observation, while the state's inflation adapts.

`innovations` hold the variances that the filter used, which are the stated ones times the factors as they stood.
`kinds` gives each observation's row of `beliefs`, or -1 if it is not to count.
"""

import math

import numpy as np

from dart_py.arrays import Indices, Matrix, Table
from dart_py.compiled import kernel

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


@kernel
def update_by_residuals(
    beliefs: Matrix, kinds: Indices, prior: Table, posterior: Table, memory: float, low: float, high: float
) -> None:
    """Desroziers's statistic r ≈ ⟨(y − x̄_a)(y − x̄_b)⟩, as a running mean in which each observation counts alike."""
    excess, counts = np.zeros(len(beliefs)), np.zeros(len(beliefs))
    for i in range(len(kinds)):
        for group in range(prior.shape[1]):
            b, a, kind = prior[i, group], posterior[i, group], kinds[i]
            if kind >= 0 and b.error_variance > 0.0:
                excess[kind] += (a.value - a.mean) * (b.value - b.mean) / b.error_variance - 1.0
                counts[kind] += 1.0
    for kind in range(len(beliefs)):
        if counts[kind]:
            usual = beliefs[kind, USUAL_COUNT]
            usual = usual + (counts[kind] - usual) / memory if usual else counts[kind]
            factor = beliefs[kind, FACTOR] * (1.0 + excess[kind] / (memory * usual))
            beliefs[kind, FACTOR], beliefs[kind, USUAL_COUNT] = min(max(factor, low), high), usual
