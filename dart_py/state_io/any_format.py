"""The functions of `reading`, for a state file that may be a restart file from before v9 as well as netCDF."""

from pathlib import Path

from dart_py.state_io import reading
from dart_py.state_io.structure import StateStructure
from dart_py.state_io.text_restarts import is_restart, read_restart
from dart_py.utilities.arrays import Ensemble, Indices, Vector


def check_members(path: Path, model: StateStructure, needed: int) -> None:
    if is_restart(path):
        read_restart(path, model, needed)
    else:
        reading.check_members(path, model, needed)


def read_members(path: Path, model: StateStructure, members: Indices, states: Ensemble, needed: int) -> None:
    if is_restart(path):
        states[:] = read_restart(path, model, needed).states[members]
    else:
        reading.read_members(path, model, members, states, needed)


def read_state(path: Path, model: StateStructure, suffix: str = "") -> Vector:
    """A restart file has no variables with a suffix."""
    if is_restart(path) and not suffix:
        return read_restart(path, model).states[0]
    return reading.read_state(path, model, suffix)


def read_time(path: Path, model: StateStructure) -> int:
    return read_restart(path, model).times[0] if is_restart(path) else reading.read_time(path, model)
