"""Linear interpolation along the axes of a longitude-latitude grid. A place off the grid gets NaN weights."""

from typing import Literal, NamedTuple

import numpy as np

from dart_py.utilities.arrays import Indices, Matrix, Vector


class Stencil(NamedTuple):
    """For each place, a row of grid points and a row of their weights."""

    indices: Indices
    weights: Matrix

    def strided(self, stride: int) -> "Stencil":
        """The same, for an axis whose points lie this far apart in the state vector."""
        return Stencil(self.indices * stride, self.weights)

    def cross(self, other: "Stencil") -> "Stencil":
        """Interpolation along this axis and another."""
        shape = (len(self.indices), self.indices.shape[1] * other.indices.shape[1])
        indices = self.indices[:, :, None] + other.indices[:, None, :]
        weights = self.weights[:, :, None] * other.weights[:, None, :]
        return Stencil(indices.reshape(shape), weights.reshape(shape))


def is_monotonic(points: Vector) -> bool:
    steps = np.diff(points)
    return bool(np.isfinite(points).all() and ((steps > 0).all() or (steps < 0).all()))


def between(points: Vector, values: Vector, slack: float = 0.0, side: Literal["left", "right"] = "right") -> Stencil:
    """The two of the monotonic points that enclose each value. One within `slack` beyond an end lies on that end.

    A value on a point belongs to the interval on that `side` of it.
    """
    if points[0] > points[-1]:
        indices, weights = between(points[::-1], values, slack, side)
        return Stencil(len(points) - 1 - indices, weights)
    lower = np.clip(np.searchsorted(points, values, side) - 1, 0, max(len(points) - 2, 0))
    upper = np.minimum(lower + 1, len(points) - 1)
    width = np.where(upper > lower, points[upper] - points[lower], np.inf)
    fraction = (np.clip(values, points[0], points[-1]) - points[lower]) / width
    fraction[(values < points[0] - slack) | (values > points[-1] + slack)] = np.nan
    return Stencil(np.stack([lower, upper], axis=1), np.stack([1 - fraction, fraction], axis=1))


def circles_globe(longitudes: Vector) -> bool:
    """Whether the gap that closes the circle is no wider than the widest cell, to single precision."""
    gap = 360.0 - abs(longitudes[-1] - longitudes[0])
    return bool(gap <= np.abs(np.diff(longitudes)).max(initial=0.0) + 1e-4)


def between_meridians(longitudes: Vector, values: Vector, slack: float = 0.0) -> Stencil:
    """As `between`, in degrees east from any origin, and across the seam of a grid that circles the globe."""
    if longitudes[0] > longitudes[-1]:
        indices, weights = between_meridians(longitudes[::-1], values, slack)
        return Stencil(len(longitudes) - 1 - indices, weights)
    west, points = longitudes[0], longitudes
    if circles_globe(longitudes) and longitudes[-1] < west + 360.0:
        points = np.append(longitudes, west + 360.0)
    turns = np.floor((values - west + slack) / 360.0)
    indices, weights = between(points, np.maximum(values - 360.0 * turns, west), slack)
    return Stencil(indices % len(longitudes), weights)
