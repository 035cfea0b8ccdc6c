"""Reading and writing obs_seq files, in any of their forms."""

import codecs
from dataclasses import replace
from os import PathLike
from pathlib import Path

from dart_py.location.locations import COORDINATES
from dart_py.obs_sequence.binary import byte_order, read_binary, write_binary
from dart_py.obs_sequence.checks import checked
from dart_py.obs_sequence.layouts import TEXT, Binary, Form
from dart_py.obs_sequence.table import ObsSequence
from dart_py.obs_sequence.text_reader import read_text
from dart_py.obs_sequence.text_writer import write_text
from dart_py.utilities.dart_time import DAY
from dart_py.utilities.errors import DartError
from dart_py.utilities.text_files import decode_text

_OTHER_FORMATS = {
    b"\x1f\x8b": "It is compressed: unpack it with gunzip.",
    b"CDF": "It is a netCDF file: check the name.",
    b"\x89HDF": "It is a netCDF file: check the name.",
    b"version https://git-lfs": "It is a Git LFS pointer: fetch the file with `git lfs pull`.",
}
_WIDE_TEXT = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)


def read_obs_seq(path: str | PathLike[str]) -> ObsSequence:
    """Read a text or binary file; the content tells which it is."""
    path = Path(path)
    try:
        return checked(_read(path))
    except FileNotFoundError:
        raise DartError("there is no such observation sequence file. Check its name and the folder.", path) from None
    except OSError as problem:
        raise DartError(f"cannot read it: {problem.strerror or problem}.", path) from None


def _read(path: Path) -> ObsSequence:
    if path.exists() and not path.is_file():
        raise DartError("this is a folder, a pipe or a device. Name an observation sequence file.", path)
    with path.open("rb") as file:
        start = file.read(256)
    if order := byte_order(start):
        return read_binary(path, order)
    for mark, cure in _OTHER_FORMATS.items():
        if start.startswith(mark):
            raise DartError(f"this is not an observation sequence. {cure}", path)
    if start.startswith(_WIDE_TEXT) or b"\0" in start[:2] or (b"\r" in start and b"\n" not in start):
        return _read_recoded(path)
    return read_text(path)


def _read_recoded(path: Path) -> ObsSequence:
    """Read text that is in UTF-16, or that has carriage returns alone for line ends."""
    import tempfile

    try:
        text = decode_text(path)
    except DartError:
        raise DartError("this is neither a text nor a binary observation sequence. Check the name.", path) from None
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder) / path.name
        plain.write_bytes(text.encode())
        try:
            return replace(read_text(plain), source=path)
        except DartError as problem:
            raise DartError(problem.message, path, problem.line) from None


def write_obs_seq(path: str | PathLike[str], sequence: ObsSequence, binary: bool = False) -> None:
    """Write a sequence straight to the path. Every double is read back exactly, here and by Fortran DART.

    The exception is a binary file of a sequence marked `single_precision`, as one is that was read from such a file: a
    DART that was built in single precision would read doubles as nonsense.
    """
    _check_columns(sequence)
    sequence, form = in_form_for_file(sequence, binary)
    with Path(path).open("wb") as file:
        if form is TEXT:
            write_text(file, sequence)
        else:
            write_binary(file, sequence, form)


def in_form_for_file(sequence: ObsSequence, binary: bool) -> tuple[ObsSequence, Form]:
    """Return the sequence with its extras spelled as its file will have them, and the form of that file."""
    form = Binary(real="f" if sequence.single_precision else "d") if binary else TEXT
    try:
        return sequence.with_extras_in(form), form
    except DartError:
        # Metadata of an unknown layout can still go out in the byte order and precision in which it came.
        if not binary or sequence.extras is None or sequence.extras.form is TEXT:
            raise
        return sequence, sequence.extras.form


def _check_columns(sequence: ObsSequence) -> None:
    """Check the shapes of a sequence that anyone may have made, since the writers' kernels trust them."""
    count = len(sequence)
    shapes = {
        "copies": (sequence.copies.shape, (count, len(sequence.copy_names))),
        "qc": (sequence.qc.shape, (count, len(sequence.qc_names))),
        "locations": (sequence.locations.coordinates.shape, (count, COORDINATES[sequence.locations.kind])),
        "types": (sequence.types.shape, (count,)),
        "error_variances": (sequence.error_variances.shape, (count,)),
    }
    if sequence.links is not None:
        shapes["links"] = (sequence.links.table.shape, (count, 3))
    if sequence.extras is not None:
        shapes["extras"] = (sequence.extras.spans.shape, (count, 3))
    for name, (shape, wanted) in shapes.items():
        if shape != wanted:
            raise DartError(f"the sequence's {name} have the shape {shape}, but its times and names call for {wanted}.")
    if count and not 0 <= sequence.times.min() <= sequence.times.max() < DAY * 2**31:
        raise DartError(f"an observation sequence can hold times from day 0 to day {2**31 - 1:,} only.")
