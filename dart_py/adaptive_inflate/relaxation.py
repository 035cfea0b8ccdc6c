"""Relaxing the posterior towards the prior (Whitaker and Hamill 2012)."""

import numpy as np

from dart_py.arrays import Vector


def spread_relaxation(prior_sd: Vector, posterior_sd: Vector, alpha: float) -> Vector:
    """RTPS: the factors for the posterior anomalies (eq. 3). A variable without spread keeps a factor of 1."""
    has_spread = (prior_sd > 0) & (posterior_sd > 0)
    return 1.0 + alpha * np.divide(prior_sd - posterior_sd, posterior_sd, out=np.zeros_like(prior_sd), where=has_spread)
