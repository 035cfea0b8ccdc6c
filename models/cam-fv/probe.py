"""Interpolation on levels that move with the state: up and down four columns, then between them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dart_py.location import Locations, Vertical
from dart_py.utilities.arrays import Ensemble, Indices, Matrix, Vector
from dart_py.utilities.compiled import in_parallel, kernel
from dart_py.utilities.errors import DartError

from .atmosphere import Atmosphere
from .grid import Columns

Unsigned = NDArray[np.uint32]  # as an index it needs no test of its sign

BATCH = 4096  # places whose work arrays stay in cache


class Batch(NamedTuple):
    """Places that share a vertical coordinate."""

    kind: Vertical
    rows: Indices  # among all the places
    targets: Vector  # their vertical values
    corners: Unsigned  # (places, 4) columns
    weights: Matrix
    above: Unsigned  # the level above the place in each column, for the last member read: the next one's first guess


class Probe:
    """Reads a field at fixed places. A place above or below the levels of any of its columns gets NaN."""

    def __init__(self, air: Atmosphere, columns: Columns, locations: Locations, logarithmic: bool) -> None:
        if (locations.which_vertical == Vertical.SCALE_HEIGHT).any():
            raise DartError("cam-fv cannot place observations given in scale heights. Give their pressures.")
        self._air, self._columns, self._logarithmic, self._count = air, columns, logarithmic, len(locations)
        stencil = columns.around(locations)
        corners, weights = stencil.indices.astype(np.uint32), stencil.weights
        targets, kinds = locations.vertical, locations.which_vertical
        guesses = np.searchsorted(air.grid.reference_pressures[1:-1], targets, side="right")
        usable = np.isfinite(weights).all(axis=1) & np.isfinite(targets)
        usable &= (kinds != Vertical.LEVEL) | ((targets >= 1) & (targets <= air.grid.levels))
        usable &= (kinds != Vertical.HEIGHT) | air.has_heights
        self._sides, self._batches = columns.sides.astype(np.uint32), []
        for kind in (Vertical.PRESSURE, Vertical.HEIGHT, Vertical.LEVEL):
            chosen = np.flatnonzero(usable & (kinds == kind))
            # Going through the field in order saves cache misses; for heights, neighbours share their columns.
            levels = guesses[chosen] if kind == Vertical.PRESSURE else 0
            chosen = chosen[np.argsort(levels * len(columns) + corners[chosen, 0])]
            for rows in (chosen[start : start + BATCH] for start in range(0, len(chosen), BATCH)):
                above = np.repeat(guesses[rows, None].astype(np.uint32), 4, axis=1)
                self._batches.append(Batch(kind, rows, targets[rows], corners[rows], weights[rows], above))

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
                fractions = self._find_levels(state, batch)
                _weigh(field, len(self._columns), batch.corners, batch.weights, batch.above, fractions, batch.rows, row)

    def _find_levels(self, state: Vector, batch: Batch) -> Matrix:
        """Set `batch.above`, and return how far each place is from there towards the next level down."""
        air, above, spans = self._air, batch.above, np.empty((2, *batch.corners.shape))
        if batch.kind == Vertical.LEVEL:
            above[:] = np.minimum(np.floor(batch.targets[:, None]), air.grid.levels - 1) - 1
            return batch.targets[:, None] - (above + 1)
        if batch.kind == Vertical.HEIGHT:
            needed, corners = np.unique(batch.corners, return_inverse=True)
            heights = air.heights(state, self._columns.sides[:, needed])
            _find_heights(heights, corners.reshape(above.shape), batch.targets, above, spans[0])
            return spans[0]
        hybrid = (air.grid.a, air.grid.b, air.surface_pressure(state), self._sides)
        _find_pressures(*hybrid, batch.corners, batch.targets, above, spans)
        with np.errstate(invalid="ignore", divide="ignore"):
            if self._logarithmic:
                np.log1p(spans, out=spans)  # numpy's logarithm is vectorized, and a kernel's is not
            return np.divide(spans[0], spans[1], out=spans[0])


@kernel
def _find_pressures(
    a: Vector,
    b: Vector,
    surface_pressure: Vector,
    sides: Unsigned,
    corners: Unsigned,
    targets: Vector,
    above: Unsigned,
    spans: Matrix,
) -> None:
    """`spans` gets the rise in pressure from the level above, relative to it: to the target, and to the next level.

    The search starts from `above`, and where it ends does not depend on that.
    """
    for i in range(len(targets)):
        target = targets[i]
        for corner in range(4):
            column, k = corners[i, corner], above[i, corner]
            ps = (surface_pressure[sides[0, column]] + surface_pressure[sides[1, column]]) * 0.5
            upper, lower = a[k] + ps * b[k], a[k + 1] + ps * b[k + 1]
            if not upper <= target < lower:
                level = 0
                while level < len(a) - 2 and a[level + 1] + ps * b[level + 1] <= target:
                    level += 1
                upper, lower = a[level] + ps * b[level], a[level + 1] + ps * b[level + 1]
                above[i, corner] = level
            inverse = 1.0 / upper if upper <= target <= lower else np.nan
            spans[0, i, corner], spans[1, i, corner] = (target - upper) * inverse, (lower - upper) * inverse


@kernel
def _find_heights(heights: Matrix, corners: Indices, targets: Vector, above: Unsigned, fractions: Matrix) -> None:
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
    corners: Unsigned,
    weights: Matrix,
    above: Unsigned,
    fractions: Matrix,
    rows: Indices,
    values: Vector,
) -> None:
    next_level = field[columns:]
    for i in range(len(rows)):
        total = 0.0
        for corner in range(4):
            at = np.uint64(above[i, corner] * columns + corners[i, corner])
            total += weights[i, corner] * (field[at] + fractions[i, corner] * (next_level[at] - field[at]))
        values[rows[i]] = total
