"""Times that are stored as text, like 2022-05-24_18:00:00, as in WRF's `Times` and MPAS's `xtime`."""

from collections.abc import Mapping
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np

from dart_py.state_io.templates import find_variable
from dart_py.utilities import dart_time
from dart_py.utilities.errors import DartError

if TYPE_CHECKING:
    from netCDF4 import Dataset

DATE_FORMAT = "%Y-%m-%d_%H:%M:%S"
DATE_LENGTH = 19


def read_date_string(dataset: "Dataset", name: str) -> int:
    """Return the last of the times in a variable of characters, in seconds. Text after the seconds is ignored."""
    times = find_variable(dataset, name)
    times.set_auto_chartostring(False)
    text = np.atleast_2d(times[...])[-1].tobytes().decode("latin-1").strip("\0 ") if times.size else ""
    try:
        return dart_time.from_date(datetime.strptime(text[:DATE_LENGTH], DATE_FORMAT))
    except ValueError:
        raise DartError(f"its time, {text!r}, is not a date like 2022-05-24_18:00:00. Correct {name}.") from None


def write_date_string(
    dataset: "Dataset",
    name: str,
    time: int,
    dimension: str,
    length: int = DATE_LENGTH,
    attributes: Mapping[str, str] | None = None,
) -> None:
    """Set the last of a variable's times. A file that lacks it gets it on Time and a `dimension` of this `length`."""
    if name not in dataset.variables:
        for each, size in (("Time", None), (dimension, length)):
            if each not in dataset.dimensions:
                dataset.createDimension(each, size)
        dataset.createVariable(name, "S1", ("Time", dimension)).setncatts(attributes or {})
    times = dataset[name]
    text = dart_time.to_date(time).strftime(DATE_FORMAT).ljust(times.shape[-1])
    times[max(len(times) - 1, 0) if times.ndim > 1 else ...] = np.array(list(text), "S1")
