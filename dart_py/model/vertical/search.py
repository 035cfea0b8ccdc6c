"""Finding the fractional level of a pressure, height or depth. Level 2.25 is a quarter of the way from 2 to 3."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from dart_py.model.horizontal import Stencil
from dart_py.utilities.arrays import Indices, Matrix, Vector
from dart_py.utilities.compiled import inner, kernel
from dart_py.utilities.compiled.elementary import log
from dart_py.utilities.compiled.lanes import where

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
    _number_levels(before, spans[0], spans[1], bool(logarithmic), int(ends[0]), int(ends[1]))
    return spans[0]


@inner
def _value(profiles: Matrix, level: int, corners: Indices, weights: Matrix, place: int) -> float:
    """Interpolate one level of the profiles to a place."""
    total = 0.0
    for corner in range(corners.shape[1]):
        if weights[place, corner] != 0.0:
            total += weights[place, corner] * profiles[np.uint64(level), np.uint64(corners[place, corner])]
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
    lows, highs, directions = np.empty(len(targets), np.int64), np.empty(len(targets), np.int64), spans[0]
    for i in range(len(targets)):
        low, high = 0, len(profiles) - 1
        at_low, at_high = _value(profiles, low, corners, weights, i), _value(profiles, high, corners, weights, i)
        while np.isnan(at_high) and high - low > 1:
            high -= 1
            at_high = _value(profiles, high, corners, weights, i)
        while np.isnan(at_low) and high - low > 1:
            low += 1
            at_low = _value(profiles, low, corners, weights, i)
        lows[i], highs[i], directions[i] = low, high, 1.0 if at_high >= at_low else -1.0
    for _ in range(halvings(len(profiles) - 1)):
        for i in range(len(targets)):
            middle = (lows[i] + highs[i]) >> 1
            is_past = directions[i] * (targets[i] - _value(profiles, middle, corners, weights, i)) >= 0.0
            lows[i], highs[i] = narrowed(lows[i], middle, highs[i], is_past)
    for i in range(len(targets)):
        at_low, at_high = (
            _value(profiles, lows[i], corners, weights, i),
            _value(profiles, highs[i], corners, weights, i),
        )
        scale = 1.0 / at_low if relative else 1.0
        before[i], spans[0, i], spans[1, i] = lows[i], (targets[i] - at_low) * scale, (at_high - at_low) * scale


@inner
def halvings(intervals: int) -> int:
    """Count the steps in which a bisection comes down to one of so many intervals.

    A search takes each step for all its places before the next. The processor then works on several places at once,
    where one place alone would have it wait for each value and guess at each branch.
    """
    steps = 0
    while 1 << steps < intervals:
        steps += 1
    return steps


@inner
def narrowed(low: int, middle: int, high: int, is_past_middle: bool) -> tuple[int, int]:
    """Take a step of a bisection, without a branch. A range of one interval stays as it is."""
    upper_half = -int(is_past_middle | (middle == low))  # all ones, or 0
    return low + ((middle - low) & upper_half), middle + ((high - middle) & upper_half)


@inner
def _log1p(x: float) -> float:
    """Return ln(1 + x). Unlike the C library's, this becomes vector code."""
    rounded = 1.0 + x
    return where(rounded == 0.0, -np.inf, log(rounded) + (x - (rounded - 1.0)) / rounded)


@kernel
def _number_levels(
    before: Unsigned, to_target: Vector, to_next: Vector, logarithmic: bool, first_rule: int, last_rule: int
) -> None:
    """Turn `to_target` into the fractional level. Only a target beyond an end has a fraction outside 0 to 1."""
    if logarithmic:
        for i in range(len(before)):
            part, whole = _log1p(to_target[i]), _log1p(to_next[i])
            # Rounding must not carry a target that lies just short of the next level beyond it.
            has_crossed = (abs(to_target[i]) <= abs(to_next[i])) & (part * whole > whole * whole)
            to_target[i], to_next[i] = whole if has_crossed else part, whole
    for i in range(len(before)):
        fraction = to_target[i] / to_next[i] if to_target[i] != 0.0 else 0.0  # a layer may have no thickness
        if fraction < 0.0:
            fraction = np.nan if first_rule == _FAIL else 0.0 if first_rule == _HOLD else fraction
        elif fraction > 1.0:
            fraction = np.nan if last_rule == _FAIL else 1.0 if last_rule == _HOLD else fraction
        to_target[i] = (before[i] + 1.0) + fraction
