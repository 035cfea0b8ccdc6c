"""Finding a tropical cyclone in a member, near the place where it was observed."""

from collections.abc import Sequence

import numpy as np

from dart_py.location import Locations
from dart_py.model.grid_model.interpolation import groups_of
from dart_py.model.horizontal import Columns, ColumnSet
from dart_py.model.vertical.mass import GEOPOTENTIAL, GRAVITY, PRESSURE
from dart_py.utilities.arrays import Ensemble, Indices, Matrix, Vector

from .domain import WrfDomain
from .quantities import temperature
from .settings import WrfSettings

QUANTITIES = {  # and the variables that each needs
    "QTY_VORTEX_LAT": ("U", "V", PRESSURE),
    "QTY_VORTEX_LON": ("U", "V", PRESSURE),
    "QTY_VORTEX_PMIN": (PRESSURE,),
    "QTY_VORTEX_WMAX": ("U", "V"),
}
# The reduction to sea level is that of MM5 and RIP, after Shuell.
GAS_CONSTANT, LAPSE_RATE = 287.04, 0.0065
ABOVE_BOUNDARY_LAYER = 10_000.0  # Pa
WARM = 273.16 + 17.5  # K


def quantities_of(domains: Sequence[WrfDomain]) -> list[str]:
    """List the quantities of a vortex that some domain can give."""
    return [name for name, needs in QUANTITIES.items() if any(domain.has(needs) for domain in domains)]


class Tracker:
    """Gives one quantity of the vortex near each place: degrees, the least sea-level pressure in Pa, or m/s.

    A member fails if its extreme lies on the rim of the square that is searched, since the vortex may be beyond it.
    """

    def __init__(self, domains: Sequence[WrfDomain], settings: WrfSettings, quantity: str, places: Locations) -> None:
        self.quantity, self.places, self.squares = quantity, places, {}
        for group in groups_of(domains[::-1], places):
            assert isinstance(group.domain, WrfDomain)
            frame = group.domain.grid.frame
            i, j = frame.positions(group.places.lon, group.places.lat)
            for n in np.flatnonzero(frame.covers(i, j) & group.domain.has(QUANTITIES[quantity])):
                self.squares[group.rows[n]] = _Square(group.domain, settings, int(i[n]), int(j[n]))

    def __call__(self, states: Ensemble) -> Ensemble:
        values = np.full((len(states), len(self.places)), np.nan)
        for member, state in enumerate(states):
            for row, square in self.squares.items():
                if self.quantity == "QTY_VORTEX_WMAX":
                    values[member, row] = square.strongest_wind(state)
                elif self.quantity == "QTY_VORTEX_PMIN":
                    values[member, row] = square.least_pressure(state)
                else:
                    lon, lat = np.degrees(square.centre(state))
                    observed = np.degrees(self.places.lon[row])  # members must agree on the turn of the longitude
                    lon = (observed + 180) % 360 - 180 + (lon - observed + 180) % 360 - 180
                    values[member, row] = lat if self.quantity == "QTY_VORTEX_LAT" else lon
        return values


class _Square:
    """The mass points within center_search_half_length of one, and a margin around them for the circulation."""

    def __init__(self, domain: WrfDomain, settings: WrfSettings, i: int, j: int) -> None:
        self.domain, self.settings, self.cell = domain, settings, domain.template.number("DX")
        half = int(settings.center_search_half_length / self.cell + 0.5)
        margin = int(settings.circulation_radius / self.cell) + 1
        frame = domain.grid.frame

        def points(reach: int) -> tuple[Indices, Indices]:
            rows, columns = np.arange(j - reach, j + reach + 1), np.arange(i - reach, i + reach + 1)
            rows = rows if frame.periodic_y else rows[(rows >= 0) & (rows < frame.ny)]
            return rows, columns if frame.periodic_x else columns[(columns >= 0) & (columns < frame.nx)]

        inner, outer = points(half), points(half + margin)
        self.shape, self.wider_shape = ((len(rows), len(columns)) for rows, columns in (inner, outer))
        self.within = np.ix_(*(small - large[0] for small, large in zip(inner, outer, strict=True)))
        self.columns, self.wider = (
            ColumnSet(domain.grid, (rows[:, None] % frame.ny * frame.nx + columns % frame.nx).ravel())
            for rows, columns in (inner, outer)
        )

    def strongest_wind(self, state: Vector) -> float:
        """Return the greatest speed at 10 m, or on the first level if the state lacks U10 and V10."""
        at = self.domain.columns(state, self.columns)
        u, v = (at["U10"], at["V10"]) if self.domain.has(["U10", "V10"]) else (at["U"][0], at["V"][0])
        speed = np.hypot(u, v).reshape(self.shape)
        return float(speed.max()) if speed[1:-1, 1:-1].max(initial=-1.0) == speed.max() else np.nan

    def least_pressure(self, state: Vector) -> float:
        at = self.domain.columns(state, self.columns)
        return -self._peak(-sea_level_pressure(at, self.domain.theta).reshape(self.shape))[0]

    def centre(self, state: Vector) -> tuple[float, float]:
        """Return the longitude and latitude around which the cyclonic circulation is greatest."""
        from scipy.signal import fftconvolve

        if min(self.shape) < 3:
            return np.nan, np.nan
        at, level = self.domain.columns(state, self.wider), self.settings.circulation_pres_level
        u, v = (on_pressure(at[name], at[PRESSURE], level).reshape(self.wider_shape) for name in "UV")
        lon, lat = (each[self.columns.numbers].reshape(self.shape) for each in (at.grid.lon, at.grid.lat))
        vorticity = np.copysign(1.0, lat.mean()) * np.subtract(np.gradient(v, axis=1), np.gradient(u, axis=0))
        radius = self.settings.circulation_radius / self.cell
        steps = np.arange(-int(radius), int(radius) + 1)
        disc = (np.hypot(steps, steps[:, None]) <= radius).astype(float)
        mean = fftconvolve(vorticity, disc, "same") / fftconvolve(np.ones_like(vorticity), disc, "same")
        peak, row, column = self._peak(mean[self.within])
        if np.isnan(peak):
            return np.nan, np.nan
        # Directions in space are interpolated, since longitudes may jump within the square.
        weights = np.outer(
            *(np.maximum(1 - abs(np.arange(n) - x), 0) for n, x in zip(self.shape, (row, column), strict=True))
        )
        x, y, z = (np.sum(weights * a) for a in (np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)))
        return np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))

    def _peak(self, field: Matrix) -> tuple[float, float, float]:
        """Return the greatest value of the natural bicubic spline through a field, and its row and column."""
        from scipy.interpolate import CubicSpline

        if min(field.shape) < 3 or not np.isfinite(field).all():
            return np.nan, np.nan, np.nan
        scale = self.settings.center_spline_grid_scale
        for axis, count in enumerate(self.shape):
            spline = CubicSpline(np.arange(count), field, axis=axis, bc_type="natural")
            field = spline(np.arange((count - 1) * scale + 1) / scale)
        row, column = np.unravel_index(field.argmax(), field.shape)
        is_inside = scale <= row < field.shape[0] - scale and scale <= column < field.shape[1] - scale
        return field[row, column] if is_inside else np.nan, float(row / scale), float(column / scale)


def on_pressure(values: Matrix, pressures: Matrix, target: Vector | float) -> Vector:
    """Interpolate (levels, columns) to a pressure, linearly in ln p. Beyond the levels, the nearest one serves."""
    below = ((pressures >= target).sum(axis=0) - 1).clip(0, len(pressures) - 2)
    lower, upper = (below, np.arange(len(below))), (below + 1, np.arange(len(below)))
    fraction = (np.log(pressures[lower] / target) / np.log(pressures[lower] / pressures[upper])).clip(0, 1)
    return values[lower] + fraction * (values[upper] - values[lower])


def sea_level_pressure(at: Columns, theta: str) -> Vector:
    """Reduce the first level's pressure to sea level, with temperatures from 100 hPa above it."""
    pressure, geopotential = at[PRESSURE], at[GEOPOTENTIAL]
    heights = 0.5 * (geopotential[:-1] + geopotential[1:]) / GRAVITY
    virtual = temperature(at[theta], pressure) * (1 + 0.608 * at["QVAPOR"])
    aloft = pressure[0] - ABOVE_BOUNDARY_LAYER
    t_aloft, z_aloft = on_pressure(virtual, pressure, aloft), on_pressure(heights, pressure, aloft)
    t_ground = t_aloft * (pressure[0] / aloft) ** (LAPSE_RATE * GAS_CONSTANT / GRAVITY)
    is_capped = (t_ground <= WARM) & (t_aloft + LAPSE_RATE * z_aloft >= WARM)
    t_sea = np.where(is_capped, WARM, WARM - 0.005 * (t_ground - WARM) ** 2)
    return pressure[0] * np.exp(2 * GRAVITY * heights[0] / (GAS_CONSTANT * (t_sea + t_ground)))
