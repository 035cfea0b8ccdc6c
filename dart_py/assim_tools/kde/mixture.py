"""The KDE distribution and filter: the members on each bound are a point mass, and the others a smooth density."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from dart_py.assim_tools.kde.density import Density, Likelihood, density_cdf, density_quantile, estimate_density, weigh
from dart_py.utilities.arrays import Matrix, Vector
from dart_py.utilities.compiled import inner
from dart_py.utilities.compiled.allocation import allocating_kernel
from dart_py.utilities.random_seq import Stream, uniform

ROUND_TRIP = 1e-13  # a probability may change this much on its way to probit space and back


class Kde(NamedTuple):
    """What a run's kernel density estimates need. A run without any passes None, and so compiles none of this."""

    rule: Matrix  # from gauss_legendre
    stream: Stream  # from which the filter draws the probabilities of members on a bound


@cache
def gauss_legendre(order: int) -> Matrix:
    """Return the nodes and weights (2, points) on 0 to 1 that integrate polynomials of this odd order exactly."""
    nodes, weights = np.polynomial.legendre.leggauss((order + 1) // 2)
    return 0.5 * np.array([nodes + 1.0, weights])


@allocating_kernel
def _split(members: Vector, lower: float, upper: float, rule: Matrix) -> tuple[float, float, Density]:
    """Return the shares of the members that are on the lower and on the upper bound, and the density of the others."""
    interior, count, on_lower = np.empty(len(members)), 0, 0
    for member in members:
        on_lower += member <= lower
        if lower < member < upper:
            interior[count] = member
            count += 1
    on_upper = len(members) - count - on_lower
    return on_lower / len(members), on_upper / len(members), estimate_density(interior[:count], lower, upper, rule)


@allocating_kernel
def kde_cdf(x: Vector, members: Vector, lower: float, upper: float, kde: Kde) -> None:
    """Replace each value by its probability under the distribution of `members`.

    A value on a bound gets the probability at which that bound's point mass meets the interior.
    """
    on_lower, on_upper, density = _split(members, lower, upper, kde.rule)
    flat = Likelihood(0.0, math.inf)
    is_smooth = weigh(density, flat)
    for m in range(len(x)):
        if x[m] <= lower or x[m] >= upper:
            x[m] = on_lower if x[m] <= lower else 1.0 - on_upper
        else:
            x[m] = on_lower + (1.0 - (on_lower + on_upper)) * (density_cdf(density, flat, x[m]) if is_smooth else 0.5)


@allocating_kernel
def kde_quantile(q: Vector, members: Vector, lower: float, upper: float, kde: Kde) -> None:
    """Replace each probability by its value under the distribution of `members`."""
    on_lower, on_upper, density = _split(members, lower, upper, kde.rule)
    flat = Likelihood(0.0, math.inf)
    for m in range(len(q)):  # rounding must not lift a member off its bound, across a gap in the density
        if on_lower > 0.0 and abs(q[m] - on_lower) < ROUND_TRIP:
            q[m] = on_lower
        elif on_upper > 0.0 and abs(q[m] - (1.0 - on_upper)) < ROUND_TRIP:
            q[m] = 1.0 - on_upper
    _invert(q, on_lower, on_upper, lower, upper, density, flat, weigh(density, flat))


@allocating_kernel
def kde_filter(x: Vector, value: float, error_variance: float, lower: float, upper: float, kde: Kde) -> None:
    """Update x in place: each member keeps its probability, from the prior to the posterior distribution."""
    on_lower, on_upper, density = _split(x, lower, upper, kde.rule)
    # As in DART, the three parts are weighed by their members' likelihoods, which here are not truncated.
    total = at_lower = at_upper = 0.0
    for member in x:
        weight = math.exp(-0.5 * (member - value) ** 2 / error_variance)
        total += weight
        at_lower += weight if member <= lower else 0.0
        at_upper += weight if member >= upper else 0.0
    if not total > 0.0:
        return

    # Members that share a point mass are spaced evenly through its probability, from one random start.
    q, step = np.empty(len(x)), 1.0 / len(x)
    next_lower = next_upper = next_between = uniform(kde.stream) * step
    flat, likelihood = Likelihood(0.0, math.inf), Likelihood(value, error_variance)
    is_smooth = weigh(density, flat)
    for m in range(len(x)):
        if x[m] <= lower:
            q[m], next_lower = next_lower, next_lower + step
        elif x[m] >= upper:
            q[m], next_upper = 1.0 - next_upper, next_upper + step
        elif is_smooth:
            q[m] = on_lower + (1.0 - (on_lower + on_upper)) * density_cdf(density, flat, x[m])
        else:
            q[m], next_between = on_lower + next_between, next_between + step
    if is_smooth and not weigh(density, likelihood):  # the likelihood underflows at every node
        likelihood = flat
        weigh(density, likelihood)
    _invert(q, at_lower / total, at_upper / total, lower, upper, density, likelihood, is_smooth)
    for m in range(len(x)):
        x[m] = q[m]


@inner
def _invert(
    q: Vector,
    on_lower: float,
    on_upper: float,
    lower: float,
    upper: float,
    density: Density,
    likelihood: Likelihood,
    is_smooth: bool,
) -> None:
    """Replace probabilities by values, given the point masses on the bounds and the weighed density between them."""
    for m in range(len(q)):
        if q[m] <= on_lower and (on_lower > 0.0 or density.lower > -math.inf):
            q[m] = lower
        elif q[m] >= 1.0 - on_upper and (on_upper > 0.0 or density.upper < math.inf):
            q[m] = upper
        elif is_smooth:
            q[m] = density_quantile(density, likelihood, (q[m] - on_lower) / (1.0 - (on_lower + on_upper)))
        elif len(density.centres):  # all that lie between the bounds are alike
            q[m] = density.centres[0]
        else:  # the two point masses meet, but for rounding
            q[m] = lower if on_lower > 0.0 else upper
