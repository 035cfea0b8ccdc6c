"""The version that marks each netCDF file of our own."""

import numpy as np
from netCDF4 import Dataset

from dart_py.utilities.errors import DartError


def check_version(dataset: Dataset, attribute: str, version: int, what: str) -> None:
    """Raise unless the file is one of ours, in a version of its format that this release can read."""
    found = getattr(dataset, attribute, None)
    if found is None:
        raise DartError(f"it has no attribute '{attribute}', so it is another kind of file. Name {what}.")
    if not np.array_equal(found, version):
        raise DartError(f"its format is version {found}, but this dart-py reads {version}. Upgrade dart-py.")
