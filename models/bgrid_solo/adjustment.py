"""Gravity waves and the Coriolis force, by the forward-backward scheme. Equations are those of Wyman (2000).

One sweep from south to north moves the mass at a latitude with the old winds, and then the winds south of it with
the new mass. What passes between those stages is a few rows, which stay in the fastest cache.
"""

from dart_py.utilities.arrays import Matrix, Table, Vector
from dart_py.utilities.compiled import inner, kernel
from dart_py.utilities.compiled.lanes import WIDTH, broadcast, fma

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
    WIND_PRESSURE,
    Shape,
    at,
    put,
    wrap,
)

# Slabs of the scratch field. Those in twos serve even and odd latitudes in turn.
_EAST, _NORTH, _HEIGHTS, _DIVERGENCE, _EXPANSION, _END = 1, 2, 4, 6, 7, 8
SCRATCH_SLABS = _END + 1


@kernel
def pressure_terms(surface: Matrix, j: int, latitudes: Table, shape: Shape) -> None:
    """Renew what depends on surface pressure at latitude j and between it and the one to the south (eqs. 11, 19)."""
    ps, row = surface[PRESSURE], shape.row
    wrap(ps, j * row, (j + 1) * row, shape)
    weight, south_weight = latitudes[0, j].area, latitudes[0, j - 1].area
    for m in range(j * row, (j + 1) * row, WIDTH):
        here, east, south = at(ps, m), at(ps, m + 1), at(ps, m - row)
        put(surface[EAST_SLOPE], m, 2.0 * (east - here) / (east + here))
        if j > HALO:
            put(surface[NORTH_SLOPE], m - row, 2.0 * (here - south) / (here + south))
            total = weight * (here + east) + south_weight * (south + at(ps, m - row + 1))
            put(surface[WIND_PRESSURE], m - row, total * (0.25 / latitudes[1, j - 1].area))


@inner
def _mass_fluxes(work: Matrix, surface: Matrix, j: int, latitudes: Table, dt: float, shape: Shape) -> None:
    """What crosses the east and north faces in dt, for each unit of sigma (eq. 10)."""
    u, v, ps, scratch = work[EASTWARD], work[NORTHWARD], surface[WIND_PRESSURE], work[SCRATCH]
    east_sum, north_sum, row, slab = work[EAST_FLUX], work[NORTH_FLUX], shape.row, shape.slab
    height, width = 0.5 * dt * latitudes[1, j].dy, 0.5 * dt * latitudes[1, j].dx
    for k in range(0, slab, row):
        for i in range(0, row, WIDTH):
            m, n = j * row + i, j * slab + k + i
            east = height * fma(at(ps, m), at(u, n), at(ps, m - row) * at(u, n - slab))
            north = width * fma(at(ps, m), at(v, n), at(ps, m - 1) * at(v, n - 1))
            put(scratch, _EAST * slab + k + i, east)
            put(scratch, (_NORTH + j % 2) * slab + k + i, north)
            put(east_sum, n, at(east_sum, n) + east)
            put(north_sum, n, at(north_sum, n) + north)


@inner
def _divergence(scratch: Vector, surface: Matrix, j: int, area: float, shape: Shape) -> None:
    """The mass that leaves each cell (eq. 12), and the horizontal part of ps·ω/p (eq. 22)."""
    east_slope, north_slope, row, slab = surface[EAST_SLOPE], surface[NORTH_SLOPE], shape.row, shape.slab
    for k in range(0, slab, row):
        for i in range(0, row, WIDTH):
            m, n = j * row + i, k + i
            east, west = at(scratch, _EAST * slab + n), at(scratch, _EAST * slab + n - 1)
            along = fma(east, at(east_slope, m), west * at(east_slope, m - 1))
            north, south = at(scratch, (_NORTH + j % 2) * slab + n), at(scratch, (_NORTH + 1 - j % 2) * slab + n)
            put(scratch, _DIVERGENCE * slab + n, ((east - west) + (north - south)) * (1 / area))
            along = fma(north, at(north_slope, m), fma(south, at(north_slope, m - row), along))
            put(scratch, _EXPANSION * slab + n, along * (0.5 / area))


@inner
def _move_mass(work: Matrix, surface: Matrix, j: int, area: float, levels: Table, shape: Shape) -> None:
    """New surface pressure, temperature and geopotential, and the flux through the levels (eqs. 13-16, 22, 23)."""
    t, down, scratch, ps = work[TEMPERATURE], work[DOWN_FLUX], work[SCRATCH], surface[PRESSURE]
    row, slab = shape.row, shape.slab
    for i in range(0, row, WIDTH):
        m, lost = j * row + i, broadcast(0.0)
        for k in range(shape.nlev):
            lost = fma(levels[k].thickness, at(scratch, _DIVERGENCE * slab + k * row + i), lost)
        scale = KAPPA / at(ps, m)
        put(ps, m, at(ps, m) - lost)
        put(surface[LOSS], m, at(surface[LOSS], m) + lost)
        # From the ground up, as the hydrostatic equation goes; lost_above is by this level and those over it.
        lost_above, geopotential = lost, at(surface[GEOPOTENTIAL], m)
        for k in range(shape.nlev - 1, -1, -1):
            level, here = levels[k], k * row + i
            n = j * slab + here
            put(down, n, fma(area, level.bottom * lost - lost_above, at(down, n)))
            divergence = at(scratch, _DIVERGENCE * slab + here)
            lost_above = fma(-level.thickness, divergence, lost_above)
            depth = level.log_above + level.log_below
            omega = fma(-level.log_below, divergence, at(scratch, _EXPANSION * slab + here))
            omega = fma(-depth / level.thickness, lost_above, omega)
            temperature = fma(scale * omega, at(t, n), at(t, n))
            put(t, n, temperature)
            at_level = fma(GAS_CONSTANT * level.log_below, temperature, geopotential)
            put(scratch, (_HEIGHTS + j % 2) * slab + here, at_level)
            geopotential = fma(GAS_CONSTANT * depth, temperature, geopotential)


@inner
def _accelerate(work: Matrix, surface: Matrix, j: int, latitudes: Table, dt: float, shape: Shape) -> None:
    """The pressure gradient (eqs. 20, 21), with the Coriolis and curvature terms by the trapezoidal rule (eq. 45)."""
    t, u, v, scratch = work[TEMPERATURE], work[EASTWARD], work[NORTHWARD], work[SCRATCH]
    east_slope, north_slope, row, slab = surface[EAST_SLOPE], surface[NORTH_SLOPE], shape.row, shape.slab
    latitude = latitudes[1, j]
    per_dx, per_dy = -0.25 * dt / latitude.dx, -0.25 * dt / latitude.dy
    coriolis, curvature = 0.5 * dt * latitude.coriolis, 0.5 * dt * latitude.curvature
    for k in range(0, slab, row):
        for i in range(0, row, WIDTH):
            m, n = j * row + i, j * slab + k + i
            south, north = (_HEIGHTS + j % 2) * slab + k + i, (_HEIGHTS + 1 - j % 2) * slab + k + i
            sw, se, nw, ne = at(t, n), at(t, n + 1), at(t, n + slab), at(t, n + slab + 1)
            x = fma(sw + se, at(east_slope, m), (nw + ne) * at(east_slope, m + row))
            y = fma(sw + nw, at(north_slope, m), (se + ne) * at(north_slope, m + 1))
            rising = at(scratch, north + 1) - at(scratch, south)
            falling = at(scratch, south + 1) - at(scratch, north)
            # The winds half-way through the step, before and after they are turned.
            half_u = fma(per_dx, fma(0.5 * GAS_CONSTANT, x, rising + falling), at(u, n))
            half_v = fma(per_dy, fma(0.5 * GAS_CONSTANT, y, rising - falling), at(v, n))
            turn = fma(curvature, at(u, n), coriolis)
            twice = 2.0 / fma(turn, turn, 1.0)
            put(u, n, twice * fma(turn, half_v, half_u) - at(u, n))
            put(v, n, twice * (half_v - turn * half_u) - at(v, n))


@inner
def _rotate_winds(work: Matrix, j: int, directions: Matrix, sign: float, shape: Shape, back: bool) -> None:
    """Between east-north and polar stereographic components, in which a flow across the pole is uniform."""
    u, v, scratch, slab = work[EASTWARD], work[NORTHWARD], work[SCRATCH], shape.slab
    for i in range(0, shape.row, WIDTH):
        cosine, sine = at(directions[0], i), sign * at(directions[1], i)
        for k in range(i, slab, shape.row):
            n, x, y = j * slab + k, _DIVERGENCE * slab + k, _EXPANSION * slab + k
            if back:
                put(u, n, fma(cosine, at(scratch, x), sine * at(scratch, y)))
                put(v, n, cosine * at(scratch, y) - sine * at(scratch, x))
            else:
                put(scratch, x, cosine * at(u, n) - sine * at(v, n))
                put(scratch, y, fma(sine, at(u, n), cosine * at(v, n)))


@kernel
def adjust(
    work: Matrix,
    surface: Matrix,
    latitudes: Table,
    levels: Table,
    stencils: Matrix,
    directions: Matrix,
    dt: float,
    shape: Shape,
) -> None:
    """One gravity-wave step. It needs the winds' halos and `pressure_terms`, and leaves both so."""
    scratch, halves, slab = work[SCRATCH], work[MORE_SCRATCH], shape.slab
    for n in range(0, slab, WIDTH):
        put(scratch, (_NORTH + 1 - HALO % 2) * slab + n, broadcast(0.0))  # nothing crosses the south pole
    for j in range(HALO, HALO + shape.nlat):
        _mass_fluxes(work, surface, j, latitudes, dt, shape)
        _divergence(scratch, surface, j, latitudes[0, j].area, shape)
        if latitudes[0, j].filtered:
            filter_rows(scratch[_DIVERGENCE * slab :], 2 * shape.nlev, stencils[0, j], halves, shape)
        _move_mass(work, surface, j, latitudes[0, j].area, levels, shape)
        pressure_terms(surface, j, latitudes, shape)
        if j > HALO:
            _accelerate(work, surface, j - 1, latitudes, dt, shape)
            if latitudes[1, j - 1].filtered:
                sign = 1.0 if latitudes[1, j - 1].sine > 0 else -1.0
                _rotate_winds(work, j - 1, directions, sign, shape, False)
                filter_rows(scratch[_DIVERGENCE * slab :], 2 * shape.nlev, stencils[1, j - 1], halves, shape)
                _rotate_winds(work, j - 1, directions, sign, shape, True)
            for wind in range(EASTWARD, NORTHWARD + 1):
                wrap(work[wind], (j - 1) * slab, j * slab, shape)
