"""Reading states from netCDF: one file for all members, or one for each."""

from pathlib import Path
from typing import Any

import numpy as np
from netCDF4 import Dataset, Variable, default_fillvals

from dart_py.state_io.datasets import open_dataset
from dart_py.state_io.structure import Field, StateStructure
from dart_py.utilities.arrays import MISSING, Ensemble, Indices, Vector
from dart_py.utilities.errors import DartError, did_you_mean


def locate(dataset: Dataset, field: Field, name: str) -> tuple[Variable, list[Any], int | None]:
    """A field's variable, the index of its last time, and which part of that index is the member, if any is."""
    if name not in dataset.variables:
        raise DartError(
            f"there is no variable '{name}'.{did_you_mean(name, dataset.variables)} Is it this model's file?"
        )
    variable = dataset[name]
    index: list[Any] = []
    shape, member_axis = [], None
    for axis, dimension in enumerate(variable.get_dims()):
        is_spatial = dimension.name in field.dimensions
        if not is_spatial and dimension.name == "member":
            index.append(0)
            member_axis = axis
        elif not is_spatial and (dimension.name.lower() == "time" or dimension.isunlimited()):
            index.append(max(len(dimension) - 1, 0))
        else:
            index.append(slice(None))
            shape.append(len(dimension))
    if tuple(shape) != field.shape:
        found, wanted = (" x ".join(map(str, sizes)) or "1" for sizes in (shape, field.shape))
        raise DartError(
            f"'{name}' has {found} values for each member, but the model has {wanted}. "
            "Make &model_nml and the file agree."
        )
    if np.dtype(variable.dtype).kind not in "fiu":
        raise DartError(f"'{name}' does not hold numbers. Is it this model's file?")
    if getattr(variable, "scale_factor", 1) != 1 or getattr(variable, "add_offset", 0) != 0:
        raise DartError(f"'{name}' is packed. Unpack the file (ncpdq -U).")
    return variable, index, member_axis


def _locate_members(dataset: Dataset, field: Field, name: str, needed: int) -> tuple[Variable, list[Any], int | None]:
    variable, index, member_axis = locate(dataset, field, name)
    available = 1 if member_axis is None else variable.shape[member_axis]
    if 0 in variable.shape:
        raise DartError(f"'{name}' is empty. Give a file that holds a state.")
    if available < needed:
        raise DartError(
            f"it holds {available} member{'s' * (available != 1)} but ens_size is {needed}. "
            "Lower ens_size, or set perturb_from_single_instance = .true."
        )
    return variable, index, member_axis


def check_members(path: Path, model: StateStructure, needed: int) -> None:
    """Raise what the header alone shows to be wrong, before room is made for the members."""
    with open_dataset(path) as dataset:
        for field in model.fields:
            _locate_members(dataset, field, field.name, needed)


def read_members(
    path: Path, model: StateStructure, members: Indices, states: Ensemble, needed: int, suffix: str = ""
) -> None:
    """Fill `states` with these consecutive members, from a file that must have `needed` of them.

    Variables are named after the fields, followed by `suffix`.
    """
    with open_dataset(path) as dataset:
        for field in model.fields:
            name = field.name + suffix
            variable, index, member_axis = _locate_members(dataset, field, name, needed)
            if member_axis is not None:
                index[member_axis] = slice(members[0], members[-1] + 1)
            values = variable[tuple(index)]
            if member_axis is not None:
                values = np.moveaxis(values, sum(isinstance(part, slice) for part in index[:member_axis]), 0)
            values = np.reshape(values, (len(members), -1))
            _check_values(values, variable, members if member_axis is not None else None)
            states[:, model.slices[field.name]] = values


def _check_values(values: Ensemble, variable: Variable, members: Indices | None) -> None:
    low, high = values.min(), values.max()
    marks = [MISSING, getattr(variable, "_FillValue", default_fillvals.get(values.dtype.str[1:], MISSING))]
    wrong = None if np.isfinite(low) and np.isfinite(high) else ~np.isfinite(values)
    for mark in marks:
        if wrong is None and low <= mark <= high and (values == mark).any():
            wrong = values == mark
    if wrong is not None:
        row, position = np.argwhere(wrong)[0]
        whose = "" if members is None else f" of member {members[row] + 1}"
        what = "missing" if np.isfinite(values[row, position]) else values[row, position]
        raise DartError(
            f"value {position + 1} of '{variable.name}'{whose} is {what}. Every value of a state must be a number."
        )


def read_state(path: Path, model: StateStructure, suffix: str = "") -> Vector:
    """The first, or only, member in a file."""
    state = np.empty((1, model.size))
    read_members(path, model, np.arange(1), state, 1, suffix)
    return state[0]


def read_time(path: Path, model: StateStructure) -> int:
    with open_dataset(path) as dataset:
        return model.read_time(dataset)
