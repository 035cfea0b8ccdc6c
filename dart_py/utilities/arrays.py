"""Names for the arrays that pass between modules. All are C-contiguous."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Matrix = NDArray[np.float64]
Ensemble = NDArray[np.float64]  # one row for each member
Indices = NDArray[np.signedinteger]
Mask = NDArray[np.bool_]
Table = NDArray[np.void]  # a structured array: named columns that reach a kernel as one argument

# Whole states in, one column for each observation out; NaN where a member has no value.
Operator = Callable[[Ensemble], Ensemble]


class Memory(NamedTuple):
    """The live arrays that a part of the filter carries between cycles. A checkpoint copies them out and back in."""

    common: dict[str, NDArray[Any]]  # the same on every rank
    by_variable: dict[str, Matrix]  # a column for each of this rank's variables


MISSING = -888888.0  # how DART's files spell "no value"
