"""An observation sequence as columns: one array for each field, one row for each observation."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from dart_py.arrays import Indices, Matrix, Vector
from dart_py.location import Locations


@dataclass(eq=False)
class ObsSequence:
    """Rows are in the file's order; `time_order` follows the linked list."""

    times: Indices  # seconds
    locations: Locations
    types: NDArray[np.int32]  # a key of type_names, or minus the number (from 1) of the state variable observed
    error_variances: Vector
    type_names: dict[int, str]
    copy_names: list[str]
    copies: Matrix  # (observations, copies)
    qc_names: list[str]
    qc: Matrix  # (observations, QC fields)
    source: Path | None = field(default=None)

    def __len__(self) -> int:
        return len(self.times)
