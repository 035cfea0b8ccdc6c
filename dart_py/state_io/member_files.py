"""Writing files that hold one state each: a member, a mean, a spread or an inflation."""

from collections.abc import Collection, Hashable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from netCDF4 import Dataset, Variable

from dart_py.ensemble_manager.outputs import Outputs, check_writable, real_path
from dart_py.state_io.datasets import open_dataset, write_dataset
from dart_py.state_io.direct_access import DIRECT_VALUES
from dart_py.state_io.large_files import BlankFile, Clamp, DirectField, find_direct_fields, write_direct_fields
from dart_py.state_io.missing_values import MARK_ATTRIBUTES, declared_marks, find_marks, marks_of
from dart_py.state_io.reading import SLAB_VALUES, StateFiles, by_domain, locate, mask_of, slabs
from dart_py.state_io.structure import Field, StateStructure
from dart_py.utilities.arrays import Vector

# The library moves all of a file's data whenever the header outgrows its room. A large new file therefore starts with a
# long attribute of this name. The library keeps the room if that is deleted once there is a variable.
ROOM, HEADER_ROOM = "room for the header", 2**15
DESCRIPTION = "DART_file_information"


def define_field(
    dataset: Dataset, field: Field, name: str, dtype: str, leading: tuple[str, ...], is_inflation: bool
) -> Variable:
    """Add a variable for a field to a file, after the `leading` dimensions. As in DART, only "time" is unlimited."""
    for dimension, length in (
        {name: None if name == "time" else 1 for name in leading} | dict(field.dimensions)
    ).items():
        if dimension not in dataset.dimensions:
            dataset.createDimension(dimension, length)
    attributes = {key: value for key, value in field.attributes.items() if key not in MARK_ATTRIBUTES}
    for key in MARK_ATTRIBUTES:
        if key in field.attributes and (marks := declared_marks({key: field.attributes[key]})):
            with np.errstate(over="ignore"):
                attributes[key] = np.array(marks).astype(dtype)
    fill_value = attributes.pop("_FillValue", [None])[0]
    variable = dataset.createVariable(name, dtype, (*leading, *field.dimensions), fill_value=fill_value)
    if ROOM in dataset.ncattrs():
        dataset.delncattr(ROOM)
    variable.setncatts(attributes | ({"units": "unitless"} if is_inflation else {}))
    return variable


def write_field(
    dataset: Dataset,
    model: StateStructure,
    field: Field,
    name: str,
    values: Vector,
    *,
    is_new: bool,
    clamp: Clamp | None = None,
) -> None:
    """Store a field's flattened `values` in the variable `name`, at its last time.

    NaN becomes the variable's mark for a missing value. Where the file already lacks a value too, it keeps its bits.
    """
    variable, index, _ = locate(dataset, field, name)
    variable.set_auto_maskandscale(False)
    is_new = is_new or 0 in variable.shape
    for slab, part in slabs(field, index):
        piece: Any = values[part] if clamp is None else clamp(field, values[part])
        if np.isnan(piece.min()):
            marks = marks_of(variable)
            stored: Any = marks[0]
            if not is_new:
                old, mask = np.ravel(variable[tuple(slab)]), mask_of(model, field)
                stored = np.where(find_marks(old, marks) | (mask is not None and mask[part]), old, marks[0])
            piece = np.where(np.isnan(piece), stored, piece)
        variable[tuple(slab)] = piece.reshape((-1, *field.shape[1:]) if field.shape else ())


def check_member_file(path: Path, fields: list[Field]) -> None:
    """Raise now what writing these fields to this file would raise at the end of the run."""
    check_writable(path)
    if path.is_file():
        with open_dataset(path) as dataset:
            for field in fields:
                locate(dataset, field, field.name)


def check_member_files(files: StateFiles, model: StateStructure, fields: Collection[Field] | None = None) -> None:
    """Do the same for all the files of one state. By default every field is to be written."""
    for path, _, present in by_domain(files, model):
        check_member_file(path, _among(present, fields))


def _among(present: list[Field], wanted: Collection[Field] | None) -> list[Field]:
    keys = {field.key for field in (present if wanted is None else wanted)}
    return [field for field in present if field.key in keys]


def write_member_file(
    outputs: Outputs,
    files: StateFiles,
    model: StateStructure,
    state: Vector,
    time: int,
    *,
    fields: Collection[Field] | None = None,
    description: str = "",
    is_inflation: bool = False,
    single_precision: bool = False,
    redate: bool = False,
    clamp: Clamp | None = None,
    blanks: dict[Hashable, BlankFile] | None = None,
) -> None:
    """Write one state, or only its `fields`, to a file for each domain.

    As in DART, a file that exists keeps everything else, and also its time unless `redate` is set. A new inflation
    file gets every field, since the next cycle starts from it. `clamp` may change values on their way to the file.
    To write many states of one model, give the same dictionary as `blanks`: large new files are then laid out once.
    """
    blanks = {} if blanks is None else blanks
    for path, domain, present in by_domain(files, model):
        is_new = not path.is_file()
        written = present if is_new and is_inflation else _among(present, fields)
        staged = outputs.stage(path, start_from=None if is_new else path)
        define = partial(_define_file, model, domain, written, is_inflation, single_precision, time)
        # An output such as /dev/null is not staged, and cannot be read back.
        is_large = staged != real_path(path) and any(field.size >= DIRECT_VALUES for field in written)
        direct: dict[str, DirectField] = {}
        if is_new and is_large:
            kind = domain, tuple(field.key for field in written), is_inflation, single_precision, time
            if kind not in blanks:
                blanks[kind] = BlankFile(staged, path, define, written)
            blanks[kind].write(staged, description)
            direct = blanks[kind].fields
        if not is_large or len(direct) < len(written):
            with write_dataset(staged, path, new=is_new and not is_large) as dataset:
                if is_new and not is_large:
                    define(description, dataset)
                elif redate and not is_new:
                    model.write_time(dataset, time)
                if is_large:
                    direct = find_direct_fields(dataset, staged, written)
                for field in (field for field in written if field.key not in direct):
                    values = state[model.slices[field.key]]
                    write_field(dataset, model, field, field.name, values, is_new=is_new, clamp=clamp)
        if direct:
            write_direct_fields(staged, path, model, state, direct.values(), is_new, clamp)


def _define_file(
    model: StateStructure,
    domain: int,
    fields: list[Field],
    is_inflation: bool,
    single_precision: bool,
    time: int,
    description: str,
    dataset: Dataset,
) -> None:
    """Give a new file everything but the values of its fields."""
    dataset.set_fill_off()
    model.write_domain_metadata(dataset, domain)
    dataset.setncattr(DESCRIPTION, description)
    if fields and model.size > SLAB_VALUES:
        dataset.setncattr(ROOM, " " * HEADER_ROOM)
    for field in fields:
        dtype = "f4" if single_precision else field.dtype
        define_field(dataset, field, field.name, dtype, field.leading_dimensions, is_inflation)
    model.write_time(dataset, time)
    for variable in (dataset[field.name] for field in fields):
        if variable.ndim and variable.shape[0] == 0:  # the time did not begin a record
            variable[(0,) * variable.ndim] = 0.0
