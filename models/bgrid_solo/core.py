"""The dry primitive equations in sigma coordinates, split into gravity-wave and advection steps (Wyman 2000)."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from dart_py.utilities.arrays import Matrix, Table
from dart_py.utilities.compiled import inner, kernel
from dart_py.utilities.compiled.vectors import WIDEST, aligned, put_at, zero

from . import polar_filter, rows
from .adjustment import SCRATCH_SLABS, adjust, pressure_terms
from .advection import advect, diffuse, move_fluxes_to_winds, sponge
from .forcing import Forcing, apply_friction, forcing_in_a_step, relax_temperature
from .grid import Grid
from .rows import (
    DOWN_FLUX,
    EAST_FLUX,
    EASTWARD,
    HALO,
    LOSS,
    NORTHWARD,
    PRESSURE,
    RADIUS,
    TEMPERATURE,
    WIDTH,
    Shape,
    wrap,
)
from .settings import PS, CoreNml, ForcingNml, T, U, V

WORTH_OWN_KERNEL = 5000  # points; a smaller grid would never repay the time that compiling takes


class Scheme(NamedTuple):
    """The pairs are for temperature and for the winds."""

    dt: float  # of a gravity-wave step
    adjustments: int
    advections: int
    advection_order: tuple[int, int]
    advection_weight: tuple[float, float]
    diffusion_order: tuple[int, int]
    diffusion: tuple[float, float]
    sponge: tuple[float, float]


class Core:
    """What all members share. It is never changed, so threads can use it together."""

    def __init__(self, grid: Grid, height: Matrix, nml: CoreNml, forcing: ForcingNml, dt: float) -> None:
        row = rows.padded(max(grid.nlon, 2 * WIDEST) + 2 * HALO)  # the polar filter takes a vector from each half
        self.shape = Shape(grid.nlon, grid.nlat, grid.nlev, row, row * grid.nlev)
        self.geopotential = rows.GRAVITY * height
        self.forcing, self.conserves_energy = forcing_in_a_step(forcing, dt), nml.do_conserve_energy
        self.scheme = Scheme(
            dt / (nml.num_advec_dt * nml.num_adjust_dt),
            nml.num_adjust_dt,
            nml.num_advec_dt,
            (nml.advec_order_temp, nml.advec_order_wind),
            (nml.advec_weight_temp, nml.advec_weight_wind),
            (nml.damp_order_temp, nml.damp_order_wind),
            (nml.damp_coeff_temp, nml.damp_coeff_wind),
            (nml.num_sponge_levels * nml.sponge_coeff_temp, nml.num_sponge_levels * nml.sponge_coeff_wind),
        )
        self.levels = _levels(grid)
        self.latitudes = np.stack([_latitudes(grid, on_winds) for on_winds in (False, True)])
        self.filters = self._polar_filters(nml)
        longitudes = 2 * np.pi * (np.arange(row) - HALO + 1) / grid.nlon
        self.directions = np.stack([np.cos(longitudes), np.sin(longitudes)])
        self.kernel = _stepping_kernel(self.shape if self.shape.slab * grid.nlat >= WORTH_OWN_KERNEL else None)

    def _polar_filters(self, nml: CoreNml) -> Matrix:
        """Make a filter for each pair of latitudes that needs one, and note its number in their records."""
        nlon, nlat = self.shape[:2]
        power, filters = nml.filter_weight if nml.filter_option else 0, [polar_filter.matrices(np.zeros(nlon), nlon)]
        for on_winds, table in enumerate(self.latitudes):
            real = table[HALO : HALO + nlat - on_winds]
            cosines = np.sqrt(1 - real["sine"][: (len(real) + 1) // 2] ** 2).clip(1e-9)
            for j, response in enumerate(polar_filter.responses(cosines, nlon, min(nml.ref_lat_filter, 90), power)):
                if response.min() < 1 - 1e-9:
                    real["filter"][[j, -1 - j]] = len(filters)
                    filters.append(polar_filter.matrices(response, nlon))
        return aligned(np.array(filters), np.float64)

    @property
    def cost(self) -> int:
        """Roughly the multiply-adds of one member's step."""
        return 100 * self.shape.slab * self.shape.nlat * self.scheme.adjustments * self.scheme.advections


class Atmosphere:
    """One member's workspace. Nothing but its four `fields` lasts from one step to the next."""

    def __init__(self, core: Core) -> None:
        self.core = core
        nlon, nlat, nlev, row, slab = core.shape
        count = nlat + 2 * HALO
        for_filter = slab + 2 * row + polar_filter.spare_length(2 * nlev, nlon)
        self.work = rows.new_fields(rows.FIELDS, max(count * slab, SCRATCH_SLABS * slab, for_filter) + 2 * row)
        self.surface = rows.new_fields(rows.SURFACE_FIELDS, count * row)
        planes = self.surface[:, : count * row].reshape(-1, count, row)[:, HALO:-HALO]
        planes[rows.GEOPOTENTIAL] = core.geopotential[:, (np.arange(row) - HALO) % nlon]
        volumes = self.work[:, HALO * slab : (HALO + nlat) * slab].reshape(-1, nlat, nlev, row).transpose(0, 2, 1, 3)
        real = slice(HALO, HALO + nlon)
        self.fields: Mapping[str, Matrix] = {
            PS: planes[PRESSURE, :, real],
            T: volumes[TEMPERATURE, :, :, real],
            U: volumes[EASTWARD, :, :-1, real],
            V: volumes[NORTHWARD, :, :-1, real],
        }

    def advance(self, steps: int, noise: Matrix | None = None) -> bool:
        """Take some steps, and say whether the surface pressure stayed positive.

        noise: (steps, temperatures), the relative error of each change of temperature.
        """
        core, temperature = self.core, self.fields[T]
        if noise is None and not core.conserves_energy:
            return self._steps(steps)
        for step in range(steps):
            before, energy = temperature.copy(), self.energy() if core.conserves_energy else 0.0
            self._steps(1, forces=False)
            if core.conserves_energy:
                temperature += (energy - self.energy()) / (rows.HEAT_CAPACITY * self.mass())
            if not self._steps(1, moves=False):
                return False
            if noise is not None:
                temperature += noise[step].reshape(temperature.shape) * (temperature - before)
        return True

    def _steps(self, count: int, moves: bool = True, forces: bool = True) -> bool:
        core = self.core
        tables = core.latitudes, core.levels, core.filters, core.directions, core.scheme, core.forcing, core.shape
        return core.kernel(self.work, self.surface, *tables, int(count), moves, forces)

    def _weights(self) -> Matrix:
        return self.fields[PS] * self.core.latitudes["area"][0, HALO:-HALO, None]

    def mass(self) -> float:
        """Times gravity, as `energy` is."""
        return float(self._weights().sum())

    def energy(self) -> float:
        """Enthalpy, kinetic energy and the ground's potential energy."""
        weights, thickness = self._weights(), self.core.levels["thickness"][:, None, None]
        pairs = weights + np.roll(weights, -1, axis=1)
        kinetic = (pairs[:-1] + pairs[1:]) / 8 * thickness * (self.fields[U] ** 2 + self.fields[V] ** 2)
        enthalpy = rows.HEAT_CAPACITY * weights * thickness * self.fields[T]
        return float(enthalpy.sum() + kinetic.sum() + (weights * self.core.geopotential).sum())


def _levels(grid: Grid) -> Table:
    levels = np.zeros(grid.nlev, rows.LEVEL)
    levels["sigma"], levels["bottom"], levels["thickness"] = grid.sigma, grid.half_sigma[1:], np.diff(grid.half_sigma)
    levels["log_below"] = np.log(levels["bottom"] / grid.sigma)
    levels["log_above"][1:] = np.log(grid.sigma[1:] / levels["bottom"][:-1])  # the top's multiplies nothing
    levels["bottom_fourth"][1:-2] = 1
    depth, levels["per_thickness"] = levels["log_above"] + levels["log_below"], 1 / levels["thickness"]
    levels["less_thickness"] = -levels["thickness"]
    levels["omega_here"], levels["omega_above"] = -2 * levels["log_below"], -2 * depth / levels["thickness"]
    levels["rise_to_level"], levels["rise_to_top"] = rows.GAS_CONSTANT * levels["log_below"], rows.GAS_CONSTANT * depth
    return levels


def _latitudes(grid: Grid, on_winds: bool) -> Table:
    """A pole counts as a row of winds, with the cap beyond the last temperatures as its area."""
    step, dlon, stop = np.pi / grid.nlat, 2 * np.pi / grid.nlon, HALO + grid.nlat - on_winds
    table = np.zeros(grid.nlat + 2 * HALO, rows.LATITUDE)
    centres = (np.arange(len(table)) - HALO + (1.0 if on_winds else 0.5)) * step - np.pi / 2
    south, north = (np.clip(centres + side * step / 2, -np.pi / 2, np.pi / 2) for side in (-1, 1))
    area = table["area"] = RADIUS**2 * dlon * (np.sin(north) - np.sin(south))
    table["dx"], table["dy"] = area / (RADIUS * step), RADIUS * step
    table["sine"], table["curvature"] = np.sin(centres), np.tan(centres) / RADIUS
    table["coriolis"] = 2 * rows.ROTATION * np.sin(centres)
    table["north_fourth"][HALO + 1 - on_winds : stop - 2 + on_winds] = 1
    faces = (area[HALO : stop - 1] + area[HALO + 1 : stop]) / 2
    table["north_share"][HALO : stop - 1] = faces / area[HALO : stop - 1]
    table["south_share"][HALO + 1 : stop] = faces / area[HALO + 1 : stop]
    return table


@cache
def _stepping_kernel(fixed: Shape | None) -> Callable[..., bool]:
    """Return the kernel for one grid, or with None one that serves any.

    A fixed shape makes the distance to every neighbour a constant, and lets the loops over levels be written out.
    """
    nlon, nlat, nlev, row, slab = fixed or (0, 0, 0, 0, 0)

    def take_steps(
        work: Matrix,
        surface: Matrix,
        latitudes: Table,
        levels: Table,
        filters: Matrix,
        directions: Matrix,
        scheme: Scheme,
        forcing: Forcing,
        given: Shape,
        steps: int,
        moves: bool,
        forces: bool,
    ) -> bool:
        shape = Shape(nlon, nlat, nlev, row, slab) if nlon else given
        for _ in range(steps):
            if moves:
                _dynamics(work, surface, latitudes, levels, filters, directions, scheme, shape)
            if forces:
                if not relax_temperature(work, surface, latitudes, levels, forcing, shape):
                    return False
                apply_friction(work, latitudes, levels, forcing, shape)
        return True

    take_steps.__qualname__ = f"take_steps_{nlon}_{nlat}_{nlev}"  # kernels are linked by name
    return kernel(take_steps)


@inner
def _dynamics(
    work: Matrix,
    surface: Matrix,
    latitudes: Table,
    levels: Table,
    filters: Matrix,
    directions: Matrix,
    scheme: Scheme,
    shape: Shape,
) -> None:
    """Everything but the forcing, for dt_atmos."""
    for field in range(TEMPERATURE, NORTHWARD + 1):
        wrap(work[field], HALO * shape.slab, (HALO + shape.nlat) * shape.slab, shape)
    for j in range(HALO, HALO + shape.nlat):
        pressure_terms(surface, j, latitudes, shape)
    for _ in range(scheme.advections):
        for field in range(EAST_FLUX, DOWN_FLUX + 1):
            for n in range(0, (HALO + shape.nlat) * shape.slab, WIDTH):
                put_at(work[field], n, zero(work))
        for n in range(0, (HALO + shape.nlat) * shape.row, WIDTH):
            put_at(surface[LOSS], n, zero(work))
        for _ in range(scheme.adjustments):
            adjust(work, surface, latitudes, levels, filters, directions, scheme.dt, shape)
        for field in range(TEMPERATURE, NORTHWARD + 1):
            if field == EASTWARD:
                move_fluxes_to_winds(work, shape)
            grid = 0 if field == TEMPERATURE else 1
            q, stop = work[field], HALO + shape.nlat - grid
            order, weight = scheme.advection_order[grid], scheme.advection_weight[grid]
            advect(q, work, surface, latitudes[grid], levels, filters, grid == 1, order, weight, shape)
            diffuse(q, work, latitudes[grid], stop, scheme.diffusion_order[grid], scheme.diffusion[grid], shape)
            if scheme.sponge[grid]:
                sponge(q, work, latitudes[grid], stop, scheme.sponge[grid], field != NORTHWARD, shape)
