"""What the observation pass leaves for the state pass, and the options that both follow."""

import math

import numpy as np

from dart_py.arrays import Matrix, Table, Vector
from dart_py.compiled import inner

OPTIONS = np.dtype(
    [
        ("metric", "i8"),  # of location.distance
        ("taper", "i8"),  # of location.localization
        ("update", "?"),  # false where only the inflation is wanted
        ("adapt", "?"),  # update each variable's inflation on the way
    ],
    align=True,
)

# records[observation, group] is these two numbers, the prior's anomalies a, then the increments less their mean.
INVERSE_NORM, MEAN_INCREMENT, ANOMALIES = range(3)  # 1/‖a‖, or 0 where there is no spread


def new_options(**values: object) -> Table:
    options = np.zeros(1, OPTIONS)
    for name, value in values.items():
        options[name] = value
    return options


def new_records(observations: int, ens_size: int, groups: int) -> Matrix:
    return np.empty((observations, groups, ANOMALIES + 2 * (ens_size // groups)))


@inner
def mean_of(values: Vector) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total / len(values)


@inner
def write_record(prior: Vector, increments: Vector, record: Vector) -> None:
    size, prior_mean, mean_increment = len(prior), mean_of(prior), mean_of(increments)
    squares = 0.0
    for m in range(size):
        anomaly = prior[m] - prior_mean
        record[ANOMALIES + m], record[ANOMALIES + size + m] = anomaly, increments[m] - mean_increment
        squares += anomaly * anomaly
    record[INVERSE_NORM] = 1.0 / math.sqrt(squares) if squares > 0.0 else 0.0
    record[MEAN_INCREMENT] = mean_increment
