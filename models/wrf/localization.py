"""Where localization takes WRF's variables and the observations to be, given the ensemble mean."""

from collections.abc import Callable, Sequence

import numpy as np

from dart_py.location import Locations, Vertical
from dart_py.model.grid_model import LevelValues, PlaceGroup, Stored
from dart_py.model.grid_model.places import by_field, state_places
from dart_py.model.grid_model.probe import Probe
from dart_py.model.grid_model.variables import GridVariable
from dart_py.model.horizontal import Columns, ColumnSet, Stencil
from dart_py.model.horizontal.stencil import distinct
from dart_py.model.vertical.mass import PRESSURE, SURFACE_PRESSURE, TERRAIN, MassLevels
from dart_py.utilities.arrays import Indices, Mask, Matrix, Vector

from .domain import WrfDomain

METRES_ABOVE_GROUND = {"U10": 10.0, "V10": 10.0, "T2": 2.0, "TH2": 2.0, "Q2": 2.0}
AT_THE_GROUND = ("MU", "PSFC", "TSK", *METRES_ABOVE_GROUND)  # DART puts any other flat field on the first level


def observation_verticals(group: PlaceGroup, mean: Vector, kind: Vertical) -> Vector:
    """Convert some observations' verticals to another kind, by way of their fractional levels. NaN is a failure."""
    domain, places, given = group.domain, group.places, group.kind
    assert isinstance(domain, WrfDomain)

    def read(variable: GridVariable, vertical: Vector | float = 0.0, which: Vertical = Vertical.UNDEFINED) -> Vector:
        where = Locations.on_sphere(places.lon, places.lat, vertical, which)
        return Probe(domain, [variable], where, which)(mean[None])[0, 0]

    ground_pressure, vertical = read(domain.find(SURFACE_PRESSURE)), places.vertical
    if given == Vertical.SURFACE:  # a station keeps the height that it reports
        values = {Vertical.PRESSURE: ground_pressure, Vertical.HEIGHT: vertical}.get(
            kind, float(kind == Vertical.LEVEL)
        )
        return np.where(np.isnan(ground_pressure), np.nan, values)
    if given == Vertical.SCALE_HEIGHT:
        given, vertical = Vertical.PRESSURE, np.exp(-vertical) * ground_pressure
    if Vertical.PRESSURE in (given, kind) and not domain.has([PRESSURE]):
        return np.full(len(places), np.nan)
    level = vertical
    if given != Vertical.LEVEL:
        levels = MassLevels(domain.levels.count, domain.grid, domain.levels.surface_pressure, down_to_ground=True)
        level = read(LevelValues("level", Vertical.LEVEL, domain.grid, levels), vertical, given)
    if kind == Vertical.LEVEL:
        return level
    if kind == Vertical.HEIGHT:
        heights = LevelValues("height", kind, domain.grid, domain.faces)
        return read(heights, np.where(level >= 0.5, level, np.nan), Vertical.LEVEL)
    if kind == given:
        return np.where(np.isnan(level), np.nan, vertical)
    pressure = read(domain.find(PRESSURE), np.where(level >= 1.0, level, np.nan), Vertical.LEVEL)
    if given == Vertical.PRESSURE:
        pressure = np.where(np.isnan(pressure), np.nan, vertical)
    return pressure if kind == Vertical.PRESSURE else np.log(ground_pressure / pressure)


def state_verticals(
    domains: Sequence[WrfDomain], variables: Indices, mean: Vector, kind: Vertical, as_observations: bool
) -> Locations:
    """Find the places of state variables in this kind of vertical.

    as_observations: convert each like an observation on its level, which DART does unless it converts them all first.
    """
    locations = state_places(domains, variables)
    if kind == Vertical.LEVEL:
        return locations
    locations.coordinates[:, 3] = kind
    tables: dict[object, tuple[Indices, Matrix]] = {}  # fields in the same columns and on the same levels share one
    for domain, stored, rows, levels, columns in by_field(domains, variables):
        assert isinstance(domain, WrfDomain)
        numbers, positions = distinct(columns)
        key = (stored.grid, stored.levels) if stored.levels else stored
        if key not in tables or not np.array_equal(tables[key][0], numbers):
            with np.errstate(invalid="ignore", divide="ignore"):
                if as_observations:
                    tables[key] = numbers, _as_observations(domains, domain, stored, numbers, mean, kind)
                else:
                    at = domain.columns(mean, ColumnSet(stored.grid, numbers))
                    tables[key] = numbers, _in_own_columns(domain, stored, at, kind)
        locations.coordinates[rows, 2] = tables[key][1].take(levels * len(numbers) + positions)
    return locations


def _in_own_columns(domain: WrfDomain, stored: Stored, at: Columns, kind: Vertical) -> Matrix:
    """Compute a field's verticals in some of its columns, as (levels, columns)."""
    if isinstance(stored.levels, MassLevels):
        return stored.levels.values(at, kind)
    if stored.levels is None and stored.name not in AT_THE_GROUND:
        return domain.levels.values(at, kind)[:1]
    heights = -domain.template["ZS"] if stored.levels else np.array([METRES_ABOVE_GROUND.get(stored.name, 0.0)])
    if kind == Vertical.HEIGHT:
        return at[TERRAIN] + heights[:, None]
    return np.tile(at[SURFACE_PRESSURE] if kind == Vertical.PRESSURE else np.zeros(len(at)), (len(heights), 1))


def _as_observations(
    domains: Sequence[WrfDomain], own: WrfDomain, stored: Stored, numbers: Indices, mean: Vector, kind: Vertical
) -> Matrix:
    """Do as `observation_verticals` does for every level of some columns, which share most of the work.

    Each column is interpolated in the finest domain around it. One on the rim is moved in to the nearest mass points.
    """
    lon, lat = stored.grid.lon[numbers], stored.grid.lat[numbers]
    levels = _mass_levels(own, stored)
    table, waiting = np.empty((len(levels), len(numbers))), np.arange(len(numbers))
    for domain in reversed(domains):
        frame = domain.grid.frame
        i, j = frame.positions(lon[waiting], lat[waiting])
        is_covered = frame.covers(i, j)
        if domain is own:
            i, j = np.where(is_covered, (i, j), (i.clip(0, frame.nx - 1), j.clip(0, frame.ny - 1)))
            is_covered[:] = True
        if is_covered.any():
            stencil = domain.grid.around(i[is_covered], j[is_covered])
            table[:, waiting[is_covered]] = _on_levels(domain, stencil, levels, mean, kind)
        waiting = waiting[~is_covered]
    return table


def out_of_reach(domain: WrfDomain, stored: Stored, kind: Vertical) -> Callable[[Indices, Indices], Mask] | None:
    """Return a field's `frozen`: the levels that cannot be converted like observations, and so get no increments."""
    fails = np.isnan(_position(domain, _mass_levels(domain, stored), kind))
    return (lambda levels, columns: fails.take(levels)) if fails.any() else None


def _mass_levels(domain: WrfDomain, stored: Stored) -> Vector:
    return np.arange(1.0, stored.level_count + 1) - 0.5 * (stored.levels is domain.faces)


def _position(domain: WrfDomain, levels: Vector, kind: Vertical) -> Vector:
    """Find where levels lie in a profile of this kind, counting from 0. The profile's last point fails, as NaN."""
    stack = domain.faces if kind == Vertical.HEIGHT else domain.levels
    position = levels + stack.offset - 1
    return np.where((position >= 0) & (position < stack.count - 1), position, np.nan)


def _on_levels(domain: WrfDomain, stencil: Stencil, levels: Vector, mean: Vector, kind: Vertical) -> Matrix:
    """Interpolate heights between the faces, and pressures between the mass levels."""
    corners, positions = distinct(stencil.indices)
    at, stencil = domain.columns(mean, ColumnSet(domain.grid, corners)), Stencil(positions, stencil.weights)
    profiles = stencil.apply(domain.faces.values(at, kind) if kind == Vertical.HEIGHT else at[PRESSURE])
    position = _position(domain, levels, kind)
    below = np.nan_to_num(position).astype(np.int64)
    fraction = (position - below)[:, None]
    values = (1 - fraction) * profiles[below] + fraction * profiles[below + 1]
    return np.log(stencil.apply(at[SURFACE_PRESSURE]) / values) if kind == Vertical.SCALE_HEIGHT else values
