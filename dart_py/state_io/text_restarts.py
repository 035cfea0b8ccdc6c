"""The restart files of DART's releases before v9: for each member its time (seconds, then days) and its state vector.

They are text, or Fortran records with one for the time and one for the vector. The content tells which.
"""

import re
import struct
from collections.abc import Iterable
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dart_py.obs_sequence import fortran_text
from dart_py.state_io.datasets import is_netcdf
from dart_py.state_io.structure import StateStructure
from dart_py.utilities.arrays import MISSING, Indices, Matrix, Vector
from dart_py.utilities.dart_time import DAY
from dart_py.utilities.errors import DartError
from dart_py.utilities.journal import refuse_half_replaced
from dart_py.utilities.text_files import decode_text

TIME_BYTES = 8
MAX_WORDS = 2**28  # what repeat counts may ask for
_WHOLE = re.compile(rb"\+?\d{1,9}")
_NOT_PLAIN = re.compile(rb"[^-+.\d\seE]")
_BGRID_COLUMNS = (("TmpJ", "TmpI"), ("VelJ", "VelI"))


class Restart(NamedTuple):
    """The members in a restart file from before DART v9, each with its time."""

    times: list[int]
    states: Matrix  # a row for each member


def is_restart(path: Path) -> bool:
    """Say whether a state file is an old restart file rather than netCDF, by its name or its first bytes."""
    return path.suffix not in (".nc", ".cdl") and path.is_file() and not is_netcdf(path)


def vector_order(model: StateStructure) -> Indices:
    """Return, for each element of the old state vector, its place in the model's."""
    places = np.arange(model.size)
    if model.locations.kind == "loc1d" or len(model.fields) == 1:
        return places
    # bgrid_solo went column by column, west to east and then south to north, with u and v taking turns.
    parts = []
    for plane in _BGRID_COLUMNS:
        fields = [field for field in model.fields if tuple(field.dimensions)[-2:] == plane]
        grids = [places[model.slices[field.key]].reshape(-1, *field.shape[-2:]).T for field in fields]
        if layered := [grid for grid in grids if grid.shape[2] > 1]:
            by_level = np.stack(layered, axis=3).reshape(*layered[0].shape[:2], -1)
            parts.append(np.concatenate([*(grid for grid in grids if grid.shape[2] == 1), by_level], axis=2).ravel())
    quantities = [field.quantity for field in model.fields if "VelI" in field.dimensions]
    if sum(map(len, parts)) != model.size or quantities != ["QTY_U_WIND_COMPONENT", "QTY_V_WIND_COMPONENT"]:
        raise DartError(
            f"the order of {model.name}'s variables in a restart file from before v9 is not known. Use netCDF."
        )
    return np.concatenate(parts)


def read_restart(path: Path, model: StateStructure, needed: int = 1) -> Restart:
    """All the members, of which at least the first `needed` are sound."""
    try:
        refuse_half_replaced(path)
        order = vector_order(model)
        with path.open("rb") as file:
            form = _record_form(file.read(32))
        times, vectors = _read_records(path, form, model.size) if form else _read_text(path, model.size)
    except OSError as error:
        raise DartError(f"it cannot be read: {error.strerror}. Correct its name in input.nml.", path) from None
    except DartError as error:
        error.file = path
        raise
    if len(times) < needed:
        cause = f"it holds {len(times)} state{'s' * (len(times) != 1)}, and {needed} are needed."
        raise DartError(f"{cause} Name another file, or lower ens_size.", path)
    states = np.empty_like(vectors)
    states[:, order] = vectors
    if (wrong := ~np.isfinite(vectors[:needed]) | (vectors[:needed] == MISSING)).any():
        member, position = np.argwhere(wrong)[0]
        what = "missing" if vectors[member, position] == MISSING else vectors[member, position]
        cause = f"value {position + 1} of member {member + 1} is {what}."
        raise DartError(f"{cause} Every value of a state must be a number.", path)
    return Restart(times, states)


def _wrong_size(found: int, size: int) -> DartError:
    return DartError(
        f"a state in it has {found} values, but the model has {size}. Make &model_nml and the file agree; "
        "if they do, the file was cut short."
    )


def _record_form(start: bytes) -> str | None:
    """Return the struct code of the marks around each record. Old compilers used 4 or 8 bytes, in either order."""
    for order, code in product("<>", "qi"):
        mark = struct.pack(order + code, TIME_BYTES)
        if start.startswith(mark) and start[len(mark) + TIME_BYTES :].startswith(mark):
            return order + code
    return None


def _read_records(path: Path, form: str, size: int) -> tuple[list[int], Matrix]:
    data, mark, order = path.read_bytes(), np.dtype(form), form[0]
    header = [("before_time", mark), ("time", f"{order}i4", 2), ("after_time", mark), ("before", mark)]
    cut_short = DartError("its Fortran records are cut short or damaged. Replace it with a whole one.")
    if len(data) < np.dtype(header).itemsize:
        raise cut_short
    length = int(np.frombuffer(data, header, 1)["before"][0])
    if length not in (8 * size, 4 * size):
        raise _wrong_size(length // 8, size)
    member = np.dtype([*header, ("state", f"{order}f{length // size}", (size,)), ("after", mark)])
    members = np.frombuffer(data, member, len(data) // member.itemsize)
    if len(data) % member.itemsize or (members["after"] != length).any() or (members["time"] < 0).any():
        raise cut_short
    if length == 4 * size and size % 2 == 0 and not (np.abs(members["state"]) < 1e20).all():
        raise _wrong_size(size // 2, size)  # halves of doubles, not numbers in single precision
    return [days * DAY + seconds for seconds, days in members["time"].tolist()], members["state"].astype(float)


def _read_text(path: Path, size: int) -> tuple[list[int], Matrix]:
    words, numbers = read_numbers(path)
    if not words:
        raise DartError("it is empty. Give a file that holds a state.")
    times = []
    for start in range(0, len(words), size + 2):
        if not _is_time(words, start):
            if not start:
                cause = "it is neither netCDF nor a restart file, which begins with whole seconds and days."
                raise DartError(f"{cause} Check its name.")
            raise _wrong_size(_next_time(words, 2) - 2, size)
        if start + size + 2 > len(words):
            raise _wrong_size(_next_time(words, start + 2) - start - 2, size)
        times.append(int(words[start + 1]) * DAY + int(words[start]))
    if (first_size := _next_time(words[: size + 2], 2) - 2) < size and not any(map(_WHOLE.fullmatch, words[2:4])):
        raise _wrong_size(first_size, size)  # several short states that happen to fill a long one
    return times, numbers.reshape(len(times), size + 2)[:, 2:]


def _is_time(words: list[bytes], start: int) -> bool:
    return start + 1 < len(words) and all(map(_WHOLE.fullmatch, words[start : start + 2]))


def _next_time(words: list[bytes], start: int) -> int:
    """Return the position at which the first member's time comes again, or else the end."""
    pairs = (k for k in range(start, len(words)) if words[k] == words[0] and words[k + 1 : k + 2] == words[1:2])
    return next(pairs, len(words))


def read_numbers(path: Path) -> tuple[list[bytes], Vector]:
    """Return every word of a text file, and the value of each."""
    text = decode_text(path).replace("\xa0", " ").encode()
    if not _NOT_PLAIN.search(text):
        try:
            return (words := text.split()), np.array(words, dtype=float)
        except ValueError:
            pass
    words, numbers = [], []
    for line, content in enumerate(text.splitlines(), start=1):
        try:
            for word in fortran_text.words(content):
                numbers.append(fortran_text.real(word, "a state" if words else "its time, as it is not netCDF"))
                words.append(word)
                if len(words) > MAX_WORDS:
                    raise ValueError(f"its repeat counts come to more than {MAX_WORDS:,} values. Correct them.")
        except ValueError as error:
            raise DartError(str(error), path, line) from None
    return words, np.array(numbers)


def write_restart(path: Path, model: StateStructure, time: int, states: Iterable[Vector], binary: bool) -> None:
    """Write straight to the path. Every double is read back exactly, here and by Fortran DART."""
    order, (days, seconds) = vector_order(model), divmod(time, DAY)
    with path.open("wb") as file:
        for state in states:
            if binary:
                for record in (struct.pack("=2i", seconds, days), state[order].tobytes()):
                    file.writelines([mark := struct.pack("=i", len(record)), record, mark])
            else:
                lines = [f"{seconds:6d} {days:10d}", *map(repr, state[order].tolist()), ""]
                file.write("\n".join(lines).encode())


def read_inflation_restart(path: Path, model: StateStructure, is_one_number: bool) -> Matrix:
    """Rows for the mean and the sd. Flavor 1 has just those two numbers, as text; the others have two states."""
    if not is_one_number:
        return read_restart(path, model, 2).states[:2]
    numbers = read_numbers(path)[1]
    if len(numbers) != 2 or not np.isfinite(numbers).all():
        raise DartError("flavor 1 starts from two numbers, the mean and the sd. Name the file of such a run.", path)
    return np.repeat(numbers[:, None], model.size, axis=1)
