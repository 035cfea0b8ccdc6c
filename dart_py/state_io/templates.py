"""A model's `Field`s from a template file and a state_variables table."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dart_py.state_io.missing_values import MARK_ATTRIBUTES
from dart_py.state_io.structure import Field
from dart_py.utilities.arrays import Vector
from dart_py.utilities.errors import DartError, did_you_mean

if TYPE_CHECKING:
    from netCDF4 import Dataset, Variable

COLUMNS = "name, quantity, minimum or 'NA', maximum or 'NA', and 'UPDATE' or 'NO_COPY_BACK'"
TABLE_MEANING = f"Five strings for each netCDF variable of the state: {COLUMNS}."
UPDATES = {"UPDATE": True, "NO_COPY_BACK": False, "NOUPDATE": False, "NO_UPDATE": False}
KEPT_ATTRIBUTES = ("long_name", "short_name", "standard_name", "units", *MARK_ATTRIBUTES)


class StateVariable(NamedTuple):
    """A row of a state_variables table."""

    name: str
    quantity: str
    minimum: float | None
    maximum: float | None
    update: bool


def read_table(words: Sequence[str]) -> list[StateVariable]:
    """Return the rows up to the first blank name. A ValueError gives the cause and cure of a mistake."""
    rows: list[StateVariable] = []
    for start in range(0, len(words), 5):
        row = [word.strip() for word in words[start : start + 5]]
        if not row[0]:
            break
        if len(row) < 5 or not row[1].upper().startswith("QTY_") or row[4].upper() not in UPDATES:
            raise ValueError(f"the row {', '.join(map(repr, row))} must hold {COLUMNS}. Quantities begin with QTY_.")
        name, quantity, minimum, maximum = row[0], row[1].upper(), _bound(row[2], row[0]), _bound(row[3], row[0])
        if minimum is not None and maximum is not None and minimum > maximum:
            raise ValueError(f"the minimum of {name}, {minimum:g}, is above its maximum, {maximum:g}. Swap them.")
        if any(name == earlier.name for earlier in rows):
            raise ValueError(f"{name} is listed twice. Remove one row.")
        rows.append(StateVariable(name, quantity, minimum, maximum, UPDATES[row[4].upper()]))
    if not rows:
        raise ValueError(f"the state is empty. For each variable give its {COLUMNS}.")
    return rows


def _bound(word: str, name: str) -> float | None:
    if word.upper() == "NA":
        return None
    try:
        bound = float(word.lower().replace("d", "e"))
    except ValueError:
        bound = math.nan
    if math.isnan(bound):
        raise ValueError(f"'{word}' is not a bound for {name}. Give a number in quotes, or 'NA'.")
    return bound


def table_problems(words: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Yield the mistake in a state_variables table, if it has one, as a group's `problems` does."""
    try:
        read_table(words)
    except ValueError as error:
        yield "state_variables", str(error)


def find_variable(dataset: "Dataset", name: str) -> "Variable[Any]":
    """Return a variable of a file, or raise an error that suggests a similar name."""
    if name not in dataset.variables:
        hint = did_you_mean(name, dataset.variables) or " Add it, or name another file."
        raise DartError(f"it has no variable '{name}'.{hint}")
    return dataset.variables[name]


def read_values(dataset: "Dataset", name: str) -> Vector:
    """Return a variable, unpacked and flattened, with NaN where a value is missing."""
    variable = find_variable(dataset, name)
    if np.dtype(variable.dtype).kind not in "fiu":
        raise DartError(f"'{name}' does not hold numbers. Correct the file.")
    variable.set_auto_maskandscale(True)
    values: Vector = np.ma.filled(np.ma.asarray(variable[...], dtype=float), np.nan).ravel()
    variable.set_auto_maskandscale(False)
    return values


def read_complete(dataset: "Dataset", name: str) -> Vector:
    """Return a variable that describes the grid or the time, of which no value may be missing."""
    values = read_values(dataset, name)
    if values.size == 0 or not np.isfinite(values).all():
        raise DartError(f"'{name}' is empty or has missing values. Correct the file.")
    return values


def make_fields(
    dataset: "Dataset", table: Sequence[str], time: str = "time", domain: int = 0, keep_time_name: bool = False
) -> tuple[Field, ...]:
    """Return a field of this domain for each row of a state_variables table, as the template file describes it."""
    return tuple(make_field(dataset, row, time, domain, keep_time_name) for row in read_table(table))


def make_field(
    dataset: "Dataset", row: StateVariable, time: str = "time", domain: int = 0, keep_time_name: bool = False
) -> Field:
    """Return the field of one row, without the dimensions of time and member.

    The dimension of time is called "time" in any case of letters, or is unlimited and called `time`. New files call it
    "time". With `keep_time_name` they call it as the template does, as DART does for WRF's Time and ROMS's ocean_time;
    it may then be any unlimited dimension, or the one called `time`.
    """
    variable = find_variable(dataset, row.name)
    attributes, dtype = variable.__dict__, np.dtype(variable.dtype)
    if np.any(attributes.get("scale_factor", 1) != 1) or np.any(attributes.get("add_offset", 0) != 0):
        raise DartError(f"{row.name} is packed, and an analysis may not fit its range. Unpack the files (ncpdq -U).")
    if dtype.kind != "f":
        raise DartError(f"{row.name} is of type {dtype.name}, which cannot hold an analysis. Make it float or double.")
    sizes = {dimension.name: len(dimension) for dimension in variable.get_dims()}
    is_time = any if keep_time_name else all
    times = [
        d.name for d in variable.get_dims() if d.name.lower() == "time" or is_time((d.name == time, d.isunlimited()))
    ]
    return Field(
        name=row.name,
        dimensions={name: size for name, size in sizes.items() if name not in (*times, "member")},
        quantity=row.quantity,
        attributes={key: attributes[key] for key in KEPT_ATTRIBUTES if key in attributes},
        minimum=row.minimum,
        maximum=row.maximum,
        update=row.update,
        dtype=f"f{dtype.itemsize}",
        leading_dimensions=tuple(times) if keep_time_name else ("time",) * bool(times),
        domain=domain,
    )
