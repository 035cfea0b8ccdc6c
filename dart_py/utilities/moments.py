"""Ensemble means and spreads. Members are summed in order, so the bits do not depend on how variables are divided."""

import math

import numpy as np

from dart_py.utilities.arrays import Ensemble, Vector
from dart_py.utilities.compiled import in_parallel, inner, kernel

CHUNK = 512  # variables at a time, so that a second look at the members finds them in the cache


def mean_and_sd(ensemble: Ensemble) -> tuple[Vector, Vector]:
    """Return the mean and the sample standard deviation of each column of (members, variables).

    Both are NaN for a variable that any member lacks.
    """
    mean, sd = np.empty(ensemble.shape[1]), np.empty(ensemble.shape[1])
    in_parallel(fill_mean_and_sd, len(mean), ensemble.size, ensemble, mean, sd)
    return mean, sd


@inner
def column_means(members: Ensemble, first: int, means: Vector) -> None:
    """Fill `means` with the members' means of as many columns, from column `first` on."""
    for i in range(len(means)):
        means[i] = 0.0
    for m in range(len(members)):
        x = members[m, first:]
        for i in range(len(means)):
            means[i] += x[i]
    for i in range(len(means)):
        means[i] /= len(members)


@kernel
def fill_mean_and_sd(start: int, stop: int, ensemble: Ensemble, mean: Vector, sd: Vector) -> None:
    """Fill the part of `mean` and `sd` from `start` to `stop`. The squares are summed about the mean."""
    for first in range(start, stop, CHUNK):
        means, squares = mean[first : min(first + CHUNK, stop)], sd[first : min(first + CHUNK, stop)]
        column_means(ensemble, first, means)
        for i in range(len(means)):
            squares[i] = 0.0
        for m in range(len(ensemble)):
            x = ensemble[m, first:]
            for i in range(len(means)):
                squares[i] += (x[i] - means[i]) * (x[i] - means[i])
        for i in range(len(means)):
            squares[i] = math.sqrt(squares[i] / max(len(ensemble) - 1, 1))


@kernel
def first_non_finite(ensemble: Ensemble) -> int:
    """Return the first member that holds a NaN or an infinity, or -1."""
    for m in range(len(ensemble)):
        finite = True
        for i in range(ensemble.shape[1]):
            finite &= abs(ensemble[m, i]) < math.inf
        if not finite:
            return m
    return -1
