"""The finite-size ensemble Kalman filter in its dual form (Bocquet 2011; Raanes 2016).

It finds the inflation λ that the innovations and the ensemble's size call for, and then does a symmetric square-root
analysis in the space of the members. With S = Y·R^(−1/2) = V·diag(s)·Uᵀ and δ = R^(−1/2)(y − ȳ), all that the state
needs is V, and two numbers for each of its columns.
"""

import math
from typing import NamedTuple

import numpy as np

from dart_py.utilities.arrays import Ensemble, Indices, Matrix, Table, Vector
from dart_py.utilities.compiled import in_parallel, inner, kernel
from dart_py.utilities.moments import column_means

NEGLIGIBLE = 1e-13  # an s² below this share of the largest is rounding error
SCAN_STEP, LOG_LARGEST = 0.1, 30.0  # in ln λ; each term of the cost bends over a range of about 2
TILE = 64  # variables at a time


class Transform(NamedTuple):
    """With c = Vᵀx′ for a variable's anomalies, member m becomes x̄ + √λ·x′_m + Σ_k mixing[k, m]·c_k."""

    inflation: float
    directions: Matrix  # the columns of V, as rows
    mixing: Matrix


def finite_size_transform(values: Ensemble, observed: Table, rows: Indices) -> Transform:
    """From these columns of the members' estimates. There must be one at least, each with a positive error variance."""
    scaled, innovation = _whiten(values, observed, rows)
    if len(rows) >= len(values):
        squares, vectors = np.linalg.eigh(_gram(scaled))
        directions = vectors.T.copy()
    else:  # with many members the observations' side is the smaller problem
        directions, singular, _ = np.linalg.svd(scaled.T, full_matrices=False)
        directions, squares = directions.T.copy(), singular**2
    inflation, mixing = _solve(scaled, innovation, directions, squares)
    return Transform(inflation, directions, mixing)


def transform_ensemble(ensemble: Ensemble, transform: Transform) -> None:
    """In place. A variable's arithmetic does not depend on its neighbours, as it would in a BLAS product."""
    inflation, directions, mixing = transform
    if directions.shape != mixing.shape or mixing.shape[1] != len(ensemble):
        raise ValueError("the transform is for another number of members")
    cost = 2 * ensemble.size * len(mixing)
    in_parallel(_transform, ensemble.shape[1], cost, ensemble, math.sqrt(inflation), directions, mixing)


@kernel
def _whiten(values: Ensemble, observed: Table, rows: Indices) -> tuple[Matrix, Vector]:
    """Sᵀ, with a row for each observation, and δ."""
    size = len(values)
    scaled, innovation = np.empty((len(rows), size)), np.empty(len(rows))
    for i in range(len(rows)):
        row, total = rows[i], 0.0
        for m in range(size):
            total += values[m, row]
        mean, scale = total / size, 1.0 / math.sqrt(observed[row].error_variance)
        for m in range(size):
            scaled[i, m] = (values[m, row] - mean) * scale
        innovation[i] = (observed[row].value - mean) * scale
    return scaled, innovation


@kernel
def _gram(scaled: Matrix) -> Matrix:
    size = scaled.shape[1]
    gram = np.zeros((size, size))
    for i in range(len(scaled)):
        for m in range(size):
            _add_multiple(gram[m], scaled[i, m], scaled[i])
    return gram


@inner
def _add_multiple(total: Vector, factor: float, term: Vector) -> None:
    for i in range(len(total)):
        total[i] += factor * term[i]


@kernel
def _solve(scaled: Matrix, innovation: Vector, directions: Matrix, squares: Vector) -> tuple[float, Matrix]:
    count, size = directions.shape
    pull, largest = np.zeros(size), 0.0  # S·δ
    for i in range(len(scaled)):
        _add_multiple(pull, innovation[i], scaled[i])
    for k in range(count):
        largest = max(largest, squares[k])
    s2, pulls, w2 = np.zeros(count), np.zeros(count), np.zeros(count)  # s², s·w and w², with w = Uᵀδ
    for k in range(count):
        if squares[k] > NEGLIGIBLE * largest:
            for m in range(size):
                pulls[k] += directions[k, m] * pull[m]
            s2[k], w2[k] = squares[k], pulls[k] * pulls[k] / squares[k]

    inflation, mixing = _best_inflation(s2, w2, size), np.empty((count, size))
    for k in range(count):
        variance = inflation / (inflation * s2[k] + size - 1)  # of the weights, after the analysis
        shrinkage = math.sqrt((size - 1) * variance) - math.sqrt(inflation)
        for m in range(size):
            mixing[k, m] = variance * pulls[k] + shrinkage * directions[k, m]
    return inflation, mixing


@inner
def _best_inflation(s2: Vector, w2: Vector, size: int) -> float:
    """The least of the minima of J(λ) = Σ w²/(λs² + N − 1) + a/λ + b·ln λ.

    J falls until λ = a/b, and is above b·ln λ, which bounds the search. Between, each minimum is bracketed.
    """
    epsilon, c, kappa = 1.0 + 1.0 / size, size / (size - 1.0), float(size - len(s2))
    for k in range(len(s2)):
        kappa += (size - 1) / (s2[k] + size - 1)
    correction = (epsilon / c) ** (0.5 * kappa / size)  # no deflation where the observations say nothing
    a, b = epsilon / correction, c * correction

    best = low = math.log(a / b)
    least, falling = _cost(low, s2, w2, size, a, b)[0], True
    while b * low < least and low < LOG_LARGEST:
        left, right = low, low + SCAN_STEP
        low, was_falling, falling = right, falling, _cost(right, s2, w2, size, a, b)[1] < 0.0
        if was_falling and not falling:
            cost = least
            for _ in range(48):
                middle = 0.5 * (left + right)
                cost, slope = _cost(middle, s2, w2, size, a, b)
                left, right = (middle, right) if slope < 0.0 else (left, middle)
            if cost <= least:
                best, least = left, cost
    return math.exp(best)


@inner
def _cost(log_inflation: float, s2: Vector, w2: Vector, size: int, a: float, b: float) -> tuple[float, float]:
    """J and its derivative by ln λ."""
    inflation = math.exp(log_inflation)
    cost, slope = a / inflation + b * log_inflation, b - a / inflation
    for k in range(len(s2)):
        share = 1.0 / (inflation * s2[k] + size - 1)
        cost += w2[k] * share
        slope -= w2[k] * share * share * inflation * s2[k]
    return cost, slope


@kernel
def _transform(start: int, stop: int, ensemble: Ensemble, root: float, directions: Matrix, mixing: Matrix) -> None:
    count, size = directions.shape
    scratch, anomalies, components = np.empty(TILE), np.empty((size, TILE)), np.empty((count, TILE))
    for first in range(start, stop, TILE):
        width = min(TILE, stop - first)
        means = scratch[:width]
        column_means(ensemble, first, means)
        for m in range(size):
            x = ensemble[m, first : first + width]
            for i in range(width):
                anomalies[m, i] = x[i] - means[i]
                x[i] = means[i] + root * anomalies[m, i]
        for k in range(count):
            for i in range(width):
                components[k, i] = 0.0
            for m in range(size):
                _add_multiple(components[k, :width], directions[k, m], anomalies[m])
        for m in range(size):
            for k in range(count):
                _add_multiple(ensemble[m, first : first + width], mixing[k, m], components[k])
