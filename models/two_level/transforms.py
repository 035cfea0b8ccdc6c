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

from . import fourier
from .fourier import POINT
from .harmonics import harmonics
from .vectors import (
    WIDTH,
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
    zero,
)

FIELDS = 8  # the most that are transformed together
JOINED, TO_SPLIT, SCRATCH = FIELDS, FIELDS + 2, FIELDS + 3  # further rows of Sphere.grid
ZONAL, ABOVE, BELOW, WAVENUMBER = range(4)  # rows of Sphere.factors

Pair = tuple[Vec, Vec]  # real and imaginary parts


class Sphere(NamedTuple):
    """The tables of a truncation and one thread's working memory. A band is WIDTH latitudes and their mirror images."""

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
    half, vectors = basis.lats // 2, basis.size // WIDTH
    padding = (0, -half % WIDTH)
    cos_squared = 1 - basis.sin_lat[half:] ** 2
    # Far smaller values near the poles would make subnormal numbers, which are slow.
    legendre = np.where(np.abs(basis.legendre) > 1e-4 * np.finfo(dtype).eps, basis.legendre, 0)
    synthesis = np.pad(legendre, ((0, 0), padding)).reshape(basis.size, -1, WIDTH).transpose(1, 0, 2)
    weighted = legendre * basis.weights[half:] / (2 * basis.lons * cos_squared)
    tables = (
        synthesis.reshape(len(synthesis), -1),
        np.pad(weighted, ((0, 0), padding)).reshape(vectors, WIDTH, -1).transpose(0, 2, 1).reshape(vectors, -1),
        np.vstack([basis.derivatives, basis.wavenumber]),
        np.pad(cos_squared, padding).reshape(-1, WIDTH),
        fourier.roots_of_unity(basis.lons),
    )
    return basis.starts, *(aligned(table, dtype) for table in tables)


@lru_cache(maxsize=1024)
def _sphere(truncation: int, dtype: type, thread: int) -> Sphere:
    basis, tables = harmonics(truncation), _tables(truncation, dtype)
    bands = len(tables[1])
    shapes = (
        (2 * FIELDS, basis.size),
        (SCRATCH + 2, (bands * basis.lons + 3) * POINT),  # the padding keeps rows in different sets of the cache
        (truncation + 1, bands * 8 * POINT),
    )
    return Sphere._make([*tables, *(aligned_zeros(shape, dtype) for shape in shapes)])


@inner
def to_grid(sphere: Sphere, fields: int) -> None:
    """The first fields of `spectra`, to `grid`."""
    never_inlined()
    row, band_size = sphere.grid.shape[1], len(sphere.roots) * POINT
    for band in range(len(sphere.synthesis)):
        for field in range(fields):
            if field % 2 == 0:
                _sum_over_degrees(sphere, band, field)
            source, target = (JOINED + field % 2) * row, field * row + band * band_size
            fourier.transform(sphere.roots, sphere.grid, source, target, SCRATCH * row)


@inner
def _sum_over_degrees(sphere: Sphere, band: int, field: int) -> None:
    """For this field and the next, a and b: real and imaginary sums, even and odd about the equator."""
    spectra, grid, table, starts = sphere.spectra, sphere.grid, sphere.synthesis, sphere.starts
    lons, truncation = len(sphere.roots), len(starts) - 2
    for m in range(truncation + 1):
        are = aie = aro = aio = bre = bie = bro = bio = zero(grid)
        k, stop = starts[m], starts[m] + truncation + 2 - m
        while k < stop:
            even, odd = load(table, band, k * WIDTH), load(table, band, (k + 1) * WIDTH)
            are = fma(even, load_one(spectra, 2 * field, k), are)
            aro = fma(odd, load_one(spectra, 2 * field, k + 1), aro)
            aie = fma(even, load_one(spectra, 2 * field + 1, k), aie)
            aio = fma(odd, load_one(spectra, 2 * field + 1, k + 1), aio)
            bre = fma(even, load_one(spectra, 2 * field + 2, k), bre)
            bro = fma(odd, load_one(spectra, 2 * field + 2, k + 1), bro)
            bie = fma(even, load_one(spectra, 2 * field + 3, k), bie)
            bio = fma(odd, load_one(spectra, 2 * field + 3, k + 1), bio)
            k += 2
        _join_hemispheres(grid, JOINED, m, lons, (are + aro, aie + aio), (are - aro, aie - aio))
        _join_hemispheres(grid, JOINED + 1, m, lons, (bre + bro, bie + bio), (bre - bro, bie - bio))


@inner
def _join_hemispheres(grid: Reals, row: int, m: int, lons: int, north: Pair, south: Pair) -> None:
    """Waves ±m of north + i·south, exchanged so that the forward transform sums them. The others stay zero."""
    opposite = lons - m if m else 0
    store(grid, row, opposite * POINT, north[0] - south[1])
    store(grid, row, opposite * POINT + WIDTH, south[0] + north[1])
    store(grid, row, m * POINT, north[0] + south[1])
    store(grid, row, m * POINT + WIDTH, south[0] - north[1])


@inner
def to_spectra(sphere: Sphere, fields: int) -> None:
    """The first fields of `grid`, divided by cos²φ, to `spectra`. Up to three further ones are overwritten."""
    never_inlined()
    grid, lons, row = sphere.grid, len(sphere.roots), sphere.grid.shape[1]
    for field in range(fields):
        for band in range(len(sphere.synthesis)):
            fourier.transform(sphere.roots, grid, field * row + band * lons * POINT, TO_SPLIT * row, SCRATCH * row)
            for m in range(len(sphere.waves)):
                _split_hemispheres(grid, m, lons, sphere.waves, (8 * band + 2 * (field % 4)) * POINT)
        if field % 4 == 3 or field == fields - 1:
            _sum_over_latitudes(sphere, field - field % 4)


@inner
def _sum_over_latitudes(sphere: Sphere, first: int) -> None:
    """For four fields. Degrees alternate between even and odd about the equator, as the numbers in `waves` do."""
    spectra, waves, table, starts = sphere.spectra, sphere.waves, sphere.analysis, sphere.starts
    for m in range(len(waves)):
        for k in range(starts[m], starts[m + 1], WIDTH):
            a = b = c = d = e = f = g = h = zero(waves)
            for band in range(len(sphere.synthesis)):
                for j in range(WIDTH):
                    legendre, at = load(table, k // WIDTH, (band * WIDTH + j) * WIDTH), band * 8 * POINT + 2 * j
                    a = fma(legendre, load_two(waves, m, at), a)
                    b = fma(legendre, load_two(waves, m, at + POINT), b)
                    c = fma(legendre, load_two(waves, m, at + 2 * POINT), c)
                    d = fma(legendre, load_two(waves, m, at + 3 * POINT), d)
                    e = fma(legendre, load_two(waves, m, at + 4 * POINT), e)
                    f = fma(legendre, load_two(waves, m, at + 5 * POINT), f)
                    g = fma(legendre, load_two(waves, m, at + 6 * POINT), g)
                    h = fma(legendre, load_two(waves, m, at + 7 * POINT), h)
            put(spectra, first, k, (a, b))
            put(spectra, first + 1, k, (c, d))
            put(spectra, first + 2, k, (e, f))
            put(spectra, first + 3, k, (g, h))


@inner
def _split_hemispheres(grid: Reals, m: int, lons: int, waves: Reals, column: int) -> None:
    """Wave m of north + south and of north − south, from waves ±m of north + i·south."""
    opposite = lons - m if m else 0
    plus = load(grid, TO_SPLIT, m * POINT), load(grid, TO_SPLIT, m * POINT + WIDTH)
    minus = load(grid, TO_SPLIT, opposite * POINT), load(grid, TO_SPLIT, opposite * POINT + WIDTH)
    north, south = (plus[0] + minus[0], plus[1] - minus[1]), (plus[1] + minus[1], minus[0] - plus[0])
    store_interleaved(waves, m, column, north[0] + south[0], north[0] - south[0])
    store_interleaved(waves, m, column + POINT, north[1] + south[1], north[1] - south[1])


# Between `grid` and fields laid out as (latitude, longitude)


@inner
def read_field(sphere: Sphere, field: int, values: Vector, first: int, factors: Vector) -> None:
    """Fill a field of `grid` from values[first:], with a factor for each northern latitude."""
    lons, half, grid = len(sphere.roots), len(factors), sphere.grid[field]
    for j in range(half, len(sphere.synthesis) * WIDTH):
        for i in range(2 * lons):
            grid[j // WIDTH * lons * POINT + j % WIDTH + i * WIDTH] = 0.0
    for j in range(half):
        north, south = values[first + (half + j) * lons :], values[first + (half - 1 - j) * lons :]
        lane, factor = grid[j // WIDTH * lons * POINT + j % WIDTH :], factors[j]
        for i in range(lons):
            lane[i * POINT] = factor * north[i]
            lane[i * POINT + WIDTH] = factor * south[i]


@inner
def write_field(sphere: Sphere, field: int, values: Vector, first: int, factors: Vector) -> None:
    lons, half, grid = len(sphere.roots), len(factors), sphere.grid[field]
    for j in range(half):
        north, south = values[first + (half + j) * lons :], values[first + (half - 1 - j) * lons :]
        lane, factor = grid[j // WIDTH * lons * POINT + j % WIDTH :], factors[j]
        for i in range(lons):
            north[i] = factor * lane[i * POINT]
            south[i] = factor * lane[i * POINT + WIDTH]


# Operators on the vector of coefficients at k. A wind's spectra are its vorticity and divergence over the wavenumber.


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
