"""How much inflation a filter needed, and whether its spread then matched its error, computed from plain arrays."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Axis = int | tuple[int, ...] | None


def eccentricity(inflation: ArrayLike) -> NDArray[np.float64]:
    """Measure how far an inflation λ is from 1: 0 where the spread was right, and near 1 where it was far off.

    It is √(1 − 1/λ) for inflation, and √(1 − λ) for deflation (El Gharamti 2018).
    """
    factors = np.asarray(inflation, dtype=np.float64)
    return np.sqrt(1.0 - np.minimum(factors, 1.0) / np.maximum(factors, 1.0))


def deflation_share(inflation: ArrayLike, axis: Axis = None) -> NDArray[np.float64]:
    """Return the share of the inflation factors that are below 1, leaving out NaN."""
    factors = np.asarray(inflation, dtype=np.float64)
    return _ratio((factors < 1.0).sum(axis), (~np.isnan(factors)).sum(axis))


def consistency_ratio(rmse: ArrayLike, spread: ArrayLike, axis: Axis = None) -> NDArray[np.float64]:
    """Divide the mean RMSE by the mean spread, where both are known. Above 1, the ensemble is too sure of itself.

    In observation space give the total spread, which includes the observations' error.
    """
    errors, spreads = np.broadcast_arrays(np.asarray(rmse, dtype=np.float64), np.asarray(spread, dtype=np.float64))
    known = ~(np.isnan(errors) | np.isnan(spreads))
    return _ratio(errors.sum(axis, where=known), spreads.sum(axis, where=known))


def _ratio(above: ArrayLike, below: ArrayLike) -> NDArray[np.float64]:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.divide(above, below)
