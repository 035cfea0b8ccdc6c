"""The pressure and height of a state's levels."""

from collections.abc import Mapping

import numpy as np

from dart_py.utilities.arrays import Indices, Matrix, Vector

from .grid import Grid, midway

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


def altimeter_setting(surface_pressure: Matrix, elevation: Matrix) -> Matrix:
    """In hPa, from Pa and metres (Smithsonian Meteorological Tables). NaN outside 880 to 1100 hPa, as in DART."""
    exponent = 0.190284
    with np.errstate(invalid="ignore"):
        setting = ((0.01 * surface_pressure - 0.3) ** exponent + 8.4228807e-5 * elevation) ** (1 / exponent)
    return np.where((setting >= 880.0) & (setting < 1100.0), setting, np.nan)


class Atmosphere:
    """Profiles have one row for each level, from the top, and one column for each pair of `sides`."""

    def __init__(
        self, grid: Grid, surface_geopotential: Vector, slices: Mapping[str, slice], variable_mean_mass: bool
    ) -> None:
        """`slices` says where each quantity lies in the state."""
        self.grid, self._slices = grid, slices
        self.elevation = surface_geopotential / ELEVATION_GRAVITY
        self._species = MAJOR_SPECIES if variable_mean_mass else ()
        self.needed_for_heights = ("QTY_TEMPERATURE", "QTY_SPECIFIC_HUMIDITY", *self._species)
        self.has_heights = all(quantity in slices for quantity in self.needed_for_heights)

    def surface_pressure(self, state: Vector) -> Vector:
        return state[self._slices["QTY_SURFACE_PRESSURE"]]

    def pressures(self, state: Vector, sides: Indices) -> Matrix:
        return self.grid.a[:, None] + midway(self.surface_pressure(state), sides) * self.grid.b[:, None]

    def heights(self, state: Vector, sides: Indices) -> Matrix:
        """Metres above sea level, by the hypsometric equation. Layers meet halfway between levels in log pressure."""

        def profile(quantity: str) -> Matrix:
            return midway(state[self._slices[quantity]].reshape(self.grid.levels, -1), sides)

        gas_constant: Matrix | float = DRY_AIR_CONSTANT
        if self._species:
            shares = {species: profile(species) for species in self._species}
            shares["QTY_NITROGEN"] = 1.0 - np.sum(list(shares.values()), axis=0)
            gas_constant = UNIVERSAL_GAS_CONSTANT * sum(share / MOLAR_MASSES[gas] for gas, share in shares.items())
        virtual_temperature = profile("QTY_TEMPERATURE") * (1.0 + VAPOUR_EXCESS * profile("QTY_SPECIFIC_HUMIDITY"))
        scale_heights = gas_constant / CAM_GRAVITY * virtual_temperature

        with np.errstate(invalid="ignore", divide="ignore"):
            middles = np.log(self.pressures(state, sides))
            ground = np.log(midway(self.surface_pressure(state), sides))
            bottoms = np.vstack([0.5 * (middles[:-1] + middles[1:]), ground])
            thicknesses = scale_heights[1:] * np.diff(bottoms, axis=0)
            heights = midway(self.elevation, sides) + scale_heights * (bottoms - middles)
        heights[:-1] += np.cumsum(thicknesses[::-1], axis=0)[::-1]
        return geometric_height(heights, np.radians(self.grid.mass.lat[sides[0] // len(self.grid.mass.lon)]))
