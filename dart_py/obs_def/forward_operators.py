"""The forward operators of identity observations, and of the two special types on the unit circle."""

from collections.abc import Callable

import numpy as np

from dart_py.location import Locations
from dart_py.location.localization import taper_values
from dart_py.obs_def.weighted_sum import WeightedSum
from dart_py.utilities.arrays import Ensemble, Indices, Operator, Vector
from dart_py.utilities.errors import DartError

MAX_INTEGRAL_POINTS = 100_000


def identity(variables: Indices) -> Operator:
    """Return the operator that observes these state variables (counted from 0) themselves."""
    return WeightedSum(variables[:, None], np.ones((len(variables), 1)))


def power(interpolate: Operator, metadata: list[Vector]) -> Operator:
    """Return the operator of RAW_STATE_VAR_POWER: x to a power. A fractional one acts on |x| and keeps the sign."""
    if any(len(numbers) < 1 for numbers in metadata):
        raise DartError("a RAW_STATE_VAR_POWER observation has no power. Give it on the line after the type.")
    exponents = np.array([numbers[0] for numbers in metadata])
    whole = exponents == np.trunc(exponents)

    def operator(states: Ensemble) -> Ensemble:
        x = interpolate(states)
        with np.errstate(all="ignore"):
            return np.where(whole, x**exponents, np.copysign(np.abs(x) ** exponents, x))

    return operator


def integral(interpolator: Callable[[Locations], Operator], centres: Vector, metadata: list[Vector]) -> Operator:
    """Return the operator of RAW_STATE_1D_INTEGRAL: a weighted mean of points within two half-widths of the centre.

    Each observation's metadata is its half-width, its number of points, and the type of taper that weights them.
    """
    positions, weights = [], []
    for centre, numbers in zip(centres, metadata, strict=True):
        if len(numbers) < 3 or not (
            numbers[0] > 0 and 2 <= numbers[1] <= MAX_INTEGRAL_POINTS and numbers[2] in (1, 2, 3)
        ):
            raise DartError(
                f"a RAW_STATE_1D_INTEGRAL observation has {numbers[:3].tolist()} after its type. Give a positive "
                f"half-width, 2 to {MAX_INTEGRAL_POINTS} points, and a localization type of 1, 2 or 3."
            )
        half_width, points, extent = numbers[0], int(numbers[1]), min(4.0 * numbers[0], 1.0)
        x = (centre - extent / 2.0) % 1.0 + np.arange(points) * (extent / (points - 1))
        x[x > 1.0] -= 1.0
        positions.append(x)
        weights.append(taper_values(np.minimum(abs(centre - x), 1.0 - abs(centre - x)), half_width, int(numbers[2])))
    starts = np.cumsum([0, *map(len, weights[:-1])])
    interpolate, weight = interpolator(Locations.on_circle(np.concatenate(positions))), np.concatenate(weights)
    totals = np.add.reduceat(weight, starts)
    totals[totals == 0] = np.nan
    return lambda states: np.add.reduceat(interpolate(states) * weight, starts, axis=1) / totals
