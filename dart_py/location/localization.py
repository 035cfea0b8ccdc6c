"""The factor by which distance weakens an observation."""

import numpy as np

from dart_py.utilities.arrays import Vector
from dart_py.utilities.compiled import inner, kernel
from dart_py.utilities.compiled.lanes import Lanes, fma, maximum, minimum, where

GASPARI_COHN, BOXCAR, RAMP = 1, 2, 3  # select_localization


@inner
def taper(distance: Lanes, cutoff: Lanes, shape: int) -> Lanes:
    """Compute the localization factor, which falls from 1 at no distance to 0 at twice the cutoff."""
    inside = distance < 2.0 * cutoff
    if shape == BOXCAR:
        return where(inside, 1.0, 0.0)
    z = distance * (1.0 / cutoff)
    if shape == RAMP:
        return where(inside, minimum(2.0 - z, 1.0), 0.0)
    # Gaspari and Cohn (1999, eq. 4.10). The outer piece is factored, so that it cannot round to a negative number.
    near = fma(fma(fma(fma(z, -0.25, 0.5), z, 0.625), z, -5.0 / 3.0), z * z, 1.0)
    rest = (2.0 - z) * (2.0 - z)
    far = rest * rest * fma(z, z + 2.0, -0.5) / (12.0 * maximum(z, 1.0))
    return where(inside, where(z <= 1.0, near, far), 0.0)


@kernel
def taper_values(distances: Vector, cutoff: float, shape: int) -> Vector:
    """Compute the localization factor for each of an array of distances. `shape` is select_localization."""
    factors = np.empty(len(distances))
    for i in range(len(distances)):
        factors[i] = taper(distances[i], cutoff, shape)
    return factors
