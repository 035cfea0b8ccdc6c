"""Changes to a regression beyond localization: impact factors, and the sampling error correction."""

from typing import NamedTuple

from dart_py.location.distance import IMPACT_ROW, QUANTITY
from dart_py.utilities.arrays import Matrix, Vector
from dart_py.utilities.compiled import inner
from dart_py.utilities.compiled.lanes import (
    Lanes,
    absolute,
    broadcast,
    fma,
    load,
    look_up,
    maximum,
    minimum,
    truncate,
    where,
)

STEPS = 400  # of the corrections, from a correlation of −1 to 1
TRUE_CORRELATION, ALPHA = 0, 1
LEAST_CORRELATION = 0.001


class Adjustments(NamedTuple):
    """Each is empty where it is not wanted."""

    impacts: Matrix  # [an observation's IMPACT_ROW, a place's QUANTITY]
    corrections: Matrix  # the rows TRUE_CORRELATION and ALPHA, at STEPS + 1 sample correlations
    reaches: Vector  # for each observation, a distance at which it ends whatever its cutoff


@inner
def impact(adjustments: Adjustments, places: Matrix, sources: Matrix, row: int, distance: Lanes) -> Lanes:
    factor = broadcast(1.0)
    if len(adjustments.impacts):
        factor = look_up(adjustments.impacts[int(sources[row, IMPACT_ROW])], load(places, QUANTITY))
    if len(adjustments.reaches):
        factor = where(distance <= adjustments.reaches[row], factor, 0.0)
    return factor


@inner
def correction(corrections: Matrix, correlation: Lanes) -> Lanes:
    """The factor on a regression that has this sample correlation (Anderson 2012)."""
    sample = minimum(maximum(correlation, -1.0), 1.0)
    position = (sample + 1.0) * (0.5 * STEPS)
    step = minimum(truncate(position), STEPS - 1.0)
    ratio = _between(corrections[TRUE_CORRELATION], step, position - step) / sample
    factor = minimum(maximum(ratio, 0.0), 1.0) * _between(corrections[ALPHA], step, position - step)
    return where(absolute(sample) > LEAST_CORRELATION, factor, 0.0)


@inner
def _between(values: Vector, step: Lanes, fraction: Lanes) -> Lanes:
    low = look_up(values, step)
    return fma(look_up(values, step + 1.0) - low, fraction, low)
