"""Gravity waves and the Coriolis force, by the forward-backward scheme. Equations are those of Wyman (2000).

One sweep from south to north moves the mass at a latitude with the old winds, and then the winds south of it with
the new mass. What passes between those stages is a few rows, which stay in the fastest cache.
"""

import numpy as np

from dart_py.utilities.arrays import Matrix, Table
from dart_py.utilities.compiled import inner
from dart_py.utilities.compiled.vectors import at, fma, put_at, zero

from .polar_filter import filter_rows
from .rows import (
    DOWN_FLUX,
    EAST_FLUX,
    EAST_SLOPE,
    EASTWARD,
    GAS_CONSTANT,
    GEOPOTENTIAL,
    HALO,
    KAPPA,
    LOSS,
    MORE_SCRATCH,
    NORTH_FLUX,
    NORTH_SLOPE,
    NORTHWARD,
    PRESSURE,
    SCRATCH,
    TEMPERATURE,
    WIDTH,
    WIND_PRESSURE,
    Shape,
    wrap,
)

# Slabs of the scratch field. The heights have two, which serve even and odd latitudes in turn.
_SOUTH, _HEIGHTS, _DIVERGENCE, _EXPANSION, _END = 0, 1, 3, 4, 5
SCRATCH_SLABS = _END + 1


@inner
def pressure_terms(surface: Matrix, j: int, latitudes: Table, shape: Shape) -> None:
    """Renew what depends on surface pressure at latitude j and between it and the one to the south (eqs. 11, 19)."""
    ps, row = surface[PRESSURE], shape.row
    wrap(ps, j * row, (j + 1) * row, shape)
    weight, south_weight, per_area = latitudes[0, j].area, latitudes[0, j - 1].area, 0.25 / latitudes[1, j - 1].area
    for m in range(j * row, (j + 1) * row, WIDTH):
        here, east, south = at(ps, m), at(ps, m + 1), at(ps, m - row)
        put_at(surface[EAST_SLOPE], m, 2.0 * (east - here) / (east + here))
        if j > HALO:
            put_at(surface[NORTH_SLOPE], m - row, 2.0 * (here - south) / (here + south))
            total = weight * (here + east) + south_weight * (south + at(ps, m - row + 1))
            put_at(surface[WIND_PRESSURE], m - row, total * per_area)


@inner
def _divergence(work: Matrix, surface: Matrix, j: int, latitudes: Table, dt: float, shape: Shape) -> None:
    """The mass that leaves each cell in dt for each unit of sigma (eqs. 10, 12), and twice its share of eq. 22."""
    u, v, ps, scratch = work[EASTWARD], work[NORTHWARD], surface[WIND_PRESSURE], work[SCRATCH]
    east_sum, north_sum, row, slab = work[EAST_FLUX], work[NORTH_FLUX], shape.row, shape.slab
    height, width = 0.5 * dt * latitudes[1, j].dy, 0.5 * dt * latitudes[1, j].dx
    for i in range(0, row, WIDTH):
        m = j * row + i
        # The winds are at the cell's corners. Each carries the mass of half a face.
        ne, nw = height * at(ps, m), height * at(ps, m - 1)
        se, sw = height * at(ps, m - row), height * at(ps, m - row - 1)
        north_east, north_west = width * at(ps, m), width * at(ps, m - 1)
        east_slope, west_slope = at(surface[EAST_SLOPE], m), at(surface[EAST_SLOPE], m - 1)
        north_slope, south_slope = at(surface[NORTH_SLOPE], m), at(surface[NORTH_SLOPE], m - row)
        for level in range(shape.nlev):
            k = level * row + i
            n = j * slab + k
            east = fma(ne, at(u, n), se * at(u, n - slab))
            west = fma(nw, at(u, n - 1), sw * at(u, n - slab - 1))
            north, south = fma(north_east, at(v, n), north_west * at(v, n - 1)), at(scratch, _SOUTH * slab + k)
            put_at(scratch, _SOUTH * slab + k, north)
            put_at(east_sum, n, at(east_sum, n) + east)
            put_at(north_sum, n, at(north_sum, n) + north)
            put_at(scratch, _DIVERGENCE * slab + k, (east - west) + (north - south))
            along = fma(north, north_slope, fma(south, south_slope, fma(east, east_slope, west * west_slope)))
            put_at(scratch, _EXPANSION * slab + k, along)


@inner
def _move_mass(work: Matrix, surface: Matrix, j: int, area: float, levels: Table, shape: Shape) -> None:
    """New surface pressure, temperature and geopotential, and the flux through the levels (eqs. 13-16, 22, 23)."""
    t, down, scratch, ps = work[TEMPERATURE], work[DOWN_FLUX], work[SCRATCH], surface[PRESSURE]
    row, slab = shape.row, shape.slab
    for i in range(0, row, WIDTH):
        m, lost = j * row + i, zero(ps)
        for k in range(shape.nlev):
            lost = fma(levels[np.uint64(k)].thickness, at(scratch, _DIVERGENCE * slab + k * row + i), lost)
        scale = 0.5 * KAPPA / area / at(ps, m)
        put_at(ps, m, at(ps, m) - lost * (1 / area))
        put_at(surface[LOSS], m, at(surface[LOSS], m) + lost)
        # From the ground up, as the hydrostatic equation goes; lost_above is by this level and those over it.
        lost_above, geopotential = lost, at(surface[GEOPOTENTIAL], m)
        for k in range(shape.nlev - 1, -1, -1):
            level, here = levels[np.uint64(k)], k * row + i
            n = j * slab + here
            if k < shape.nlev - 1:  # nothing goes through the ground
                put_at(down, n, fma(level.bottom, lost, at(down, n)) - lost_above)
            divergence = at(scratch, _DIVERGENCE * slab + here)
            lost_above = fma(level.less_thickness, divergence, lost_above)
            omega = fma(level.omega_here, divergence, at(scratch, _EXPANSION * slab + here))
            temperature = fma(scale * fma(level.omega_above, lost_above, omega), at(t, n), at(t, n))
            put_at(t, n, temperature)
            put_at(scratch, (_HEIGHTS + j % 2) * slab + here, fma(level.rise_to_level, temperature, geopotential))
            geopotential = fma(level.rise_to_top, temperature, geopotential)


@inner
def _accelerate(work: Matrix, surface: Matrix, j: int, latitudes: Table, dt: float, shape: Shape) -> None:
    """The pressure gradient (eqs. 20, 21), with the Coriolis and curvature terms by the trapezoidal rule (eq. 45)."""
    t, u, v, scratch = work[TEMPERATURE], work[EASTWARD], work[NORTHWARD], work[SCRATCH]
    east_slope, north_slope, row, slab = surface[EAST_SLOPE], surface[NORTH_SLOPE], shape.row, shape.slab
    latitude = latitudes[1, j]
    per_dx, per_dy = -0.25 * dt / latitude.dx, -0.25 * dt / latitude.dy
    coriolis, curvature = 0.5 * dt * latitude.coriolis, 0.5 * dt * latitude.curvature
    for i in range(0, row, WIDTH):
        m, gas = j * row + i, 0.5 * GAS_CONSTANT
        south_edge, north_edge = gas * at(east_slope, m), gas * at(east_slope, m + row)
        west_edge, east_edge = gas * at(north_slope, m), gas * at(north_slope, m + 1)
        for level in range(shape.nlev):
            k = level * row + i
            n, south, north = j * slab + k, (_HEIGHTS + j % 2) * slab + k, (_HEIGHTS + 1 - j % 2) * slab + k
            sw, se, nw, ne = at(t, n), at(t, n + 1), at(t, n + slab), at(t, n + slab + 1)
            rising = at(scratch, north + 1) - at(scratch, south)
            falling = at(scratch, south + 1) - at(scratch, north)
            x = fma(sw + se, south_edge, fma(nw + ne, north_edge, rising + falling))
            y = fma(sw + nw, west_edge, fma(se + ne, east_edge, rising - falling))
            # The winds half-way through the step, before and after they are turned.
            old_u, old_v = at(u, n), at(v, n)
            half_u, half_v = fma(per_dx, x, old_u), fma(per_dy, y, old_v)
            turn = fma(curvature, old_u, coriolis)
            twice = 2.0 / fma(turn, turn, 1.0)
            put_at(u, n, twice * fma(turn, half_v, half_u) - old_u)
            put_at(v, n, twice * (half_v - turn * half_u) - old_v)


@inner
def _rotate_winds(work: Matrix, j: int, directions: Matrix, sign: float, shape: Shape, back: bool) -> None:
    """Between east-north and polar stereographic components, in which a flow across the pole is uniform."""
    u, v, scratch, slab = work[EASTWARD], work[NORTHWARD], work[SCRATCH], shape.slab
    for i in range(0, shape.row, WIDTH):
        cosine, sine = at(directions[0], i), sign * at(directions[1], i)
        for level in range(shape.nlev):
            k = level * shape.row + i
            n, x, y = j * slab + k, _DIVERGENCE * slab + k, _EXPANSION * slab + k
            if back:
                put_at(u, n, fma(cosine, at(scratch, x), sine * at(scratch, y)))
                put_at(v, n, cosine * at(scratch, y) - sine * at(scratch, x))
            else:
                put_at(scratch, x, cosine * at(u, n) - sine * at(v, n))
                put_at(scratch, y, fma(sine, at(u, n), cosine * at(v, n)))


@inner
def adjust(
    work: Matrix,
    surface: Matrix,
    latitudes: Table,
    levels: Table,
    filters: Matrix,
    directions: Matrix,
    dt: float,
    shape: Shape,
) -> None:
    """One gravity-wave step. It needs the winds' halos and `pressure_terms`, and leaves both so."""
    scratch, spare, slab = work[SCRATCH], work[MORE_SCRATCH], shape.slab
    for n in range(0, slab, WIDTH):
        put_at(scratch, _SOUTH * slab + n, zero(scratch))  # nothing crosses the south pole
    for j in range(HALO, HALO + shape.nlat):
        _divergence(work, surface, j, latitudes, dt, shape)
        if latitudes[0, j].filter:
            filter_rows(
                scratch[_DIVERGENCE * slab :], 2 * shape.nlev, filters[int(latitudes[0, j].filter)], spare, shape
            )
        _move_mass(work, surface, j, latitudes[0, j].area, levels, shape)
        pressure_terms(surface, j, latitudes, shape)
        if j > HALO:
            _accelerate(work, surface, j - 1, latitudes, dt, shape)
            if latitudes[1, j - 1].filter:
                sign = 1.0 if latitudes[1, j - 1].sine > 0 else -1.0
                _rotate_winds(work, j - 1, directions, sign, shape, False)
                filter_rows(
                    scratch[_DIVERGENCE * slab :],
                    2 * shape.nlev,
                    filters[int(latitudes[1, j - 1].filter)],
                    spare,
                    shape,
                )
                _rotate_winds(work, j - 1, directions, sign, shape, True)
            for wind in range(EASTWARD, NORTHWARD + 1):
                wrap(work[wind], (j - 1) * slab, j * slab, shape)
