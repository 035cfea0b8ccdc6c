"""DART's quality control, and the ensemble's estimates as obs_seq.final holds them."""

import math

import numpy as np
from numpy.typing import ArrayLike

from dart_py.utilities.arrays import MISSING, Ensemble, Indices, Matrix, Table, Vector
from dart_py.utilities.compiled import inner, kernel

DART_QC = "DART quality control"  # the name of the field that holds these values
ASSIMILATED = 0
EVALUATED = 1
ASSIMILATED_POSTERIOR_FAILED = 2
EVALUATED_POSTERIOR_FAILED = 3
OPERATOR_FAILED = 4
NOT_IN_NAMELIST = 5
BAD_INPUT_QC = 6
OUTLIER = 7
VERTICAL_FAILED = 8

MEANINGS = (
    "assimilated",
    "evaluated only",
    "assimilated, but the posterior operator failed",
    "evaluated only, and the posterior operator failed",
    "the forward operator failed",
    "of a type that the namelist does not use",
    "rejected for their own QC",
    "rejected as outliers",
    "the vertical could not be converted",
)

# What the filter needs of an observation; `row` is its place in the file.
OBSERVED = np.dtype([("value", "f8"), ("error_variance", "f8"), ("row", "i4"), ("qc", "i4")])
# The same beside one group's estimate of it.
INNOVATION = np.dtype([("value", "f8"), ("error_variance", "f8"), ("mean", "f8"), ("variance", "f8")])


def nearest_integer(values: ArrayLike) -> Vector:
    """Round as Fortran's nint does, with halves away from zero."""
    return np.trunc(np.add(values, np.copysign(0.5, values)))


@inner
def _moments(estimates: Ensemble, i: int, first: int, stop: int) -> tuple[float, float]:
    """Return the mean and the variance of observation i's estimates by the members from `first` to `stop`."""
    total = squares = 0.0
    for m in range(first, stop):
        total += estimates[m, i]
    mean = total / (stop - first)
    for m in range(first, stop):
        squares += (estimates[m, i] - mean) ** 2
    return mean, squares / (stop - first - 1)


@kernel
def screen(
    estimates: Ensemble,
    observed: Table,
    is_prior: bool,
    outlier_threshold: float,
    innovations: Table,
    usable: Indices,
    copies: Matrix,
    first_copy: int,
    copy_step: int,
) -> int:
    """Apply DART's quality control to a window, and return how many of its observations are to be assimilated.

    estimates: (members, observations), NaN where an operator failed. The QC in `observed` is updated, `innovations`
    (observations, groups) is filled, and `usable` gets the indices of those with QC 0. If `copies` has rows, the mean,
    the spread and the leading members go to every `copy_step`-th of its columns from `first_copy`.
    """
    count, groups = 0, innovations.shape[1]
    size = len(estimates) // groups
    for i in range(len(observed)):
        obs = observed[i]
        mean, variance = _moments(estimates, i, 0, len(estimates))
        failed = not math.isfinite(variance)
        if obs.qc <= EVALUATED:
            if failed:
                obs.qc = OPERATOR_FAILED if is_prior else obs.qc + ASSIMILATED_POSTERIOR_FAILED
            elif is_prior and outlier_threshold >= 0.0:
                expected = math.sqrt(variance + obs.error_variance)
                if expected > 0.0 and abs(mean - obs.value) / expected > outlier_threshold:
                    obs.qc = OUTLIER
        if len(copies):
            row = copies[obs.row, first_copy:]
            row[0], row[copy_step] = (MISSING, MISSING) if failed else (mean, math.sqrt(variance))
            for m in range((len(row) - 1) // copy_step - 1):
                row[(m + 2) * copy_step] = estimates[m, i] if math.isfinite(estimates[m, i]) else MISSING
        for group in range(groups):
            if groups > 1:
                mean, variance = _moments(estimates, i, group * size, (group + 1) * size)
            innovation = innovations[i, group]
            innovation.value, innovation.error_variance = obs.value, obs.error_variance
            innovation.mean, innovation.variance = mean, variance
        usable[count] = i
        count += obs.qc == ASSIMILATED
    return count
