"""What the observation pass leaves for the state pass, and the options that both follow."""

import math

import numpy as np

from dart_py.utilities.arrays import Matrix, Table, Vector
from dart_py.utilities.compiled import inner

OPTIONS = np.dtype(
    [
        ("metric", "i8"),  # of location.distance
        ("taper", "i8"),  # of location.localization
        ("update", "?"),  # false where only the inflation is wanted
        ("adapt", "?"),  # update each variable's inflation on the way
    ],
    align=True,
)

# records[observation, group] is these three numbers, then the prior's anomalies a. The increments are MEAN_INCREMENT
# plus SCALE times the record's last values. Under the EAKF those are the anomalies themselves, which halves the memory
# that the state pass streams through; other filters need records that are `general`.
INVERSE_NORM, MEAN_INCREMENT, SCALE, ANOMALIES = range(4)  # the first is 1/‖a‖, or 0 where there is no spread


def new_options(**values: object) -> Table:
    """Make the one row of OPTIONS that kernels take."""
    options = np.zeros(1, OPTIONS)
    for name, value in values.items():
        options[name] = value
    return options


def new_records(observations: int, ens_size: int, groups: int, general: bool = False) -> Matrix:
    """Allocate records (observations, groups, values). General ones have room for any filter's increments."""
    return np.empty((observations, groups, ANOMALIES + (1 + general) * (ens_size // groups)))


@inner
def record_prior(prior: Vector, record: Vector) -> tuple[float, float]:
    """Fill a record's anomalies and their norm from a prior (members,), and return its mean and variance."""
    total = squares = 0.0
    for m in range(len(prior)):
        total += prior[m]
    mean = total / len(prior)
    for m in range(len(prior)):
        record[ANOMALIES + m] = prior[m] - mean
        squares += (prior[m] - mean) ** 2
    record[INVERSE_NORM] = 1.0 / math.sqrt(squares) if squares > 0.0 else 0.0
    return mean, squares / (len(prior) - 1)
