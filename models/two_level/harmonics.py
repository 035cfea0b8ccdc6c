"""The Gaussian grid and the spherical harmonics of one triangular truncation, as tables.

The coefficients of a field are two rows, real and imaginary parts, for m ≥ 0. Along a row, each m has the degrees
n = m … N + 1, padded to whole vectors; a vector of zeros guards each end. Degree N + 1 is only used by u cos φ and
v cos φ. Harmonics have a global mean square of 1.
"""

from functools import cache, cached_property

import numpy as np

from dart_py.utilities.arrays import Indices, Matrix, Vector
from dart_py.utilities.compiled.vectors import WIDEST, Reals

from .fourier import fast_length

RADIUS = 6.37122e6  # m


def _epsilon(n: Indices, m: Indices) -> Vector:
    return np.sqrt(np.maximum((n * n - m * m) / (4.0 * n * n - 1), 0))


class Harmonics:
    def __init__(self, truncation: int) -> None:
        self.truncation = truncation
        self.lons = fast_length(3 * truncation + 1)  # no aliasing of products
        self.lats = self.lons // 2
        self.sin_lat, weights = np.polynomial.legendre.leggauss(self.lats)  # from south to north
        self.weights = weights / 2
        self.lat, self.lon = np.arcsin(self.sin_lat), 2 * np.pi * np.arange(self.lons) / self.lons

        orders = np.arange(truncation + 1)
        lengths = -(-(truncation + 2 - orders) // WIDEST) * WIDEST
        self.starts = WIDEST + np.concatenate([[0], np.cumsum(lengths)])  # of each m, and the end of the last
        self.size = int(self.starts[-1]) + WIDEST
        self.m = np.pad(np.repeat(orders, lengths), WIDEST)
        self.n = self.m + np.arange(self.size) - self.starts[self.m]
        self.n[:WIDEST] = self.n[-WIDEST:] = truncation + 2
        self.kept = self.n <= truncation
        self.multiplicity = self.kept * np.where(self.m == 0, 1.0, 2.0)  # counts −m too
        self.wavenumber = self.kept * np.sqrt(self.n * (self.n + 1.0)) / RADIUS  # √(−∇²)

    def position(self, n: Indices | int, m: Indices | int) -> Indices:
        return self.starts[m] + n - m

    @cached_property
    def legendre(self) -> Matrix:
        """P_n^m at the northern latitudes: (coefficient, latitude)."""
        mu = self.sin_lat[self.lats // 2 :]
        table = np.zeros((self.size, len(mu)))
        orders = np.arange(self.truncation + 1)
        growth = np.sqrt((1 + 0.5 / orders[1:, None]) * (1 - mu**2))
        table[self.starts[:-1]] = np.cumprod(np.vstack([np.ones_like(mu), growth]), axis=0)
        for above in range(1, self.truncation + 2):
            m = orders[orders + above <= self.truncation + 1]
            k = self.starts[m] + above
            two_below = _epsilon(m + above - 1, m)[:, None] * table[k - 2]
            table[k] = (mu * table[k - 1] - two_below) / _epsilon(m + above, m)[:, None]
        return table

    @cached_property
    def derivatives(self) -> Matrix:
        """What a coefficient of u cos φ or v cos φ takes from degrees n, n + 1 and n − 1 of a wind's spectrum.

        The first row is ∂/∂λ, the others are (1 − μ²) ∂/∂μ; all are divided by √(n(n+1)) of the degree taken from.
        """
        n, m = self.n, self.m
        inverse = np.divide(1 / RADIUS, self.wavenumber, out=np.zeros(self.size), where=self.wavenumber > 0)
        above = (n + 2) * _epsilon(n + 1, m) * np.roll(inverse, -1) * self.kept
        below = -(n - 1) * _epsilon(n, m) * np.roll(inverse, 1)
        return np.stack([m * inverse, above, below])

    def noise(self, generator: np.random.Generator) -> Reals:
        """Rows of coefficients with E|q_n^m|² = 1 for 1 ≤ n ≤ N."""
        deviates = generator.standard_normal((2, self.size), dtype=np.float32)
        return deviates * self.noise_scale

    @cached_property
    def noise_scale(self) -> Reals:
        """The standard deviations of its real and imaginary parts."""
        scale = np.where(self.m == 0, [[1.0], [0.0]], 0.5**0.5)
        return (scale * (self.wavenumber > 0)).astype(np.float32)

    def resized(self, spectra: Reals, other: "Harmonics") -> Reals:
        """Another truncation's coefficients in this one: cut off, or filled with zeros."""
        shared = self.n <= min(self.truncation, other.truncation)
        result = np.zeros((*spectra.shape[:-1], self.size))
        result[..., shared] = spectra[..., other.position(self.n[shared], self.m[shared])]
        return result


harmonics = cache(Harmonics)
