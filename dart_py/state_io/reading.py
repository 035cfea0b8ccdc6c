"""Reading states from netCDF: one file for all members, or one for each member and domain."""

from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from netCDF4 import Dataset, Variable

from dart_py.state_io.datasets import open_dataset
from dart_py.state_io.direct_access import DIRECT_VALUES, DirectReader
from dart_py.state_io.missing_values import find_marks, marks_of, marks_to_nan
from dart_py.state_io.structure import Field, StateStructure
from dart_py.utilities.arrays import Ensemble, Indices, Mask, Vector
from dart_py.utilities.dart_time import describe
from dart_py.utilities.errors import DartError, did_you_mean

SLAB_VALUES = 2**18  # a large field is read and written in slabs of about this size, which stay in the cache

StateFiles = Path | Sequence[Path]  # a file for each domain, or one file that holds them all


def as_paths(files: StateFiles) -> list[Path]:
    """Return the files of one state as a list, whose first file gives the state's time."""
    return [files] if isinstance(files, Path) else list(files)


def by_domain(files: StateFiles, model: StateStructure) -> Iterator[tuple[Path, int, list[Field]]]:
    """Yield each file of a state with its domain and the fields in it. A file that holds all domains counts as 0."""
    paths = as_paths(files)
    if len(paths) == 1:
        yield paths[0], 0, model.joined_fields
    else:
        yield from zip(paths, range(model.domain_count), map(model.fields_of, range(len(paths))), strict=True)


def locate(dataset: Dataset, field: Field, name: str) -> tuple[Variable, list[Any], int | None]:
    """Find a field in a file under this name, and check its shape and type.

    Returns the variable, an index that selects its first member at its last time, and the member's axis if it has one.
    """
    if name not in dataset.variables:
        raise DartError(
            f"there is no variable '{name}'.{did_you_mean(name, dataset.variables)} Is it this model's file?"
        )
    variable = dataset[name]
    index: list[Any] = []
    shape, member_axis = [], None
    for axis, dimension in enumerate(variable.get_dims()):
        is_spatial = dimension.name in field.dimensions
        is_time = dimension.name.lower() == "time" or dimension.name in field.leading_dimensions
        if not is_spatial and dimension.name == "member":
            index.append(0)
            member_axis = axis
        elif not is_spatial and (is_time or dimension.isunlimited()):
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


def slabs(field: Field, index: list[Any]) -> Iterator[tuple[list[Any], slice]]:
    """Cut a field along its first dimension. Yield the index of each slab, and its place in the flattened field.

    `index` is the one that `locate` returns.
    """
    if field.size <= SLAB_VALUES:
        yield list(index), slice(0, field.size)
        return
    axis, rows = index.index(slice(None)), field.shape[0]
    row_size = field.size // rows
    step = max(1, SLAB_VALUES // row_size)
    for start in range(0, rows, step):
        stop = min(start + step, rows)
        yield [*index[:axis], slice(start, stop), *index[axis + 1 :]], slice(start * row_size, stop * row_size)


def mask_of(model: StateStructure, field: Field) -> Mask | None:
    """Return the model's flattened `gap_mask` for a field, which may be one of its `joined_fields`."""
    own = next(own for own in model.fields if own.key == field.key)
    mask = model.gap_mask(own)
    return None if mask is None else np.broadcast_to(mask, field.shape).ravel()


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


def check_members(files: StateFiles, model: StateStructure, needed: int) -> None:
    """Raise what the headers alone show to be wrong, before room is made for the `needed` members."""
    for path, domain, fields in by_domain(files, model):
        with open_dataset(path) as dataset:
            for field in fields:
                _locate_members(dataset, field, field.name, needed)
            model.check_file(dataset, domain)


def check_times(files: StateFiles, model: StateStructure, first: Path) -> None:
    """Raise if a file of this state, in a domain that the model dates, is at another time than the file `first`."""
    for domain, path in enumerate(as_paths(files)):
        if model.is_dated(domain) and path != first:
            ours, theirs = read_time(path, model), read_time(first, model)
            if ours != theirs:
                found, wanted = describe(ours, model.calendar), describe(theirs, model.calendar)
                raise DartError(f"it is at {found}, but {first.name} is at {wanted}. Give files of one time.", path)


def read_members(
    files: StateFiles,
    model: StateStructure,
    members: Indices,
    states: Ensemble,
    needed: int,
    only: Collection[str] | None = None,
) -> None:
    """Fill `states`, of shape (members, variables), with these consecutive members. Missing values become NaN.

    The files must hold `needed` members. With `only`, just the fields that have these keys are read.
    """
    has_values = np.zeros(len(members), dtype=bool)
    for path, domain, fields in by_domain(files, model):
        with open_dataset(path) as dataset:
            for field in fields:
                if only is None or field.key in only:
                    target = states[:, model.slices[field.key]]
                    has_values |= read_field(dataset, model, field, field.name, members, target, needed)
            model.check_file(dataset, domain)
    if only is None and not has_values.all():
        whose = f" of member {members[np.argmin(has_values)] + 1}" * (needed > 1)
        raise DartError(f"every value{whose} is missing. Give a file that holds a state.", as_paths(files)[0])


def read_field(
    dataset: Dataset,
    model: StateStructure,
    field: Field,
    name: str,
    members: Indices,
    target: Ensemble,
    needed: int,
    use_mask: bool = True,
) -> Mask:
    """Fill `target`, of shape (members, field.size), from the variable `name`. Return which members have any value."""
    variable, index, member_axis = _locate_members(dataset, field, name, needed)
    marks, mask = marks_of(variable), mask_of(model, field) if use_mask else None
    has_values = np.zeros(len(members), dtype=bool)
    direct = DirectReader(Path(dataset.filepath())) if field.size >= DIRECT_VALUES else None
    for slab, part in slabs(field, index):
        if member_axis is not None:
            slab[member_axis] = slice(members[0], members[-1] + 1)
        values = variable[tuple(slab)] if direct is None else direct.read(variable, slab)
        if member_axis is not None:
            values = np.moveaxis(values, sum(isinstance(item, slice) for item in slab[:member_axis]), 0)
        values = np.reshape(values, (len(members), -1))
        if direct is not None and mask is None and len(members) == 1 and values.dtype in (np.float32, np.float64):
            gap_count, not_finite = marks_to_nan(values[0], marks, target[0, part])
            if not not_finite and (model.may_have_gaps or not gap_count):
                has_values |= gap_count < values.size
                continue
        target[:, part] = values
        low, high = values.min(), values.max()
        if mask is None and np.isfinite(low) and np.isfinite(high) and not any(low <= mark <= high for mark in marks):
            has_values[:] = True
            continue
        gaps = find_marks(values, marks)
        wrong = ~np.isfinite(values)
        if gaps.any():
            wrong = wrong & ~gaps if model.may_have_gaps else wrong | gaps
        if mask is not None:
            gaps, wrong = gaps | mask[part], wrong & ~mask[part]
        if wrong.any():
            row, position = np.argwhere(wrong)[0]
            whose = "" if member_axis is None else f" of member {members[row] + 1}"
            what = "missing" if np.isfinite(values[row, position]) else values[row, position]
            cause = f"value {part.start + position + 1} of '{name}'{whose} is {what}"
            raise DartError(f"{cause}. Every value of a state must be a number.")
        np.copyto(target[:, part], np.nan, where=gaps)
        has_values |= ~gaps.all(axis=1)
    return has_values


def read_state(files: StateFiles, model: StateStructure) -> Vector:
    """Return the first, or only, member in the files of a state."""
    state = np.empty((1, model.size))
    read_members(files, model, np.arange(1), state, 1)
    return state[0]


def read_time(files: StateFiles, model: StateStructure) -> int:
    """Return the time of a state in seconds, which as in DART is that of its first domain."""
    with open_dataset(as_paths(files)[0]) as dataset:
        return model.read_time(dataset)
