"""Finding the fractional level of a pressure, height or depth. Level 2.25 is a quarter of the way from 2 to 3."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from dart_py.model.horizontal import Stencil
from dart_py.utilities.arrays import Indices, Matrix, Vector
from dart_py.utilities.compiled import inner, kernel

Unsigned = NDArray[np.unsignedinteger]  # as an index in a kernel it needs no test of its sign


class Beyond(IntEnum):
    """What becomes of a place beyond the first level, or beyond the last."""

    FAIL = 0
    HOLD = 1  # it takes that level's value
    EXTRAPOLATE = 2


Ends = tuple[Beyond, Beyond]  # the rules before the first level and after the last, in the files' order
_FAIL, _HOLD = int(Beyond.FAIL), int(Beyond.HOLD)


def find_levels(profiles: Matrix, stencil: Stencil, targets: Vector, logarithmic: bool, ends: Ends) -> Vector:
    """Find the fractional level, counted from 1, at which each place's profile reaches its target. NaN is a failure.

    profiles: (levels, columns), rising or falling from level to level.
    stencil: for each place, the columns whose weighted sum is its profile.
    logarithmic: whether the fraction is that of the logarithms, as is usual for pressures.
    """
    indices, weights = np.ascontiguousarray(stencil.indices, dtype=np.int64), np.ascontiguousarray(stencil.weights)
    if not len(targets) == len(indices) or indices.shape != weights.shape or profiles.ndim != 2:
        raise ValueError("the profiles, the stencil and the targets do not fit each other")
    if indices.size and not 0 <= indices.min() <= indices.max() < profiles.shape[1]:
        raise ValueError(f"the stencil reaches beyond the {profiles.shape[1]} columns of the profiles")
    if len(profiles) == 1:  # with no second level there is no direction, and nothing to extrapolate from
        return np.where((targets == stencil.apply(profiles[0])) | (Beyond.FAIL not in ends), 1.0, np.nan)
    before, spans = np.empty(len(targets), dtype=np.uint32), np.empty((2, len(targets)))
    targets, profiles = (np.require(array, float, ["C", "W"]) for array in (targets, profiles))
    _bisect(profiles, indices, weights, targets, logarithmic, before, spans)
    return fractional_levels(before, spans, logarithmic, ends)


def fractional_levels(before: Unsigned, spans: Matrix, logarithmic: bool, ends: Ends) -> Vector:
    """Finish a search that has found the level `before` each target, counted from 0. It uses up `spans`.

    spans: (2, targets), the change in the coordinate from that level to the target, and to the next level. If
    `logarithmic`, both are relative to the value on that level.
    """
    if logarithmic:
        with np.errstate(invalid="ignore", divide="ignore"):
            np.log1p(spans, out=spans)  # numpy's logarithm is vectorized, and a kernel's is not
    _number_levels(before, spans[0], spans[1], int(ends[0]), int(ends[1]))
    return spans[0]


@inner
def _value(profiles: Matrix, level: int, corners: Indices, weights: Matrix, place: int) -> float:
    """Interpolate one level of the profiles to a place."""
    total = 0.0
    for corner in range(corners.shape[1]):
        if weights[place, corner] != 0.0:
            total += weights[place, corner] * profiles[level, corners[place, corner]]
    return total


@kernel
def _bisect(
    profiles: Matrix,
    corners: Indices,
    weights: Matrix,
    targets: Vector,
    relative: bool,
    before: Unsigned,
    spans: Matrix,
) -> None:
    """Fill `before` and `spans`. A target beyond an end gets the pair of levels at that end.

    A profile ends where its values do, as an ocean's does at the floor.
    """
    for i in range(len(targets)):
        low, high = 0, len(profiles) - 1
        at_low, at_high = _value(profiles, low, corners, weights, i), _value(profiles, high, corners, weights, i)
        while np.isnan(at_high) and high - low > 1:
            high -= 1
            at_high = _value(profiles, high, corners, weights, i)
        while np.isnan(at_low) and high - low > 1:
            low += 1
            at_low = _value(profiles, low, corners, weights, i)
        direction = 1.0 if at_high >= at_low else -1.0
        while high - low > 1:
            middle = (low + high) // 2
            at_middle = _value(profiles, middle, corners, weights, i)
            if direction * (targets[i] - at_middle) >= 0.0:
                low, at_low = middle, at_middle
            else:
                high, at_high = middle, at_middle
        scale = 1.0 / at_low if relative else 1.0
        before[i], spans[0, i], spans[1, i] = low, (targets[i] - at_low) * scale, (at_high - at_low) * scale


@kernel
def _number_levels(before: Unsigned, to_target: Vector, to_next: Vector, first_rule: int, last_rule: int) -> None:
    """Turn `to_target` into the fractional level. Only a target beyond an end has a fraction outside 0 to 1."""
    for i in range(len(before)):
        fraction = to_target[i] / to_next[i] if to_target[i] != 0.0 else 0.0  # a layer may have no thickness
        if fraction < 0.0:
            fraction = np.nan if first_rule == _FAIL else 0.0 if first_rule == _HOLD else fraction
        elif fraction > 1.0:
            fraction = np.nan if last_rule == _FAIL else 1.0 if last_rule == _HOLD else fraction
        to_target[i] = (before[i] + 1.0) + fraction
