"""The files that pass between dart-py and an external model: one state, its time and the time to reach.

netCDF has the model's own variables, `time` and `advance_to_time`. DART's older restart files have the time to reach,
the time (each as seconds, then days) and the state vector, as lines of text or as Fortran records; what comes back
has no time to reach.
"""

import re
import struct
from pathlib import Path

import numpy as np

from dart_py import dart_time
from dart_py.arrays import Vector
from dart_py.errors import DartError
from dart_py.model import Model


def write_state_to_advance(file: Path, form: str, model: Model, state: Vector, time: int, target: int) -> None:
    times = [(t % dart_time.DAY, t // dart_time.DAY) for t in (target, time)]
    if form == "text":
        lines = [f"{seconds} {days}" for seconds, days in times] + [repr(value) for value in state.tolist()]
        file.write_text("\n".join(lines) + "\n")
    elif form == "binary":
        records = [struct.pack("=2i", *pair) for pair in times] + [state.tobytes()]
        file.write_bytes(b"".join((mark := struct.pack("=i", len(record))) + record + mark for record in records))
    else:
        _write_netcdf(file, model, state, time, target)


def read_advanced_state(file: Path, model: Model) -> tuple[Vector, int]:
    """The state and its time, from a file in any of the three formats."""
    try:
        with file.open("rb") as stream:
            start = stream.read(4)
        if start.startswith((b"CDF", b"\x89HDF")):
            return _read_netcdf(file, model)
        order = {struct.pack("<i", 8): "<", struct.pack(">i", 8): ">"}.get(start)
        state, seconds, days = _read_records(file.read_bytes(), order) if order else _read_text(file)
    except (OSError, RuntimeError) as error:
        raise DartError(f"it cannot be read ({error}).") from None
    if len(state) != model.size:
        raise DartError(f"it holds {len(state)} values after its time, but the state has {model.size}.")
    return state, days * dart_time.DAY + seconds


def _write_netcdf(file: Path, model: Model, state: Vector, time: int, target: int) -> None:
    from netCDF4 import Dataset

    with Dataset(file, "w", format="NETCDF3_64BIT_OFFSET") as dataset:
        model.write_metadata(dataset)
        model.write_time(dataset, time)
        goal = dataset.createVariable("advance_to_time", "f8")
        goal.setncatts({"calendar": model.calendar, "units": dart_time.TIME_UNITS[model.calendar]})
        goal[...] = dart_time.to_days(target)
        for field in model.fields:
            dimensions = {**dict.fromkeys(field.leading_dimensions, 1), **field.dimensions}
            for name, length in dimensions.items():
                if name not in dataset.dimensions:
                    dataset.createDimension(name, length)
            variable = dataset.createVariable(field.name, "f8", tuple(dimensions))
            variable.setncatts(dict(field.attributes))
            variable[...] = state[model.slices[field.name]].reshape(tuple(dimensions.values()))


def _read_netcdf(file: Path, model: Model) -> tuple[Vector, int]:
    from netCDF4 import Dataset

    state = np.empty(model.size)
    with Dataset(file) as dataset:
        for field in model.fields:
            if field.name not in dataset.variables:
                raise DartError(f"it has no variable '{field.name}'.")
            variable = dataset[field.name]
            has_records = variable.dimensions[:1] == ("time",) and variable.size > 0
            values = variable[-1] if has_records else variable[...]
            if np.squeeze(values).shape != tuple(length for length in field.shape if length != 1):
                raise DartError(f"'{field.name}' has the shape {values.shape}, but the model's is {field.shape}.")
            state[model.slices[field.name]] = np.ma.filled(values.astype(float), np.nan).ravel()
        if "time" not in dataset.variables and type(model).read_time is Model.read_time:
            raise DartError("it has no variable 'time'. The model must record the time that it reached.")
        return state, model.read_time(dataset)


def _read_records(data: bytes, order: str) -> tuple[Vector, int, int]:
    header = struct.Struct(f"{order}5i")  # the time between its record's marks, and the first mark of the state's
    if len(data) >= header.size:
        _, seconds, days, _, length = header.unpack_from(data)
        if len(data) == header.size + length + 4 and length % 8 == 0:
            return np.frombuffer(data, f"{order}f8", length // 8, header.size).astype(float), seconds, days
    raise DartError("it is not two whole Fortran records: the time, then the state in double precision.")


def _read_text(file: Path) -> tuple[Vector, int, int]:
    numbers = []
    for line, text in enumerate(file.read_text(encoding="utf-8-sig", errors="replace").splitlines(), start=1):
        for word in text.replace(",", " ").split():
            try:  # Fortran writes exponents with D, and with no letter if they have three digits
                numbers.append(float(re.sub(r"[dD]|(?<=[\d.])(?=[+-]\d)", "e", word)))
            except ValueError:
                raise DartError(f"{word[:20]!r} is not a number, and the file is not netCDF.", file, line) from None
    if len(numbers) < 2 or not (numbers[0].is_integer() and numbers[1].is_integer()):
        raise DartError("it must begin with the time that the model reached: whole seconds, then days.")
    return np.array(numbers[2:]), int(numbers[0]), int(numbers[1])
