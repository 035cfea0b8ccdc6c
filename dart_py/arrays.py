"""Names for the arrays that pass between modules. All are C-contiguous."""

from collections.abc import Callable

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

MISSING = -888888.0  # how DART's files spell "no value"
