"""Damping of the zonal waves that are too short for the time step where the meridians converge."""

import numpy as np

from dart_py.utilities.arrays import Matrix, Vector
from dart_py.utilities.compiled import kernel
from dart_py.utilities.compiled.lanes import WIDTH, broadcast, fma

from .rows import HALO, Shape, at, put, wrap


def responses(cosines: Vector, nlon: int, reference_latitude: float, power: int) -> Matrix:
    """Arakawa and Lamb's factor for each latitude and wavenumber (Wyman 2000, eq. 54)."""
    allowed = cosines[:, None] / np.cos(np.radians(reference_latitude))
    needed = np.sin(np.pi * np.arange(nlon // 2 + 1) / nlon)
    return (allowed / np.maximum(needed, allowed)) ** power


def stencils(response: Matrix, shape: Shape) -> Matrix:
    """The convolutions that have these responses: for each latitude one for the even waves, then one for the odd.

    Even waves repeat after half a circle and odd ones change sign, so each needs only half of the points.
    """
    parts = [np.fft.irfft(response * (np.arange(response.shape[1]) % 2 == odd), shape.nlon) for odd in (0, 1)]
    lags = (np.arange(2 * shape.row) - shape.nlon // 2) % shape.nlon
    return np.ascontiguousarray(np.concatenate([part[:, lags] for part in parts], axis=1))


@kernel
def filter_rows(field: Vector, count: int, stencil: Vector, halves: Vector, shape: Shape) -> None:
    """Filter the first rows, an even number, in pairs that share the stencil's loads. `halves` is six spare rows."""
    half, row = shape.nlon // 2, shape.row
    for first in range(HALO, count * row, 2 * row):
        second = first + row
        for i in range(0, half, WIDTH):
            for pair, n in enumerate((first + i, second + i)):
                put(halves, 2 * pair * row + i, at(field, n) + at(field, n + half))
                put(halves, (2 * pair + 1) * row + i, at(field, n) - at(field, n + half))
        for i in range(0, half, WIDTH):
            even = odd = second_even = second_odd = broadcast(0.0)
            for m in range(half):
                even_weights, odd_weights = at(stencil, half + i - m), at(stencil, 2 * row + half + i - m)
                even = fma(even_weights, halves[np.uint64(m)], even)
                odd = fma(odd_weights, halves[np.uint64(row + m)], odd)
                second_even = fma(even_weights, halves[np.uint64(2 * row + m)], second_even)
                second_odd = fma(odd_weights, halves[np.uint64(3 * row + m)], second_odd)
            put(field, first + i, even + odd)
            put(field, second + i, second_even + second_odd)
            put(halves, 4 * row + i, even - odd)
            put(halves, 5 * row + i, second_even - second_odd)
        # Last, since the first halves' final Lanes reach into the second halves.
        for i in range(half):
            field[np.uint64(first + half + i)] = halves[np.uint64(4 * row + i)]
            field[np.uint64(second + half + i)] = halves[np.uint64(5 * row + i)]
    wrap(field, 0, count * row, shape)
