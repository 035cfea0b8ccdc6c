"""What a panel in observation space shows, whichever file its numbers come from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dart_py.utilities.arrays import Indices, Vector
from dart_py.utilities.errors import DartError

Region = Sequence[float] | str | None
LAYER_AXES = {"plevel": "pressure, hPa", "hlevel": "height, m", "mlevel": "model level"}
_LAYER_NAMES = {"plevel": "{:g} hPa", "hlevel": "{:g} m", "mlevel": "model level {:g}"}
NOTHING_ALOFT = "no observation has a pressure, a height or a model level. Plot their evolution instead."


class Scored(NamedTuple):
    """One type's scores in bins of time or in layers."""

    centres: Vector
    scores: dict[str, dict[str, np.ndarray]]  # for each side: rmse, total_spread, bias and count
    possible: Indices
    dimension: str = ""  # of a profile: one of LAYER_AXES
    remark: str = ""  # for the title


def layer_name(dimension: str, middles: Vector, level: int) -> str:
    """Name a layer in words, such as "850 hPa". Raise an error if there is no such layer."""
    if not 0 <= level < len(middles):
        ends = (_LAYER_NAMES[dimension].format(middle) for middle in middles[[0, -1]])
        raise DartError(
            f"there is no layer {level}. They are counted from 0 to {len(middles) - 1}, which is {' to '.join(ends)}."
        )
    return _LAYER_NAMES[dimension].format(middles[level])
