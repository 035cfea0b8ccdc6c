"""The finite-size ensemble Kalman filter in its dual form (Bocquet 2011; Raanes 2016).

It finds the inflation λ that the innovations and the ensemble's size call for, and then does a symmetric square-root
analysis in the space of the members. With S = Y·R^(−1/2) = V·diag(s)·Uᵀ and δ = R^(−1/2)(y − ȳ), all that the state
needs is V, and two numbers for each of its columns.
"""

import math
from typing import NamedTuple

import numpy as np

from dart_py.adaptive_inflate.step import AnalysisStep
from dart_py.assim_tools.interfaces import Analysis
from dart_py.assim_tools.settings import AssimToolsNml
from dart_py.namelist import Namelist
from dart_py.obs_def.quality_control import ASSIMILATED
from dart_py.utilities.arrays import Ensemble, Matrix, Vector
from dart_py.utilities.compiled import in_parallel, inner, kernel
from dart_py.utilities.moments import column_means

NEGLIGIBLE = 1e-13  # an s² below this share of the largest is rounding error
SCAN_STEP, LOG_LARGEST = 0.1, 30.0  # in ln λ; each term of the cost bends over a range of about 2
TILE = 64  # variables at a time

NO_LOCALIZATION = 1000.0  # a cutoff from here on tapers no distance on the circle or the sphere by more than 2e-5
GLOBAL = "EnKF-N updates every variable from every observation at once, and cannot localize."
LOCALIZING_OPTIONS = (
    "special_localization_obs_types",
    "sampling_error_correction",
    "output_localization_diagnostics",
    "adjust_obs_impact",
)


class FiniteSizeAnalysis(Analysis):
    """Every rank solves the same small problem in the space of the members, and then transforms its own variables."""

    def start(self, step: AnalysisStep) -> None:
        _refuse_localization(step.model.namelist)
        schedule = step.observer.schedule
        exact = (schedule.qc == ASSIMILATED) & (schedule.sequence.error_variances[schedule.order] == 0)
        schedule.refuse(exact, "it has no error variance, and EnKF-N divides by that. Give it one.")
        self._inflation = np.ones(1)

    def analyse(self, step: AnalysisStep) -> None:
        self._inflation[0] = 1.0
        if len(observations := step.observations):
            transform = finite_size_transform(observations.prior, observations.values, observations.error_variances)
            transform_ensemble(step.ensemble, transform)
            self._inflation[0] = transform.inflation

    def series_arrays(self) -> dict[str, Vector]:
        return {"enkf_n_inflation": self._inflation}


def _refuse_localization(namelist: Namelist) -> None:
    entries = namelist[AssimToolsNml]
    if entries.cutoff < NO_LOCALIZATION and "cutoff" in namelist.given(AssimToolsNml.group_name):
        raise namelist.error(AssimToolsNml, "cutoff", f"{GLOBAL} Set cutoff = 1000000.0, or use_enkf_n = .false.")
    asked = [name for name in LOCALIZING_OPTIONS if getattr(entries, name)]
    for name in asked + ["adaptive_localization_threshold"] * (entries.adaptive_localization_threshold > 0):
        raise namelist.error(AssimToolsNml, name, f"{GLOBAL} Remove this entry, or set use_enkf_n = .false.")


class Transform(NamedTuple):
    """With c = Vᵀx′ for a variable's anomalies, member m becomes x̄ + √λ·x′_m + Σ_k mixing[k, m]·c_k."""

    inflation: float
    directions: Matrix  # the columns of V, as rows
    mixing: Matrix


def finite_size_transform(prior: Ensemble, values: Vector, error_variances: Vector) -> Transform:
    """Find the analysis from the prior (members, observations). It needs an observation, and positive variances."""
    scaled, innovation = _whiten(prior, values, error_variances)
    if len(values) >= len(prior):
        squares, vectors = np.linalg.eigh(_gram(scaled))
        directions = vectors.T.copy()
    else:  # with many members the observations' side is the smaller problem
        directions, singular, _ = np.linalg.svd(scaled.T, full_matrices=False)
        directions, squares = directions.T.copy(), singular**2
    inflation, mixing = _solve(scaled, innovation, directions, squares)
    return Transform(inflation, directions, mixing)


def transform_ensemble(ensemble: Ensemble, transform: Transform) -> None:
    """Apply a transform in place. A variable's bits do not depend on its neighbours, as they would under BLAS."""
    inflation, directions, mixing = transform
    if directions.shape != mixing.shape or mixing.shape[1] != len(ensemble):
        raise ValueError("the transform is for another number of members")
    cost = 2 * ensemble.size * len(mixing)
    in_parallel(_transform, ensemble.shape[1], cost, ensemble, math.sqrt(inflation), directions, mixing)


@kernel
def _whiten(prior: Ensemble, values: Vector, error_variances: Vector) -> tuple[Matrix, Vector]:
    """Return Sᵀ, with a row for each observation, and δ."""
    size = len(prior)
    scaled, innovation = np.empty((len(values), size)), np.empty(len(values))
    for i in range(len(values)):
        total = 0.0
        for m in range(size):
            total += prior[m, i]
        mean, scale = total / size, 1.0 / math.sqrt(error_variances[i])
        for m in range(size):
            scaled[i, m] = (prior[m, i] - mean) * scale
        innovation[i] = (values[i] - mean) * scale
    return scaled, innovation


@kernel
def _gram(scaled: Matrix) -> Matrix:
    """Return S·Sᵀ, (members, members)."""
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
    """Return λ and the `mixing` of a Transform, from the directions V and their squared singular values."""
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
    """Find the λ at the lowest minimum of J(λ) = Σ w²/(λs² + N − 1) + a/λ + b·ln λ.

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
    """Return J and its derivative by ln λ."""
    inflation = math.exp(log_inflation)
    cost, slope = a / inflation + b * log_inflation, b - a / inflation
    for k in range(len(s2)):
        share = 1.0 / (inflation * s2[k] + size - 1)
        cost += w2[k] * share
        slope -= w2[k] * share * share * inflation * s2[k]
    return cost, slope


@kernel
def _transform(start: int, stop: int, ensemble: Ensemble, root: float, directions: Matrix, mixing: Matrix) -> None:
    """Apply a transform to the variables from start to stop."""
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
