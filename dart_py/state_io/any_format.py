"""The functions of `reading`, for a state file that may be a restart file from before DART v9 as well as netCDF."""

from collections.abc import Collection
from pathlib import Path

import numpy as np

from dart_py.state_io import reading
from dart_py.state_io.reading import StateFiles, as_paths
from dart_py.state_io.structure import StateStructure
from dart_py.state_io.text_restarts import is_restart, read_restart
from dart_py.utilities.arrays import Ensemble, Indices, Vector


def _old_restart(files: StateFiles) -> Path | None:
    first = as_paths(files)[0]
    return first if is_restart(first) else None


def check_members(files: StateFiles, model: StateStructure, needed: int) -> None:
    """Raise if the files do not hold `needed` members of this model."""
    if path := _old_restart(files):
        read_restart(path, model, needed)
    else:
        reading.check_members(files, model, needed)


def read_members(
    files: StateFiles,
    model: StateStructure,
    members: Indices,
    states: Ensemble,
    needed: int,
    only: Collection[str] | None = None,
) -> None:
    """Fill `states` with these consecutive members of the `needed` ones, at least in the fields that `only` names."""
    if path := _old_restart(files):
        states[:] = read_restart(path, model, needed).states[members]
    else:
        reading.read_members(files, model, members, states, needed, only)


def read_state(files: StateFiles, model: StateStructure) -> Vector:
    """Return the first, or only, member in the files."""
    state = np.empty((1, model.size))
    read_members(files, model, np.arange(1), state, 1)
    return state[0]


def read_time(files: StateFiles, model: StateStructure) -> int:
    """Return the time of the first member, in seconds."""
    path = _old_restart(files)
    return read_restart(path, model).times[0] if path else reading.read_time(files, model)
