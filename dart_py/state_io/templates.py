"""A model's `Field`s from a template file and a state_variables table."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dart_py.state_io.structure import Field
from dart_py.utilities.arrays import Vector
from dart_py.utilities.errors import DartError, did_you_mean

if TYPE_CHECKING:
    from netCDF4 import Dataset, Variable

COLUMNS = "name, quantity, minimum or 'NA', maximum or 'NA', and 'UPDATE' or 'NO_COPY_BACK'"
TABLE_MEANING = f"Five strings for each netCDF variable of the state: {COLUMNS}."
UPDATES = {"UPDATE": True, "NO_COPY_BACK": False, "NOUPDATE": False, "NO_UPDATE": False}
KEPT_ATTRIBUTES = ("long_name", "short_name", "standard_name", "units")


class StateVariable(NamedTuple):
    """A row of the table."""

    name: str
    quantity: str
    minimum: float | None
    maximum: float | None
    update: bool


def read_table(words: Sequence[str]) -> list[StateVariable]:
    """The rows up to the first blank name. A ValueError gives the cause and cure of a mistake."""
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
    """For a group's `problems`."""
    try:
        read_table(words)
    except ValueError as error:
        yield "state_variables", str(error)


def find_variable(dataset: "Dataset", name: str) -> "Variable[Any]":
    if name not in dataset.variables:
        hint = did_you_mean(name, dataset.variables) or " Add it, or name another file."
        raise DartError(f"it has no variable '{name}'.{hint}")
    return dataset.variables[name]


def read_values(dataset: "Dataset", name: str) -> Vector:
    """A variable, unpacked and flattened, with NaN where a value is missing."""
    variable = find_variable(dataset, name)
    if np.dtype(variable.dtype).kind not in "fiu":
        raise DartError(f"'{name}' does not hold numbers. Correct the file.")
    variable.set_auto_maskandscale(True)
    values: Vector = np.ma.filled(np.ma.asarray(variable[...], dtype=float), np.nan).ravel()
    variable.set_auto_maskandscale(False)
    return values


def read_complete(dataset: "Dataset", name: str) -> Vector:
    """A variable that describes the grid or the time, of which no value may be missing."""
    values = read_values(dataset, name)
    if values.size == 0 or not np.isfinite(values).all():
        raise DartError(f"'{name}' is empty or has missing values. Correct the file.")
    return values


def make_fields(dataset: "Dataset", table: Sequence[str], time: str = "time") -> tuple[Field, ...]:
    """One field for each row of the table, without the dimensions of time and member."""
    return tuple(_field(find_variable(dataset, row.name), row, time) for row in read_table(table))


def _field(variable: "Variable[Any]", row: StateVariable, time: str) -> Field:
    attributes, dtype = variable.__dict__, np.dtype(variable.dtype)
    if np.any(attributes.get("scale_factor", 1) != 1) or np.any(attributes.get("add_offset", 0) != 0):
        raise DartError(f"{row.name} is packed, and an analysis may not fit its range. Unpack the files (ncpdq -U).")
    if dtype.kind != "f":
        raise DartError(f"{row.name} is of type {dtype.name}, which cannot hold an analysis. Make it float or double.")
    sizes = {dimension.name: len(dimension) for dimension in variable.get_dims()}
    times = [d.name for d in variable.get_dims() if d.name.lower() == "time" or (d.name == time and d.isunlimited())]
    return Field(
        name=row.name,
        dimensions={name: size for name, size in sizes.items() if name not in (*times, "member")},
        quantity=row.quantity,
        attributes={key: attributes[key] for key in KEPT_ATTRIBUTES if key in attributes},
        minimum=row.minimum,
        maximum=row.maximum,
        update=row.update,
        dtype=f"f{dtype.itemsize}",
        leading_dimensions=("time",) if times else (),
    )
