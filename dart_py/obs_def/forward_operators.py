"""Forward operators that belong to no one model."""

from collections.abc import Callable

import numpy as np

from dart_py.location import Locations
from dart_py.location.localization import taper_values
from dart_py.obs_def.weighted_sum import WeightedSum
from dart_py.utilities.arrays import Ensemble, Indices, Operator, Vector
from dart_py.utilities.errors import DartError

MAX_INTEGRAL_POINTS = 100_000


def identity(variables: Indices) -> Operator:
    return WeightedSum(variables[:, None], np.ones((len(variables), 1)))


def side_by_side(parts: list[tuple[Indices, Operator]], count: int) -> Operator:
    """One operator for `count` observations from operators for some of their columns; the rest are NaN."""
    if len(parts) == 1 and len(parts[0][0]) == count:
        return parts[0][1]

    def operator(states: Ensemble) -> Ensemble:
        values = np.full((len(states), count), np.nan)
        for columns, part in parts:
            values[:, columns] = part(states)
        return values

    return operator


def power(interpolate: Operator, metadata: list[Vector]) -> Operator:
    """RAW_STATE_VAR_POWER: x to a power; a fractional one acts on |x| and keeps the sign."""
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
    """RAW_STATE_1D_INTEGRAL: a mean of points within two half-widths, weighted by a localization function."""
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
