"""Opening netCDF files with errors that users can act on."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Final

from netCDF4 import Dataset

from dart_py.ensemble_manager.outputs import MAKE_ROOM, NO_ROOM, write_failure
from dart_py.state_io.classic_header import check_length
from dart_py.utilities.errors import DartError
from dart_py.utilities.journal import refuse_half_replaced
from dart_py.utilities.limits import MAX_TIMES, beyond_memory

NEW_FILE_FORMAT: Final = "NETCDF3_64BIT_OFFSET"  # DART's


def is_netcdf(path: Path) -> bool:
    """Say whether a file begins as a netCDF file does."""
    with path.open("rb") as file:
        return file.read(4).startswith((b"CDF", b"\x89HDF"))


def existing_file(path: Path) -> Path | None:
    """Return the file, or else the CDL text from which ncgen would make it, or None if neither is there."""
    candidates = [path, path.with_suffix(".cdl")] if path.suffix == ".nc" else [path]
    return next((file for file in candidates if file.is_file()), None)


@contextmanager
def open_dataset(path: Path) -> Iterator[Dataset]:
    """Open a file to read, as plain arrays. A DartError raised inside the block is given the file's name."""
    file = existing_file(path)
    if file is None:
        raise DartError("there is no such file. Make it, or correct its name in input.nml.", path)
    try:
        if file.suffix == ".cdl":
            from dart_py.state_io.cdl import open_cdl

            dataset = open_cdl(file)
        else:
            refuse_half_replaced(file)
            check_length(file)
            dataset = Dataset(file.absolute())  # a relative name could be taken for a URL
    except OSError as error:
        if _is_locked(file):
            cause = "another program has it open for writing, and netCDF-4 locks such a file"
            raise DartError(f"{cause}. Close it there, or wait for that program to end.", file) from error
        raise DartError(f"cannot be read as netCDF ({error.strerror}). Replace it with a whole one.", file) from error
    except (UnicodeError, RuntimeError) as error:
        raise DartError("its netCDF header is damaged. Replace it with a whole one.", file) from error
    with _naming(file), dataset:
        dataset.set_auto_maskandscale(False)
        if not dataset.data_model.startswith("NETCDF3"):
            _check_sizes(dataset)
        yield dataset


def _is_locked(file: Path) -> bool:
    """Say whether another process holds the lock that HDF5 takes on a file while it writes."""
    with suppress(ImportError, OSError), file.open("rb") as stream:
        import fcntl

        try:
            fcntl.flock(stream, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False


@contextmanager
def write_dataset(path: Path, known_as: Path, new: bool = True) -> Iterator[Dataset]:
    """Open a new file, or an existing one to change. Errors call it `known_as`, as `path` is a temporary name."""
    with _naming(known_as):
        try:
            dataset = Dataset(path.absolute(), "w" if new else "r+", format=NEW_FILE_FORMAT)
        except OSError as error:
            raise write_failure(error, known_as) from error
        try:
            dataset.set_auto_maskandscale(False)
            yield dataset
        except BaseException:
            with suppress(RuntimeError):
                _close(dataset)
            raise
        _close(dataset)


def _close(dataset: Dataset) -> None:
    try:
        dataset.close()
    except RuntimeError:
        # The library has let go of the file all the same, and would crash when the collector closed it again.
        Dataset.__dict__["_isopen"].__set__(dataset, 0)
        raise


@contextmanager
def _naming(file: Path) -> Iterator[None]:
    try:
        yield
    except DartError as error:
        error.file = error.file or file
        raise
    except RuntimeError as error:  # how the library reports a full disk or a damaged file
        is_full = str(error) in map(os.strerror, NO_ROOM)
        raise DartError(f"cannot be written: {error}. {MAKE_ROOM}" if is_full else f"{error}.", file) from error


def _check_sizes(dataset: Dataset) -> None:
    """Refuse absurd sizes. A netCDF-4 file can be tiny and still declare variables of any size."""
    for name, variable in dataset.variables.items():
        lengths = [(dimension.lower(), n) for dimension, n in zip(variable.dimensions, variable.shape, strict=True)]
        if (times := max((n for dimension, n in lengths if dimension == "time"), default=0)) > MAX_TIMES:
            raise DartError(f"it declares {times:,} times, and the limit is {MAX_TIMES:,}. Is its header damaged?")
        values = math.prod(n for dimension, n in lengths if dimension not in ("time", "member"))
        if excess := beyond_memory(values * getattr(variable.dtype, "itemsize", 1)):
            raise DartError(f"one state of '{name}' would take {excess}. Is its header damaged?")


def copy_as_netcdf(source: Path, target: Path) -> None:
    """Write a netCDF file with all that `source` holds, which may be CDL text."""
    with open_dataset(source) as old, write_dataset(target, source) as new:
        new.setncatts(old.__dict__)
        for name, dimension in old.dimensions.items():
            new.createDimension(name, None if dimension.isunlimited() else len(dimension))
        for name, variable in old.variables.items():
            attributes = dict(variable.__dict__)
            copy = new.createVariable(
                name, variable.dtype, variable.dimensions, fill_value=attributes.pop("_FillValue", None)
            )
            copy[...] = variable[...]
            copy.setncatts(attributes)
