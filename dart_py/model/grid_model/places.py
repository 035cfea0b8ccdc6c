"""Where state variables lie, and where localization takes them and the observations to be."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from dart_py.location import Locations, Vertical
from dart_py.model.grid_model.domain import Domain
from dart_py.model.grid_model.interpolation import PlaceGroup
from dart_py.model.grid_model.probe import Probe
from dart_py.model.grid_model.variables import LevelValues, Stored
from dart_py.model.horizontal import Columns, ColumnSet, HorizontalGrid, Stencil
from dart_py.model.horizontal.stencil import distinct
from dart_py.model.vertical import Levels, Sites
from dart_py.utilities.arrays import Indices, Matrix, Vector

PIECE = 2**16  # points of profiles that are computed at a time


def by_field(
    domains: Sequence[Domain], variables: Indices
) -> Iterator[tuple[Domain, Stored, Indices | slice, Indices, Indices]]:
    """Sort state variables by field, and yield for each field: its domain, itself, the positions of its variables
    among those given, and their levels and columns, both counted from 0.
    """
    order = None if (variables[1:] >= variables[:-1]).all() else np.argsort(variables, kind="stable")
    in_order = variables if order is None else variables[order]
    if len(in_order) and not 0 <= in_order[0] <= in_order[-1] < domains[-1].stored[-1].part.stop:
        raise IndexError("a variable's number lies beyond the state")
    for domain in domains:
        for stored in domain.stored:
            first, stop = np.searchsorted(in_order, (stored.part.start, stored.part.stop))
            if first < stop:
                rows = slice(first, stop) if order is None else order[first:stop]
                yield domain, stored, rows, *stored.levels_and_columns(in_order[first:stop] - stored.start)


def state_places(
    domains: Sequence[Domain], variables: Indices, mean: Vector | None = None, kind: Vertical | None = None
) -> Locations:
    """Find the places of state variables: in their levels' own coordinate, or with the ensemble mean in that `kind`."""
    coordinates = np.empty((len(variables), 4))
    convert = None if mean is None or kind is None else _Converter(mean, kind)
    for domain, stored, rows, levels, columns in by_field(domains, variables):
        coordinates[rows, 0], coordinates[rows, 1] = stored.grid.lon.take(columns), stored.grid.lat.take(columns)
        vertical: tuple[Vector | float, Vertical] = stored.place
        if convert and (values := convert(domain, stored, levels, columns)) is not None:
            vertical = values, convert.kind
        elif stored.levels and stored.levels.fixed_profile(stored.levels.own_kind) is not None:
            vertical = stored.levels.own_verticals(levels, columns), stored.levels.own_kind
        coordinates[rows, 2], coordinates[rows, 3] = vertical
    return Locations("loc3d", coordinates)


class _Converter:
    """Computes state variables' vertical values from the ensemble mean. Fields in the same columns share the work."""

    def __init__(self, mean: Vector, kind: Vertical) -> None:
        self.mean, self.kind = mean, kind
        self._tables: dict[tuple[HorizontalGrid, Levels | None], tuple[Indices, Matrix]] = {}

    def __call__(self, domain: Domain, stored: Stored, levels: Indices, columns: Indices) -> Vector | None:
        """Return the values at these points of a field, or None for a field that stays where it is."""
        stack = stored.levels or (domain.levels if stored.place[1] == Vertical.SURFACE else None)
        if stack is None:
            return None
        stack = stack.for_localization()
        if not domain.has(stack.needs(Vertical.PRESSURE if self.kind == Vertical.SCALE_HEIGHT else self.kind)):
            return None  # soil layers have no pressure, say; only their horizontal distance will count
        if stored.levels and (profile := stack.fixed_profile(self.kind)) is not None:
            return profile.take(levels)
        numbers, positions = distinct(columns)
        key = stored.grid, stored.levels
        if key not in self._tables or not np.array_equal(self._tables[key][0], numbers):
            table, step = np.empty((stored.level_count, len(numbers))), max(PIECE // stored.level_count, 1)
            compute = stack.values if stored.levels else partial(_ground, stack)
            for start in range(0, len(numbers), step):
                at = domain.columns(self.mean, ColumnSet(stored.grid, numbers[start : start + step]))
                with np.errstate(invalid="ignore", divide="ignore"):
                    table[:, start : start + step] = compute(at, self.kind)
            self._tables[key] = numbers, table
        return self._tables[key][1].take(levels * len(numbers) + positions)


def _ground(levels: Levels, at: Columns, kind: Vertical) -> Vector:
    if kind != Vertical.SCALE_HEIGHT:
        return levels.ground(at, kind)
    pressure = levels.ground(at, Vertical.PRESSURE)
    return levels.scale_height(pressure, pressure)


def converted_verticals(group: PlaceGroup, mean: Vector, kind: Vertical) -> Vector:
    """Convert the verticals of some observations to another kind, given the ensemble mean. NaN is a failure.

    A scale height is that of the interpolated pressure. An observation at the surface is put on the model's ground.
    """
    domain, places = group.domain, group.places
    if domain.levels is None:
        return np.full(len(places), np.nan)
    levels = domain.levels.for_localization()
    if kind == group.kind:
        return places.vertical
    if kind == Vertical.SCALE_HEIGHT:
        pressure = converted_verticals(group, mean, Vertical.PRESSURE)
        if not levels.normalized_scale_heights:
            return levels.scale_height(pressure, np.nan)
        surface_pressure = _ground_at(domain, levels, places, mean, Vertical.PRESSURE)
        return levels.scale_height(np.where(pressure > surface_pressure, np.nan, pressure), surface_pressure)
    if not domain.has(levels.needs(kind)):
        return np.full(len(places), np.nan)
    if group.kind == Vertical.SURFACE:
        return _ground_at(domain, levels, places, mean, kind)
    if not domain.has(levels.needs(group.kind)):
        return np.full(len(places), np.nan)
    if (profile := levels.fixed_profile(kind)) is not None and levels.fixed_profile(group.kind) is not None:
        anywhere = Stencil(np.zeros((len(places), 1), dtype=np.int64), np.ones((len(places), 1)))
        found: Matrix = np.asarray(levels.search(Sites(group.kind, places, anywhere)))
        return np.interp(found[:, 0], np.arange(1.0, levels.count + 1), profile) + 0.0 * found[:, 0]
    return Probe(domain, [LevelValues(kind.name, kind, domain.grid, levels)], places, group.kind)(mean[None])[0, 0]


def _ground_at(domain: Domain, levels: Levels, places: Locations, mean: Vector, kind: Vertical) -> Vector:
    """Interpolate the ground's pressure, height or level to these places."""
    if levels.fixed_profile(kind) is not None:
        at = domain.columns(mean, ColumnSet(domain.grid, np.zeros(1, dtype=np.int64)))
        return levels.ground(at, kind).repeat(len(places))
    indices, weights = domain.grid.locate(places)
    numbers, positions = distinct(indices)
    return Stencil(positions, weights).apply(levels.ground(domain.columns(mean, ColumnSet(domain.grid, numbers)), kind))
