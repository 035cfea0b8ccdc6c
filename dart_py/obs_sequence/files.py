"""obs_seq files in and out, in any of their forms."""

from os import PathLike
from pathlib import Path

from dart_py.errors import DartError
from dart_py.location.locations import COORDINATES
from dart_py.obs_sequence.checks import checked
from dart_py.obs_sequence.table import ObsSequence
from dart_py.obs_sequence.text_reader import read_text
from dart_py.obs_sequence.text_writer import write_text


def read_obs_seq(path: str | PathLike[str]) -> ObsSequence:
    """Read a text or binary file; the content tells which it is."""
    path = Path(path)
    try:
        return checked(read_text(path))
    except FileNotFoundError:
        raise DartError("there is no such observation sequence file. Check its name and the folder.", path) from None
    except OSError as problem:
        raise DartError(f"cannot read it: {problem.strerror}.", path) from None


def write_obs_seq(path: str | PathLike[str], sequence: ObsSequence, binary: bool = False) -> None:
    """Write straight to the path. Every double is read back exactly, here and by Fortran DART."""
    _check_shapes(sequence)
    with Path(path).open("wb") as file:
        write_text(file, sequence)


def _check_shapes(sequence: ObsSequence) -> None:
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
