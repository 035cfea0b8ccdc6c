"""Stencils, which say how to interpolate: the grid points around each place, and a weight for each."""

from typing import Literal, NamedTuple

import numpy as np

from dart_py.utilities.arrays import Indices, Mask, Matrix, Vector


class Stencil(NamedTuple):
    """For each place, a row of grid points and a row of their weights. Both arrays are (places, corners).

    A place off the grid has a NaN weight, and indices that are valid all the same. A corner of weight 0 does not
    count, so places with few corners are padded with such.
    """

    indices: Indices
    weights: Matrix

    @property
    def outside(self) -> Mask:
        """Which of the places lie off the grid."""
        return np.isnan(self.weights.sum(axis=1))

    def take(self, rows: Indices) -> "Stencil":
        """Return the stencil of some of the places."""
        return Stencil(self.indices.take(rows, axis=0), self.weights.take(rows, axis=0))

    def apply(self, values: Matrix) -> Matrix:
        """Interpolate values whose last axis runs over the grid points, so that it runs over the places."""
        total = values.take(self.indices[:, 0], axis=-1) * self.weights[:, 0]
        for corner in range(1, self.indices.shape[1]):
            total += values.take(self.indices[:, corner], axis=-1) * self.weights[:, corner]
        return total

    def strided(self, stride: int) -> "Stencil":
        """Return the same stencil for an axis whose neighbouring points are numbered this far apart."""
        return Stencil(self.indices * stride, self.weights)

    def cross(self, other: "Stencil") -> "Stencil":
        """Combine interpolation along two axes. The indices are added and the weights multiplied."""
        shape = (len(self.indices), self.indices.shape[1] * other.indices.shape[1])
        indices = self.indices[:, :, None] + other.indices[:, None, :]
        weights = self.weights[:, :, None] * other.weights[:, None, :]
        return Stencil(indices.reshape(shape), weights.reshape(shape))


def is_monotonic(points: Vector) -> bool:
    """Tell whether the points are finite, and rise or fall throughout."""
    steps = np.diff(points)
    return bool(np.isfinite(points).all() and ((steps > 0).all() or (steps < 0).all()))


def between(points: Vector, values: Vector, slack: float = 0.0, side: Literal["left", "right"] = "right") -> Stencil:
    """Interpolate linearly between the two of the monotonic points that enclose each value.

    A value within `slack` beyond an end lies on that end. One on a point belongs to the interval on that `side` of it.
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


def distinct(numbers: Indices) -> tuple[Indices, Indices]:
    """Return the distinct numbers in order, and the position of each given number among them.

    This is numpy.unique with its inverse, but without a sort where the numbers lie close together.
    """
    if numbers.size == 0 or (span := int(numbers.max() - (lowest := numbers.min())) + 1) > 64 * numbers.size:
        found, positions = np.unique(numbers, return_inverse=True)
        return found, positions.reshape(numbers.shape)
    shifted, is_used, position_of = numbers - lowest, np.zeros(span, dtype=bool), np.empty(span, dtype=np.int64)
    is_used[shifted] = True
    found = np.flatnonzero(is_used)
    position_of[found] = np.arange(len(found))
    return found + lowest, position_of.take(shifted)
