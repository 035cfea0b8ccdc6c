"""The sampling error table of a run: DART's from the work directory if it has the size, or else a computed one."""

import contextlib
import logging
import os
from pathlib import Path

import numpy as np

from dart_py.assim_tools.sampling_error import BINS, compute_table
from dart_py.utilities.arrays import Matrix
from dart_py.utilities.compiled.cache import cache_folder, copies_in_caches
from dart_py.utilities.errors import DartError

FILE_NAME = "sampling_error_correction_table.nc"
VERSION = 1  # of the computed tables: their method and their format

log = logging.getLogger("dart_py")


def sampling_error_table(folder: Path, ens_size: int) -> Matrix:
    """Return the table (2, bins) for this size, from DART's file in the folder if that has it, or else computed."""
    path = folder / FILE_NAME
    if path.exists() and (table := _read(path, ens_size)) is not None:
        return table
    if path.exists() or path.is_symlink():
        log.warning("%s has no table for %d members, so a computed one is used.", path, ens_size)
    return _computed(ens_size)


def _read(path: Path, ens_size: int) -> Matrix | None:
    """Read one ensemble size from DART's file, or return None if the file lacks it."""
    from netCDF4 import Dataset

    cure = "Copy DART's file again, or remove it to have the table computed."
    try:
        with Dataset(path) as file:
            rows = np.flatnonzero(file["ens_sizes"][:] == ens_size)
            if len(rows) == 0:
                return None
            table = np.array([np.ma.filled(file[name][rows[0]], np.nan) for name in ("true_corr_mean", "alpha")], float)
    except (OSError, IndexError, ValueError, TypeError, RuntimeError) as error:
        raise DartError(f"this is not a sampling error table ({error}). {cure}", path) from None
    if not _is_whole(table):
        raise DartError(f"the table for {ens_size} members is not {BINS} correlations and factors. {cure}", path)
    return table


def _is_whole(table: Matrix) -> bool:
    """Tell a whole table from that of a file that was cut short, which reads as zeros."""
    return table.shape == (2, BINS) and bool((np.abs(table) <= 1.0).all() and table[:, -1].all())


def _computed(ens_size: int) -> Matrix:
    """Compute a table, or take it from the cache."""
    path = cache_folder() / f"sampling_error-v{VERSION}-{ens_size}.npy"
    for copy in copies_in_caches(path):
        with contextlib.suppress(OSError, ValueError, EOFError):
            if _is_whole(table := np.load(copy)):
                return table
    table = compute_table(ens_size)
    with contextlib.suppress(OSError):  # the next run then computes it again
        partial = path.with_suffix(f".{os.getpid()}.npy")
        np.save(partial, table)
        partial.chmod(partial.stat().st_mode & ~0o022)  # so that others may trust it in a shared cache
        partial.replace(path)
    return table
