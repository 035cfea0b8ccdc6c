"""The input files of a twin experiment."""

from os import PathLike
from typing import TYPE_CHECKING

from dart_py.namelist.groups.filter import FilterNml
from dart_py.namelist.groups.perfect_model_obs import PerfectModelObsNml
from dart_py.obs_def.networks import repeat
from dart_py.obs_sequence.files import write_obs_seq
from dart_py.perfect_model_obs import truth_namelist
from dart_py.state_io.file_names import state_files
from dart_py.state_io.single_file import write_members

from .libraries import climatology
from .network import height_network
from .settings import HALF_DAY

if TYPE_CHECKING:
    from .model_mod import TwoLevel


def write_inputs(model: "TwoLevel", cycles: int, sites_file: str | PathLike[str] | None = None) -> None:
    """Write the observing network, the truth's first state and the first ensemble, where input.nml names them."""
    folder, truth_model = model.namelist.folder, type(model)(truth_namelist(model.namelist))
    truth_entries, entries = model.namelist[PerfectModelObsNml], model.namelist[FilterNml]
    if not entries.single_file_in:
        raise model.namelist.error(
            FilterNml, "single_file_in", "the first ensemble is written as one file. Set it to .true."
        )
    (truth_file,) = state_files(model.namelist, PerfectModelObsNml, "input", 1)
    (ensemble_file,) = state_files(model.namelist, FilterNml, "input", 1)
    sequence = repeat(height_network(sites_file), HALF_DAY, HALF_DAY, cycles)
    truth, ensemble = (
        truth_model.initial_state()[None],
        climatology(model.with_settings(backscatter=0.0), entries.ens_size),
    )
    write_obs_seq(folder / truth_entries.obs_seq_in_file_name, sequence)
    write_members(truth_file, truth_file, truth_model, truth)
    write_members(ensemble_file, ensemble_file, model, ensemble)
