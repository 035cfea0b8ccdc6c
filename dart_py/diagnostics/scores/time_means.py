"""Means over stretches of a series, for plots of long runs and for a sweep's intervals."""

import numpy as np

from dart_py.utilities.arrays import Indices


def stretch_means(values: np.ndarray, starts: Indices) -> np.ndarray:
    """Average along the first axis, from each of `starts` to the next, leaving out NaN."""
    known = ~np.isnan(values)
    sums, counts = (np.add.reduceat(terms, starts, dtype=float) for terms in (np.where(known, values, 0.0), known))
    return np.divide(sums, counts, out=np.full(sums.shape, np.nan), where=counts > 0)
