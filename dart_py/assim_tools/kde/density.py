"""A kernel density estimate from an ensemble, its product with a likelihood, and the quantiles of either.

Each member carries an Epanechnikov kernel, ¾(1 − u²) for |u| < 1, where u is the distance in its own bandwidth. The
kernels' ends cut the line into pieces. On each piece their sum is one parabola, so that the cost of evaluating it does
not grow with the ensemble, except within a bandwidth of a bound.
"""

import math
import sys
from typing import NamedTuple

import numpy as np

from dart_py.assim_tools.distributions import normal_cdf
from dart_py.assim_tools.ordering import sort_members
from dart_py.assim_tools.qceff_options import moments
from dart_py.utilities.arrays import Matrix, Vector
from dart_py.utilities.compiled import inner
from dart_py.utilities.compiled.allocation import allocating_kernel

DUPLICATE = 1e-3  # a neighbour nearer than this part of the distance to the furthest member sets no bandwidth
TOLERANCE = sys.float_info.epsilon**0.75  # of a probability that is inverted, as in DART
MAX_STEPS = 100


class Density(NamedTuple):
    """An estimate from n members, which has 2n − 1 pieces."""

    centres: Vector  # (n,): the members, ascending
    bandwidths: Vector  # (n,)
    edges: Vector  # (2n,): the ends of the pieces, ascending
    parabolas: Matrix  # (2n − 1, 3): each piece's coefficients, in powers of the distance from its left end
    masses: Vector  # (2n,): the integral up to each edge, not normalized, which `weigh` fills
    lower: float  # the bounds, which count as infinite if every member is more than two bandwidths away
    upper: float
    widest: float  # the greatest bandwidth
    rule: Matrix  # (2, points): the nodes and the weights of a quadrature on 0 to 1


class Likelihood(NamedTuple):
    """An observation with a normal error, truncated at the density's bounds. An infinite variance says nothing."""

    value: float
    variance: float


@allocating_kernel
def estimate_density(members: Vector, lower: float, upper: float, rule: Matrix) -> Density:
    """Fit kernels to members that lie between the bounds. Without two that differ, the density has no pieces."""
    size, order = len(members), np.empty(2 * len(members), np.int64)
    centres, bandwidths, ends = np.empty(size), np.empty(size), np.empty(2 * size)
    sort_members(members, order[:size])
    for m in range(size):
        centres[m] = members[order[m]]
    if size < 2 or not centres[0] < centres[-1]:
        return Density(centres, bandwidths, np.empty(0), np.empty((0, 3)), np.empty(0), lower, upper, 0.0, rule)

    _adapt_bandwidths(centres, bandwidths)
    widest, near_lower, near_upper = 0.0, False, False
    for m in range(size):
        centre, width = centres[m], bandwidths[m]
        ends[m], ends[size + m], widest = max(centre - width, lower), min(centre + width, upper), max(widest, width)
        near_lower |= centre - 2.0 * width <= lower
        near_upper |= centre + 2.0 * width >= upper
    edges, parabolas = np.empty(2 * size), np.empty((2 * size - 1, 3))
    sort_members(ends, order)
    for k in range(2 * size):
        edges[k] = ends[order[k]]
    for piece in range(2 * size - 1):
        parabolas[piece, 0] = parabolas[piece, 1] = parabolas[piece, 2] = 0.0
    for k in range(2 * size):
        if order[k] < size:  # a kernel begins here, and adds to each piece up to its other end
            m, piece = order[k], k
            inverse = 1.0 / bandwidths[m]
            while piece < 2 * size - 1 and edges[piece] < ends[size + m]:
                u = (edges[piece] - centres[m]) * inverse
                parabolas[piece, 0] += inverse * (1.0 - u * u)
                parabolas[piece, 1] -= 2.0 * inverse * inverse * u
                parabolas[piece, 2] -= inverse * inverse * inverse
                piece += 1
    lower, upper = lower if near_lower else -math.inf, upper if near_upper else math.inf
    return Density(centres, bandwidths, edges, parabolas, np.empty(2 * size), lower, upper, widest, rule)


@inner
def _adapt_bandwidths(centres: Vector, bandwidths: Vector) -> None:
    """Scale the bandwidth 2·sd·n^(−1/5) by the inverse root of a first estimate of the density (Abramson 1982).

    That estimate is k over the distance to the k-th nearest neighbour, with k = ⌊√n⌋, or more among duplicates.
    """
    size, logarithms = len(centres), 0.0
    for m in range(size):
        least = DUPLICATE * max(centres[m] - centres[0], centres[-1] - centres[m])
        left, right, distance = m, m, 0.0  # the neighbours so far are the members from left to right
        while right - left < size - 1 and (right - left < int(math.sqrt(size)) or distance < least):
            below = centres[m] - centres[left - 1] if left > 0 else math.inf
            if right < size - 1 and not below < centres[right + 1] - centres[m]:
                right += 1
                distance = centres[right] - centres[m]
            else:
                left, distance = left - 1, below
        bandwidths[m] = math.sqrt(distance / (right - left))
        logarithms += math.log(bandwidths[m])
    scale = 2.0 * math.sqrt(moments(centres)[1]) * size**-0.2 / math.exp(logarithms / size)
    for m in range(size):
        bandwidths[m] *= scale


@inner
def _boundary_factor(room: float, u: float) -> float:
    """Return the line in u that gives a kernel back its mass and mean, `room` bandwidths from a bound (Jones 1993)."""
    if room >= 1.0:
        return 1.0
    level, slope = 64.0 * (2.0 - room * (4.0 - room * (6.0 - 3.0 * room))), 240.0 * (1.0 - room) ** 2
    return (level + slope * u) / ((1.0 + room) ** 4 * (19.0 - room * (18.0 - 3.0 * room)))


@inner
def _height(density: Density, likelihood: Likelihood, piece: int, x: float) -> float:
    """Return the density times the likelihood at a point of this piece, up to a constant factor."""
    above, below = x - density.lower, density.upper - x
    if min(above, below) >= density.widest:
        t, parabolas = x - density.edges[piece], density.parabolas
        height = parabolas[piece, 0] + t * (parabolas[piece, 1] + t * parabolas[piece, 2])
    else:
        height = 0.0
        for m in range(len(density.centres)):
            if abs(x - density.centres[m]) < density.bandwidths[m]:
                inverse = 1.0 / density.bandwidths[m]
                u = (x - density.centres[m]) * inverse
                factor = _boundary_factor(above * inverse, u) * _boundary_factor(below * inverse, -u)
                height += inverse * (1.0 - u * u) * factor
    if height <= 0.0 or likelihood.variance == math.inf:
        return max(height, 0.0)
    height *= math.exp(-0.5 * (x - likelihood.value) ** 2 / likelihood.variance)
    if min(above, below) < math.inf:
        sd = math.sqrt(likelihood.variance)
        height /= normal_cdf(below / sd) - normal_cdf(-above / sd)
    return height


@inner
def _mass(density: Density, likelihood: Likelihood, piece: int, x: float) -> float:
    """Integrate `_height` from the left end of a piece to x."""
    left, parabolas, rule = density.edges[piece], density.parabolas, density.rule
    t = x - left
    if likelihood.variance == math.inf and min(left - density.lower, density.upper - x) >= density.widest:
        return max(t * (parabolas[piece, 0] + t * (parabolas[piece, 1] / 2.0 + t * parabolas[piece, 2] / 3.0)), 0.0)
    total = 0.0
    for k in range(rule.shape[1] if t > 0.0 else 0):
        total += rule[1, k] * _height(density, likelihood, piece, left + t * rule[0, k])
    return t * total


@inner
def weigh(density: Density, likelihood: Likelihood) -> bool:
    """Fill the masses of the density times this likelihood, and say whether there is any mass."""
    total = 0.0
    for k in range(len(density.edges)):
        if k > 0:
            total += _mass(density, likelihood, k - 1, density.edges[k])
        density.masses[k] = total
    return 0.0 < total < math.inf


@inner
def _piece_of(ascending: Vector, x: float) -> int:
    """Return the first piece whose right end, in the edges or in the masses, is at least x, or else the last."""
    first, last = 0, len(ascending) - 2
    while first < last:
        middle = (first + last) // 2
        if ascending[middle + 1] < x:
            first = middle + 1
        else:
            last = middle
    return first


@inner
def density_cdf(density: Density, likelihood: Likelihood, x: float) -> float:
    """Return the probability below x. The density must have been weighed with this likelihood."""
    if x <= density.edges[0] or x >= density.edges[-1]:
        return 0.0 if x <= density.edges[0] else 1.0
    piece = _piece_of(density.edges, x)
    return min((density.masses[piece] + _mass(density, likelihood, piece, x)) / density.masses[-1], 1.0)


@inner
def density_quantile(density: Density, likelihood: Likelihood, q: float) -> float:
    """Invert density_cdf by Newton's method, which gives way to bisection wherever it gains too little."""
    masses, total = density.masses, density.masses[-1]
    if q <= 0.0:
        return density.edges[0]
    target = min(q, 1.0) * total
    piece = _piece_of(masses, target)
    low, high, wanted = density.edges[piece], density.edges[piece + 1], target - masses[piece]
    if not wanted > 0.0:
        return low
    x, last_miss = min(low + (high - low) * (wanted / (masses[piece + 1] - masses[piece])), high), math.inf
    for step in range(MAX_STEPS):
        miss = _mass(density, likelihood, piece, x) - wanted
        is_close = not abs(miss) > TOLERANCE * total
        if is_close and step == 0:  # so the far tails end at the outermost edges, as in DART
            break
        low, high = (low, x) if miss > 0.0 else (x, high)
        newton = x - miss / _height(density, likelihood, piece, x)
        if is_close:
            return newton if low <= newton <= high else x
        x = newton if low < newton < high and abs(miss) < 0.5 * last_miss else 0.5 * (low + high)
        last_miss = abs(miss)
    return x
