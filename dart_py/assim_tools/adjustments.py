"""Changes to a regression beyond localization: impact factors, sampling error correction, spread restoration."""

from typing import NamedTuple

from dart_py.assim_tools.records import INVERSE_NORM, SCALE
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
    """The tables of these changes. Each is empty, or 0, where it is not wanted."""

    impacts: Matrix  # [an observation's IMPACT_ROW, a place's QUANTITY]
    corrections: Matrix  # the rows TRUE_CORRELATION and ALPHA, at STEPS + 1 sample correlations
    reaches: Vector  # for each observation, a distance at which it ends whatever its cutoff
    restoration_slope: float = 0.0  # from `restoration_slope`


def restoration_slope(ens_size: int) -> float:
    """Return the share of an observation's loss of spread that sampling error passes on to an unrelated variable.

    The two numbers are DART's empirical fit. ens_size is that of a group.
    """
    return 1.0 / (1.6386 * ens_size - 2.4711)


@inner
def restoration(adjustments: Adjustments, record: Vector) -> float:
    """Return the share by which spread restoration widens a variable that an observation reaches in full.

    With a the EAKF's factor on the observation's spread, it is 1/(1 − slope·(1 − a)) − 1. As in DART, a is 0 where
    the observation's prior has no spread.
    """
    loss = -record[SCALE] if record[INVERSE_NORM] > 0.0 else 1.0
    return 1.0 / (1.0 - adjustments.restoration_slope * loss) - 1.0


@inner
def impact(adjustments: Adjustments, places: Matrix, sources: Matrix, row: int, distance: Lanes) -> Lanes:
    """Return the factor, beyond localization, on the impact of one observation on a tile's places."""
    factor = broadcast(1.0)
    if len(adjustments.impacts):
        factor = look_up(adjustments.impacts[int(sources[row, IMPACT_ROW])], load(places, QUANTITY))
    if len(adjustments.reaches):
        factor = where(distance <= adjustments.reaches[row], factor, 0.0)
    return factor


@inner
def correction(corrections: Matrix, correlation: Lanes) -> Lanes:
    """Return the factor on a regression that has this sample correlation (Anderson 2012)."""
    sample = minimum(maximum(correlation, -1.0), 1.0)
    position = (sample + 1.0) * (0.5 * STEPS)
    step = minimum(truncate(position), STEPS - 1.0)
    ratio = _between(corrections[TRUE_CORRELATION], step, position - step) / sample
    factor = minimum(maximum(ratio, 0.0), 1.0) * _between(corrections[ALPHA], step, position - step)
    return where(absolute(sample) > LEAST_CORRELATION, factor, 0.0)


@inner
def _between(values: Vector, step: Lanes, fraction: Lanes) -> Lanes:
    """Interpolate linearly in a table, by `fraction` from values[step] towards the next."""
    low = look_up(values, step)
    return fma(look_up(values, step + 1.0) - low, fraction, low)
