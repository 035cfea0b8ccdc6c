"""Prior_Diag.nc, Posterior_Diag.nc and True_State.nc, in which means, members and inflation are all `copy`s."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from netCDF4 import Dataset

from dart_py.namelist.groups.old_files import OldFilesNml
from dart_py.state_io.missing_values import with_marks
from dart_py.state_io.single_file import LABEL_LENGTH, NAMELIST_WIDTH, Copy, SingleFile, write_lines
from dart_py.state_io.structure import Field, StateStructure
from dart_py.state_io.text_restarts import vector_order
from dart_py.utilities import dart_time
from dart_py.utilities.arrays import Indices, Matrix

PRIOR_DIAG, POSTERIOR_DIAG, TRUE_STATE = "Prior_Diag.nc", "Posterior_Diag.nc", "True_State.nc"
STAGE_FILES = {"preassim": PRIOR_DIAG, "analysis": POSTERIOR_DIAG}
TITLES = {
    PRIOR_DIAG: "prior ensemble state",
    POSTERIOR_DIAG: "posterior ensemble state",
    TRUE_STATE: "true state from control",
}
LABELS = {"mean": "ensemble mean", "sd": "ensemble spread", "inf_mean": "inflation mean", "inf_sd": "inflation sd"}
TRUTH_LABEL, MEMBER_LABEL = "true state", "ensemble member"
VECTOR = "StateVariable"
# A dimension on the circle as it is called today: its old name, and that of the variable with its positions.
AXES = {
    "location": ("loc1d", "loc1d"),
    "Xlocation": ("Xdim", "XLocation"),
    "Ylocation": ("Ydim", "YLocation"),
    VECTOR: (VECTOR, "loc1d"),
}


class OldDiagnostics(SingleFile):
    """`copies` are members and the keys of LABELS, in the file's order."""

    def __init__(
        self,
        path: Path,
        known_as: Path,
        model: StateStructure,
        copies: list[Copy],
        attributes: dict[str, str] | None = None,
    ) -> None:
        is_on_circle = model.locations.kind == "loc1d"
        self._columns: dict[str, slice | Indices] = dict(model.slices)
        self._fields: Sequence[Field] = model.joined_fields
        if model.namelist[OldFilesNml].output_state_vector or (is_on_circle and len(model.fields) == 1):
            self._fields = (Field("state", {VECTOR: model.size}, attributes={"long_name": "the state vector"}),)
            self._columns = {"state": slice(None) if is_on_circle else vector_order(model)}
        super().__init__(path, known_as, model, copies, {"title": TITLES[known_as.name], **(attributes or {})})

    def _label(self, copy: Copy) -> str:
        if self.known_as.name == TRUE_STATE:
            return TRUTH_LABEL
        return f"{MEMBER_LABEL} {copy + 1:6d}" if isinstance(copy, int) else LABELS[copy]

    def _define(self, dataset: Dataset) -> None:
        model = self.model
        _write_numbers(dataset, "copy", len(self.copies), "nondimensional")
        write_lines(dataset, "CopyMetaData", ("copy", "metadatalength"), [*map(self._label, self.copies)], LABEL_LENGTH)
        lines = model.namelist.text.splitlines() or [""]
        write_lines(dataset, "inputnml", ("NMLnlines", "NMLlinelen"), lines, NAMELIST_WIDTH)
        dataset.createDimension("time", None)
        calendar = "no calendar" if model.calendar == "none" else model.calendar
        units = "days since 0000-00-00 00:00:00" if model.calendar == "none" else dart_time.TIME_UNITS[model.calendar]
        dataset.createVariable("time", "f8", ("time",)).setncatts(
            {"long_name": "time", "axis": "T", "calendar": calendar, "units": units}
        )
        if model.locations.kind == "loc1d":
            dataset.setncattr("model", model.name)
        else:
            model.write_domain_metadata(dataset, 0)
        for field in self._fields:
            variable = dataset.createVariable(field.name, "f8", ("time", "copy", *self._define_axes(dataset, field)))
            variable.setncatts({key: value for key, value in field.attributes.items() if key != "_FillValue"})

    def _define_axes(self, dataset: Dataset, field: Field) -> list[str]:
        names = []
        for dimension, length in field.dimensions.items():
            name, positions = AXES.get(dimension, (dimension, "")) if len(field.shape) == 1 else (dimension, "")
            names.append(name)
            if name in dataset.dimensions:
                continue
            if positions in ("", name):
                dataset.createDimension(name, length)
            else:
                _write_numbers(dataset, name, length, "indexical")
            if positions and self.model.locations.kind == "loc1d":
                variable = dataset.createVariable(positions, "f8", (name,))
                variable.setncatts({"long_name": "position on the unit circle", "units": "nondimensional"})
                variable[:] = self.model.locations.position[self._columns[field.name]]
        return names

    def _parts(self, times: Indices, values: Iterable[Matrix]) -> Iterable[tuple[str, int, Matrix]]:
        yield "time", 0, dart_time.to_days(times)[:, None]
        for number, rows in enumerate(values):
            for field in self._fields:
                yield field.name, number, with_marks(rows[:, self._columns[field.name]], {})


def _write_numbers(dataset: Dataset, name: str, length: int, units: str) -> None:
    dataset.createDimension(name, length)
    variable = dataset.createVariable(name, "i4", (name,))
    variable.setncatts({"units": units, "valid_range": np.array([1, length], np.int32)})
    variable[:] = np.arange(1, length + 1)
