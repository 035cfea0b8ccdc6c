"""The two ways in which schemes change anomalies (members' departures from their mean): scaling and adding."""

import numpy as np

from dart_py.utilities.arrays import Ensemble, Vector
from dart_py.utilities.compiled import in_parallel, kernel
from dart_py.utilities.moments import CHUNK, column_means


def scale_anomalies(ensemble: Ensemble, factors: Vector, groups: int = 1) -> None:
    """Multiply each variable's departures from its group's mean by its factor, in place."""
    if len(factors) != ensemble.shape[1] or len(ensemble) % groups:
        raise ValueError("there must be one factor for each variable, and equal groups")
    in_parallel(scale_columns, len(factors), ensemble.size, ensemble, factors, groups)


@kernel
def scale_columns(start: int, stop: int, ensemble: Ensemble, factors: Vector, groups: int) -> None:
    """Do the work of `scale_anomalies` for the variables from start to stop."""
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


def add_centred(ensemble: Ensemble, fields: Ensemble, scale: float, groups: int = 1) -> None:
    """Add to each member `scale` times its field's departure from the mean of its group's fields, in place."""
    if fields.shape != ensemble.shape or len(ensemble) % groups:
        raise ValueError("there must be one field for each member, and equal groups")
    in_parallel(_add_centred, ensemble.shape[1], ensemble.size, ensemble, fields, float(scale), groups)


@kernel
def _add_centred(start: int, stop: int, ensemble: Ensemble, fields: Ensemble, scale: float, groups: int) -> None:
    size, scratch = len(ensemble) // groups, np.empty(CHUNK)
    for first in range(start, stop, CHUNK):
        last = min(first + CHUNK, stop)
        means = scratch[: last - first]
        for group in range(groups):
            column_means(fields[group * size : (group + 1) * size], first, means)
            for m in range(group * size, (group + 1) * size):
                x, field = ensemble[m, first:last], fields[m, first:last]
                for i in range(len(x)):
                    x[i] += scale * (field[i] - means[i])
