"""Advection by the mass that the gravity-wave steps moved, and diffusion. Equations are those of Wyman (2000)."""

import numpy as np

from dart_py.utilities.arrays import Matrix, Table, Vector
from dart_py.utilities.compiled import inner, kernel
from dart_py.utilities.compiled.lanes import WIDTH, Lanes, broadcast, fma

from .polar_filter import filter_rows
from .rows import (
    DOWN_FLUX,
    EAST_FLUX,
    HALO,
    LOSS,
    MORE_SCRATCH,
    NORTH_FLUX,
    PRESSURE,
    SCRATCH,
    WIND_PRESSURE,
    Shape,
    at,
    put,
    wrap,
)


@kernel
def move_fluxes_to_winds(work: Matrix, shape: Shape) -> None:
    """Average the four cells around each wind point, in place (eq. 27)."""
    slab = shape.slab
    for which in range(EAST_FLUX, DOWN_FLUX + 1):
        flux = work[which]
        for n in range((HALO - 1) * slab, (HALO + shape.nlat - 1) * slab, WIDTH):
            put(flux, n, 0.25 * ((at(flux, n) + at(flux, n + 1)) + (at(flux, n + slab) + at(flux, n + slab + 1))))


@inner
def _carried(q: Vector, flux: Vector, n: int, stride: int, ahead: float, behind: float) -> Lanes:
    """Along one axis: twice the sum over both faces of outward flux × (value on the face − value in the cell).

    `ahead` and `behind` are 1/6 where that face's value is of fourth order (eq. 25), and otherwise 0.
    """
    here, following, previous = at(q, n), at(q, n + stride), at(q, n - stride)
    rise, earlier_rise = following - here, here - previous
    if ahead or behind:
        rise, earlier_rise = (
            fma(ahead, earlier_rise - (at(q, n + 2 * stride) - following), rise),
            fma(behind, rise - (previous - at(q, n - 2 * stride)), earlier_rise),
        )
    return fma(at(flux, n), rise, at(flux, n - stride) * earlier_rise)


@inner
def _filtered_outflow(
    q: Vector, work: Matrix, j: int, latitudes: Table, fourth: float, stencil: Vector, shape: Shape
) -> None:
    """Twice the divergence of the horizontal flux of q at one latitude, filtered, in the first slab of MORE_SCRATCH."""
    east, north, result, slab = work[EAST_FLUX], work[NORTH_FLUX], work[MORE_SCRATCH], shape.slab
    to_north, to_south = fourth * latitudes[j].north_fourth, fourth * latitudes[j - 1].north_fourth
    for n in range(j * slab, (j + 1) * slab, WIDTH):
        divergence = (at(east, n) - at(east, n - 1)) + (at(north, n) - at(north, n - slab))
        carried = _carried(q, east, n, 1, fourth, fourth) + _carried(q, north, n, slab, to_north, to_south)
        put(result, n - j * slab, fma(2.0 * at(q, n), divergence, carried))
    filter_rows(result, shape.nlev + shape.nlev % 2, stencil, result[slab + 2 * shape.row :], shape)


@kernel
def advect(
    q: Vector,
    work: Matrix,
    surface: Matrix,
    latitudes: Table,
    levels: Table,
    stencils: Matrix,
    on_winds: bool,
    order: int,
    weight: float,
    shape: Shape,
) -> None:
    """The modified Euler-backward scheme (eqs. 46-48): the change is that of a trial state, `weight` of a step ahead.

    Near the poles the flux of heat is filtered as that of mass was, which conserves it. The winds are left to the
    next gravity-wave step's filter.
    """
    east, north, down, trial = work[EAST_FLUX], work[NORTH_FLUX], work[DOWN_FLUX], work[SCRATCH]
    ps = surface[WIND_PRESSURE if on_winds else PRESSURE]
    row, slab, stop = shape.row, shape.slab, HALO + shape.nlat - on_winds
    fourth = 1 / 6 if order == 4 else 0.0
    _clear_poles(trial, stop, shape)
    wrap(q, HALO * slab, stop * slab, shape)
    for source, result, share in ((q, trial, weight), (trial, q, 1.0)):
        for j in range(HALO, stop):
            area, filtered = latitudes[j].area, latitudes[j].filtered and not on_winds
            to_north, to_south = fourth * latitudes[j].north_fourth, fourth * latitudes[j - 1].north_fourth
            if filtered:
                _filtered_outflow(source, work, j, latitudes, fourth, stencils[j], shape)
            scale, downward = -0.5 * share / area, 0.0
            for k in range(shape.nlev):
                upward, downward, per_sigma = downward, fourth * levels[k].bottom_fourth, 1 / levels[k].thickness
                for i in range(0, row, WIDTH):
                    m, n = j * row + i, j * slab + k * row + i
                    per_mass = scale / at(ps, m)
                    if filtered:  # the filtered divergence of mass follows from continuity
                        gain = per_sigma * (at(down, n) - at(down, n - row)) - area * at(surface[LOSS], m)
                        total = fma(2.0 * at(source, n), gain, at(work[MORE_SCRATCH], k * row + i))
                    else:
                        total = _carried(source, east, n, 1, fourth, fourth)
                        total += _carried(source, north, n, slab, to_north, to_south)
                    total = fma(per_sigma, _carried(source, down, n, row, downward, upward), total)
                    put(result, n, fma(per_mass, total, at(q, n)))
            wrap(result, j * slab, (j + 1) * slab, shape)


@inner
def _clear_poles(field: Vector, stop: int, shape: Shape) -> None:
    for n in range(0, HALO * shape.slab, WIDTH):
        put(field, n, broadcast(0.0))
        put(field, stop * shape.slab + n, broadcast(0.0))


@inner
def _laplacian(q: Vector, n: int, latitude: np.void, slab: int) -> Lanes:
    """The five-point operator of eq. 30, with the cells' areas for their masses."""
    here = at(q, n)
    total = (at(q, n + 1) - here) + (at(q, n - 1) - here)
    total = fma(latitude["south_share"], at(q, n - slab) - here, total)
    return fma(latitude["north_share"], at(q, n + slab) - here, total)


@kernel
def diffuse(q: Vector, work: Matrix, latitudes: Table, stop: int, order: int, strength: float, shape: Shape) -> None:
    """q −= (−strength·∇²/8)^(order/2) q (eq. 29). `stop` is the first latitude beyond the field's."""
    source, result, spare, slab = q, work[SCRATCH], work[MORE_SCRATCH], shape.slab
    if order == 2:  # the one pass cannot work in place
        source = spare
        for n in range((HALO - 1) * slab, (stop + 1) * slab, WIDTH):
            put(source, n, at(q, n))
    for passes_left in range(order // 2 - 1, -1, -1):
        if passes_left:
            _clear_poles(result, stop, shape)
        else:
            result = q
        for j in range(HALO, stop):
            for n in range(j * slab, (j + 1) * slab, WIDTH):
                change = -strength / 8 * _laplacian(source, n, latitudes[j], slab)
                put(result, n, change if passes_left else at(q, n) - change)
            wrap(result, j * slab, (j + 1) * slab, shape)
        source, result, spare = result, spare, result


@kernel
def sponge(q: Vector, work: Matrix, latitudes: Table, stop: int, strength: float, waves: bool, shape: Shape) -> None:
    """Smooth the top level: only its departure from the zonal mean if `waves`."""
    departure, row, slab = work[SCRATCH], shape.row, shape.slab
    for start in range((HALO - 1) * slab, (stop + 1) * slab, slab):
        even = odd = 0.0
        for n in range(start + HALO, start + HALO + shape.nlon * waves, 2):
            even, odd = even + q[np.uint64(n)], odd + q[np.uint64(n + 1)]
        for n in range(start, start + row, WIDTH):
            put(departure, n, at(q, n) - (even + odd) / shape.nlon)
    for j in range(HALO, stop):
        for n in range(j * slab, j * slab + row, WIDTH):
            put(q, n, fma(strength / 8, _laplacian(departure, n, latitudes[j], slab), at(q, n)))
        wrap(q, j * slab, j * slab + row, shape)
