"""What the two programs that change a restart file share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from netCDF4 import Dataset

from dart_py.ensemble_manager.outputs import Outputs
from dart_py.state_io.datasets import open_dataset, write_dataset
from dart_py.state_io.templates import read_complete
from dart_py.utilities.arrays import Mask
from dart_py.utilities.errors import DartError


@contextmanager
def changing(path: Path, outputs: Outputs) -> Iterator[Dataset]:
    """Open a copy of a file, which takes its place when the program ends well."""
    with open_dataset(path):  # for its errors
        pass
    with write_dataset(outputs.stage(path, start_from=path), path, new=False) as dataset:
        yield dataset


def layers_in_use(restart: Dataset) -> Mask:
    """Return which snow layers each column uses, as (columns, layers). They are the last -SNLSNO, next to the soil."""
    counts = np.abs(read_complete(restart, "SNLSNO"))
    layers = len(restart.dimensions.get("levsno", ()))
    if restart["SNLSNO"].dimensions != ("column",) or not layers or counts.max() > layers:
        raise DartError("'SNLSNO' does not count the snow layers (levsno) of each column. Give a restart file of CLM.")
    return np.arange(layers, 0, -1) <= counts[:, None]
