"""Interpolation on levels that move with the state: up and down four columns, then between them."""

from typing import NamedTuple

import numpy as np

from dart_py.arrays import Ensemble, Indices, Matrix, Vector
from dart_py.compiled import in_parallel, kernel
from dart_py.errors import DartError
from dart_py.location import Locations, Vertical

from .atmosphere import Atmosphere
from .grid import Columns

BATCH = 4096  # places whose work arrays stay in cache


class Batch(NamedTuple):
    """Places that share a vertical coordinate."""

    kind: Vertical
    rows: Indices  # among all the places
    targets: Vector  # their vertical values
    guesses: Indices  # the level above each, at the reference pressure
    corners: Indices  # (places, 4) columns
    weights: Matrix


class Probe:
    """Reads a field at fixed places. A place above or below the levels of any of its columns gets NaN."""

    def __init__(self, air: Atmosphere, columns: Columns, locations: Locations, logarithmic: bool) -> None:
        if (locations.which_vertical == Vertical.SCALE_HEIGHT).any():
            raise DartError("cam-fv cannot place observations given in scale heights. Give their pressures.")
        self._air, self._columns, self._logarithmic, self._count = air, columns, logarithmic, len(locations)
        corners, weights = columns.around(locations)
        targets, kinds = locations.vertical, locations.which_vertical
        guesses = np.searchsorted(air.grid.reference_pressures[1:-1], targets, side="right")
        usable = np.isfinite(weights).all(axis=1) & np.isfinite(targets)
        usable &= (kinds != Vertical.LEVEL) | ((targets >= 1) & (targets <= air.grid.levels))
        usable &= (kinds != Vertical.HEIGHT) | air.has_heights
        self._batches = []
        for kind in (Vertical.PRESSURE, Vertical.HEIGHT, Vertical.LEVEL):
            chosen = np.flatnonzero(usable & (kinds == kind))
            # Going through the field in order saves cache misses; for heights, neighbours share their columns.
            levels = guesses[chosen] if kind == Vertical.PRESSURE else 0
            chosen = chosen[np.argsort(levels * len(columns) + corners[chosen, 0])]
            for rows in (chosen[start : start + BATCH] for start in range(0, len(chosen), BATCH)):
                self._batches.append(Batch(kind, rows, targets[rows], guesses[rows], corners[rows], weights[rows]))

    def __call__(self, states: Ensemble, fields: Ensemble) -> Ensemble:
        """Row m of `fields`, flattened from (levels, columns), is read on the levels of states[m]."""
        if fields.shape != (len(states), self._air.grid.levels * len(self._columns)):
            raise ValueError(f"fields of shape {fields.shape} do not fit the grid")
        values = np.full((len(states), self._count), np.nan)
        in_parallel(self._read, len(self._batches), 200 * values.size, states, fields, values)
        return values

    def _read(self, start: int, stop: int, states: Ensemble, fields: Ensemble, values: Ensemble) -> None:
        for state, field, row in zip(states, fields, values, strict=True):
            for batch in self._batches[start:stop]:
                above, fractions = self._levels(state, batch)
                _weigh(field, len(self._columns), batch.corners, batch.weights, above, fractions, batch.rows, row)

    def _levels(self, state: Vector, batch: Batch) -> tuple[Indices, Matrix]:
        """In each column, the level above the place, and how far the place is towards the next one down."""
        air, sides = self._air, self._columns.sides
        above, spans = np.empty_like(batch.corners), np.empty((2, *batch.corners.shape))
        if batch.kind == Vertical.LEVEL:
            above[:] = np.minimum(batch.targets, air.grid.levels - 1).astype(np.int64)[:, None] - 1
            return above, batch.targets[:, None] - (above + 1)
        if batch.kind == Vertical.HEIGHT:
            needed, corners = np.unique(batch.corners, return_inverse=True)
            heights = air.heights(state, sides[:, needed])
            _find_heights(heights, corners.reshape(above.shape), batch.targets, above, spans[0])
            return above, spans[0]
        hybrid = (air.grid.a, air.grid.b, air.surface_pressure(state), sides)
        _find_pressures(*hybrid, batch.corners, batch.targets, batch.guesses, above, spans)
        with np.errstate(invalid="ignore", divide="ignore"):
            if self._logarithmic:
                np.log1p(spans, out=spans)  # numpy's logarithm is vectorized, and a kernel's is not
            return above, np.divide(spans[0], spans[1], out=spans[0])


@kernel
def _find_pressures(
    a: Vector,
    b: Vector,
    surface_pressure: Vector,
    sides: Indices,
    corners: Indices,
    targets: Vector,
    guesses: Indices,
    above: Indices,
    spans: Matrix,
) -> None:
    """`spans` gets the rise in pressure from the level above, relative to it: to the target, and to the next level."""
    for i in range(len(targets)):
        target = targets[i]
        for corner in range(4):
            column, k = corners[i, corner], guesses[i]
            ps = (surface_pressure[sides[0, column]] + surface_pressure[sides[1, column]]) * 0.5
            upper, lower = a[k] + ps * b[k], a[k + 1] + ps * b[k + 1]
            while target < upper and k > 0:
                k -= 1
                upper, lower = a[k] + ps * b[k], upper
            while target > lower and k < len(a) - 2:
                k += 1
                upper, lower = lower, a[k + 1] + ps * b[k + 1]
            inverse = 1.0 / upper if upper <= target <= lower else np.nan
            above[i, corner] = k
            spans[0, i, corner], spans[1, i, corner] = (target - upper) * inverse, (lower - upper) * inverse


@kernel
def _find_heights(heights: Matrix, corners: Indices, targets: Vector, above: Indices, fractions: Matrix) -> None:
    for i in range(len(targets)):
        for corner in range(4):
            column, k = corners[i, corner], len(heights) - 2
            while k > 0 and heights[k, column] < targets[i]:
                k -= 1
            upper, lower = heights[k, column], heights[k + 1, column]
            above[i, corner] = k
            fractions[i, corner] = (upper - targets[i]) / (upper - lower) if lower <= targets[i] <= upper else np.nan


@kernel
def _weigh(
    field: Vector,
    columns: int,
    corners: Indices,
    weights: Matrix,
    above: Indices,
    fractions: Matrix,
    rows: Indices,
    values: Vector,
) -> None:
    for i in range(len(rows)):
        total = 0.0
        for corner in range(4):
            upper = above[i, corner] * columns + corners[i, corner]
            total += weights[i, corner] * (
                field[upper] + fractions[i, corner] * (field[upper + columns] - field[upper])
            )
        values[rows[i]] = total
