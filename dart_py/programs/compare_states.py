"""Report how the variables of two netCDF files differ.

    dart-py compare_states a.nc b.nc
    echo a.nc b.nc | ./compare_states

It reads &compare_states_nml, if there is one, and needs no model. As in DART, differences do not change the status.
"""

import logging
import math
import shlex
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from netCDF4 import Dataset, Variable

from dart_py.namelist import Namelist
from dart_py.namelist.groups.state_tools import CompareStatesNml
from dart_py.programs.common.arguments import add_namelist_arguments
from dart_py.programs.common.dart_printing import general
from dart_py.programs.common.obs_tools import logged_tool
from dart_py.state_io.datasets import open_dataset
from dart_py.state_io.missing_values import find_marks, marks_of
from dart_py.utilities.arrays import Mask
from dart_py.utilities.errors import DartError, did_you_mean
from dart_py.work_directory.obs_tool_files import listed_names

SLAB_VALUES = 2**22  # read from each file at once

log = logging.getLogger("dart_py")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("files", metavar="FILE", nargs="*", help="the two files (default: a line of standard input)")
    add_namelist_arguments(parser)


def main(options: Namespace) -> None:
    paths = [Path(name) for name in options.files or _names_on_standard_input()]
    if len(paths) != 2:
        raise DartError("compare_states needs two files, as in `echo a.nc b.nc | compare_states`.")
    with logged_tool(options, "compare_states") as namelist:
        with open_dataset(paths[0]) as first, open_dataset(paths[1]) as second:
            _say(f" reading file: {paths[0]}")
            _say(f"  and    file: {paths[1]}")
            names = _names_to_compare(namelist, [first, second], paths)
            different = 0
            for name in names:
                comparison = _compare(first[name], second[name])
                different += comparison.places > 0
                if comparison.places or not namelist[CompareStatesNml].only_report_differences:
                    _report(first[name], comparison)
        log.info(f"{len(names) - different} of {len(names)} variables are equal.")


@dataclass
class Range:
    """The least and the greatest of the numbers seen so far."""

    low: Any = math.inf
    high: Any = -math.inf

    def include(self, values: np.ndarray) -> None:
        if values.size:
            self.low, self.high = min(self.low, values.min().item()), max(self.high, values.max().item())

    def __str__(self) -> str:
        if self.low > self.high:
            return "  none"
        if isinstance(self.low, int):
            return f"{self.low:12d}{self.high:12d}"
        return f"{general(self.low, 25, 16)} {general(self.high, 25, 16)}".rstrip()


@dataclass
class Comparison:
    """How one variable differs between the files. Missing values are in none of the ranges."""

    places: int = 0
    missing_in_one: int = 0  # of those places
    first: Range = field(default_factory=Range)
    second: Range = field(default_factory=Range)
    difference: Range = field(default_factory=Range)  # absolute


def _names_on_standard_input() -> list[str]:
    try:
        return shlex.split(sys.stdin.readline(8192).lstrip("\ufeff"))
    except ValueError:
        return []


def _names_to_compare(namelist: Namelist, datasets: list[Dataset], paths: list[Path]) -> list[str]:
    """Return the variables that the namelist asks for, once it is certain that they have the same shapes."""
    entries, (first, second) = namelist[CompareStatesNml], datasets
    if entries.do_all_numeric_fields:
        asked = list(first.variables)
        if unmatched := [name for name in second.variables if name not in asked]:
            _say(f"only in {paths[1]}: {', '.join(unmatched)}")
    elif entries.fieldlist_file:
        asked = listed_names(namelist.folder / entries.fieldlist_file)
    else:
        asked = [name.strip() for name in entries.fieldnames]
    names = []
    for name in asked:
        lacking = [(path, data) for path, data in zip(paths, datasets, strict=True) if name not in data.variables]
        if not all(_is_numeric(data[name]) for data in datasets if name in data.variables):
            _say(f"skipping variable {name}, not integer, float, or double")
        elif lacking and entries.fail_on_missing_field:
            path, data = lacking[0]
            cure = did_you_mean(name, data.variables) or " To skip it, set fail_on_missing_field = .false."
            raise DartError(f"there is no variable '{name}'.{cure}", path)
        elif lacking:
            _say(f"skipping variable {name}, not found in input file {lacking[0][0]}")
        elif first[name].shape != second[name].shape:
            cause = f"'{name}' has the shape {second[name].shape} here, but {first[name].shape} in {paths[0]}."
            raise DartError(f"{cause} To leave it out, list the others in fieldnames.", paths[1])
        elif 0 in first[name].shape:
            _say(f"skipping variable {name}, which is empty")
        else:
            names.append(name)
    return names


def _is_numeric(variable: Variable) -> bool:
    return isinstance(variable.datatype, np.dtype) and variable.datatype.kind in "fiu"


def _compare(first: Variable, second: Variable) -> Comparison:
    result = Comparison()
    kind = np.int64 if first.dtype.kind != "f" and second.dtype.kind != "f" else np.float64
    for index in _slabs(first.shape):
        (a, a_missing), (b, b_missing) = _read(first, index, kind), _read(second, index, kind)
        result.first.include(a[~a_missing] if a_missing.any() else a)
        result.second.include(b[~b_missing] if b_missing.any() else b)
        if (either := a_missing | b_missing).any():
            a, b = a[~either], b[~either]
        differs, missing_in_one = a != b, int(np.count_nonzero(a_missing != b_missing))
        result.difference.include(abs(np.subtract(a, b, out=np.zeros_like(a), where=differs)))
        result.places += int(np.count_nonzero(differs)) + missing_in_one
        result.missing_in_one += missing_in_one
    return result


def _slabs(shape: tuple[int, ...]) -> Iterator[tuple[Any, ...]]:
    """Yield indices that cover an array in parts of at most SLAB_VALUES values."""
    if math.prod(shape) <= SLAB_VALUES:
        yield (...,)
    elif step := SLAB_VALUES // math.prod(shape[1:]):
        yield from ((slice(start, start + step),) for start in range(0, shape[0], step))
    else:
        yield from ((row, *rest) for row in range(shape[0]) for rest in _slabs(shape[1:]))


def _read(variable: Variable, index: tuple[Any, ...], kind: type) -> tuple[np.ndarray, Mask]:
    """Return part of a variable as a vector, and which of its values are missing or NaN."""
    values = np.ravel(variable[index])
    return values.astype(kind, copy=False), find_marks(values, [*marks_of(variable), math.nan])


def _report(variable: Variable, comparison: Comparison) -> None:
    shape = ",".join(f"{length:8d}" for length in reversed(variable.shape))  # Fortran lists the fastest dimension first
    _say(f" checking equality of: {variable.name}{f'({shape})' if shape else ' [scalar value]'}")
    if not comparison.places:
        _say(" arrays same")
        _say(f" min/max value: {comparison.first}")
        return
    _say(f" arrays differ in {comparison.places:12d}  places")
    limits = "Min/Max" if variable.dtype.kind == "f" else "min/max"  # as DART spells them, for scripts that search
    _say(f"{limits} file1: {comparison.first}")
    _say(f"{limits} file2: {comparison.second}")
    _say(f"delta {limits}: {comparison.difference}")
    if comparison.missing_in_one:
        _say(f" missing or NaN in one file only: {comparison.missing_in_one}")


def _say(text: str) -> None:
    log.info(f"  compare_states {text}")
