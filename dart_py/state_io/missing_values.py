"""Missing values: NaN in memory, and a mark such as `_FillValue` in a file."""

import contextlib
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from dart_py.utilities.arrays import MISSING, Mask, Matrix, Vector
from dart_py.utilities.compiled import kernel

if TYPE_CHECKING:
    from netCDF4 import Variable

MARK_ATTRIBUTES = ("missing_value", "_FillValue")  # DART writes the first of these that a variable has


def declared_marks(attributes: Mapping[str, Any]) -> list[float]:
    """Return the numbers that a variable's attributes declare to mean "missing". Text such as "none" declares none."""
    marks: list[float] = []
    for name in MARK_ATTRIBUTES:
        with contextlib.suppress(ValueError):
            marks += np.ravel(attributes.get(name, ())).astype(float).tolist()
    return marks


def marks_of(variable: "Variable[Any]") -> list[float]:
    """Return every number that means "missing" in a netCDF variable, the one to write first.

    Besides those that it declares, these are DART's -888888, and what netCDF leaves where nothing was written.
    """
    from netCDF4 import default_fillvals

    attributes, dtype = variable.__dict__, np.dtype(variable.dtype)
    marks = [*declared_marks(attributes), MISSING]
    if "_FillValue" not in attributes and dtype.str[1:] in default_fillvals:
        marks.append(float(default_fillvals[dtype.str[1:]]))
    if dtype.kind != "f":
        return marks
    with np.errstate(over="ignore"):  # a mark given in double precision was rounded when it was stored
        rounded: list[float] = np.array(marks).astype(dtype).tolist()
    return rounded


def find_marks(values: NDArray[Any], marks: list[float]) -> Mask:
    """Return where `values` equal one of the marks, of which NaN may be one."""
    found = np.zeros(values.shape, dtype=bool)
    for mark in marks:
        found |= np.isnan(values) if np.isnan(mark) else values == mark
    return found


def marks_to_nan(stored: NDArray[np.floating[Any]], marks: list[float], values: Vector) -> tuple[int, int]:
    """Copy stored numbers to `values`, with NaN for the marks. Count marks, and other values that are not finite."""
    numbers = [mark for mark in dict.fromkeys(marks) if not np.isnan(mark)]
    if len(numbers) > 3:  # missing_value may be a list
        stored = np.where(find_marks(stored, numbers[3:]), numbers[0], stored)
    first, second, third = [*numbers, np.nan, np.nan, np.nan][:3]
    return _marks_to_nan(stored, first, second, third, bool(np.isnan(marks).any()), values)


@kernel
def _marks_to_nan(
    stored: NDArray[np.floating[Any]], first: float, second: float, third: float, nan_is_mark: bool, values: Vector
) -> tuple[int, int]:
    gaps = sound = np.int64(0)  # the tests below are integers, as Booleans would not become vector code
    for i in range(len(values)):
        value = np.float64(stored[i])
        is_gap = np.int64(value == first) | np.int64(value == second) | np.int64(value == third)
        is_gap |= np.int64(nan_is_mark) & np.int64(value != value)
        values[i] = np.nan if is_gap else value
        gaps += is_gap
        sound += is_gap | np.int64(abs(value) < np.inf)
    return int(gaps), int(len(values) - sound)


@kernel
def nan_to_mark(values: Vector, mark: float, stored: NDArray[np.floating[Any]]) -> int:
    """Copy `values` to an array of a file's type, with the mark for NaN. Count the NaNs."""
    gaps = 0
    for i in range(len(values)):
        is_gap = np.isnan(values[i])
        stored[i] = mark if is_gap else values[i]
        gaps += is_gap
    return gaps


def with_marks(values: Matrix, attributes: Mapping[str, Any]) -> Matrix:
    """Return `values` as a new variable with these attributes stores them. They are copied only if one is NaN."""
    if not np.isnan(values.min(initial=0.0)):
        return values
    return np.where(np.isnan(values), [*declared_marks(attributes), MISSING][0], values)
