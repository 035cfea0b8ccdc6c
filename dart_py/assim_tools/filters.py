"""The record of an observation under any filter, in any probit space (Anderson 2022, 2023)."""

import math
from typing import Any, NamedTuple

import numpy as np

from dart_py.adaptive_inflate.observation_space import Innovation, inflate_prior
from dart_py.assim_tools import qceff_options
from dart_py.assim_tools.distributions import skewed_cdf, skewed_quantile
from dart_py.assim_tools.increments import eakf
from dart_py.assim_tools.kde.mixture import Kde, kde_filter
from dart_py.assim_tools.ordering import sort_members
from dart_py.assim_tools.probit import MEMBERS, PROBIT, from_probit, to_probit, with_fit
from dart_py.assim_tools.qceff_options import DONE, NO_SPREAD, confine, copy, moments
from dart_py.assim_tools.rank_histogram import Histogram, histogram_filter
from dart_py.assim_tools.records import ANOMALIES, MEAN_INCREMENT, SCALE, record_prior
from dart_py.utilities.arrays import Ensemble, Indices, Mask, Matrix, Table, Vector
from dart_py.utilities.compiled import inner
from dart_py.utilities.random_seq import Stream, normal


class Filters(NamedTuple):
    """What record_observation needs. The first four arrays have a row for each observation of the window."""

    kinds: Table  # OPTION: its filter
    spaces: Table  # OPTION: the probit space in which its prior is held
    fits: Matrix  # of that space to the whole ensemble, before any observation
    skipped: Mask  # set where a prior has no spread to fit a rank histogram to
    scores: Matrix  # rank_scores of one group
    stream: Stream  # of the EnKF
    sort_increments: bool
    trapezoids: bool
    gaussian_tails: bool
    scratch: Matrix  # these two come from new_scratch
    order: Indices
    kde: Kde | None  # None compiles kernels without kernel density estimates


def new_scratch(ens_size: int) -> tuple[Matrix, Indices]:
    """Allocate the `scratch` and `order` of Filters."""
    return np.empty((6, MEMBERS + ens_size)), np.empty(ens_size, np.int64)


@inner
def record_observation(
    priors: Ensemble, row: int, innovations: Table, records: Matrix, filters: Filters, inflation: Any
) -> int:
    """Fill the general records of one observation, a row for each group, and return how it ended."""
    size, scratch, space = len(priors) // len(records), filters.scratch, filters.spaces[row]
    members, posterior, fit = scratch[0, : len(priors)], scratch[1, :size], scratch[2, : MEMBERS + size]
    for m in range(len(priors)):
        members[m] = priors[m, row]
    from_probit(members, space, filters.fits[row, 0], filters.kde)
    for group in range(len(records)):
        prior, observed, record = members[group * size : (group + 1) * size], innovations[group], records[group]
        copy(prior, posterior)
        mean, variance = moments(prior)
        if inflation is not None:
            seen = Innovation(observed.value, observed.error_variance, mean, variance)
            variance = inflate_prior(posterior, seen, inflation, scratch[3, :size])
        ending = _update(
            posterior, mean, variance, observed.value, observed.error_variance, filters.kinds[row], filters, filters.kde
        )
        if ending != DONE:
            return ending
        if filters.sort_increments and (filters.kinds[row].kind == qceff_options.ENKF or inflation is not None):
            _pair_by_rank(prior, posterior, filters.order[:size], scratch[3, :size])
        ending = to_probit(prior, space, filters.scores, filters.order[:size], fit, filters.kde)
        if ending == NO_SPREAD and space.kind != qceff_options.RANK_HISTOGRAM:  # it counts, but moves nothing
            for column in range(len(record)):
                record[column] = 0.0
            continue
        if ending == NO_SPREAD:
            filters.skipped[row] = True
            for other in range(len(records)):
                for column in range(records.shape[1]):
                    records[other, column] = 0.0
            return DONE
        if ending != DONE:
            return ending
        if not with_fit(posterior, space, fit, filters.kde):
            return qceff_options.POSTERIOR_OUTSIDE
        record_prior(prior, record)
        shift = 0.0
        for m in range(size):
            shift += posterior[m] - prior[m]
        record[MEAN_INCREMENT], record[SCALE] = shift / size, 1.0
        for m in range(size):
            record[ANOMALIES + size + m] = posterior[m] - prior[m] - shift / size
    return DONE


@inner
def _update(
    x: Vector,
    mean: float,
    variance: float,
    value: float,
    error_variance: float,
    option: Any,
    filters: Filters,
    kde: Kde | None,
) -> int:
    """Turn a prior ensemble into the posterior. numba drops a branch only for an argument that is None: hence `kde`."""
    size, scratch = len(x), filters.scratch
    if variance == 0.0:
        return qceff_options.CONTRADICTION if error_variance == 0.0 else DONE
    if error_variance == 0.0:
        for m in range(size):
            x[m] = value
    elif not confine(x, option.lower, option.upper, option.slack):
        return qceff_options.OUTSIDE_FILTER
    elif option.kind == qceff_options.EAKF:
        shift, scale = eakf(mean, variance, value, error_variance)
        for m in range(size):
            x[m] += shift + scale * (x[m] - mean)
    elif option.kind == qceff_options.ENKF:
        _perturbed_observations(x, variance, value, error_variance, filters.stream, scratch[3, :size])
    elif option.kind == qceff_options.GAMMA_FILTER:
        return _gamma_filter(x, mean, variance, value, error_variance)
    elif kde is not None and option.kind == qceff_options.KDE_FILTER:
        kde_filter(x, value, error_variance, option.lower, option.upper, kde)
    else:
        order, ascending, bounded = filters.order[:size], scratch[3, :size], option.kind == qceff_options.BOUNDED_RHF
        sort_members(x, order)
        for k in range(size):
            ascending[k] = x[order[k]]
        histogram = Histogram(ascending, math.sqrt(variance), option.lower, option.upper, filters.scores[PROBIT, 2])
        trapezoids, tails = filters.trapezoids and not bounded, filters.gaussian_tails and not bounded
        histogram_filter(histogram, order, value, error_variance, bounded, trapezoids, tails, scratch[4], scratch[5], x)
    return DONE


@inner
def _perturbed_observations(
    x: Vector, variance: float, value: float, error_variance: float, stream: Stream, noise: Vector
) -> None:
    """Update x in place by the EnKF of Burgers et al. (1998), with noise that sums to zero."""
    total, gain = 0.0, variance / (variance + error_variance)
    for m in range(len(x)):
        noise[m] = math.sqrt(error_variance) * normal(stream)
        total += noise[m]
    for m in range(len(x)):
        x[m] += gain * (value + noise[m] - total / len(x) - x[m])


@inner
def _gamma_filter(x: Vector, mean: float, variance: float, value: float, error_variance: float) -> int:
    """Update x in place, taking the prior and the likelihood as gammas with their means and variances."""
    shape, rate = mean * mean / variance, mean / variance
    new_shape, new_rate = shape + value * value / error_variance - 1.0, rate + value / error_variance
    if not (new_shape > 0.0 and new_rate > 0.0):
        return qceff_options.NO_GAMMA
    is_beta = bool(0)  # a literal False would compile both functions again
    for m in range(len(x)):
        x[m] = skewed_quantile(is_beta, new_shape, 1.0 / new_rate, skewed_cdf(is_beta, shape, 1.0 / rate, x[m]))
    return DONE


@inner
def _pair_by_rank(prior: Vector, posterior: Vector, order: Indices, ascending: Vector) -> None:
    """Reorder the posterior to give the smallest increments, which spoil a regression least (Anderson 2003)."""
    sort_members(posterior, order)
    for k in range(len(order)):
        ascending[k] = posterior[order[k]]
    sort_members(prior, order)
    for k in range(len(order)):
        posterior[order[k]] = ascending[k]
