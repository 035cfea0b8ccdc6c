"""How each of DART's quantities follows from WRF's variables, which are known by their names alone."""

from collections.abc import Callable
from functools import partial

import numpy as np

from dart_py.location import Vertical
from dart_py.model.grid_model import LATITUDE, LONGITUDE, Constant, Derived, Diagnosed, DiagnosedOnLevels
from dart_py.model.grid_model.variables import GridVariable
from dart_py.model.vertical.mass import (
    GEOPOTENTIAL,
    GRAVITY,
    PRESSURE,
    SURFACE_PRESSURE,
    TERRAIN,
    FaceLevels,
    MassLevels,
)
from dart_py.utilities.arrays import Matrix, Vector

from .files import Template

DRY_GAS_CONSTANT, VAPOUR_GAS_CONSTANT = 287.0, 461.6  # J/(kg K)
KAPPA, HEAT_CAPACITY_RATIO = 2 / 7, 1.4  # R / cp and cp / cv
REFERENCE_PRESSURE = 100_000.0  # Pa
BASE_THETA = 300.0  # K; the files hold the departure from it

STATION = (Vertical.SURFACE,)
NO_HEIGHT = (Vertical.SURFACE, Vertical.UNDEFINED)
ALOFT = (Vertical.LEVEL, Vertical.PRESSURE, Vertical.HEIGHT, Vertical.UNDEFINED)

# The variables that are interpolated as they are, by quantity (without QTY_).
AS_THEY_ARE = {
    "VERTICAL_VELOCITY": "W",
    "CONDENSATIONAL_HEATING": "H_DIABATIC",
    "POWER_WEIGHTED_FALL_SPEED": "FALL_SPD_Z_WEIGHTED",
    "RADAR_REFLECTIVITY": "REFL_10CM",
    "DIFFERENTIAL_REFLECTIVITY": "DIFF_REFL_10CM",
    "SPECIFIC_DIFFERENTIAL_PHASE": "SPEC_DIFF_10CM",
    "CLOUD_FRACTION": "CLDFRA",
}
# Those of which a negative value on a level counts as 0.
NOT_NEGATIVE = {
    "RAINWATER_MIXING_RATIO": "QRAIN",
    "GRAUPEL_MIXING_RATIO": "QGRAUP",
    "HAIL_MIXING_RATIO": "QHAIL",
    "SNOW_MIXING_RATIO": "QSNOW",
    "ICE_MIXING_RATIO": "QICE",
    "CLOUDWATER_MIXING_RATIO": "QCLOUD",
    "DROPLET_NUMBER_CONCENTR": "QNDRP",
    "ICE_NUMBER_CONCENTRATION": "QNICE",
    "SNOW_NUMBER_CONCENTR": "QNSNOW",
    "RAIN_NUMBER_CONCENTR": "QNRAIN",
    "GRAUPEL_NUMBER_CONCENTR": "QNGRAUPEL",
    "HAIL_NUMBER_CONCENTR": "QNHAIL",
}
EFFECTIVE_RADII = {"CLOUDWATER_DE": "RE_QC", "CLOUD_ICE_DE": "RE_QI"}  # in metres; the quantities are diameters in µm


def pressure(theta: Matrix, vapour: Matrix, density: Matrix) -> Matrix:
    """Return the pressure in Pa by the gas law, from WRF's θ - 300 K, the mixing ratio and the density of dry air."""
    gas_constant = DRY_GAS_CONSTANT + VAPOUR_GAS_CONSTANT * vapour
    ratio = gas_constant * (BASE_THETA + theta) * density / REFERENCE_PRESSURE
    return REFERENCE_PRESSURE * ratio**HEAT_CAPACITY_RATIO


def temperature(theta: Matrix, pressure: Matrix) -> Matrix:
    """Return the temperature in K, from WRF's θ - 300 K and the pressure in Pa."""
    return (BASE_THETA + theta) * (pressure / REFERENCE_PRESSURE) ** KAPPA


def specific_humidity(mixing_ratio: Matrix) -> Matrix:
    return mixing_ratio / (1 + mixing_ratio)


def unchanged(values: Matrix) -> Matrix:
    return values


def not_negative(values: Matrix) -> Matrix:
    return np.maximum(values, 0.0)


def air_variables(template: Template, levels: MassLevels, faces: FaceLevels, theta: str) -> list[GridVariable]:
    """List the base state, and the geopotential, density and pressure that follow from it on the grid.

    theta: the name of the potential temperature. With T, levels follow the terrain, as in DART before v11.4.1.
    """
    grid, step = template.grid, -template["DNW"][:, None]
    c1, c2 = (template[name][:, None] for name in ("C1H", "C2H")) if template.is_hybrid and theta != "T" else (1, 0)

    def density(mu: Vector, base: Vector, geopotential: Matrix) -> Matrix:
        """By hydrostatic balance, this is a layer's weight over its depth in geopotential."""
        return step * (c1 * (mu + base) + c2) / np.diff(geopotential, axis=0)

    top = float(template["P_TOP"])
    return [
        Constant(TERRAIN, template["HGT"], grid),
        Constant("XLAND", np.trunc(template["XLAND"]), grid),
        Constant("base mass", template["MUB"], grid),
        Constant("base geopotential", template["PHB"], grid, faces),
        Diagnosed(GEOPOTENTIAL, ["PH", "base geopotential"], np.add, grid, faces),
        Diagnosed("QTY_DENSITY", ["MU", "base mass", GEOPOTENTIAL], density, grid, levels),
        Diagnosed(PRESSURE, [theta, "QVAPOR", "QTY_DENSITY"], pressure, grid, levels),
        Diagnosed(SURFACE_PRESSURE, ["PSFC"], unchanged, grid),
        Diagnosed(SURFACE_PRESSURE, ["MU", "base mass"], lambda mu, base: top + base + mu, grid),
    ]


def observed_quantities(template: Template, levels: MassLevels, theta: str) -> list[GridVariable | Derived]:
    """List the ways to each quantity. A station is given the field at 2 m or 10 m, or fails if the state lacks it."""
    on_levels = partial(DiagnosedOnLevels, grid=template.grid, levels=levels)
    is_old = theta == "T"  # until v11.6, DART gave a station the first level's temperature, and Q2 as it is

    def wind(component: int) -> Callable[..., Matrix]:
        return lambda u, v, lon, lat: template.frame.true_wind(u, v, lon, lat)[component]

    ways: list[GridVariable | Derived] = [
        on_levels("QTY_TEMPERATURE", [theta, PRESSURE], temperature, serves=None if is_old else ALOFT),
        Derived("QTY_TEMPERATURE", ["T2"], unchanged, STATION),
        Derived("QTY_2M_TEMPERATURE", ["T2"], unchanged, NO_HEIGHT),
        Derived("QTY_SKIN_TEMPERATURE", ["TSK"], unchanged, NO_HEIGHT),
        Derived("QTY_POTENTIAL_TEMPERATURE", [theta], partial(np.add, BASE_THETA), ALOFT),
        Derived("QTY_POTENTIAL_TEMPERATURE", ["TH2"], unchanged, STATION),
        on_levels("QTY_SPECIFIC_HUMIDITY", ["QVAPOR"], specific_humidity, serves=ALOFT),
        Derived("QTY_SPECIFIC_HUMIDITY", ["Q2"], specific_humidity, STATION),
        Derived("QTY_2M_SPECIFIC_HUMIDITY", ["Q2"], unchanged if is_old else specific_humidity, NO_HEIGHT),
        on_levels("QTY_VAPOR_MIXING_RATIO", ["QVAPOR"], not_negative, serves=ALOFT),
        Derived("QTY_VAPOR_MIXING_RATIO", ["Q2"], not_negative, STATION),
        Derived("QTY_GEOPOTENTIAL_HEIGHT", [GEOPOTENTIAL], lambda geopotential: geopotential / GRAVITY),
        Derived("QTY_SURFACE_ELEVATION", [TERRAIN], unchanged, NO_HEIGHT),
        Derived("QTY_LANDMASK", ["XLAND"], unchanged, NO_HEIGHT),
        Derived("QTY_SURFACE_TYPE", ["XLAND"], lambda xland: xland - 1, NO_HEIGHT),
    ]
    for quantity in ("QTY_PRESSURE", "QTY_SURFACE_PRESSURE"):  # the kind of vertical decides which is meant
        ways += [Derived(quantity, [PRESSURE], unchanged, ALOFT), Derived(quantity, ["PSFC"], unchanged, STATION)]
    for component, name in enumerate(("U_WIND_COMPONENT", "V_WIND_COMPONENT")):
        ways += [
            Derived(f"QTY_{name}", ["U", "V", LONGITUDE, LATITUDE], wind(component), ALOFT),
            Derived(f"QTY_{name}", ["U10", "V10", LONGITUDE, LATITUDE], wind(component), STATION),
            Derived(f"QTY_10M_{name}", ["U10", "V10", LONGITUDE, LATITUDE], wind(component), NO_HEIGHT),
        ]
    ways += [Derived(f"QTY_{quantity}", [name], unchanged) for quantity, name in AS_THEY_ARE.items()]
    ways += [on_levels(f"QTY_{quantity}", [name], not_negative) for quantity, name in NOT_NEGATIVE.items()]
    ways += [on_levels(f"QTY_{q}", [name], lambda r: 2e6 * not_negative(r)) for q, name in EFFECTIVE_RADII.items()]
    return ways
