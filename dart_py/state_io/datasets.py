"""Opening netCDF files with errors that users can act on."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Final

from netCDF4 import Dataset

from dart_py.errors import DartError

NEW_FILE_FORMAT: Final = "NETCDF3_64BIT_OFFSET"  # DART's


def existing_file(path: Path) -> Path | None:
    """The file itself, or the CDL text from which it was never generated."""
    candidates = [path, path.with_suffix(".cdl")] if path.suffix == ".nc" else [path]
    return next((file for file in candidates if file.is_file()), None)


@contextmanager
def open_dataset(path: Path) -> Iterator[Dataset]:
    """A file to read, as plain arrays. A DartError raised inside the block is given the file's name."""
    file = existing_file(path)
    if file is None:
        raise DartError("there is no such file. Make it, or correct its name in input.nml.", path)
    try:
        if file.suffix == ".cdl":
            from dart_py.state_io.cdl import open_cdl

            dataset = open_cdl(file)
        else:
            dataset = Dataset(file.absolute())  # a relative name could be taken for a URL
    except OSError as error:
        raise DartError(f"cannot be read as netCDF ({error.strerror}). Replace it with a whole one.", file) from error
    with _naming(file), dataset:
        dataset.set_auto_maskandscale(False)
        if file.suffix != ".cdl":
            _check_length(dataset, file)
        yield dataset


@contextmanager
def write_dataset(path: Path, known_as: Path, new: bool = True) -> Iterator[Dataset]:
    """A new file, or an existing one to change. Errors call it `known_as`, since `path` is a temporary name."""
    with _naming(known_as), Dataset(path.absolute(), "w" if new else "r+", format=NEW_FILE_FORMAT) as dataset:
        dataset.set_auto_maskandscale(False)
        yield dataset


@contextmanager
def _naming(file: Path) -> Iterator[None]:
    try:
        yield
    except DartError as error:
        error.file = error.file or file
        raise
    except RuntimeError as error:  # how the library reports a full disk or a damaged file
        raise DartError(f"{error}.", file) from error


def _check_length(dataset: Dataset, file: Path) -> None:
    """The library reads zeros beyond the end of a classic file that was cut short."""
    if dataset.data_model.startswith("NETCDF3"):
        needed = sum(variable.size * variable.dtype.itemsize for variable in dataset.variables.values())
        if file.stat().st_size < needed:
            raise DartError(f"it is cut short: its variables need {needed} bytes. Replace it with a whole one.")


def copy_as_netcdf(source: Path, target: Path) -> None:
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
