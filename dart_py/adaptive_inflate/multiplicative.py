"""Applying an inflation: x ← x̄ + √λ·(x − x̄), or noise that adds as much variance."""

import numpy as np

from dart_py.utilities.arrays import Ensemble, Indices, Vector
from dart_py.utilities.compiled import in_parallel, kernel
from dart_py.utilities.moments import CHUNK, column_means


def scale_anomalies(ensemble: Ensemble, factors: Vector, groups: int = 1) -> None:
    """Multiply each variable's departures from its group's mean by its factor, in place."""
    if len(factors) != ensemble.shape[1] or len(ensemble) % groups:
        raise ValueError("there must be one factor for each variable, and equal groups")
    in_parallel(_scale, len(factors), ensemble.size, ensemble, factors, groups)


@kernel
def _scale(start: int, stop: int, ensemble: Ensemble, factors: Vector, groups: int) -> None:
    size, scratch = len(ensemble) // groups, np.empty(CHUNK)
    for first in range(start, stop, CHUNK):
        last = min(first + CHUNK, stop)
        means, scales = scratch[: last - first], factors[first:last]
        for group in range(groups):
            members = ensemble[group * size : (group + 1) * size]
            column_means(members, first, means)
            for m in range(size):
                x = members[m, first:last]
                for i in range(len(x)):
                    x[i] = x[i] * scales[i] + means[i] * (1.0 - scales[i])  # a factor of 1 changes no bit


@kernel
def damp(inflation: Vector, damping: float) -> None:
    for i in range(len(inflation)):
        inflation[i] = 1.0 + damping * (inflation[i] - 1.0)


@kernel
def add_variance(members: Ensemble, variables: Indices, inflation: Vector, noise: Ensemble) -> None:
    """Add noise[k], centred and scaled to (λ − 1) times the variance, to variables[k]. λ must be at least 1."""
    size = len(members)
    for k in range(len(variables)):
        x, mean, noise_mean, squares = members[:, variables[k]], 0.0, 0.0, 0.0
        for m in range(size):
            mean += x[m]
            noise_mean += noise[k, m]
        for m in range(size):
            squares += (x[m] - mean / size) ** 2
        scale = np.sqrt((inflation[variables[k]] - 1.0) * squares / (size - 1))
        for m in range(size):
            x[m] += scale * (noise[k, m] - noise_mean / size)
