"""Weather radar: reflectivity, the fall speed of precipitation, and the Doppler velocity along the beam.

Reflectivity and fall speed come from the state where it has them. Elsewhere `microphysics_type` says how to get them.
"""

import math
from collections.abc import Callable, Collection, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dart_py.namelist import Group, entry
from dart_py.obs_def.obs_types import types_like
from dart_py.obs_def.operator import ForwardOperator, Members
from dart_py.utilities.arrays import MISSING, Ensemble, Indices, Vector

REFLECTIVITY, FALL_SPEED, DENSITY = "QTY_RADAR_REFLECTIVITY", "QTY_POWER_WEIGHTED_FALL_SPEED", "QTY_DENSITY"
WIND = ("QTY_U_WIND_COMPONENT", "QTY_V_WIND_COMPONENT", "QTY_VERTICAL_VELOCITY")
KESSLER, LIN, FROM_REFLECTIVITY = 1, 2, 5  # values of microphysics_type
WITH_RAIN = (DENSITY, "QTY_TEMPERATURE", "QTY_RAINWATER_MIXING_RATIO")
SCHEMES_READ = {KESSLER: WITH_RAIN, LIN: (*WITH_RAIN, "QTY_GRAUPEL_MIXING_RATIO", "QTY_SNOW_MIXING_RATIO")}

LEAST_MIXING_RATIO = 1e-6  # kg/kg; less gives no echo
FREEZING_POINT = 273.15  # K
TO_MILLIMETRES = 1e18  # from m⁶/m³ to mm⁶/m³
GRAVITY, DRAG_COEFFICIENT = 9.81, 0.6
WET_EXPONENT = 0.95  # wet graupel is too large for Rayleigh scattering (Smith et al. 1975)


class ObsDefRadarNml(Group, name="obs_def_radar_mod_nml"):
    apply_ref_limit_to_obs: bool = entry(
        False,
        "Replace observed reflectivities below reflectivity_limit_obs.",
        differs="Only filter and perfect_model_obs do so; the other programs leave the values as they are.",
    )
    reflectivity_limit_obs: float = entry(-10.0, "The dBZ below which an observed value is replaced.")
    lowest_reflectivity_obs: float = entry(-10.0, "The dBZ that replaces it.")
    apply_ref_limit_to_fwd_op: bool = entry(False, "Replace estimates below reflectivity_limit_fwd_op.")
    reflectivity_limit_fwd_op: float = entry(-10.0, "The dBZ below which a member's estimate is replaced.")
    lowest_reflectivity_fwd_op: float = entry(-10.0, "The dBZ that replaces it.")
    max_radial_vel_obs: int = entry(1000000, "The size of a table in the Fortran.", no_effect=True)
    microphysics_type: int = entry(
        2,
        "For what the state lacks: 1 uses rain, 2 rain, snow and graupel, 3 and 4 nothing, 5 the state's "
        "reflectivity (with allow_dbztowt_conv). If it is negative, precipitation does not fall.",
        differs="With 1 there is no snow or graupel, where DART reads values that it has not set.",
    )
    allow_dbztowt_conv: bool = entry(False, "With microphysics_type 5, estimate the fall speed from reflectivity.")
    allow_wet_graupel: bool = entry(False, "Graupel above freezing has a coat of water.")
    dielectric_factor: float = entry(0.224, "The echo of ice relative to that of water.", minimum=0)
    n0_rain: float = entry(8.0e6, "The intercept of the distribution of raindrops' sizes, in m⁻⁴.", above=0)
    n0_graupel: float = entry(4.0e6, "The same for graupel.", above=0)
    n0_snow: float = entry(3.0e6, "The same for snow.", above=0)
    rho_rain: float = entry(1000.0, "The density of raindrops, in kg/m³.", above=0)
    rho_graupel: float = entry(400.0, "The density of graupel, in kg/m³.", above=0)
    rho_snow: float = entry(100.0, "The density of snow, in kg/m³.", above=0)


def _species(
    settings: ObsDefRadarNml, density: Ensemble, temperature: Ensemble, rain: Ensemble, *frozen: Ensemble
) -> Iterator[tuple[Ensemble, Ensemble]]:
    """Yield the reflectivity factor (mm⁶/m³) and the echo's fall speed (m/s) of rain, and of any graupel and snow.

    Diameters D are distributed as n0 exp(-D / size), so the echo, which goes with D⁶, is 6! n0 size⁷. Particles that
    fall at a D^b give it the speed a size^b Γ(7 + b) / 6!. The constants are those of Lin et al. (1983).
    """

    def moments(mixing_ratio: Ensemble, n0: float, rho: float, gamma: float, b: float) -> tuple[Ensemble, Ensemble]:
        size = (np.where(mixing_ratio < LEAST_MIXING_RATIO, 0.0, density * mixing_ratio) / (math.pi * rho * n0)) ** 0.25
        return TO_MILLIMETRES * 720 * n0 * size**7, size**b * gamma / (720 * np.sqrt(density))

    echo, speed = moments(rain, settings.n0_rain, settings.rho_rain, 3376.92, 0.8)
    yield echo, 842.0 * speed
    if frozen:
        is_frozen, ice = temperature < FREEZING_POINT, settings.dielectric_factor / settings.rho_rain**2
        echo, speed = moments(frozen[0], settings.n0_graupel, settings.rho_graupel, 1871.25, 0.5)
        is_dry = is_frozen | (not settings.allow_wet_graupel)
        speed *= math.sqrt(4 * GRAVITY * settings.rho_graupel / (3 * DRAG_COEFFICIENT))
        yield np.where(is_dry, ice * settings.rho_graupel**2 * echo, echo**WET_EXPONENT), speed
        echo, speed = moments(frozen[1], settings.n0_snow, settings.rho_snow, 1155.38, 0.25)
        yield np.where(is_frozen, ice * settings.rho_snow**2 * echo, echo), 4.84 * speed


def scheme_reflectivity(settings: ObsDefRadarNml, *inputs: Ensemble) -> Ensemble:
    """Return dBZ from the quantities in SCHEMES_READ. Clear air has that of the smallest number, about -3077."""
    echo = sum(echo for echo, _ in _species(settings, *inputs))
    return 10 * np.log10(np.maximum(echo, np.finfo(float).tiny))


def scheme_fall_speed(settings: ObsDefRadarNml, *inputs: Ensemble) -> Ensemble:
    """Return the mean of the species' fall speeds in m/s, each weighted by its echo. It is 0 in clear air."""
    species = list(_species(settings, *inputs))
    total = sum(echo for echo, _ in species)
    return np.where(total == 0, 0.0, sum(echo * speed for echo, speed in species) / total)


def empirical_fall_speed(dbz: Ensemble, density: Ensemble) -> Ensemble:
    """Return m/s by Joss and Waldvogel (1970), with Foote and du Toit's (1969) correction for thin air."""
    # DART has the constants in single precision.
    tenth, factor, exponent, sea_level_density, thinning = np.array([0.1, 2.6, 0.107, 1.2, 0.4], "f4").tolist()
    return factor * 10.0 ** (tenth * exponent * dbz) * (sea_level_density / density) ** thinning


def floored(dbz: Ensemble, limit: float, lowest: float) -> Ensemble:
    """Replace the reflectivities below a limit, so that clear air and weak echoes count as the same."""
    return np.where((dbz < limit) & (dbz != MISSING), lowest, dbz)


class Way(NamedTuple):
    """One way to get a value: the quantities to interpolate, and the formula that is given them."""

    reads: tuple[str, ...]
    formula: Callable[..., Any]


class _Radar(ForwardOperator):
    """Tries its `ways` in turn, since a nest may have a variable that its parent lacks."""

    Settings = ObsDefRadarNml
    may_read = (REFLECTIVITY, FALL_SPEED, *SCHEMES_READ[LIN])
    sources: tuple[str, ...] = ()  # a model needs one of these, whatever the settings are

    @classmethod
    def lacking(cls, obs_type: str, available: Collection[str]) -> list[str]:
        has_source = not cls.sources or any(quantity in available for quantity in cls.sources)
        return super().lacking(obs_type, available) or ([] if has_source else list(cls.sources))

    def ways(self) -> Iterator[Way]:
        raise NotImplementedError

    def finish(self, values: Ensemble, rows: Indices, *own: Ensemble) -> Ensemble:
        """Turn a way's values into the estimates of these observations. `own` are the quantities in `reads`."""
        return values

    def prepare(self) -> None:
        self._ways = [way for way in self.ways() if all(quantity in self.available for quantity in way.reads)]
        if not self._ways:
            needs = ", or else ".join(
                " and ".join(q for q in way.reads if q not in self.available) for way in self.ways()
            )
            cause = f"with microphysics_type = {self.settings.microphysics_type}, {self.obs_type} needs {needs}."
            cure = "Add that to the state, change &obs_def_radar_mod_nml, or remove the type."
            self.refuse(np.ones(len(self.locations), dtype=bool), f"{cause} {cure}")

    def compute(self, members: Members) -> Ensemble:
        estimates, rows = np.full((len(members), len(self.locations)), np.nan), np.arange(len(self.locations))
        for way in self._ways:
            reads, own = (*self.reads, *way.reads), len(self.reads)
            required = np.isnan(estimates[:, rows]) & (way is self._ways[-1])
            found = members.interpolate_all(reads, self.locations[rows], rows, required=required) if reads else []
            values = self.finish(way.formula(*found[own:]), rows, *found[:own])
            estimates[:, rows] = np.where(np.isnan(estimates[:, rows]), values, estimates[:, rows])
            if not len(rows := np.flatnonzero(np.isnan(estimates).any(axis=0))):
                break
        return estimates

    def _floor(self, dbz: Ensemble) -> Ensemble:
        settings = self.settings
        if not settings.apply_ref_limit_to_fwd_op:
            return dbz
        return floored(dbz, settings.reflectivity_limit_fwd_op, settings.lowest_reflectivity_fwd_op)


class Reflectivity(_Radar):
    """The reflectivity in dBZ. The floor is applied after interpolation."""

    types = types_like("RADAR_(CLEARAIR_)?REFLECTIVITY")
    sources = (REFLECTIVITY, "QTY_RAINWATER_MIXING_RATIO")

    @classmethod
    def as_read(cls, values: Vector, settings: ObsDefRadarNml) -> Vector:
        if not settings.apply_ref_limit_to_obs:
            return values
        return floored(values, settings.reflectivity_limit_obs, settings.lowest_reflectivity_obs)

    def ways(self) -> Iterator[Way]:
        yield Way((REFLECTIVITY,), np.asarray)
        if reads := SCHEMES_READ.get(self.settings.microphysics_type):
            yield Way(reads, partial(scheme_reflectivity, self.settings))

    def finish(self, values: Ensemble, rows: Indices, *own: Ensemble) -> Ensemble:
        return self._floor(values)


class FallSpeed(_Radar):
    """The speed in m/s at which the echo falls through the air."""

    types = types_like("PRECIPITATION_FALL_SPEED")
    sources: tuple[str, ...] = (FALL_SPEED, REFLECTIVITY, "QTY_RAINWATER_MIXING_RATIO")

    def ways(self) -> Iterator[Way]:
        scheme = self.settings.microphysics_type
        yield Way((FALL_SPEED,), np.asarray)
        if scheme in SCHEMES_READ:
            yield Way(SCHEMES_READ[scheme], partial(scheme_fall_speed, self.settings))
        elif scheme == FROM_REFLECTIVITY and self.settings.allow_dbztowt_conv:
            yield Way((REFLECTIVITY, DENSITY), lambda dbz, density: empirical_fall_speed(self._floor(dbz), density))
        elif scheme < 0:
            yield Way((), lambda: 0.0)


class RadialVelocity(FallSpeed):
    """The echo's velocity away from the radar, in m/s. Observations must have been unfolded already."""

    types = types_like("DOPPLER_RADIAL_VELOCITY")
    reads = WIND
    sources = ()

    def prepare(self) -> None:
        super().prepare()
        cause = "a radial velocity needs the beam's direction after dir3d, as three numbers from -1 to 1. Correct it."
        self.refuse(np.full(len(self.locations), self.metadata.shape[1] < 8), cause)
        self.beam = np.ascontiguousarray(self.metadata[:, 4:7].T)  # east, north and up; the radar's place comes first
        self.refuse(~(abs(self.beam).max(axis=0) <= 1), cause)

    def finish(self, values: Ensemble, rows: Indices, *own: Ensemble) -> Ensemble:
        (u, v, w), (east, north, up) = own, self.beam[:, rows]
        return east * u + north * v + up * (w - values)
