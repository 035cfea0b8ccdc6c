"""Where state variables lie, and where localization takes them and the observations to be."""

from collections.abc import Iterator, Sequence

import numpy as np

from dart_py.location import Locations, Vertical
from dart_py.model.grid_model.domain import Domain
from dart_py.model.grid_model.interpolation import PlaceGroup
from dart_py.model.grid_model.probe import Probe
from dart_py.model.grid_model.variables import LevelValues, Stored
from dart_py.model.horizontal import Columns, ColumnSet, Stencil
from dart_py.model.horizontal.stencil import distinct
from dart_py.model.vertical import Levels, Sites
from dart_py.utilities.arrays import Indices, Matrix, Vector

PIECE = 2**18  # state variables, or points of profiles, that are worked on at a time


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
    for domain, stored, rows, levels, columns in by_field(domains, variables):
        coordinates[rows, 0], coordinates[rows, 1] = stored.grid.lon.take(columns), stored.grid.lat.take(columns)
        vertical: tuple[Vector | float, Vertical] = stored.place
        if mean is not None and kind is not None and _is_convertible(domain, stored):
            vertical = _converted(domain, stored, levels, columns, mean, kind), kind
        elif stored.levels and (profile := stored.levels.fixed_profile(stored.levels.own_kind)) is not None:
            vertical = profile.take(levels), stored.levels.own_kind
        coordinates[rows, 2], coordinates[rows, 3] = vertical
    return Locations("loc3d", coordinates)


def _is_convertible(domain: Domain, stored: Stored) -> bool:
    return bool(stored.levels or (domain.levels and stored.place[1] == Vertical.SURFACE))


def _converted(
    domain: Domain, stored: Stored, levels: Indices, columns: Indices, mean: Vector, kind: Vertical
) -> Vector:
    """Compute the vertical values of points of one field. Each column is worked out once, and a few at a time."""
    stack = stored.levels or domain.levels
    assert stack is not None
    stack = stack.for_localization()
    if stored.levels and (profile := stack.fixed_profile(kind)) is not None:
        return profile.take(levels)
    numbers, positions = distinct(columns)
    table, step = np.empty((stored.level_count, len(numbers))), max(PIECE // stored.level_count, 1)
    for start in range(0, len(numbers), step):
        at = domain.columns(mean, ColumnSet(stored.grid, numbers[start : start + step]))
        with np.errstate(invalid="ignore", divide="ignore"):
            table[:, start : start + step] = stack.values(at, kind) if stored.levels else _ground(stack, at, kind)
    return table.take(levels * len(numbers) + positions)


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
