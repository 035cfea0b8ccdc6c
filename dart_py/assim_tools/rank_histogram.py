"""The rank histogram distribution and its filters (Anderson 2010, 2022, 2023).

N sorted members cut the line into N + 1 regions of equal probability. The inner ones are uniform. Each outer one is
the tail of a normal with the ensemble's spread, cut off at the bound if there is one.
"""

import math
from typing import NamedTuple

from dart_py.assim_tools.distributions import HIGHEST_QUANTILE, normal_cdf, normal_quantile
from dart_py.utilities.arrays import Indices, Vector
from dart_py.utilities.compiled import inner

FLAT_TAIL = 0.01  # a tail is uniform where its bound leaves it less than this share of its normal


class Histogram(NamedTuple):
    """A distribution with equal mass between neighbouring members, and normal tails that end at the bounds."""

    members: Vector  # sorted
    sd: float
    lower: float
    upper: float
    edge: float  # the normal quantile of 1/(N + 1)


@inner
def doubled_rank(h: Histogram, k: int) -> int:
    """Return 2(N + 1) times the quantile of members[k]. Ties share their ranks, and those on a bound the tail too."""
    x, first, last = h.members, k, k
    while first > 0 and x[first - 1] == x[k]:
        first -= 1
    while last + 1 < len(x) and x[last + 1] == x[k]:
        last += 1
    return first + last + 2 + int(x[k] == h.upper) - int(x[k] == h.lower)


@inner
def _tail(h: Histogram, upper: bool) -> tuple[float, float, float, float, float]:
    """Return a tail's member, bound and sd (negative if upper), and its normal's mass beyond and before the bound."""
    member, bound, sd = (h.members[-1], h.upper, -h.sd) if upper else (h.members[0], h.lower, h.sd)
    cut = normal_cdf(h.edge + (bound - member) / sd) if math.isfinite(bound) else 0.0
    kept = 1.0 / (len(h.members) + 1) - cut
    return member, bound, sd, cut, kept if kept * (len(h.members) + 1) >= FLAT_TAIL else 0.0


@inner
def _tail_value(h: Histogram, upper: bool, share: float) -> float:
    """Return the value beyond which this share of a tail lies."""
    member, bound, sd, cut, kept = _tail(h, upper)
    if kept == 0.0:
        value = bound + share * (member - bound)
    else:
        q = cut + share * kept
        value = member + sd * (normal_quantile(max(q, 1.0 - HIGHEST_QUANTILE) if upper else q) - h.edge)
    return min(max(value, h.lower), h.upper)


@inner
def _count_up_to(ascending: Vector, value: float) -> int:
    count = 0
    for k in range(len(ascending)):
        count += ascending[k] <= value
    return count


@inner
def histogram_cdf(h: Histogram, value: float) -> float:
    """Return the share of the distribution that lies below a value."""
    x, region = h.members, 1.0 / (len(h.members) + 1)
    k = _count_up_to(x, value)
    if k > 0 and x[k - 1] == value:
        return 0.5 * region * doubled_rank(h, k - 1)
    if 0 < k < len(x):
        return region * (k + (value - x[k - 1]) / (x[k] - x[k - 1]))
    member, bound, sd, cut, kept = _tail(h, k > 0)
    share = (normal_cdf(h.edge + (value - member) / sd) - cut) / kept if kept else (value - bound) / (member - bound)
    return 1.0 - region * share if k else region * share


@inner
def histogram_quantile(h: Histogram, q: float) -> float:
    """Return the value below which the share q of the distribution lies."""
    x, position = h.members, q * (len(h.members) + 1)
    if 1.0 <= position < len(x):
        k = int(position)
        return x[k - 1] + (position - k) * (x[k] - x[k - 1])
    upper = position >= 1.0
    return _tail_value(h, upper, (1.0 - q) * (len(x) + 1) if upper else position)


@inner
def histogram_filter(
    h: Histogram,
    order: Indices,
    value: float,
    error_variance: float,
    bounded: bool,
    trapezoids: bool,
    gaussian_tails: bool,
    like: Vector,
    mass: Vector,
    posterior: Vector,
) -> None:
    """Move each member to where the posterior has the quantile that it had in the prior.

    `posterior` starts as the prior, and stays so if the likelihood vanishes. `like` and `mass` are scratch.
    """
    x, size, variance = h.members, len(h.members), h.sd * h.sd
    centres = x[0] - h.edge * h.sd, x[-1] + h.edge * h.sd  # of the tails' normals
    total_variance = variance + error_variance
    # The peak is taken out of every exponent. The bounded filter lets them underflow instead, as DART's does.
    peak = 0.0 if bounded else -math.inf
    for k in range(size):
        like[k] = -0.5 * (x[k] - value) ** 2 / error_variance
        peak = max(peak, like[k])
    powers = -0.5 * (centres[0] - value) ** 2 / total_variance, -0.5 * (centres[1] - value) ** 2 / total_variance
    if gaussian_tails:
        peak = max(peak, powers[0], powers[1])
    for k in range(size):
        like[k] = math.exp(like[k] - peak)
    if math.isfinite(h.lower) or math.isfinite(h.upper):  # the error is a normal that is cut off at the bounds
        error_sd = math.sqrt(error_variance)
        for k in range(size):
            like[k] /= normal_cdf((h.upper - x[k]) / error_sd) - normal_cdf((h.lower - x[k]) / error_sd)

    # With the exact likelihood, each tail is a piece of the product of two normals: a weight, a mean and an sd.
    shrink, gain = math.sqrt(error_variance / total_variance), variance / total_variance
    means, sd = (centres[0] + gain * (value - centres[0]), centres[1] + gain * (value - centres[1])), shrink * h.sd
    weights, first, last = (0.0, 0.0), like[0], like[size - 1]
    if gaussian_tails:
        weights = (size + 1) * shrink * math.exp(powers[0] - peak), (size + 1) * shrink * math.exp(powers[1] - peak)
        first, last = weights[0] * normal_cdf((x[0] - means[0]) / sd), weights[1] * normal_cdf((means[1] - x[-1]) / sd)
    mass[0] = first  # the posterior's mass below each member
    for k in range(1, size):
        mass[k] = mass[k - 1] + 0.5 * (like[k - 1] + like[k])
    total = mass[size - 1] + last
    if not 0.0 < total < math.inf:
        return

    k = 0
    for rank in range(size):
        target = total * ((doubled_rank(h, rank) if bounded else 2 * rank + 2) / (2.0 * (size + 1)))
        while k < size and mass[k] <= target:
            k += 1
        if 0 < k < size:
            share = (target - mass[k - 1]) / (mass[k] - mass[k - 1])
            if trapezoids and share > 0.0:  # the density is linear, so the mass is quadratic
                p = like[k - 1] / (like[k - 1] + like[k])
                share /= p + math.sqrt(p * p + share * (1.0 - 2.0 * p))
            moved = min(x[k - 1] + share * (x[k] - x[k - 1]), x[k])
        elif gaussian_tails:
            side = int(k > 0)
            moved = means[side] + (-sd if k else sd) * normal_quantile(
                (total - target if k else target) / weights[side]
            )
        else:
            moved = _tail_value(h, k > 0, (total - target) / last if k else target / first)
        posterior[order[rank]] = moved
