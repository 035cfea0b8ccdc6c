"""The continuous distributions that the filters fit to an ensemble. They are for drawing; no update uses them."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, ndtr, ndtri, xlogy

from dart_py.utilities.arrays import Vector


class Densities(NamedTuple):
    """The three curves of Bayes' rule, at the same points."""

    prior: Vector
    likelihood: Vector
    posterior: Vector


def normal(x: Vector, mean: float, sd: float) -> Vector:
    """Return the density of a normal distribution."""
    return np.exp(-0.5 * ((x - mean) / sd) ** 2) / (sd * np.sqrt(2 * np.pi))


def gamma(x: Vector, shape: float, rate: float) -> Vector:
    """Return the density of a gamma distribution, which is 0 at and below 0."""
    positive = np.where(x > 0, x, 1.0)
    return (x > 0) * np.exp(xlogy(shape - 1, positive) - rate * positive + shape * np.log(rate) - gammaln(shape))


def rank_histogram(x: Vector, members: Vector, lower: float = -np.inf) -> Vector:
    """Return the density with equal mass between neighbouring members, and that mass in each normal tail.

    The tails have the ensemble's sd. The lower one ends at `lower`, and is raised to keep its mass (Anderson 2023).
    """
    members, share, sd = np.sort(members), 1 / (len(members) + 1), float(members.std(ddof=1))
    inward = -ndtri(share) * sd  # from an outermost member to the centre of its tail's normal
    kept = share - ndtr((lower - members[0] - inward) / sd)
    left = normal(x, members[0] + inward, sd) * (x >= lower) * (share / kept if kept > 0 else 0.0)
    region = np.searchsorted(members, x)
    widths = np.diff(members, prepend=-np.inf, append=np.inf)[region]
    tails = np.where(region == 0, left, normal(x, members[-1] - inward, sd))
    return np.where(np.isinf(widths), tails, share / widths)


def bayes(x: Vector, members: Vector, value: float, error_sd: float, filter_name: str) -> Densities:
    """Return the prior, the likelihood and the posterior as this filter sees them. The EnKF gets the EAKF's."""
    mean, variance, error_variance = members.mean(), members.var(ddof=1), error_sd**2
    if filter_name == "gamma":
        shape, rate = mean**2 / variance, mean / variance
        obs_shape, obs_rate = value**2 / error_variance, value / error_variance
        posterior = gamma(x, shape + obs_shape - 1, rate + obs_rate)
        return Densities(gamma(x, shape, rate), gamma(x, obs_shape, obs_rate), posterior)
    likelihood = normal(x, value, error_sd)
    if "RHF" not in filter_name:
        gain = variance / (variance + error_variance)
        posterior = normal(x, mean + gain * (value - mean), np.sqrt((1 - gain) * variance))
        return Densities(normal(x, mean, np.sqrt(variance)), likelihood, posterior)

    # A rank histogram filter knows the likelihood only at the members, and takes the mean of the two around a region.
    members, lower = np.sort(members), 0.0 if filter_name == "bounded RHF" else -np.inf
    squares = ((members - value) / error_sd) ** 2
    at_members = np.exp(-0.5 * (squares - squares.min())) / ndtr((members - lower) / error_sd)
    weights = np.convolve(np.pad(at_members, 1, "edge"), [0.5, 0.5], "valid")
    prior = rank_histogram(x, members, lower)
    likelihood = likelihood * (x >= lower) / ndtr((np.maximum(x, lower) - lower) / error_sd)
    return Densities(prior, likelihood, prior * weights[np.searchsorted(members, x)] / weights.mean())
