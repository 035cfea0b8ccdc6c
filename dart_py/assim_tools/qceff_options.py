"""What a QCEFF table says of one quantity for one purpose: a distribution or a filter, and its bounds."""

import numpy as np

from dart_py.utilities.arrays import Vector
from dart_py.utilities.compiled import inner

NORMAL, RANK_HISTOGRAM, GAMMA, BETA, LOG_NORMAL, UNIFORM, KDE = range(7)  # the kinds of distribution
EAKF, ENKF, UNBOUNDED_RHF, BOUNDED_RHF, GAMMA_FILTER, KDE_FILTER = range(6)  # and of filter

# One part of a row of the table: a distribution or a filter, with its bounds.
OPTION = np.dtype(
    [
        ("kind", "i8"),
        ("lower", "f8"),  # infinite where there is no bound
        ("upper", "f8"),
        ("slack", "f8"),  # a value this little beyond a bound is put on it
        ("logit", "?"),  # transform quantiles by the logit instead of the probit
    ],
    align=True,
)

# How a transform or an update ends. Those after NO_SPREAD stop the run.
DONE, NO_SPREAD, CONTRADICTION, PRIOR_OUTSIDE, POSTERIOR_OUTSIDE, OUTSIDE_FILTER, NO_BETA, NO_GAMMA = range(8)


class Failure(Exception):
    """A variable or an observation cannot be updated.

    The arguments are its column, how the attempt ended, and the members (a slice) that failed.
    """


@inner
def moments(x: Vector) -> tuple[float, float]:
    """Return the mean and the variance of an ensemble (members,)."""
    total = squares = 0.0
    for m in range(len(x)):
        total += x[m]
    mean = total / len(x)
    for m in range(len(x)):
        squares += (x[m] - mean) ** 2
    return mean, squares / (len(x) - 1)


@inner
def confine(x: Vector, lower: float, upper: float, slack: float) -> bool:
    """Put values that are within `slack` of their bounds on them, and say whether all now lie within."""
    inside = True
    for m in range(len(x)):
        if not lower <= x[m] <= upper:
            if lower - slack <= x[m] <= upper + slack:
                x[m] = lower if x[m] < lower else upper
            else:
                inside = False
    return inside


@inner
def copy(source: Vector, target: Vector) -> None:
    """Copy a vector without the temporary array that numba's slices may make."""
    for m in range(len(source)):
        target[m] = source[m]
