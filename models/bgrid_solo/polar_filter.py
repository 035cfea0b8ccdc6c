"""Damping of the zonal waves that are too short for the time step where the meridians converge.

The filter is a convolution. It treats a row's mirror image and its turn through half a circle as it treats the row, so
a row splits into four parts, even or odd under each, and a quarter of the circle describes each part.
"""

import numpy as np

from dart_py.utilities.arrays import Indices, Matrix, Vector
from dart_py.utilities.compiled import inner
from dart_py.utilities.compiled.vectors import at, fma, put_at, reverse, zero

from .rows import HALO, WIDTH, Shape, wrap

BLOCK = 4 * WIDTH  # points that are filtered together


def responses(cosines: Vector, nlon: int, reference_latitude: float, power: int) -> Matrix:
    """Arakawa and Lamb's factor for each latitude and wavenumber (Wyman 2000, eq. 54)."""
    allowed = cosines[:, None] / np.cos(np.radians(reference_latitude))
    needed = np.sin(np.pi * np.arange(nlon // 2 + 1) / nlon)
    return (allowed / np.maximum(needed, allowed)) ** power


def _quarter(nlon: int) -> tuple[int, int]:
    """Return the points in a quarter of the circle, and that number rounded up to whole blocks."""
    points = (nlon // 2 + 1) // 2
    return points, -(-points // BLOCK) * BLOCK


def matrices(response: Vector, nlon: int) -> Vector:
    """Return the filter that has this response, as a flattened (part, point that gives, point that takes)."""
    (points, span), half, weights = _quarter(nlon), nlon // 2, np.fft.irfft(response, nlon)
    gives, takes = np.ogrid[:points, :span]

    def turned(lag: Indices, sign: int) -> Matrix:
        near, far = (weights[np.minimum(d % nlon, -d % nlon)] for d in (lag, lag + half))
        return near + sign * far

    parts = [
        turned(takes - gives, turn) + flip * turned(takes + gives + 1, turn) for turn in (1, -1) for flip in (1, -1)
    ]
    return (np.array(parts) / np.where(2 * gives + 1 == half, 8, 4)).ravel()  # a middle point is its own image


def spare_length(count: int, nlon: int) -> int:
    """Return how much room `filter_rows` needs beside this many rows."""
    return 8 * count * _quarter(nlon)[1]


@inner
def filter_rows(field: Vector, count: int, matrix: Vector, spare: Vector, shape: Shape) -> None:
    """Filter the first rows, an even number."""
    half = shape.nlon // 2
    points = (half + 1) // 2
    span = -(-points // BLOCK) * BLOCK
    part, filtered = count * span, spare[4 * count * span :]
    for r in range(count):
        for i in range(0, points, WIDTH):
            n, image, k = HALO + r * shape.row + i, HALO + r * shape.row + half - WIDTH - i, r * span + i
            a, b, c, d = at(field, n), at(field, n + half), reverse(at(field, image + half)), reverse(at(field, image))
            put_at(spare, k, (a + b) + (c + d))
            put_at(spare, k + part, (a + b) - (c + d))
            put_at(spare, k + 2 * part, (a - b) + (c - d))
            put_at(spare, k + 3 * part, (a - b) - (c - d))
    for which in range(4):
        for pair in range(count // 2):
            k = which * part + 2 * pair * span
            for i in range(0, span, BLOCK):
                _multiply_two(matrix, which * points * span + i, spare, k, points, span, filtered, k + i)
    for r in range(count):
        for i in range(0, points, WIDTH):
            n, image, k = HALO + r * shape.row + i, HALO + r * shape.row + half - WIDTH - i, r * span + i
            a, b, c, d = at(filtered, k), at(filtered, k + part), at(filtered, k + 2 * part), at(filtered, k + 3 * part)
            put_at(field, n, (a + b) + (c + d))
            put_at(field, n + half, (a + b) - (c + d))
            put_at(field, image + half, reverse((a - b) + (c - d)))
            put_at(field, image, reverse((a - b) - (c - d)))
    wrap(field, 0, count * shape.row, shape)


@inner
def _multiply_two(
    matrix: Vector, first: int, parts: Vector, source: int, points: int, span: int, result: Vector, target: int
) -> None:
    """Filter one BLOCK of two rows' parts, which lie `span` apart. They share the matrix's loads."""
    a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = zero(matrix)
    for m in range(points):
        x, y, n = parts[np.uint64(source + m)], parts[np.uint64(source + span + m)], first + m * span
        w0, w1, w2, w3 = at(matrix, n), at(matrix, n + WIDTH), at(matrix, n + 2 * WIDTH), at(matrix, n + 3 * WIDTH)
        a0, a1, a2, a3 = fma(w0, x, a0), fma(w1, x, a1), fma(w2, x, a2), fma(w3, x, a3)
        b0, b1, b2, b3 = fma(w0, y, b0), fma(w1, y, b1), fma(w2, y, b2), fma(w3, y, b3)
    for k, (a, b) in enumerate(((a0, b0), (a1, b1), (a2, b2), (a3, b3))):
        put_at(result, target + k * WIDTH, a)
        put_at(result, target + span + k * WIDTH, b)
