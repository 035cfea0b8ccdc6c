"""A library of fields for additive inflation: a netCDF file with the model's variables along `member`."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from dart_py.ensemble_manager.layout import Layout
from dart_py.ensemble_manager.outputs import Outputs
from dart_py.model import Model
from dart_py.state_io.datasets import open_dataset, write_dataset
from dart_py.state_io.format_versions import check_version
from dart_py.state_io.member_files import define_field
from dart_py.state_io.reading import locate
from dart_py.utilities.arrays import Ensemble, Indices
from dart_py.utilities.errors import DartError

VERSION_ATTRIBUTE, FORMAT_VERSION = "dart_py_library_version", 1
KEPT_VALUES = 2**22  # a rank keeps its share of a library up to 32 MB; of a larger one it reads each cycle's fields
UNWRITTEN = 1e36  # netCDF's fill values lie beyond


def write_library(path: str | PathLike[str], model: Model, fields: Iterable[ArrayLike], description: str = "") -> None:
    """Save fields for &additive_inflation_nml. Each is a state vector: an array's rows will do, or a generator."""
    path = Path(path)
    with Outputs() as outputs, write_dataset(outputs.stage(path), path) as dataset:
        dataset.set_fill_off()
        dataset.createDimension("member", None)
        model.write_domain_metadata(dataset, 0)
        dataset.setncatts({VERSION_ATTRIBUTE: np.int32(FORMAT_VERSION), "title": description or path.name})
        variables = [
            define_field(dataset, field, field.name, "f8", ("member",), False) for field in model.joined_fields
        ]
        for number, given in enumerate(fields):
            state = np.asarray(given, dtype=np.float64)
            if model.may_have_gaps and not np.isnan(state).all():  # nothing is added where a field lacks a value
                state = np.where(np.isnan(state), 0.0, state)
            if state.shape != (model.size,) or not np.isfinite(state).all():
                raise DartError(f"field {number + 1} is not {model.size} finite numbers. Give one state in each row.")
            for field, variable in zip(model.joined_fields, variables, strict=True):
                variable[number] = state[model.slices[field.name]].reshape(field.shape)
        _check_count(len(dataset.dimensions["member"]))


def _check_count(count: int) -> None:
    if count < 2:
        raise DartError(f"a library needs at least 2 fields, since their mean is removed; this has {count}. Add more.")


class Library:
    """This rank's view of a library, which has only its own variables. Every method is collective."""

    def __init__(self, path: Path, model: Model, layout: Layout) -> None:
        self.path, self.model, self.layout = path, model, layout
        with open_dataset(path) as dataset:
            check_version(dataset, VERSION_ATTRIBUTE, FORMAT_VERSION, "a file from `dart-py make_library`")
            for field in model.joined_fields:
                if locate(dataset, field, field.name)[2] is None:
                    raise DartError(f"'{field.name}' has no dimension 'member'. Make the library again.")
            self.count = len(dataset.dimensions["member"])
            _check_count(self.count)
        self._kept: Ensemble | None = None
        if self.count * model.size <= KEPT_VALUES * layout.ranks.size:
            self._kept = np.empty((self.count, layout.own_count))
            self._read(np.arange(self.count), self._kept)

    def take(self, numbers: Indices, share: Ensemble) -> None:
        """Fill the rows of `share`, (fields, this rank's variables), with the fields of these numbers."""
        if self._kept is None:
            self._read(numbers, share)
        else:
            self._kept.take(numbers, axis=0, out=share, mode="clip")  # unbuffered, unlike "raise"

    def _read(self, numbers: Indices, share: Ensemble) -> None:
        """Read these fields. Each is read by one rank, which hands the others their parts."""
        with open_dataset(self.path) as dataset:
            places = [(field.name, *locate(dataset, field, field.name)) for field in self.model.joined_fields]
            for rows, states in self.layout.whole_rows(share, read=False, write=True):
                for number, state in zip(numbers[rows], states, strict=True):
                    for name, variable, index, member_axis in places:
                        index[member_axis or 0] = number
                        state[self.model.slices[name]] = variable[tuple(index)].ravel()
                    if not -UNWRITTEN < state.min() <= state.max() < UNWRITTEN:
                        raise DartError(f"field {number + 1} has a value that is not a number. Make the library again.")
