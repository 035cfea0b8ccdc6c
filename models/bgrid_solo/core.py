"""The dry primitive equations in sigma coordinates, split into gravity-wave and advection steps (Wyman 2000)."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dart_py.utilities.arrays import Matrix, Table, Vector
from dart_py.utilities.compiled import kernel
from dart_py.utilities.compiled.lanes import WIDTH, broadcast

from . import polar_filter, rows
from .adjustment import SCRATCH_SLABS, adjust, pressure_terms
from .advection import advect, diffuse, move_fluxes_to_winds, sponge
from .forcing import apply_friction, forcing_in_a_step, relax_temperature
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
    Shape,
    put,
    wrap,
)
from .settings import PS, CoreNml, ForcingNml, T, U, V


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
        row = rows.padded(grid.nlon + 2 * HALO)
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
        cosines = np.sqrt(1 - self.latitudes["sine"] ** 2).clip(1e-9)
        power = nml.filter_weight if nml.filter_option else 0
        responses = [polar_filter.responses(c, grid.nlon, min(nml.ref_lat_filter, 90), power) for c in cosines]
        self.latitudes["filtered"] = np.min(responses, axis=-1) < 1 - 1e-9
        self.stencils = np.stack([polar_filter.stencils(response, self.shape) for response in responses])
        longitudes = 2 * np.pi * (np.arange(row) - HALO + 1) / grid.nlon
        self.directions = np.stack([np.cos(longitudes), np.sin(longitudes)])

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
        self.work = rows.aligned_zeros(rows.FIELDS, max(count, SCRATCH_SLABS) * slab + 8 * row)
        self.surface = rows.aligned_zeros(rows.SURFACE_FIELDS, count * row)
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

    def step(self, noise: Vector | None = None) -> None:
        """`noise` is the relative error of each change of temperature."""
        core, temperature = self.core, self.fields[T]
        before = temperature.copy() if noise is not None else temperature
        energy = self.energy() if core.conserves_energy else 0.0
        tables = (core.latitudes, core.levels)
        _dynamics(self.work, self.surface, *tables, core.stencils, core.directions, core.scheme, core.shape)
        if core.conserves_energy:
            temperature += (energy - self.energy()) / (rows.HEAT_CAPACITY * self.mass())
        relax_temperature(self.work, self.surface, *tables, core.forcing, core.shape)
        apply_friction(self.work, *tables, core.forcing, core.shape)
        if noise is not None:
            temperature += noise.reshape(temperature.shape) * (temperature - before)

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


@kernel
def _dynamics(
    work: Matrix,
    surface: Matrix,
    latitudes: Table,
    levels: Table,
    stencils: Matrix,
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
                put(work[field], n, broadcast(0.0))
        for n in range(0, (HALO + shape.nlat) * shape.row, WIDTH):
            put(surface[LOSS], n, broadcast(0.0))
        for _ in range(scheme.adjustments):
            adjust(work, surface, latitudes, levels, stencils, directions, scheme.dt, shape)
        for field in range(TEMPERATURE, NORTHWARD + 1):
            if field == EASTWARD:
                move_fluxes_to_winds(work, shape)
            grid = 0 if field == TEMPERATURE else 1
            q, stop = work[field], HALO + shape.nlat - grid
            order, weight = scheme.advection_order[grid], scheme.advection_weight[grid]
            advect(q, work, surface, latitudes[grid], levels, stencils[grid], grid == 1, order, weight, shape)
            diffuse(q, work, latitudes[grid], stop, scheme.diffusion_order[grid], scheme.diffusion[grid], shape)
            if scheme.sponge[grid]:
                sponge(q, work, latitudes[grid], stop, scheme.sponge[grid], field != NORTHWARD, shape)
