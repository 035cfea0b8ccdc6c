"""Distances from one observation to a tile of places.

A place is a row of numbers prepared once, so that a distance needs no trigonometry. X, Y and Z put it in space such
that a straight line is never longer than the true distance, which is what the neighbour search relies on.
"""

import math

import numpy as np

from dart_py.location.locations import Locations
from dart_py.utilities.arrays import Matrix, Vector
from dart_py.utilities.compiled import inner, kernel
from dart_py.utilities.compiled.elementary import arcsin, polynomial
from dart_py.utilities.compiled.lanes import (
    Lanes,
    absolute,
    broadcast,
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

# The series of (2 arcsin(c/2))² in the square of the chord c, highest power first. It gives the distance up to twice
# a cutoff of MEDIUM_CUTOFF radians, and its last six terms do up to twice SHORT_CUTOFF, as in regional models.
SHORT_CUTOFF, MEDIUM_CUTOFF = 0.05, 0.2
_MEDIUM_SERIES = np.array([2 / (n * n * math.comb(2 * n, n)) for n in range(10, 0, -1)])
_SHORT_SERIES = _MEDIUM_SERIES[-6:].copy()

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


@inner
def distances(places: Matrix, source: Vector, metric: int) -> Lanes:
    """Compute the distance from an observation to each place of a tile: radians, or a share of the unit circle.

    places: the tile, with a row for each of the columns named above and a lane for each place.
    source: the observation's row. The vertical counts only where both have the same kind of vertical.
    """
    if metric == CIRCLE:
        gap = absolute(load(places, LON) - source[LON])
        return minimum(gap, 1.0 - gap)
    comparable = load(places, WHICH_VERTICAL) == source[WHICH_VERTICAL]
    rise = (load(places, VERTICAL) - source[VERTICAL]) * source[VERTICAL_SCALE]
    if metric == SPHERE and source[CUTOFF] <= MEDIUM_CUTOFF:
        rise = where(comparable, rise, 0.0) if source[VERTICAL_SCALE] > 0.0 else broadcast(0.0)
        distance = sqrt(fma(rise, rise, _short_angle_squared(places, source)))
    else:
        distance = _great_circle(places, source) if metric == SPHERE else _rounded_great_circle(places, source)
        if source[VERTICAL_SCALE] > 0.0:
            distance = where(comparable, sqrt(fma(distance, distance, rise * rise)), distance)
    if source[DAMPING_SCALE] > 0.0:  # places in a model's damping layer are pushed away, the further the higher
        distance += maximum(source[DAMPING_DEPTH] - maximum(load(places, DEPTH), 0.0) * source[DAMPING_SCALE], 0.0)
    return distance


@inner
def _chord_squared(places: Matrix, source: Vector) -> Lanes:
    dx, dy, dz = load(places, X) - source[X], load(places, Y) - source[Y], load(places, Z) - source[Z]
    return fma(dx, dx, fma(dy, dy, dz * dz))


@inner
def _great_circle(places: Matrix, source: Vector) -> Lanes:
    """Compute the angle from the chord, which keeps its digits at short distances."""
    return 2.0 * arcsin(minimum(0.5 * sqrt(_chord_squared(places, source)), 1.0))


@inner
def _short_angle_squared(places: Matrix, source: Vector) -> Lanes:
    """Compute the angle's square without a root. It has every digit within twice the cutoff, and grows beyond."""
    square = _chord_squared(places, source)
    if source[CUTOFF] <= SHORT_CUTOFF:
        return square * polynomial(_SHORT_SERIES, square)
    return square * polynomial(_MEDIUM_SERIES, square)


@inner
def _rounded_great_circle(places: Matrix, source: Vector) -> Lanes:
    """Compute DART's approximate_distance. The order of operations is DART's, as it decides how a cosine is cut."""
    steps = minimum(absolute(source[LON] - load(places, LON)) * ANGLE_STEPS, len(_COSINES) - 1.0)
    cosine = load(places, Z) * source[Z] + load(places, COS_LAT) * source[COS_LAT] * look_up(_COSINES, steps)
    step = minimum(maximum(truncate(COSINE_STEPS * cosine), -COSINE_STEPS), COSINE_STEPS)
    return look_up(_ARCCOSINES, step + COSINE_STEPS)
