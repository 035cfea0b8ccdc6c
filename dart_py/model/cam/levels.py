"""CAM's hybrid levels: their pressures, and their heights by the hypsometric equation."""

from typing import TYPE_CHECKING

import numpy as np

from dart_py.location import Vertical
from dart_py.model.cam.settings import CamSettings
from dart_py.model.cam.standard_atmosphere import standard_height
from dart_py.model.grid_model import Coordinate
from dart_py.model.horizontal import Columns, HorizontalGrid
from dart_py.model.vertical import HybridLevels
from dart_py.state_io.templates import read_complete
from dart_py.utilities.arrays import Matrix, Vector
from dart_py.utilities.errors import DartError

if TYPE_CHECKING:
    from netCDF4 import Dataset

SURFACE_PRESSURE, ELEVATION = SURFACE_QUANTITIES = ("QTY_SURFACE_PRESSURE", "QTY_SURFACE_ELEVATION")

# The variables of a file that describe the levels. Name: dimension, units, meaning.
LEVEL_COORDINATES = {
    "lev": ("lev", "hPa", "1000 (A + B) in the middle of each layer"),
    "ilev": ("ilev", "hPa", "1000 (A + B) between layers"),
    "hyam": ("lev", None, "A in the middle of each layer"),
    "hybm": ("lev", None, "B in the middle of each layer"),
    "hyai": ("ilev", None, "A between layers"),
    "hybi": ("ilev", None, "B between layers"),
}
FORMULA_TERMS = {"lev": "a: hyam b: hybm p0: P0 ps: PS", "ilev": "a: hyai b: hybi p0: P0 ps: PS"}

# DART's constants. It takes gravity and the gas constant to different figures in different places.
ELEVATION_GRAVITY, CAM_GRAVITY, STANDARD_GRAVITY = 9.81, 9.80616, 9.80665  # m/s²
DRY_AIR_CONSTANT, UNIVERSAL_GAS_CONSTANT = 287.04, 8314.0  # J/(kg K), J/(kmol K)
VAPOUR_EXCESS = 461.51 / 287.05 - 1.0  # R_v/R_d − 1
DRY_AIR_MOLAR_MASS = 28.9644  # kg/kmol
MOLAR_MASSES = {
    "QTY_ATOMIC_OXYGEN_MIXING_RATIO": 15.9994,
    "QTY_MOLEC_OXYGEN_MIXING_RATIO": 31.9988,
    "QTY_ATOMIC_H_MIXING_RATIO": 1.0074,
    "QTY_NITROGEN": 28.0135,
    "QTY_O3": 47.9982,
}
MAJOR_SPECIES = tuple(MOLAR_MASSES)[:3]  # nitrogen makes up the rest

# The Earth's ellipsoid and its normal gravity.
EQUATORIAL_RADIUS, POLAR_RADIUS, FLATTENING = 6378136.3, 6356751.6, 1 / 298.2564
SPIN = 0.003468  # centrifugal force over gravity, at the equator
EQUATORIAL_GRAVITY = 3.986004415e14 / EQUATORIAL_RADIUS**2 / (1 - FLATTENING + SPIN * (1.5 - 15 / 14 * FLATTENING))


def geometric_height(geopotential_height: Matrix, latitude: Vector) -> Matrix:
    """Invert H = (g/g₀)·r·z/(r + z), with the surface gravity g and radius r at a latitude in radians."""
    sine = np.sin(latitude)
    bulge = 5.3481622134089e-3 * sine**2 - 2.3448248012911e-5 / 4 * np.sin(2 * latitude) ** 2
    radius = np.hypot(EQUATORIAL_RADIUS * np.cos(latitude), POLAR_RADIUS * sine)
    limit = radius * EQUATORIAL_GRAVITY * (1 + bulge) / STANDARD_GRAVITY
    return radius * geopotential_height / (limit - geopotential_height)


class CamLevels(HybridLevels):
    """The levels of a CAM initial file, from the top down. On each the pressure is A·P0 + B·PS.

    mass_grid: the columns in which the surface pressure, the temperature and the humidity lie.
    """

    def __init__(self, template: "Dataset", mass_grid: HorizontalGrid, settings: CamSettings) -> None:
        self.arrays = {name: read_complete(template, name) for name in LEVEL_COORDINATES}
        self.p0 = float(read_complete(template, "P0")[0]) if "P0" in template.variables else 100_000.0
        for name, values in self.arrays.items():
            if len(values) != (needed := len(self.arrays["lev"]) + (LEVEL_COORDINATES[name][0] == "ilev")):
                raise DartError(f"'{name}' has {len(values)} values where the grid needs {needed}. Use CAM's own file.")
        super().__init__(
            self.p0 * self.arrays["hyam"], self.arrays["hybm"], logarithmic=settings.use_log_vertical_scale
        )
        self.reference_pressures = self.a + self.p0 * self.b
        if self.count < 2 or not (np.diff(self.reference_pressures) > 0).all():
            raise DartError("its hyam + hybm must increase through two or more points, as in CAM's own files.")
        self.mass_grid, self.top = mass_grid, self.p0 * self.arrays["hyai"][0]
        self.normalized_scale_heights = not settings.no_normalization_of_scale_heights
        self._species = MAJOR_SPECIES if settings.use_variable_mean_mass else ()
        self.needed_for_heights = ("QTY_TEMPERATURE", "QTY_SPECIFIC_HUMIDITY", *self._species)
        self.inputs = {**self.inputs, Vertical.HEIGHT: (*SURFACE_QUANTITIES, *self.needed_for_heights)}

    def profiles(self, at: Columns, kind: Vertical) -> Matrix:
        return self._heights(at) if kind == Vertical.HEIGHT else super().profiles(at, kind)

    def ground(self, at: Columns, kind: Vertical) -> Vector:
        return at[ELEVATION] if kind == Vertical.HEIGHT else super().ground(at, kind)

    def values(self, at: Columns, kind: Vertical) -> Matrix:
        """As in DART, a staggered wind's scale height is normalized by the surface pressure on one side of it."""
        if kind != Vertical.SCALE_HEIGHT:
            return super().values(at, kind)
        return self.scale_height(self.profiles(at, Vertical.PRESSURE), at.first_side(self.mass_grid)[SURFACE_PRESSURE])

    def _heights(self, at: Columns) -> Matrix:
        """Compute metres above sea level. Layers meet halfway between levels in log pressure."""
        gas_constant: Matrix | float = DRY_AIR_CONSTANT
        if self._species:
            shares = {species: at[species] for species in self._species}
            shares["QTY_NITROGEN"] = 1.0 - np.sum(list(shares.values()), axis=0)
            gas_constant = UNIVERSAL_GAS_CONSTANT * sum(share / MOLAR_MASSES[gas] for gas, share in shares.items())
        virtual_temperature = at["QTY_TEMPERATURE"] * (1.0 + VAPOUR_EXCESS * at["QTY_SPECIFIC_HUMIDITY"])
        scale_heights = gas_constant / CAM_GRAVITY * virtual_temperature

        middles = np.log(self.profiles(at, Vertical.PRESSURE))
        bottoms = np.vstack([0.5 * (middles[:-1] + middles[1:]), np.log(at[SURFACE_PRESSURE])])
        thicknesses = scale_heights[1:] * np.diff(bottoms, axis=0)
        heights = at[ELEVATION] + scale_heights * (bottoms - middles)
        heights[:-1] += np.cumsum(thicknesses[::-1], axis=0)[::-1]
        return geometric_height(heights, self.mass_grid.lat[at.first_side(self.mass_grid).numbers])

    def reference_value(self, level: int, kind: Vertical) -> float:
        """Say where a level, counted from 1, lies in the standard atmosphere with a surface pressure of P0."""
        pressure = self.reference_pressures[level - 1]
        if kind == Vertical.HEIGHT:
            return standard_height(pressure, self.top, self.logarithmic)
        if kind == Vertical.SCALE_HEIGHT:
            return float(self.scale_height(pressure, self.p0))
        return float(level if kind == Vertical.LEVEL else pressure)

    def coordinates(self) -> list[Coordinate]:
        """Describe the levels for a new file."""
        described = []
        for name, (dimension, units, meaning) in LEVEL_COORDINATES.items():
            attributes = {"long_name": meaning} | ({"units": units} if units else {})
            if name in FORMULA_TERMS:
                attributes |= {"positive": "down", "formula_terms": FORMULA_TERMS[name]}
                attributes["standard_name"] = "atmosphere_hybrid_sigma_pressure_coordinate"
            described.append(Coordinate(name, (dimension,), self.arrays[name], attributes, "f4"))
        reference = {"long_name": "reference pressure", "units": "Pa"}
        return [*described, Coordinate("P0", (), np.array(self.p0), reference, "f4")]
