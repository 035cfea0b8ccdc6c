"""Probit space: z = Φ⁻¹(F(x)), with F fitted to the ensemble (Anderson 2023).

Regression and inflation are linear there, so on the way back they respect the bounds and the shape of F.
"""

import math
from functools import cache
from typing import Any

import numpy as np

from dart_py.assim_tools.distributions import normal_cdf, normal_quantile, skewed_cdf, skewed_quantile
from dart_py.assim_tools.kde.mixture import Kde, kde_cdf, kde_quantile
from dart_py.assim_tools.ordering import sort_members
from dart_py.assim_tools.qceff_options import (
    BETA,
    DONE,
    GAMMA,
    KDE,
    LOG_NORMAL,
    NO_BETA,
    NO_SPREAD,
    NORMAL,
    PRIOR_OUTSIDE,
    RANK_HISTOGRAM,
    UNIFORM,
    Failure,
    confine,
    copy,
    moments,
)
from dart_py.assim_tools.rank_histogram import Histogram, doubled_rank, histogram_cdf, histogram_quantile
from dart_py.utilities.arrays import Ensemble, Indices, Matrix, Table, Vector
from dart_py.utilities.compiled import in_parallel, inner, kernel

# A fit is the sd (0 where there was nothing to fit), two parameters, and the members. A histogram's A is its `edge`.
SD, A, B, MEMBERS = range(4)
PROBIT, LOGIT = 0, 1
COST, KDE_COST = 50, 1000  # of transforming one value, in multiply-adds


@cache
def rank_scores(size: int) -> Matrix:
    """Return the probit and the logit of each doubled rank: all that a histogram's own members can become."""
    q = np.arange(2 * size + 3).clip(1, 2 * size + 1) / (2 * size + 2)
    return np.array([[normal_quantile(value) for value in q], np.log(q / (1.0 - q))])


@inner
def to_probit(x: Vector, distribution: Any, scores: Matrix, order: Indices, fit: Vector, kde: Kde | None) -> int:
    """Fit the distribution and transform x in place. Without spread x becomes 0, and from_probit puts it back."""
    if distribution.kind == NORMAL:
        return DONE
    inside, varies = confine(x, distribution.lower, distribution.upper, distribution.slack), False
    mean, variance = moments(x)
    for m in range(len(x)):
        varies |= x[m] != x[0]
    if not (varies and variance > 0.0):
        fit[SD] = 0.0
        for m in range(len(x)):
            fit[MEMBERS + m], x[m] = x[m], 0.0
        return NO_SPREAD
    if not inside:
        return PRIOR_OUTSIDE
    fit[SD] = math.sqrt(variance)
    if distribution.kind == RANK_HISTOGRAM:
        sort_members(x, order)
        for k in range(len(x)):
            fit[MEMBERS + k] = x[order[k]]
        fit[A] = scores[PROBIT, 2]
        histogram = Histogram(fit[MEMBERS:], fit[SD], distribution.lower, distribution.upper, fit[A])
        row = LOGIT if distribution.logit else PROBIT
        for k in range(len(x)):
            x[order[k]] = scores[row, doubled_rank(histogram, k)]
        return DONE
    if distribution.kind == KDE:
        copy(x, fit[MEMBERS:])
    elif distribution.kind == GAMMA:
        fit[A], fit[B] = mean * mean / variance, variance / mean
    elif distribution.kind == BETA:
        concentration = mean * (1.0 - mean) / variance - 1.0
        if not concentration > 0.0:
            return NO_BETA
        fit[A], fit[B] = mean * concentration, (1.0 - mean) * concentration
    return DONE if with_fit(x, distribution, fit, kde) else PRIOR_OUTSIDE


@kernel
def with_fit(x: Vector, distribution: Any, fit: Vector, kde: Kde | None = None) -> bool:
    """Transform other values by the same fit. False if one lies outside the bounds or has no finite image."""
    if distribution.kind == NORMAL:
        return True
    if not confine(x, distribution.lower, distribution.upper, distribution.slack):
        return False
    histogram, finite = Histogram(fit[MEMBERS:], fit[SD], distribution.lower, distribution.upper, fit[A]), True
    if kde is not None and distribution.kind == KDE:
        kde_cdf(x, fit[MEMBERS:], distribution.lower, distribution.upper, kde)
    for m in range(len(x)):
        if distribution.kind == LOG_NORMAL:
            x[m] = math.log(x[m])
        else:
            if distribution.kind == RANK_HISTOGRAM:
                q = histogram_cdf(histogram, x[m])
            elif distribution.kind == KDE:
                q = x[m]
            elif distribution.kind == UNIFORM:
                q = (x[m] - distribution.lower) / (distribution.upper - distribution.lower)
            else:
                q = skewed_cdf(distribution.kind == BETA, fit[A], fit[B], x[m])
            x[m] = math.log(q / (1.0 - q)) if distribution.logit else normal_quantile(q)
        finite &= math.isfinite(x[m])
    return finite


@inner
def from_probit(z: Vector, distribution: Any, fit: Vector, kde: Kde | None) -> None:
    """Undo to_probit in place, by the fit that it made."""
    if distribution.kind == NORMAL:
        return
    if fit[SD] == 0.0:
        copy(fit[MEMBERS:], z)
        return
    histogram = Histogram(fit[MEMBERS:], fit[SD], distribution.lower, distribution.upper, fit[A])
    for m in range(len(z)):
        if distribution.kind == LOG_NORMAL:
            z[m] = math.exp(z[m])
            continue
        q = 1.0 / (1.0 + math.exp(-z[m])) if distribution.logit else normal_cdf(z[m])
        if distribution.kind == RANK_HISTOGRAM:
            z[m] = histogram_quantile(histogram, q)
        elif distribution.kind == KDE:
            z[m] = q
        elif distribution.kind == UNIFORM:
            z[m] = min(distribution.lower + q * (distribution.upper - distribution.lower), distribution.upper)
        else:
            z[m] = skewed_quantile(distribution.kind == BETA, fit[A], fit[B], q)
    if kde is not None and distribution.kind == KDE:
        kde_quantile(z, fit[MEMBERS:], distribution.lower, distribution.upper, kde)


@kernel
def _transform(
    start: int,
    stop: int,
    forward: bool,
    ensemble: Ensemble,
    columns: Indices,
    distributions: Table,
    scores: Matrix,
    fits: Matrix,
    endings: Indices,
    kde: Kde | None,
) -> None:
    """Transform columns[start:stop] to probit space, or back."""
    size = fits.shape[2] - MEMBERS
    x, order = np.empty(size), np.empty(size, np.int64)
    for k in range(start, stop):
        column = np.uint64(columns[k])
        for group in range(fits.shape[1]):
            for m in range(size):
                x[m] = ensemble[group * size + m, column]
            if forward:
                endings[k, group] = to_probit(x, distributions[k], scores, order, fits[k, group], kde)
                if endings[k, group] > NO_SPREAD:  # the message quotes the members as they were
                    continue
            else:
                from_probit(x, distributions[k], fits[k, group], kde)
            for m in range(size):
                ensemble[group * size + m, column] = x[m]


class Probits:
    """Takes these columns of the ensemble to probit space in place, each by its own distribution, group by group."""

    def __init__(
        self, ensemble: Ensemble, columns: Indices, distributions: Table, groups: int = 1, kde: Kde | None = None
    ) -> None:
        """`kde` is needed if any of the distributions is a kernel density estimate."""
        size = len(ensemble) // groups
        self.fits = np.empty((len(columns), groups, MEMBERS + size))
        self.endings = np.zeros((len(columns), groups), np.int64)
        self._work = len(columns), (COST if kde is None else KDE_COST) * len(ensemble) * len(columns)
        self._arguments = ensemble, columns, distributions, rank_scores(size), self.fits, self.endings, kde
        in_parallel(_transform, *self._work, True, *self._arguments)
        self.all_done = not np.count_nonzero(self.endings)
        if not self.all_done and self.endings.max() > NO_SPREAD:
            place, group = divmod(int(self.endings.argmax()), groups)
            raise Failure(int(columns[place]), int(self.endings.max()), slice(group * size, (group + 1) * size))

    def transform_back(self) -> None:
        """Bring the columns back from probit space, by the same fits."""
        in_parallel(_transform, *self._work, False, *self._arguments)
