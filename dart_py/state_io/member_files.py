"""Files that hold one state each: a member, a mean, a spread or an inflation."""

from pathlib import Path

from netCDF4 import Dataset, Variable

from dart_py.ensemble_manager.outputs import Outputs, check_writable
from dart_py.state_io.datasets import open_dataset, write_dataset
from dart_py.state_io.reading import locate
from dart_py.state_io.structure import Field, StateStructure
from dart_py.utilities.arrays import Vector


def define_field(
    dataset: Dataset, field: Field, name: str, dtype: str, leading: tuple[str, ...], is_inflation: bool
) -> Variable:
    for dimension, length in (
        {name: None if name == "time" else 1 for name in leading} | dict(field.dimensions)
    ).items():
        if dimension not in dataset.dimensions:
            dataset.createDimension(dimension, length)
    variable = dataset.createVariable(name, dtype, (*leading, *field.dimensions))
    attributes = {key: value for key, value in field.attributes.items() if key != "_FillValue"}
    variable.setncatts(attributes | ({"units": "unitless"} if is_inflation else {}))
    return variable


def check_member_file(path: Path, fields: list[Field]) -> None:
    """Raise now what writing there would raise later."""
    check_writable(path)
    if path.is_file():
        with open_dataset(path) as dataset:
            for field in fields:
                locate(dataset, field, field.name)


def write_member_file(
    outputs: Outputs,
    path: Path,
    model: StateStructure,
    state: Vector,
    time: int,
    *,
    fields: list[Field] | None = None,
    description: str = "",
    is_inflation: bool = False,
    single_precision: bool = False,
    redate: bool = False,
) -> None:
    """A file that exists keeps everything but these fields, and unless `redate` its time, as in DART."""
    is_new, fields = not path.is_file(), list(model.fields) if fields is None else fields
    with write_dataset(outputs.stage(path, start_from=None if is_new else path), path, new=is_new) as dataset:
        if is_new:
            dataset.set_fill_off()
            model.write_metadata(dataset)
            dataset.setncattr("DART_file_information", description)
            for field in fields:
                dtype = "f4" if single_precision else field.dtype
                define_field(dataset, field, field.name, dtype, field.leading_dimensions, is_inflation)
        if is_new or redate:
            model.write_time(dataset, time)
        for field in fields:
            variable, index, _ = locate(dataset, field, field.name)
            variable.set_auto_maskandscale(False)
            variable[tuple(index)] = state[model.slices[field.name]].reshape(field.shape)
