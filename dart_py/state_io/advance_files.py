"""The files that pass between dart-py and an external model: one state, its time and the time to reach.

netCDF has the model's own variables, `time` and `advance_to_time`. DART's older restart files have the time to reach,
the time (each as seconds, then days) and the state vector, as lines of text or as Fortran records; what comes back
has no time to reach.
"""

import struct
from pathlib import Path

import numpy as np

from dart_py.ensemble_manager.outputs import Outputs
from dart_py.state_io.datasets import is_netcdf, write_dataset
from dart_py.state_io.member_files import write_member_file
from dart_py.state_io.reading import read_state, read_time
from dart_py.state_io.structure import StateStructure
from dart_py.state_io.text_restarts import read_numbers, vector_order
from dart_py.utilities import dart_time
from dart_py.utilities.arrays import Indices, Vector
from dart_py.utilities.errors import DartError


def write_state_to_advance(file: Path, form: str, model: StateStructure, state: Vector, time: int, target: int) -> None:
    times = [(t % dart_time.DAY, t // dart_time.DAY) for t in (target, time)]
    if form != "netcdf":
        state = state[_order(model)]
    if form == "text":
        lines = [f"{seconds} {days}" for seconds, days in times] + [repr(value) for value in state.tolist()]
        file.write_text("\n".join(lines) + "\n")
    elif form == "binary":
        records = [struct.pack("=2i", *pair) for pair in times] + [state.tobytes()]
        file.write_bytes(b"".join((mark := struct.pack("=i", len(record))) + record + mark for record in records))
    else:
        _write_netcdf(file, model, state, time, target)


def read_advanced_state(file: Path, model: StateStructure) -> tuple[Vector, int]:
    """The state and its time, from a file in any of the three formats."""
    try:
        if is_netcdf(file):
            return _read_netcdf(file, model)
        with file.open("rb") as stream:
            start = stream.read(4)
        order = {struct.pack("<i", 8): "<", struct.pack(">i", 8): ">"}.get(start)
        state, seconds, days = _read_records(file.read_bytes(), order) if order else _read_text(file)
    except OSError as error:
        raise DartError(f"it cannot be read: {error.strerror}.") from None
    if len(state) != model.size:
        raise DartError(f"it holds {len(state)} values after its time, but the state has {model.size}.")
    ordered = np.empty_like(state)
    ordered[_order(model)] = state
    return ordered, days * dart_time.DAY + seconds


def _order(model: StateStructure) -> Indices:
    """That of DART 8's restart files where it is known, else the model's own."""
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


def _read_records(data: bytes, order: str) -> tuple[Vector, int, int]:
    header = struct.Struct(f"{order}5i")  # the time between its record's marks, and the first mark of the state's
    if len(data) >= header.size:
        _, seconds, days, _, length = header.unpack_from(data)
        if len(data) == header.size + length + 4 and length % 8 == 0:
            return np.frombuffer(data, f"{order}f8", length // 8, header.size).astype(float), seconds, days
    raise DartError("it is not two whole Fortran records: the time, then the state in double precision.")


def _read_text(file: Path) -> tuple[Vector, int, int]:
    numbers = read_numbers(file)[1]
    if len(numbers) < 2 or not (numbers[0].is_integer() and numbers[1].is_integer()):
        raise DartError("it must begin with the time that the model reached: whole seconds, then days.")
    return numbers[2:], int(numbers[0]), int(numbers[1])
