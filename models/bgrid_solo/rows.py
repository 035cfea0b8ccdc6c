"""How the core's kernels see a member: flat fields made of rows, a row being one latitude circle on one level.

A row holds HALO copies of its far end on either side, and is padded to whole vectors. What the padding holds never
reaches a real point. Rows follow each other by level and then by latitude, so a kernel sweeps from south to north
through memory. Latitudes count from HALO, and wind row j lies north of temperature row j. The rows beyond, which for
the winds include the poles, stay zero.
"""

from typing import NamedTuple

import numpy as np

from dart_py.utilities.arrays import Matrix, Vector
from dart_py.utilities.compiled import inner
from dart_py.utilities.compiled.vectors import WIDEST, aligned_zeros, width_of

WIDTH = width_of(np.float64)
HALO = 2

RADIUS, ROTATION, GRAVITY, GAS_CONSTANT, KAPPA = 6376.0e3, 7.292e-5, 9.80, 287.04, 2 / 7  # DART's, in SI units
HEAT_CAPACITY = GAS_CONSTANT / KAPPA

# The fields of the workspace.
TEMPERATURE, EASTWARD, NORTHWARD = 0, 1, 2
EAST_FLUX, NORTH_FLUX, DOWN_FLUX = 3, 4, 5  # mass through a cell's faces since the last advection
SCRATCH, MORE_SCRATCH = 6, 7
FIELDS = 8

# Those with one level.
PRESSURE, GEOPOTENTIAL = 0, 1  # at the surface
WIND_PRESSURE = 2  # at the winds' points
EAST_SLOPE, NORTH_SLOPE = 3, 4  # differences of ln ps across a cell's faces
LOSS = 5  # of a column's mass, as area × surface pressure, since the last advection
SURFACE_FIELDS = 6

# One record for each latitude of the temperatures, or of the winds.
LATITUDE = np.dtype(
    [
        (name, np.float64)
        for name in (
            "area",  # of a cell
            "dx",
            "dy",
            "sine",
            "coriolis",
            "curvature",  # tan(latitude) / RADIUS
            "north_fourth",  # 1 if the north face has the two rows on either side that fourth order needs
            "north_share",  # weights of the neighbours in the diffusion, those to the east and west being 1
            "south_share",
            "filter",  # which of the polar filters acts, counted from 1; or 0
        )
    ]
)
LEVEL = np.dtype(
    [
        (name, np.float64)
        for name in (
            "sigma",
            "thickness",
            "bottom",  # sigma at the lower face
            "log_above",  # ln p from the upper face to the level (Wyman 2000, eq. 8)
            "log_below",  # and from there to the lower face (eq. 9)
            "bottom_fourth",
            "per_thickness",
            # What the gravity-wave step would otherwise work out again in every column.
            "less_thickness",  # negated
            "omega_here",  # twice ω/p for each unit of the level's divergence
            "omega_above",  # and of the mass that the levels above lose
            "rise_to_level",  # geopotential for each kelvin, from the lower face to the level
            "rise_to_top",  # and to the upper face
        )
    ]
)


class Shape(NamedTuple):
    nlon: int
    nlat: int
    nlev: int
    row: int  # distance in memory to the next level
    slab: int  # and to the next latitude


def padded(count: int) -> int:
    return -(-count // WIDEST) * WIDEST


def new_fields(count: int, length: int) -> Matrix:
    """Return fields of zeros, an odd number of cache lines apart so that they use different parts of the cache."""
    return aligned_zeros((count, (padded(length) + 8) | 8))


@inner
def wrap(field: Vector, start: int, stop: int, shape: Shape) -> None:
    """Fill the halos of the rows in field[start:stop]."""
    for west in range(start, stop, shape.row):
        for i in range(HALO):
            # Unsigned indices spare the test for negative ones.
            here, there = np.uint64(west + i), np.uint64(west + i + shape.nlon)
            field[here] = field[there]
            field[there + np.uint64(HALO)] = field[here + np.uint64(HALO)]
