"""Reading variables at places: up and down the columns around each place, and between them."""

from collections.abc import Sequence

import numpy as np

from dart_py.location import Locations, Vertical
from dart_py.model.grid_model.domain import Domain
from dart_py.model.grid_model.variables import DiagnosedOnLevels, GridVariable, Stored
from dart_py.model.horizontal import Columns, ColumnSet, HorizontalGrid, Stencil
from dart_py.model.horizontal.stencil import distinct
from dart_py.model.vertical import Levels, Search, Sites
from dart_py.model.vertical.search import Unsigned
from dart_py.utilities.arrays import Ensemble, Indices, Matrix, Vector
from dart_py.utilities.compiled import in_parallel, inner, kernel
from dart_py.utilities.errors import DartError

BATCH = 4096  # places whose work arrays stay in cache
COST = 200  # of reading one value, in multiply-adds

SearchKey = tuple[Levels, HorizontalGrid]  # variables that agree in these share one search


class Probe:
    """Reads some variables of a domain at fixed places, which all have one kind of vertical.

    All that does not depend on the member is worked out once. The places are taken in batches of neighbours, and only
    the columns around a batch are ever read or computed.
    """

    def __init__(self, domain: Domain, variables: Sequence[GridVariable], places: Locations, kind: Vertical) -> None:
        grids = [variable.grid for variable in variables] + [key[1] for key in map(_search_key, variables) if key]
        stencils = {grid: locate_in_water(grid, places) for grid in dict.fromkeys(grids)}
        first, self._shape = variables[0], (len(variables), len(places))
        self._reach = max((variable.part.stop for variable in domain.stored), default=0)
        # Going through the state in order saves cache misses. Where whole columns are computed, neighbours share them.
        position = stencils[first.grid].indices[:, 0]
        if first.levels and all(isinstance(variable, Stored) for variable in variables):
            likely = first.levels.likely_levels(kind, places.vertical)
            position = position if likely is None else likely * len(first.grid) + position
        order = np.argsort(position)
        self._batches = [
            _Batch(domain, variables, rows, places[rows], kind, {grid: s.take(rows) for grid, s in stencils.items()})
            for rows in (order[start : start + BATCH] for start in range(0, len(order), BATCH))
        ]

    def __call__(self, states: Ensemble) -> Matrix:
        """Return the values as (variables, members, places), with NaN where one cannot be found."""
        if states.ndim != 2 or states.shape[1] < self._reach:
            raise ValueError(f"states of shape {states.shape} do not fit the model")
        values = np.empty((self._shape[0], len(states), self._shape[1]))
        in_parallel(self._read, len(self._batches), COST * values.size, np.require(states, float, "C"), values)
        return values

    def _read(self, start: int, stop: int, states: Ensemble, values: Matrix) -> None:
        batches = self._batches[start:stop]
        with np.errstate(invalid="ignore", divide="ignore"):
            for member in range(len(states)):
                for batch in batches:
                    batch.read(states[member], values[:, member])


def locate_in_water(grid: HorizontalGrid, places: Locations) -> Stencil:
    """Locate places on a grid, and make those fail that have a corner on land."""
    indices, weights = grid.locate(places)
    if indices.shape != weights.shape or len(indices) != len(places) or indices.ndim != 2:
        raise ValueError(f"{type(grid).__name__}.locate must give indices and weights of shape (places, corners)")
    if indices.size and not 0 <= indices.min() <= indices.max() < len(grid):
        raise ValueError(f"{type(grid).__name__}.locate gave a column that the grid does not have")
    if grid.land is not None:
        weights = np.where(grid.land.ravel()[indices], np.nan, weights)
    return Stencil(indices, weights)


def _search_key(variable: GridVariable) -> SearchKey | None:
    if (levels := variable.levels) is None:
        return None
    return levels, variable.grid if levels.in_each_column or levels.search_grid is None else levels.search_grid


class _Batch:
    """Some neighbouring places. `rows` are their numbers among all of the probe's."""

    def __init__(
        self,
        domain: Domain,
        variables: Sequence[GridVariable],
        rows: Indices,
        places: Locations,
        kind: Vertical,
        stencils: dict[HorizontalGrid, Stencil],
    ) -> None:
        self.domain, self.rows = domain, rows
        self.chosen: dict[HorizontalGrid, ColumnSet] = {}
        local: dict[HorizontalGrid, Stencil] = {}  # as `stencils`, but counting within the chosen columns
        for grid, (indices, weights) in stencils.items():
            numbers, positions = distinct(indices)
            self.chosen[grid], local[grid] = ColumnSet(grid, numbers), Stencil(positions, weights)
        keys = [_search_key(variable) for variable in variables]
        self.searches: dict[SearchKey, Search] = {
            key: key[0].search(Sites(kind, places, local[key[1]])) for key in dict.fromkeys(keys) if key
        }
        self.first_level = np.ones((len(rows), 1))
        self.keys = list(zip(variables, keys, strict=True))
        self.corners: dict[GridVariable, tuple[Unsigned, Matrix]] = {}  # where each variable's values are, and weights
        for variable in (part for whole in variables for part in self._parts(whole)):
            indices, weights = stencils[variable.grid]
            offsets = variable.offsets(indices) if isinstance(variable, Stored) else local[variable.grid].indices
            self.corners[variable] = offsets.astype(np.uint32 if offsets.max() < 2**32 else np.uint64), weights

    def _parts(self, variable: GridVariable) -> list[GridVariable]:
        """List the variables that are interpolated for this one."""
        if not isinstance(variable, DiagnosedOnLevels):
            return [variable]
        parts = [self.domain.find(name) for name in variable.inputs]
        for part in parts:
            if part.grid is not variable.grid or part.levels is not variable.levels:
                raise DartError(f"{part.name} is not on the grid and levels that {variable.name} needs. Correct it.")
        return parts

    def read(self, state: Vector, values: Matrix) -> None:
        """Fill this batch's places of `values`, which has a row for each variable."""
        at = {grid: self.domain.columns(state, chosen) for grid, chosen in self.chosen.items()}
        found = {key: search(at[key[1]]) if callable(search) else search for key, search in self.searches.items()}
        for (variable, key), row in zip(self.keys, values, strict=True):
            levels = found[key] if key else self.first_level
            if isinstance(variable, DiagnosedOnLevels):
                row[self.rows] = self._between_levels(variable, at[variable.grid], levels)
            else:
                self._interpolate(variable, at[variable.grid], levels, self.rows, row)

    def _between_levels(self, variable: DiagnosedOnLevels, at: Columns, levels: Matrix) -> Vector:
        if levels.shape[1] > 1:
            raise ValueError(f"{variable.name} needs one level for all corners. Turn off the levels' in_each_column")
        parts, lower = self._parts(variable), np.floor(levels).clip(1, max(variable.level_count - 1, 1))
        inputs, in_order = np.empty((len(parts), 2, len(levels))), np.arange(len(levels))
        for part, pair in zip(parts, inputs, strict=True):
            for step in (0, 1):
                self._interpolate(part, at, lower + step, in_order, pair[step])
        below, above = variable.formula(*inputs)
        return below + (levels - lower)[:, 0] * (above - below)

    def _interpolate(self, variable: GridVariable, at: Columns, levels: Matrix, rows: Indices, values: Vector) -> None:
        """Set these rows of `values` to the variable at these fractional levels."""
        (offsets, weights), count = self.corners[variable], variable.level_count
        if levels.shape not in (offsets.shape, self.first_level.shape):
            raise ValueError(f"a search gave levels of shape {levels.shape} for corners of shape {offsets.shape}")
        if isinstance(variable, Stored):  # read in place, without gathering whole columns
            source, stride = at.state[variable.part], variable.stride
        else:
            source, stride = np.require(at.read(variable), float, ["C", "W"]).ravel(), len(at)
            if len(source) != count * stride:
                raise ValueError(f"{variable.name} has {len(source)} values on {count} levels of {stride} columns")
        stride = stride if count > 1 else 0
        if variable.grid.combine is None:
            _weigh(source, offsets, weights, levels, stride, count, rows, values)
        else:
            values[rows] = _combine(variable.grid, source, offsets, weights, levels, stride, count)


def _combine(
    grid: HorizontalGrid, source: Vector, offsets: Unsigned, weights: Matrix, levels: Matrix, stride: int, count: int
) -> Vector:
    """Do as `_weigh` does, by the grid's own rule. Corners that share a level are combined on the two around it."""
    assert grid.combine is not None
    whole = np.floor(np.nan_to_num(levels)).clip(1, max(count - 1, 1))
    fraction, first = levels - whole, offsets.astype(np.int64) + stride * (whole.astype(np.int64) - 1)
    before, after = source[first], source[first + stride]

    def blend(a: Matrix, b: Matrix, share: Matrix) -> Matrix:
        return np.where(share == 0, a, np.where(share == 1, b, a + share * (b - a)))

    if levels.shape[1] > 1:
        values = grid.combine(blend(before, after, fraction), weights)
    else:
        values = blend(grid.combine(before, weights), grid.combine(after, weights), fraction[:, 0])
    return np.where(np.isnan(weights.sum(axis=1) + levels.sum(axis=1)), np.nan, values)


@inner
def _around(source: Vector, offset: int, level: float, stride: int, count: int) -> tuple[float, float, float]:
    """Return a column's values on the levels before and after a fractional one, and the fraction between them."""
    whole = np.int64(min(level, max(count - 1.0, 1.0)) if level >= 1.0 else 1.0)  # also for NaN
    first = np.uint64(np.int64(offset) + (whole - 1) * stride)
    return source[first], source[first + np.uint64(stride)], level - whole


@kernel
def _weigh(
    source: Vector,
    offsets: Unsigned,
    weights: Matrix,
    levels: Matrix,
    stride: int,
    count: int,
    rows: Indices,
    values: Vector,
) -> None:
    """Interpolate to the fractional level in each column, and add up the corners.

    `offsets` say where each corner's first level lies in `source`; its `count` levels are `stride` apart.
    """
    last = levels.shape[1] - 1
    for i in range(len(rows)):
        total = 0.0
        for corner in range(offsets.shape[1]):
            before, after, fraction = _around(source, offsets[i, corner], levels[i, min(corner, last)], stride, count)
            total += weights[i, corner] * (before + fraction * (after - before))
        if np.isnan(total):  # a missing value does no harm where it has no weight
            total = 0.0
            for corner in range(offsets.shape[1]):
                before, after, fraction = _around(
                    source, offsets[i, corner], levels[i, min(corner, last)], stride, count
                )
                if weights[i, corner] != 0.0 or np.isnan(fraction):
                    value = (
                        before if fraction == 0 else after if fraction == 1 else before + fraction * (after - before)
                    )
                    total += weights[i, corner] * value
        values[rows[i]] = total
