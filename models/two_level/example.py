"""The input files of a twin experiment."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from dart_py.arrays import Ensemble
from dart_py.namelist.groups.filter import FilterNml
from dart_py.obs_sequence.files import write_obs_seq
from dart_py.obs_sequence.networks import repeat
from dart_py.perfect_model_obs import truth_namelist
from dart_py.state_io.single_file import SingleFile

from .libraries import climatology
from .network import height_network
from .settings import HALF_DAY

if TYPE_CHECKING:
    from .model_mod import TwoLevel


def write_inputs(model: "TwoLevel", cycles: int, sites_file: str | PathLike[str] | None = None) -> None:
    """Write obs_seq.in, perfect_input.nc and filter_input.nc in the folder of the model's input.nml."""
    folder, truth_model = model.namelist.folder, type(model)(truth_namelist(model.namelist))
    sequence = repeat(height_network(sites_file), HALF_DAY, HALF_DAY, cycles)
    truth, ensemble = truth_model.initial_state()[None], climatology(model, model.namelist[FilterNml].ens_size)
    write_obs_seq(folder / "obs_seq.in", sequence)
    _write_states(folder / "perfect_input.nc", truth_model, truth)
    _write_states(folder / "filter_input.nc", model, ensemble)


def _write_states(path: Path, model: "TwoLevel", states: Ensemble) -> None:
    SingleFile(path, path, model, [*range(len(states))]).append(np.zeros(1, np.int64), states[:, None])
