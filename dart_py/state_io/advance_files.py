"""The files that pass between dart-py and an external model: one state, its time and the time to reach.

netCDF has the model's own variables, `time` and `advance_to_time`. DART's older restart files have the time to reach,
the time (each as seconds, then days) and the state vector, as lines of text or as Fortran records; what comes back
has no time to reach.
"""

import struct
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dart_py.ensemble_manager.outputs import Outputs
from dart_py.state_io.datasets import is_netcdf, open_dataset, write_dataset
from dart_py.state_io.member_files import write_member_file
from dart_py.state_io.reading import read_state, read_time
from dart_py.state_io.structure import StateStructure
from dart_py.state_io.text_restarts import read_numbers, vector_order
from dart_py.utilities import dart_time
from dart_py.utilities.arrays import Indices, Vector
from dart_py.utilities.errors import DartError


class StateToAdvance(NamedTuple):
    """What a model is given. Times are in seconds."""

    state: Vector
    time: int
    target: int | None  # None if the file has no time to reach
    form: str  # "netcdf", "text" or "binary"


def write_state_to_advance(file: Path, form: str, model: StateStructure, state: Vector, time: int, target: int) -> None:
    """Write the file from which an external model starts."""
    if form == "netcdf":
        _write_netcdf(file, model, state, time, target)
    else:
        _write_restart(file, form, state[_order(model)], [target, time])


def read_state_to_advance(file: Path, model: StateStructure, has_target: bool = True) -> StateToAdvance:
    """Read what `write_state_to_advance` wrote or, if not `has_target`, a plain state in any of the three formats."""
    if not is_netcdf(file):
        state, times, form = _read_restart(file, model, 1 + has_target)
        return StateToAdvance(state, times[-1], times[0] if has_target else None, form)
    target = None
    with open_dataset(file) as dataset:
        if has_target and "advance_to_time" in dataset.variables:
            days = np.ravel(dataset["advance_to_time"][...])
            if days.size == 0 or not 0 <= days[-1] < 2**31:
                raise DartError("its advance_to_time is not a time. Give it the days to reach.")
            target = round(float(days[-1]) * dart_time.DAY)
    return StateToAdvance(*_read_netcdf(file, model), target, "netcdf")


def write_advanced_state(
    outputs: Outputs, file: Path, form: str, model: StateStructure, state: Vector, time: int
) -> None:
    """Write the file that an external model hands back."""
    if form == "netcdf":
        write_member_file(outputs, file, model, state, time, description="an advanced state", redate=True)
    else:
        _write_restart(outputs.stage(file), form, state[_order(model)], [time])


def read_advanced_state(file: Path, model: StateStructure) -> tuple[Vector, int]:
    """Return the state and its time, from a file in any of the three formats."""
    try:
        if is_netcdf(file):
            return _read_netcdf(file, model)
        state, (time,), _ = _read_restart(file, model, 1)
    except OSError as error:
        raise DartError(f"it cannot be read: {error.strerror}.") from None
    return state, time


def _write_restart(file: Path, form: str, values: Vector, times: list[int]) -> None:
    pairs = [(time % dart_time.DAY, time // dart_time.DAY) for time in times]
    if form == "text":
        lines = [f"{seconds} {days}" for seconds, days in pairs] + [repr(value) for value in values.tolist()]
        file.write_text("\n".join(lines) + "\n")
    else:
        records = [struct.pack("=2i", *pair) for pair in pairs] + [values.tobytes()]
        file.write_bytes(b"".join((mark := struct.pack("=i", len(record))) + record + mark for record in records))


def _read_restart(file: Path, model: StateStructure, time_count: int) -> tuple[Vector, list[int], str]:
    """Return the state, the times that come before it, and whether the file is "text" or "binary"."""
    with file.open("rb") as stream:
        start = stream.read(4)
    order = {struct.pack("<i", 8): "<", struct.pack(">i", 8): ">"}.get(start)
    values, pairs = _read_records(file, order, time_count) if order else _read_text(file, time_count)
    if len(values) != model.size:
        raise DartError(f"it holds {len(values)} values after its time, but the state has {model.size}.", file)
    state = np.empty_like(values)
    state[_order(model)] = values
    return state, [days * dart_time.DAY + seconds for seconds, days in pairs], "binary" if order else "text"


def _order(model: StateStructure) -> Indices:
    """Return the order of the variables in DART 8's restart files where it is known, else the model's own."""
    try:
        return vector_order(model)
    except DartError:
        return np.arange(model.size)


def _write_netcdf(file: Path, model: StateStructure, state: Vector, time: int, target: int) -> None:
    file.unlink(missing_ok=True)
    with Outputs() as outputs:
        write_member_file(outputs, file, model, state, time, description="a state to advance")
    with write_dataset(file, file, new=False) as dataset:
        goal = dataset.createVariable("advance_to_time", "f8")
        goal.setncatts({"calendar": model.calendar, "units": dart_time.TIME_UNITS[model.calendar]})
        goal[...] = dart_time.to_days(target)


def _read_netcdf(file: Path, model: StateStructure) -> tuple[Vector, int]:
    state = read_state(file, model)
    try:
        return state, read_time(file, model)
    except DartError as error:  # its cure is for the files that a run starts from
        raise DartError(f"{error.message.partition('. ')[0]}. Record the time that the model reached.") from None


def _read_records(file: Path, order: str, time_count: int) -> tuple[Vector, list[list[int]]]:
    data = file.read_bytes()
    header = struct.Struct(f"{order}{4 * time_count + 1}i")  # each time between its marks, and the state's first mark
    if len(data) >= header.size:
        *times, length = header.unpack_from(data)
        if len(data) == header.size + length + 4 and length % 8 == 0:
            values = np.frombuffer(data, f"{order}f8", length // 8, header.size).astype(float)
            return values, [times[start + 1 : start + 3] for start in range(0, len(times), 4)]
    records = "two whole Fortran records: the time" if time_count == 1 else "three whole Fortran records: two times"
    raise DartError(f"it is not {records}, then the state in double precision.", file)


def _read_text(file: Path, time_count: int) -> tuple[Vector, list[list[int]]]:
    times, values = np.split(read_numbers(file)[1], [2 * time_count])
    if len(times) < 2 * time_count or not all(number.is_integer() for number in times):
        which = "the time that the model reached" if time_count == 1 else "the time to reach and the present time"
        raise DartError(f"it must begin with {which}: whole seconds, then days.", file)
    return values, [[int(seconds), int(days)] for seconds, days in times.reshape(-1, 2)]
