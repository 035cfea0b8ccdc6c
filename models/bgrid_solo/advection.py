"""Advection by the mass that the gravity-wave steps moved, and diffusion. Equations are those of Wyman (2000)."""

import numpy as np

from dart_py.utilities.arrays import Matrix, Table, Vector
from dart_py.utilities.compiled import inner
from dart_py.utilities.compiled.vectors import Vec, at, fma, put_at, zero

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
    WIDTH,
    WIND_PRESSURE,
    Shape,
    wrap,
)

Weights = tuple[float, float, float, float]  # of a point, and of those beside it, to its south and to its north


@inner
def move_fluxes_to_winds(work: Matrix, shape: Shape) -> None:
    """Average the four cells around each wind point, in place (eq. 27)."""
    slab = shape.slab
    for which in range(EAST_FLUX, DOWN_FLUX + 1):
        flux = work[which]
        for n in range((HALO - 1) * slab, (HALO + shape.nlat - 1) * slab, WIDTH):
            put_at(flux, n, 0.25 * ((at(flux, n) + at(flux, n + 1)) + (at(flux, n + slab) + at(flux, n + slab + 1))))


@inner
def _carried(
    q: Vector, flux: Vector, n: int, stride: int, is_fourth: bool | np.bool_, ahead: float, behind: float
) -> Vec:
    """Along one axis: twice the sum over both faces of outward flux × (value on the face − value in the cell).

    With `is_fourth`, `ahead` and `behind` are 1/6 where that face's value is of fourth order (eq. 25), and otherwise 0.
    """
    here, following, previous = at(q, n), at(q, n + stride), at(q, n - stride)
    rise, earlier_rise = following - here, here - previous
    if is_fourth:
        rise, earlier_rise = (
            fma(ahead, earlier_rise - (at(q, n + 2 * stride) - following), rise),
            fma(behind, rise - (previous - at(q, n - 2 * stride)), earlier_rise),
        )
    return fma(at(flux, n), rise, at(flux, n - stride) * earlier_rise)


@inner
def _filtered_outflow(
    q: Vector, work: Matrix, j: int, latitudes: Table, fourth: float, matrix: Vector, shape: Shape
) -> None:
    """Twice the divergence of the horizontal flux of q at one latitude, filtered, in the first slab of MORE_SCRATCH."""
    east, north, result, slab = work[EAST_FLUX], work[NORTH_FLUX], work[MORE_SCRATCH], shape.slab
    to_north, to_south = fourth * latitudes[j].north_fourth, fourth * latitudes[j - 1].north_fourth
    for n in range(j * slab, (j + 1) * slab, WIDTH):
        divergence = (at(east, n) - at(east, n - 1)) + (at(north, n) - at(north, n - slab))
        zonal = _carried(q, east, n, 1, fourth > 0, fourth, fourth)
        carried = zonal + _carried(q, north, n, slab, fourth > 0, to_north, to_south)
        put_at(result, n - j * slab, fma(2.0 * at(q, n), divergence, carried))
    filter_rows(result, shape.nlev + shape.nlev % 2, matrix, result[slab + 2 * shape.row :], shape)


@inner
def _advect_latitude(
    source: Vector,
    q: Vector,
    result: Vector,
    work: Matrix,
    surface: Matrix,
    ps: Vector,
    j: int,
    latitudes: Table,
    levels: Table,
    share: float,
    is_fourth: bool | np.bool_,
    filtered: bool | np.bool_,
    shape: Shape,
) -> None:
    """result = q + share × the change that the fluxes make to `source`, column by column from the top."""
    east, north, down, row, slab = work[EAST_FLUX], work[NORTH_FLUX], work[DOWN_FLUX], shape.row, shape.slab
    area, fourth = latitudes[j].area, 1 / 6 if is_fourth else 0.0
    to_north, to_south = fourth * latitudes[j].north_fourth, fourth * latitudes[j - 1].north_fourth
    for i in range(0, row, WIDTH):
        per_mass = -0.5 * share / area / at(ps, j * row + i)
        earlier_rise = from_above = flux_above = zero(q)
        for k in range(shape.nlev):
            level, n = levels[np.uint64(k)], j * slab + k * row + i
            here, below, flux = at(source, n), at(source, n + row), at(down, n)
            if filtered:  # the filtered divergence of mass follows from continuity
                gain = level.per_thickness * (flux - flux_above) - at(surface[LOSS], j * row + i)
                total = fma(2.0 * here, gain, at(work[MORE_SCRATCH], k * row + i))
            else:
                zonal = _carried(source, east, n, 1, is_fourth, fourth, fourth)
                total = zonal + _carried(source, north, n, slab, is_fourth, to_north, to_south)
            # As in `_carried`, but the lower face serves this level and the next.
            rise = to_face = from_face = below - here
            if is_fourth:
                bend = fourth * level.bottom_fourth * (earlier_rise - (at(source, n + 2 * row) - below))
                to_face, from_face = rise + bend, rise - bend
            total = fma(level.per_thickness, fma(flux, to_face, from_above), total)
            put_at(result, n, fma(per_mass, total, at(q, n)))
            earlier_rise, from_above, flux_above = rise, flux * from_face, flux


@inner
def advect(
    q: Vector,
    work: Matrix,
    surface: Matrix,
    latitudes: Table,
    levels: Table,
    filters: Matrix,
    on_winds: bool,
    order: int,
    weight: float,
    shape: Shape,
) -> None:
    """The modified Euler-backward scheme (eqs. 46-48): the change is that of a trial state, `weight` of a step ahead.

    Near the poles the flux of heat is filtered as that of mass was, which conserves it. The winds are left to the
    next gravity-wave step's filter.
    """
    trial, ps = work[SCRATCH], surface[WIND_PRESSURE if on_winds else PRESSURE]
    slab, stop = shape.slab, HALO + shape.nlat - on_winds
    _clear_poles(trial, stop, shape)
    wrap(q, HALO * slab, stop * slab, shape)
    for source, result, share in ((q, trial, weight), (trial, q, 1.0)):
        for j in range(HALO, stop):
            # Each call becomes a loop of its own, without the branches that it does not take.
            common, yes, no = (source, q, result, work, surface, ps, j, latitudes, levels, share), np.True_, np.False_
            if latitudes[j].filter and not on_winds:
                _filtered_outflow(
                    source, work, j, latitudes, 1 / 6 if order == 4 else 0.0, filters[int(latitudes[j].filter)], shape
                )
                _advect_latitude(*common, order == 4, yes, shape)
            elif order == 4:
                _advect_latitude(*common, yes, no, shape)
            else:
                _advect_latitude(*common, no, no, shape)
            wrap(result, j * slab, (j + 1) * slab, shape)


@inner
def _clear_poles(field: Vector, stop: int, shape: Shape) -> None:
    for n in range(0, HALO * shape.slab, WIDTH):
        put_at(field, n, zero(field))
        put_at(field, stop * shape.slab + n, zero(field))


@inner
def _laplacian_weights(latitude: np.void, factor: float) -> Weights:
    """A multiple of the five-point operator of eq. 30, with the cells' areas for their masses."""
    south, north = factor * latitude["south_share"], factor * latitude["north_share"]
    return -(2 * factor + south + north), factor, south, north


@inner
def _five_points(q: Vector, n: int, weights: Weights, slab: int) -> Vec:
    here, beside, south, north = weights
    along = fma(beside, at(q, n + 1) + at(q, n - 1), here * at(q, n))
    return fma(north, at(q, n + slab), fma(south, at(q, n - slab), along))


@inner
def diffuse(q: Vector, work: Matrix, latitudes: Table, stop: int, order: int, strength: float, shape: Shape) -> None:
    """q −= (−strength·∇²/8)^(order/2) q (eq. 29). `stop` is the first latitude beyond the field's."""
    source, result, spare, slab = q, work[SCRATCH], work[MORE_SCRATCH], shape.slab
    if order == 2:  # the one pass cannot work in place
        source = spare
        for n in range((HALO - 1) * slab, (stop + 1) * slab, WIDTH):
            put_at(source, n, at(q, n))
    for passes_left in range(order // 2 - 1, -1, -1):
        if passes_left:
            _clear_poles(result, stop, shape)
        else:
            result = q
        for j in range(HALO, stop):
            weights = _laplacian_weights(latitudes[j], -strength / 8)
            for n in range(j * slab, (j + 1) * slab, WIDTH):
                change = _five_points(source, n, weights, slab)
                put_at(result, n, change if passes_left else at(q, n) - change)
            wrap(result, j * slab, (j + 1) * slab, shape)
        source, result, spare = result, spare, result


@inner
def sponge(q: Vector, work: Matrix, latitudes: Table, stop: int, strength: float, waves: bool, shape: Shape) -> None:
    """Smooth the top level: only its departure from the zonal mean if `waves`."""
    departure, row, slab = work[SCRATCH], shape.row, shape.slab
    for start in range((HALO - 1) * slab, (stop + 1) * slab, slab):
        even = odd = 0.0
        for n in range(start + HALO, start + HALO + shape.nlon * waves, 2):
            even, odd = even + q[np.uint64(n)], odd + q[np.uint64(n + 1)]
        for n in range(start, start + row, WIDTH):
            put_at(departure, n, at(q, n) - (even + odd) / shape.nlon)
    for j in range(HALO, stop):
        weights = _laplacian_weights(latitudes[j], strength / 8)
        for n in range(j * slab, j * slab + row, WIDTH):
            put_at(q, n, at(q, n) + _five_points(departure, n, weights, slab))
        wrap(q, j * slab, j * slab + row, shape)
