"""Compiled transforms between coefficients and the grid.

Vector lanes are latitudes, or degrees on the way back, and never members: a member's arithmetic cannot depend on the
others, one member runs as efficiently as many, and all that it needs stays in the processor's cache. A northern
latitude and its mirror image share their Legendre sums, and are the real and imaginary parts of one Fourier transform.
"""

import threading
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dart_py.utilities.arrays import Indices, Vector
from dart_py.utilities.compiled import inner
from dart_py.utilities.compiled.vectors import (
    WIDEST,
    Reals,
    Vec,
    aligned,
    aligned_zeros,
    fma,
    load,
    load_one,
    load_two,
    never_inlined,
    store,
    store_interleaved,
    width,
    width_of,
    zero,
)

from . import fourier
from .fourier import point_size
from .harmonics import harmonics

FIELDS = 8  # the most that are transformed together
JOINED, TO_SPLIT, SCRATCH = FIELDS, FIELDS + 2, FIELDS + 3  # further rows of Sphere.grid
ZONAL, ABOVE, BELOW, WAVENUMBER = range(4)  # rows of Sphere.factors

Pair = tuple[Vec, Vec]  # real and imaginary parts
Bands = tuple[Vec, Vec, Vec]


class Sphere(NamedTuple):
    """The tables of a truncation and one thread's working memory. A band is a vector of latitudes and its mirror."""

    starts: Indices  # of each m in a row of coefficients
    synthesis: Reals  # P: (band, coefficient × latitude)
    analysis: Reals  # P times the weight, over cos²φ: (vector of coefficients, latitude × coefficient)
    factors: Reals  # (factor, coefficient)
    cos_squared: Reals  # (band, latitude)
    roots: Reals
    spectra: Reals  # (field × part, coefficient)
    grid: Reals  # (field, band × longitude × hemisphere × latitude), then rows for the Fourier transform
    waves: Reals  # (m, band × four fields × part × latitude × parity)


def sphere(truncation: int, dtype: type) -> Sphere:
    return _sphere(truncation, dtype, threading.get_ident())


@lru_cache(maxsize=8)
def _tables(truncation: int, dtype: type) -> tuple[Reals, ...]:
    basis = harmonics(truncation)
    half, lanes = basis.lats // 2, width_of(dtype)
    vectors, padding = basis.size // lanes, (0, -half % lanes)
    cos_squared = 1 - basis.sin_lat[half:] ** 2
    # Far smaller values near the poles would make subnormal numbers, which are slow.
    legendre = np.where(np.abs(basis.legendre) > 1e-4 * np.finfo(dtype).eps, basis.legendre, 0)
    synthesis = np.pad(legendre, ((0, 0), padding)).reshape(basis.size, -1, lanes).transpose(1, 0, 2)
    weighted = legendre * basis.weights[half:] / (2 * basis.lons * cos_squared)
    tables = (
        synthesis.reshape(len(synthesis), -1),
        np.pad(weighted, ((0, 0), padding)).reshape(vectors, lanes, -1).transpose(0, 2, 1).reshape(vectors, -1),
        np.vstack([basis.derivatives, basis.wavenumber]),
        np.pad(cos_squared, padding).reshape(-1, lanes),
        fourier.roots_of_unity(basis.lons),
    )
    return basis.starts, *(aligned(table, dtype) for table in tables)


@lru_cache(maxsize=1024)
def _sphere(truncation: int, dtype: type, thread: int) -> Sphere:
    basis, tables = harmonics(truncation), _tables(truncation, dtype)
    bands, point = len(tables[1]), 2 * width_of(dtype)
    shapes = (
        (2 * FIELDS, basis.size),
        (SCRATCH + 2, (bands * basis.lons + 3) * point),  # the padding keeps rows in different sets of the cache
        (truncation + 1, bands * 8 * point),
    )
    return Sphere._make([*tables, *(aligned_zeros(shape, dtype) for shape in shapes)])


@inner
def to_grid(sphere: Sphere, fields: int) -> None:
    """The first fields of `spectra`, to `grid`."""
    never_inlined()
    row, bands = sphere.grid.shape[1], len(sphere.synthesis)
    band_size = len(sphere.roots) * point_size(sphere.grid)
    for first_band in range(0, bands, 3):
        for field in range(fields):
            if field % 2 == 0:
                _sum_over_degrees(sphere, first_band, field)
            for band in range(first_band, min(first_band + 3, bands)):
                source, target = (JOINED + field % 2) * row + band * band_size, field * row + band * band_size
                fourier.transform(sphere.roots, sphere.grid, source, target, SCRATCH * row)


@inner
def _sum_over_degrees(sphere: Sphere, first_band: int, field: int) -> None:
    """The waves of this field and the next, in three bands. If fewer are left, the last is done again."""
    grid, lons, truncation = sphere.grid, len(sphere.roots), len(sphere.starts) - 2
    last, point = len(sphere.synthesis) - 1, point_size(grid)
    bands = first_band, min(first_band + 1, last), min(first_band + 2, last)
    for m in range(truncation + 1):
        start = sphere.starts[np.uint64(m)]
        even = _every_other_degree(sphere, bands, field, start, start + truncation + 2 - m)
        odd = _every_other_degree(sphere, bands, field, start + 1, start + truncation + 2 - m)
        for k in range(3):
            wave, opposite = (bands[k] * lons + m) * point, (bands[k] * lons + (lons - m if m else 0)) * point
            _join_hemispheres(grid, JOINED, wave, opposite, (even[0][k], even[1][k]), (odd[0][k], odd[1][k]))
            _join_hemispheres(grid, JOINED + 1, wave, opposite, (even[2][k], even[3][k]), (odd[2][k], odd[3][k]))


@inner
def _every_other_degree(
    sphere: Sphere, bands: tuple[int, int, int], field: int, start: int, stop: int
) -> tuple[Bands, ...]:
    """Twelve sums from seven loads a degree, which is what sixteen registers allow: both parts of two fields."""
    spectra, table = sphere.spectra, sphere.synthesis
    a = b = c = d = (zero(table), zero(table), zero(table))
    k = start
    while k < stop:
        column = k * width(table)
        legendre = load(table, bands[0], column), load(table, bands[1], column), load(table, bands[2], column)
        a = _add_in_bands(a, legendre, load_one(spectra, 2 * field, k))
        b = _add_in_bands(b, legendre, load_one(spectra, 2 * field + 1, k))
        c = _add_in_bands(c, legendre, load_one(spectra, 2 * field + 2, k))
        d = _add_in_bands(d, legendre, load_one(spectra, 2 * field + 3, k))
        k += 2
    return a, b, c, d


@inner
def _add_in_bands(sums: Bands, legendre: Bands, value: Vec) -> Bands:
    return fma(legendre[0], value, sums[0]), fma(legendre[1], value, sums[1]), fma(legendre[2], value, sums[2])


@inner
def _join_hemispheres(grid: Reals, row: int, wave: int, opposite: int, even: Pair, odd: Pair) -> None:
    """Waves ±m of north + i·south, exchanged so that the forward transform sums them. The others stay zero."""
    north, south = plus(even, odd), minus(even, odd)
    store(grid, row, opposite, north[0] - south[1])
    store(grid, row, opposite + width(grid), south[0] + north[1])
    store(grid, row, wave, north[0] + south[1])
    store(grid, row, wave + width(grid), south[0] - north[1])


@inner
def to_spectra(sphere: Sphere, fields: int) -> None:
    """The first fields of `grid`, divided by cos²φ, to `spectra`. Up to three further ones are overwritten."""
    never_inlined()
    grid, lons, row, point = sphere.grid, len(sphere.roots), sphere.grid.shape[1], point_size(sphere.grid)
    for field in range(fields):
        for band in range(len(sphere.synthesis)):
            fourier.transform(sphere.roots, grid, field * row + band * lons * point, TO_SPLIT * row, SCRATCH * row)
            for m in range(len(sphere.waves)):
                _split_hemispheres(grid, m, lons, sphere.waves, (8 * band + 2 * (field % 4)) * point)
        if field % 4 == 3 or field == fields - 1:
            _sum_over_latitudes(sphere, field - field % 4)


@inner
def _sum_over_latitudes(sphere: Sphere, first: int) -> None:
    """For four fields. Degrees alternate between even and odd about the equator, as the numbers in `waves` do."""
    spectra, waves, table, starts = sphere.spectra, sphere.waves, sphere.analysis, sphere.starts
    lanes, point = width(waves), point_size(waves)
    for m in range(len(waves)):
        for k in range(starts[m], starts[m + 1], lanes):
            a = b = c = d = e = f = g = h = zero(waves)
            for band in range(len(sphere.synthesis)):
                for j in range(lanes):
                    legendre, at = load(table, k // lanes, (band * lanes + j) * lanes), band * 8 * point + 2 * j
                    a = fma(legendre, load_two(waves, m, at), a)
                    b = fma(legendre, load_two(waves, m, at + point), b)
                    c = fma(legendre, load_two(waves, m, at + 2 * point), c)
                    d = fma(legendre, load_two(waves, m, at + 3 * point), d)
                    e = fma(legendre, load_two(waves, m, at + 4 * point), e)
                    f = fma(legendre, load_two(waves, m, at + 5 * point), f)
                    g = fma(legendre, load_two(waves, m, at + 6 * point), g)
                    h = fma(legendre, load_two(waves, m, at + 7 * point), h)
            put(spectra, first, k, (a, b))
            put(spectra, first + 1, k, (c, d))
            put(spectra, first + 2, k, (e, f))
            put(spectra, first + 3, k, (g, h))


@inner
def _split_hemispheres(grid: Reals, m: int, lons: int, waves: Reals, column: int) -> None:
    """Wave m of north + south and of north − south, from waves ±m of north + i·south."""
    opposite, lanes, point = lons - m if m else 0, width(grid), point_size(grid)
    plus = load(grid, TO_SPLIT, m * point), load(grid, TO_SPLIT, m * point + lanes)
    minus = load(grid, TO_SPLIT, opposite * point), load(grid, TO_SPLIT, opposite * point + lanes)
    north, south = (plus[0] + minus[0], plus[1] - minus[1]), (plus[1] + minus[1], minus[0] - plus[0])
    store_interleaved(waves, m, column, north[0] + south[0], north[0] - south[0])
    store_interleaved(waves, m, column + point, north[1] + south[1], north[1] - south[1])


# Between `grid` and fields laid out as (latitude, longitude)


@inner
def read_field(sphere: Sphere, field: int, values: Vector, first: int, factors: Vector) -> None:
    """Fill a field of `grid` from values[first:], with a factor for each northern latitude."""
    lons, half, grid = len(sphere.roots), len(factors), sphere.grid[field]
    lanes, point = width(grid), point_size(grid)
    for j in range(half, len(sphere.synthesis) * lanes):
        for i in range(2 * lons):
            grid[j // lanes * lons * point + j % lanes + i * lanes] = 0.0
    for row in range(2 * half):  # in the order of memory, which the processor can foresee
        j, start = _lane_of(row, half, lons, lanes)
        circle, lane, factor = values[first + row * lons :], grid[start:], factors[j]
        for i in range(lons):
            lane[np.uint64(i * point)] = factor * circle[i]


@inner
def _lane_of(row: int, half: int, lons: int, lanes: int) -> tuple[int, int]:
    """A row's northern latitude, counted from the equator, and where its first point is in a field of `grid`."""
    j = row - half if row >= half else half - 1 - row
    return j, j // lanes * lons * 2 * lanes + j % lanes + (0 if row >= half else lanes)


@inner
def write_field(sphere: Sphere, field: int, values: Vector, first: int, factors: Vector) -> None:
    lons, half, grid = len(sphere.roots), len(factors), sphere.grid[field]
    lanes, point = width(grid), point_size(grid)
    for row in range(2 * half):
        j, start = _lane_of(row, half, lons, lanes)
        circle, lane, factor = values[first + row * lons :], grid[start:], factors[j]
        for i in range(lons):
            circle[i] = factor * lane[np.uint64(i * point)]


# Operators on the vector of coefficients at k. A wind's spectra are its vorticity and divergence over the wavenumber.


@inner
def coefficients(spectra: Reals) -> range:
    """Where each vector of a row begins, leaving out the guards at its ends."""
    return range(WIDEST, spectra.shape[1] - WIDEST, width(spectra))


@inner
def get(spectra: Reals, field: int, k: int) -> Pair:
    return load(spectra, 2 * field, k), load(spectra, 2 * field + 1, k)


@inner
def put(spectra: Reals, field: int, k: int, value: Pair) -> None:
    store(spectra, 2 * field, k, value[0])
    store(spectra, 2 * field + 1, k, value[1])


@inner
def times(factor: Vec, a: Pair) -> Pair:
    return factor * a[0], factor * a[1]


@inner
def plus(a: Pair, b: Pair) -> Pair:
    return a[0] + b[0], a[1] + b[1]


@inner
def minus(a: Pair, b: Pair) -> Pair:
    return a[0] - b[0], a[1] - b[1]


@inner
def add_times(a: Pair, factor: Vec, b: Pair) -> Pair:
    return fma(factor, b[0], a[0]), fma(factor, b[1], a[1])


@inner
def rotational_wind(factors: Reals, spectra: Reals, field: int, k: int) -> tuple[Pair, Pair]:
    """u cos φ and v cos φ, if the field is a vorticity. If it is a divergence, they are −v cos φ and u cos φ."""
    above = times(load(factors, ABOVE, k), get(spectra, field, k + 1))
    zonal = times(load(factors, ZONAL, k), get(spectra, field, k))
    return add_times(above, load(factors, BELOW, k), get(spectra, field, k - 1)), (zonal[1], zero(factors) - zonal[0])


@inner
def wind(factors: Reals, spectra: Reals, vorticity: int, divergence: int, k: int) -> tuple[Pair, Pair]:
    u, v = rotational_wind(factors, spectra, vorticity, k)
    minus_v, more_u = rotational_wind(factors, spectra, divergence, k)
    return plus(u, more_u), minus(v, minus_v)


@inner
def _adjoints(factors: Reals, spectra: Reals, field: int, k: int) -> tuple[Pair, Pair]:
    below = times(load(factors, ABOVE, k - 1), get(spectra, field, k - 1))
    zonal = times(load(factors, ZONAL, k), get(spectra, field, k))
    meridional = add_times(below, load(factors, BELOW, k + 1), get(spectra, field, k + 1))
    return (zero(factors) - zonal[1], zonal[0]), meridional


@inner
def curl_and_divergence(factors: Reals, spectra: Reals, field: int, k: int) -> tuple[Pair, Pair]:
    """Both over the wavenumber, of the vector whose components over cos φ are this field and the next."""
    x_zonal, x_meridional = _adjoints(factors, spectra, field, k)
    y_zonal, y_meridional = _adjoints(factors, spectra, field + 1, k)
    return plus(y_zonal, x_meridional), minus(x_zonal, y_meridional)
