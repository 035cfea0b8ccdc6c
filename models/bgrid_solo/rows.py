"""How the core's kernels see a member: flat fields made of rows, a row being one latitude circle on one level.

A row holds HALO copies of its far end on either side, and is padded to whole Lanes. What the padding holds never
reaches a real point. Rows follow each other by level and then by latitude, so a kernel sweeps from south to north
through memory. Latitudes count from HALO, and wind row j lies north of temperature row j. The rows beyond, which for
the winds include the poles, stay zero.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import intrinsic

from dart_py.utilities.arrays import Vector
from dart_py.utilities.compiled import inner
from dart_py.utilities.compiled.lanes import WIDTH, broadcast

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
LOSS = 5  # of surface pressure since the last advection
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
            "filtered",  # 1 if the polar filter acts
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
    return -(-count // WIDTH) * WIDTH


def aligned_zeros(count: int, length: int) -> Vector:
    """Arrays that start on cache lines, an odd number of lines apart so that they use different parts of the cache."""
    length = padded(length) + 8
    memory = np.zeros(count * length + 8)
    start = -memory.ctypes.data // 8 % 8
    return memory[start : start + count * length].reshape(count, length)


def _lanes_type(typing: Any) -> Any:
    return typing.resolve_function_type(typing.resolve_value_type(broadcast), (types.float64,), {}).return_type


def _address(lanes: Any, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), context.get_value_type(lanes).as_pointer())


@intrinsic
def at(typing: Any, field: Any, start: Any) -> Any:
    """field[start : start + WIDTH] as Lanes."""
    lanes = _lanes_type(typing)
    return lanes(field, types.intp), lambda *site: site[1].load(_address(lanes, *site), align=8)


@intrinsic
def put(typing: Any, field: Any, start: Any, value: Any) -> Any:
    lanes = _lanes_type(typing)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(lanes, context, builder, signature, values), align=8)
        return context.get_dummy_value()

    return types.none(field, types.intp, lanes), lower


@inner
def wrap(field: Vector, start: int, stop: int, shape: Shape) -> None:
    """Fill the halos of the rows in field[start:stop]."""
    for west in range(start, stop, shape.row):
        for i in range(HALO):
            # Unsigned indices spare the test for negative ones.
            here, there = np.uint64(west + i), np.uint64(west + i + shape.nlon)
            field[here] = field[there]
            field[there + np.uint64(HALO)] = field[here + np.uint64(HALO)]
