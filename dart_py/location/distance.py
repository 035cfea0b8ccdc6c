"""Distances from one observation to a tile of places, or from a tile of observations to one place.

A place is a row of numbers prepared once, so that a distance needs no trigonometry. X, Y and Z put it in space such
that a straight line is never longer than the true distance, which is what the neighbour search relies on.
"""

import math

import numpy as np
from numba.extending import overload

from dart_py.location.locations import Locations
from dart_py.utilities.arrays import Matrix, Vector
from dart_py.utilities.compiled import inner, kernel
from dart_py.utilities.compiled.elementary import arcsin, polynomial
from dart_py.utilities.compiled.lanes import (
    Lanes,
    absolute,
    any_lane,
    fma,
    load,
    look_up,
    maximum,
    minimum,
    sqrt,
    truncate,
    where,
)

CIRCLE, SPHERE, ROUNDED_SPHERE = range(3)  # the metrics; the last is DART's approximate_distance

X, Y, Z, VERTICAL, WHICH_VERTICAL, LON, COS_LAT, DEPTH, QUANTITY = range(9)
PLACE_COLUMNS = 9
# An observation's row goes on: radians for each vertical unit (0 to ignore the vertical), its cutoff, radians for each
# unit of DEPTH (0 for no damping), the damping layer's depth in radians, and its row in a table of impacts.
VERTICAL_SCALE, CUTOFF, DAMPING_SCALE, DAMPING_DEPTH, IMPACT_ROW = range(9, 14)
SOURCE_COLUMNS = 14

# The series of (2 arcsin(c/2))² in the square of the chord c, highest power first. Up to twice SHORT_CUTOFF, in
# radians, it gives every digit of the angle's square without a root, and beyond that it goes on growing.
SHORT_CUTOFF = 0.2
_ANGLE_SQUARED = np.array([2 / (n * n * math.comb(2 * n, n)) for n in range(10, 0, -1)])

# DART rounds angles towards zero to hundredths, and cosines to thousandths.
ANGLE_STEPS, COSINE_STEPS = 100.0, 1000.0
_COSINES = np.array([math.cos(step / ANGLE_STEPS) for step in range(631)])
_ARCCOSINES = np.array([math.acos(step / COSINE_STEPS) for step in range(-1000, 1001)])


def places_of(locations: Locations, metric: int, columns: int = PLACE_COLUMNS) -> Matrix:
    """Prepare locations for `distances`: a row for each, with the columns that are named above.

    The geometry is filled in, DEPTH is infinite (no damping), and the other columns are zero.
    """
    if locations.kind != ("loc1d" if metric == CIRCLE else "loc3d"):
        raise ValueError(f"{locations.kind} locations do not suit metric {metric}")
    places = np.zeros((len(locations), columns))
    _fill_places(np.ascontiguousarray(locations.coordinates), metric, places)
    return places


@kernel
def _fill_places(coordinates: Matrix, metric: int, places: Matrix) -> None:
    for i in range(len(places)):
        place, lon = places[i], coordinates[i, 0]
        place[DEPTH] = math.inf
        if metric == CIRCLE:
            place[X], place[Y] = (
                math.cos(2 * math.pi * lon) / (2 * math.pi),
                math.sin(2 * math.pi * lon) / (2 * math.pi),
            )
            place[LON] = lon
            continue
        lat = coordinates[i, 1]
        place[VERTICAL], place[WHICH_VERTICAL] = coordinates[i, 2], coordinates[i, 3]
        if not 0.0 <= lon <= 2 * math.pi:
            lon %= 2 * math.pi
        if metric == ROUNDED_SPHERE:
            lat = np.trunc(lat * ANGLE_STEPS) / ANGLE_STEPS
        place[LON], place[COS_LAT] = lon, math.cos(lat)
        place[X], place[Y], place[Z] = place[COS_LAT] * math.cos(lon), place[COS_LAT] * math.sin(lon), math.sin(lat)


@inner
def search_margin(metric: int) -> float:
    """Return the radians by which a distance in this metric may fall short of the straight line."""
    return 1.01 / ANGLE_STEPS if metric == ROUNDED_SPHERE else 1e-9


def _get(rows: Matrix | Vector, column: int) -> Lanes:
    """Return a column of one place, or of a tile of them, which has a row for each column and a lane for each place."""
    raise NotImplementedError("for kernels only")


@overload(_get, jit_options={"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False})
def _(rows, column):  # type: ignore[no-untyped-def]  # numba wants the annotations to agree
    return (lambda rows, column: rows[column]) if rows.ndim == 1 else (lambda rows, column: load(rows, column))


@inner
def distances(places: Matrix | Vector, sources: Matrix | Vector, metric: int) -> Lanes:
    """Compute the distances between places and observations: radians, or a share of the unit circle.

    One of the two is a single row. The other is a tile, with a row for each of the columns named above and a lane for
    each place or observation. The bits are the same either way. Beyond twice the cutoff, a distance may be too short,
    but stays beyond. The vertical counts only where both have the same kind of vertical.
    """
    if metric == CIRCLE:
        gap = absolute(_get(places, LON) - _get(sources, LON))
        return minimum(gap, 1.0 - gap)
    if metric == SPHERE:
        square = _angle_squared(places, sources)
    else:
        angle = _rounded_great_circle(places, sources)
        square = angle * angle
    scale = _get(sources, VERTICAL_SCALE)
    if any_lane(scale > 0.0):
        rise = where(scale > 0.0, (_get(places, VERTICAL) - _get(sources, VERTICAL)) * scale, 0.0)
        rise = where(_get(places, WHICH_VERTICAL) == _get(sources, WHICH_VERTICAL), rise, 0.0)
        square = fma(rise, rise, square)
    distance, scale = sqrt(square), _get(sources, DAMPING_SCALE)
    if any_lane(scale > 0.0):
        # Places in a model's damping layer are pushed away, the further the higher.
        push = maximum(_get(sources, DAMPING_DEPTH) - maximum(_get(places, DEPTH), 0.0) * scale, 0.0)
        distance += where(scale > 0.0, push, 0.0)
    return distance


@inner
def _angle_squared(places: Matrix | Vector, sources: Matrix | Vector) -> Lanes:
    """Compute the square of the great circle's angle from the chord, which keeps its digits at short distances."""
    dx, dy = _get(places, X) - _get(sources, X), _get(places, Y) - _get(sources, Y)
    dz = _get(places, Z) - _get(sources, Z)
    chord2, cutoff = fma(dx, dx, fma(dy, dy, dz * dz)), _get(sources, CUTOFF)
    square = chord2 * polynomial(_ANGLE_SQUARED, chord2)
    if any_lane(cutoff > SHORT_CUTOFF):
        angle = 2.0 * arcsin(minimum(0.5 * sqrt(chord2), 1.0))
        return where(cutoff > SHORT_CUTOFF, angle * angle, square)
    return square


@inner
def _rounded_great_circle(places: Matrix | Vector, sources: Matrix | Vector) -> Lanes:
    """Compute DART's approximate_distance. The order of operations is DART's, as it decides how a cosine is cut."""
    steps = minimum(absolute(_get(sources, LON) - _get(places, LON)) * ANGLE_STEPS, len(_COSINES) - 1.0)
    cosines = _get(places, COS_LAT) * _get(sources, COS_LAT)
    cosine = _get(places, Z) * _get(sources, Z) + cosines * look_up(_COSINES, steps)
    step = minimum(maximum(truncate(COSINE_STEPS * cosine), -COSINE_STEPS), COSINE_STEPS)
    return look_up(_ARCCOSINES, step + COSINE_STEPS)
