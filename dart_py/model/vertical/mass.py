"""Layers of dry air whose faces move, as in WRF: each member has the geopotential of every face in its state.

Values lie on mass levels, in the middle of the layers, or on the faces. Both are numbered upward from 1, so face k
lies at mass level k - 0.5. The ground is at level 0 in a search, as it is in DART.
"""

from collections.abc import Callable

import numpy as np

from dart_py.location import Vertical
from dart_py.model.horizontal import Columns, HorizontalGrid
from dart_py.model.vertical.levels import Levels, Search, Sites
from dart_py.model.vertical.search import Beyond, find_levels, halvings, narrowed
from dart_py.utilities.arrays import Indices, Matrix, Vector
from dart_py.utilities.compiled import inner, kernel

# The variables that a domain with these levels provides.
GEOPOTENTIAL = "geopotential"  # m²/s², on the faces
PRESSURE = "pressure"  # Pa, on the mass levels
TERRAIN = "terrain"  # m
SURFACE_PRESSURE = "surface pressure"  # Pa

GRAVITY = 9.81  # m/s², with which the model's geopotential is defined
STANDARD_GRAVITY = 9.80665
# The ellipsoid WGS 84. DART has the two values of gravity in single precision.
EQUATORIAL_RADIUS, POLAR_RADIUS, ECCENTRICITY = 6_378_137.0, 6_356_752.3142, 0.081819
EQUATORIAL_GRAVITY, POLAR_GRAVITY = float(np.float32(9.7803253359)), float(np.float32(9.8321849378))
ROTATION_RATE, GRAVITATIONAL_PARAMETER = 7.292115e-5, 3.986004418e14


def gravity_field(lat: Vector) -> tuple[Vector, Vector]:
    """Return the Earth's effective radius (m) at these latitudes, and the geopotential at an infinite height.

    Gravity at sea level follows Somigliana's formula. Mahoney (2001), A discussion of various measures of altitude.
    """
    sin2, flattening = np.sin(lat) ** 2, 1 - POLAR_RADIUS / EQUATORIAL_RADIUS
    somigliana = POLAR_RADIUS * POLAR_GRAVITY / (EQUATORIAL_RADIUS * EQUATORIAL_GRAVITY) - 1
    gravity = EQUATORIAL_GRAVITY * (1 + somigliana * sin2) / np.sqrt(1 - ECCENTRICITY**2 * sin2)
    spin = (ROTATION_RATE * EQUATORIAL_RADIUS) ** 2 * POLAR_RADIUS / GRAVITATIONAL_PARAMETER
    radius = EQUATORIAL_RADIUS / (1 + flattening + spin - 2 * flattening * sin2)
    return radius, GRAVITY / STANDARD_GRAVITY * gravity * radius


def geometric_height(geopotential: Matrix, lat: Vector) -> Matrix:
    """Convert the model's geopotential to metres above sea level. The last axis runs over the latitudes (radians)."""
    radius, escape = gravity_field(lat)
    return radius * geopotential / (escape - geopotential)


class MassLevels(Levels):
    """The mass levels. Profiles are interpolated to a place before they are searched, in ln p or in height.

    surface_pressure: the variable at which the pressures begin. If None, it is extrapolated from two levels.
    down_to_ground: whether places between the ground and the first level are extrapolated to. If not, they fail.
    """

    in_each_column = False
    surface_level = 1.0
    normalized_scale_heights = True
    offset = 0.0  # the number in this stack of the place at mass level 0

    def __init__(self, layers: int, grid: HorizontalGrid, surface_pressure: str | None, down_to_ground: bool) -> None:
        super().__init__(layers)
        self.search_grid = self.grid = grid
        self.surface_pressure, self.down_to_ground = surface_pressure, down_to_ground
        self.inputs = {Vertical.PRESSURE: (PRESSURE, SURFACE_PRESSURE), Vertical.HEIGHT: (GEOPOTENTIAL, TERRAIN)}

    def needs(self, kind: Vertical) -> tuple[str, ...] | None:
        return () if kind == Vertical.UNDEFINED else super().needs(kind)

    def profiles(self, at: Columns, kind: Vertical) -> Matrix:
        if kind == Vertical.PRESSURE:
            return at[PRESSURE]
        faces = at[GEOPOTENTIAL]
        return geometric_height(0.5 * (faces[:-1] + faces[1:]), self._latitudes(at))

    def ground(self, at: Columns, kind: Vertical) -> Vector:
        if kind == Vertical.LEVEL:
            return np.ones(len(at))
        return at[SURFACE_PRESSURE if kind == Vertical.PRESSURE else TERRAIN]

    def _latitudes(self, at: Columns) -> Vector:
        return at.averaged(self.grid, lambda mass: self.grid.lat[mass.numbers])

    def search(self, sites: Sites) -> Search:
        """A place at the surface, or without a vertical, reads the first level. One on the last level fails."""
        targets = np.ascontiguousarray(sites.places.vertical)
        inside = 0.0 * sites.stencil.weights.sum(axis=1)  # NaN for a place off the grid
        if sites.kind in (Vertical.SURFACE, Vertical.UNDEFINED):
            return 1.0 + inside[:, None]
        if sites.kind == Vertical.LEVEL:
            return self._numbered(targets + inside, -np.inf)
        find = self._height_search(sites) if sites.kind == Vertical.HEIGHT else self._pressure_search(sites)
        return lambda at: self._numbered(find(at), 0.0 if self.down_to_ground else 1.0)

    def _numbered(self, mass_levels: Vector, lowest: float) -> Matrix:
        levels = mass_levels + self.offset
        return np.where((mass_levels >= lowest) & (levels < self.count), levels, np.nan)[:, None]

    def _pressure_search(self, sites: Sites) -> Callable[[Columns], Vector]:
        def find(at: Columns) -> Vector:
            aloft = at[PRESSURE]
            ground = at[self.surface_pressure] if self.surface_pressure else 1.5 * aloft[0] - 0.5 * aloft[1]
            ends = Beyond.FAIL, Beyond.FAIL
            return find_levels(np.vstack([ground, aloft]), sites.stencil, sites.places.vertical, True, ends) - 1.0

        return find

    def _height_search(self, sites: Sites) -> Callable[[Columns], Vector]:
        corners, weights = np.ascontiguousarray(sites.stencil.indices), np.ascontiguousarray(sites.stencil.weights)
        targets = np.ascontiguousarray(sites.places.vertical)
        fixed: list[Vector] = []  # what is the same for every member; the first call knows the columns

        def find(at: Columns) -> Vector:
            if not fixed:
                lat = self.grid.lat[at.numbers][corners].mean(axis=1)
                fixed[:] = *gravity_field(lat), sites.stencil.apply(at[TERRAIN])
            faces, levels = np.ascontiguousarray(at[GEOPOTENTIAL]), np.empty(len(targets))
            if faces.ndim != 2 or len(faces) < 3 or faces.shape[1] != len(at):
                raise ValueError(f"a geopotential of shape {faces.shape} is not one of two layers or more")
            _find_heights(faces, corners, weights, fixed[0], fixed[1], fixed[2], targets, levels)
            return levels

        return find


class FaceLevels(MassLevels):
    """The faces of the layers. A place is found among the mass levels, and lies half a level further up here."""

    offset = 0.5

    def __init__(self, mass: MassLevels) -> None:
        super().__init__(mass.count + 1, mass.grid, mass.surface_pressure, mass.down_to_ground)

    def fixed_profile(self, kind: Vertical) -> Vector | None:
        return np.arange(0.5, self.count, dtype=np.float64) if kind == Vertical.LEVEL else None

    def profiles(self, at: Columns, kind: Vertical) -> Matrix:
        if kind == Vertical.HEIGHT:
            return geometric_height(at[GEOPOTENTIAL], self._latitudes(at))
        logs = np.pad(np.log(at[PRESSURE]), ((1, 1), (0, 0)), "reflect", reflect_type="odd")
        return np.exp(0.5 * (logs[:-1] + logs[1:]))


@inner
def _geopotential(faces: Matrix, face: int, corners: Indices, weights: Matrix, place: int) -> float:
    total = 0.0
    for corner in range(corners.shape[1]):
        total += weights[place, corner] * faces[np.uint64(face), np.uint64(corners[place, corner])]
    return total


@kernel
def _find_heights(
    faces: Matrix,
    corners: Indices,
    weights: Matrix,
    radius: Vector,
    escape: Vector,
    ground: Vector,
    targets: Vector,
    levels: Vector,
) -> None:
    """Find each target's fractional mass level. A mass level is halfway in height between its faces.

    The layer is found by geopotential, so that only three faces need be converted to heights.
    """
    layers = len(faces) - 1
    lows, highs, wanted = np.empty(len(targets), np.int64), np.empty(len(targets), np.int64), np.empty(len(targets))
    for i in range(len(targets)):
        lows[i], highs[i], wanted[i] = 0, layers, escape[i] * targets[i] / (radius[i] + targets[i])
    for _ in range(halvings(layers)):
        for i in range(len(targets)):
            middle = (lows[i] + highs[i]) >> 1
            is_past = _geopotential(faces, middle, corners, weights, i) <= wanted[i]
            lows[i], highs[i] = narrowed(lows[i], middle, highs[i], is_past)
    for i in range(len(targets)):
        target, layer, top = targets[i], lows[i], highs[i]
        lower, upper = _geopotential(faces, layer, corners, weights, i), _geopotential(faces, top, corners, weights, i)
        lower, upper = radius[i] * lower / (escape[i] - lower), radius[i] * upper / (escape[i] - upper)
        centre = 0.5 * (lower + upper)
        if not target >= ground[i] or (target >= centre and top == layers):
            levels[i] = np.nan
        elif target < centre and layer == 0:
            levels[i] = (target - ground[i]) / (centre - ground[i])
        else:
            beyond = _geopotential(faces, top + 1 if target >= centre else layer - 1, corners, weights, i)
            next_centre = 0.5 * ((upper if target >= centre else lower) + radius[i] * beyond / (escape[i] - beyond))
            levels[i] = layer + 1.0 + (target - centre) / abs(next_centre - centre)
