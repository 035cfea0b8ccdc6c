"""Finding the same observation in two sequences, whose tables of types may give one name different numbers."""

from collections.abc import Mapping

import numpy as np

from dart_py.location.locations import Vertical
from dart_py.obs_sequence.table import ObsSequence
from dart_py.utilities.arrays import Indices, Mask, Matrix

EPSILON = float(np.finfo(float).eps)


def types_numbered_as(sequence: ObsSequence, other: ObsSequence) -> Indices:
    """Return each observation's type by its number in `other`. A type that `other` lacks gets a number of no type."""
    numbers = {name: number for number, name in other.type_names.items()}
    own, rows = np.unique(sequence.types, return_inverse=True)
    theirs = [number if number < 0 else numbers.get(sequence.type_names[number], 2**31) for number in own.tolist()]
    return np.array(theirs, np.int64)[rows]


def is_among(
    sequence: ObsSequence,
    wanted: ObsSequence,
    horizontal_tolerance: float,
    vertical_tolerances: Mapping[Vertical, float] | None = None,
) -> Mask:
    """Mark the observations for which `wanted` has one of the same type, at the same time and at the same place.

    horizontal_tolerance: how much each coordinate may differ, in degrees on the sphere and otherwise in its own units.
    vertical_tolerances: the same for each vertical coordinate on the sphere. Without them, any height matches.
    """
    found = np.zeros(len(sequence), bool)
    if not (len(sequence) and len(wanted)):
        return found
    ours = _coordinates(sequence, types_numbered_as(sequence, wanted))
    theirs = _coordinates(wanted, types_numbered_as(wanted, wanted))
    horizontal = horizontal_tolerance if horizontal_tolerance > 0 else EPSILON
    tolerances = [0.0, 0.0] + [horizontal] * (ours.shape[1] - 2)
    if vertical_tolerances is None or sequence.locations.kind != "loc3d":
        return _has_neighbour(ours, theirs, tolerances)
    for code in Vertical:
        rows, their_rows = sequence.locations.which_vertical == code, wanted.locations.which_vertical == code
        points, others, limits = ours[rows], theirs[their_rows], tolerances
        if code != Vertical.UNDEFINED:
            points = np.column_stack([points, sequence.locations.vertical[rows]])
            others = np.column_stack([others, wanted.locations.vertical[their_rows]])
            limits = [*tolerances, vertical_tolerances[code]]
        found[rows] = _has_neighbour(points, others, limits)
    return found


def _coordinates(sequence: ObsSequence, types: Indices) -> Matrix:
    """Return a row of (type, time, horizontal coordinates) for each observation. Doubles hold the first two exactly."""
    places = sequence.locations.coordinates
    if sequence.locations.kind == "loc3d":
        places = np.degrees(places[:, :2])
    return np.column_stack([types, sequence.times, places])


def _has_neighbour(points: Matrix, others: Matrix, tolerances: list[float]) -> Mask:
    """Mark the points from which one of `others` differs by no more than the tolerance, in every column."""
    from scipy.spatial import KDTree

    found = np.zeros(len(points), bool)
    rows, others = np.flatnonzero(np.isfinite(points).all(axis=1)), others[np.isfinite(others).all(axis=1)]
    if not (len(rows) and len(others)):
        return found
    # A tree is slow to search among equal points, such as the levels of a sounding when heights do not count.
    others = others[np.lexsort(others.T)]
    others = others[np.r_[True, (others[1:] != others[:-1]).any(axis=1)]]
    # Dividing by the power of two just above each tolerance rounds nothing, and puts every match within a unit box.
    units = np.ldexp(1.0, np.frexp(np.clip(tolerances, 1e-30, 1e30))[1])
    tree = KDTree(others / units, balanced_tree=False)
    nearest = tree.query(points[rows] / units, p=np.inf, distance_upper_bound=1.0)[1]
    rows, nearest = rows[nearest < len(others)], nearest[nearest < len(others)]
    found[rows] = (abs(points[rows] - others[nearest]) <= tolerances).all(axis=1)
    # Where the nearest is in the box but beyond a tolerance, another in the box may still be within all of them.
    for row in rows[~found[rows]]:
        in_box = others[tree.query_ball_point(points[row] / units, 1.0, p=np.inf)]
        found[row] = (abs(points[row] - in_box) <= tolerances).all(axis=1).any()
    return found
