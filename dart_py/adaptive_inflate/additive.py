"""Additive inflation: fields from a library, less their mean (Whitaker and Hamill 2012)."""

import numpy as np

from dart_py.utilities.arrays import Ensemble, Indices
from dart_py.utilities.compiled import in_parallel, kernel
from dart_py.utilities.moments import CHUNK, column_means
from dart_py.utilities.random_seq import Stream, uniform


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


@kernel
def draw(stream: Stream, available: int, count: int) -> Indices:
    """`count` random numbers below `available`. None comes twice until all have come once (Fisher and Yates)."""
    deck, drawn = np.arange(available), np.empty(count, np.int64)
    for k in range(count):
        top = k % available
        other = top + int(uniform(stream) * (available - top))
        deck[top], deck[other] = deck[other], deck[top]
        drawn[k] = deck[top]
    return drawn
