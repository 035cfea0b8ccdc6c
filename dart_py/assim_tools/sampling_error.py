"""The table of the sampling error correction (Anderson 2012), by quadrature where DART draws 10⁸ ensembles.

Two normal variables of unit variance have a true correlation ρ that is uniform on (−1, 1). For each bin of the sample
correlation r the table holds the mean of ρ, and a factor α from the mean and variance of ρ·w, where w is the ratio of
the sample standard deviations. With n = N − 1, Wishart's distribution gives (r, ln w) a density proportional to

    (1 − ρ²)^(n/2) · (1 − r²)^((n − 3)/2) · (cosh ln w − ρr)^(−n)

With ρ = tanh(artanh r + t) and cosh ln w = 1 + (1 − ρr)·sinh²v, it is a smooth peak at t = v = 0 for every r and n.
"""

import math

import numpy as np

from dart_py.assim_tools.adjustments import STEPS
from dart_py.utilities.arrays import Matrix

BINS = 200
CENTRES = (np.arange(BINS) + 0.5) * (2.0 / BINS) - 1.0
NODES_IN_BIN, NODES = 6, 60
DEPTH = 25.0  # the integrals end where the density has fallen by e to this power
WIDEST_RATIO = 4.0  # in v. With 3 members w has no variance, so it ends about where DART's sample does.


def compute_table(ens_size: int) -> Matrix:
    """Compute (2, BINS): each bin's mean true correlation, and α. Two members always correlate fully."""
    n = max(ens_size - 1, 2)
    nodes, node_weights = np.polynomial.legendre.leggauss(NODES_IN_BIN)
    t = np.linspace(-1.0, 1.0, 2 * NODES + 1)[:, None] * math.acosh(math.exp(DEPTH / (n - 0.5)))
    v = (np.arange(NODES) + 0.5) / NODES * (math.acosh(math.exp(DEPTH / (2 * n - 4))) if n > 2 else WIDEST_RATIO)
    peak = np.cosh(t) ** (0.5 - n) * np.cosh(v) ** (1 - 2 * n) * node_weights[:, None, None]
    table = np.empty((2, BINS))
    for k in range(BINS // 2, BINS):
        z = np.arctanh(CENTRES[k] + nodes / BINS)[:, None, None]
        rho = np.tanh(z + t)
        cosh = 1.0 + np.cosh(t) / (np.cosh(z + t) * np.cosh(z)) * np.sinh(v) ** 2  # of ln w, whose density is even
        density = peak * (np.cosh(z) / np.cosh(z + t)) ** 2.5 / np.sqrt(1.0 + cosh)
        density /= density.sum()
        mean, square = (density * rho * cosh).sum(), (density * rho**2 * (2.0 * cosh**2 - 1.0)).sum()
        alpha = mean**2 / (mean**2 + (square - mean**2) * (1.0 + 1.0 / ens_size))
        table[:, k] = (density * rho).sum(), alpha
        table[:, BINS - 1 - k] = -table[0, k], alpha
    return table


def as_corrections(table: Matrix) -> Matrix:
    """Put a table on the even steps of `adjustments`, and continue it to no correction at a correlation of ±1."""
    steps, knots = np.linspace(-1.0, 1.0, STEPS + 1), np.r_[-1.0, CENTRES, 1.0]
    ends = zip((-1.0, 1.0), table, strict=True)
    return np.array([np.interp(steps, knots, np.r_[first, values, 1.0]) for first, values in ends])
