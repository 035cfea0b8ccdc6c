"""Single analyses in memory, and a small work directory with the settings of every method."""

import contextlib

import numpy as np
from core.naive import filtered, still_model, with_values
from netCDF4 import Dataset

from dart_py.location import Locations
from dart_py.obs_def.networks import identity_network
from dart_py.programs.common.cli import main

CYCLES, SIZE = 8, 12
LIBRARY = "additive_inflation_nml.library_file=library.nc additive_inflation_nml.scale=0.3"
VARYING_SD = "filter.inf_sd_lower_bound=0.1,0.1"
ENKF_N = "enkf_n.use_enkf_n=T assim_tools.cutoff=1e6"
METHODS = {
    "flavor_1": f"filter.inf_flavor=1,0 filter.inf_damping=1 {VARYING_SD}",
    "flavor_1_random": "filter.inf_flavor=1,0 filter.inf_damping=1 filter.inf_deterministic=F filter.inf_initial=1.3",
    "flavor_1_exact": "filter.inf_flavor=1,0 filter.inf_damping=1 inflation.exact_mode=T",
    "flavors_2_and_5": f"filter.inf_flavor=2,5 {VARYING_SD}",
    "flavor_3_exact": f"filter.inf_flavor=3,3 inflation.exact_mode=T {VARYING_SD}",
    "random": "filter.inf_flavor=2,3 filter.inf_deterministic=F,F filter.inf_initial=1.2,1.2",
    "direct": "filter.inf_flavor=0,2 inflation.direct_posterior_likelihood=T",
    "rtps": "filter.inf_flavor=0,4 filter.inf_initial=1,0.5",
    "adaptive_rtps": "filter.inf_flavor=0,4 filter.inf_initial=1,0.5 relaxation.adaptive_rtps=T",
    "rtpp": "relaxation.rtpp_weight=0.4 filter.num_groups=2",
    "additive": LIBRARY,
    "evolved": f"{LIBRARY} additive_inflation.evolved=T filter.inf_flavor=1,4 filter.inf_damping=1",
    "likelihood": "obs_error_estimation.method=likelihood",
    "desroziers": "obs_error_estimation.method=desroziers filter.num_groups=2",
    "persistence": "obs_error_estimation.method=persistence",
    "enkf_n": f"{ENKF_N} filter.inf_flavor=3,0",
    "enkf_n_small": f"{ENKF_N} filter.inf_flavor=0,0 filter.ens_size=4 relaxation.rtpp_weight=0.2",
}


def analysed(ensemble, variables, values, settings, error_variance=1.0):
    """The filter after one analysis of identity observations on the circle."""
    size = ensemble.shape[1]
    model = still_model(Locations.on_circle(np.arange(size) / size), {"filter_nml.ens_size": len(ensemble)} | settings)
    return filtered(model, with_values(identity_network(model.locations, variables, error_variance), values), ensemble)


def anomalies(ensemble):
    return ensemble - ensemble.mean(axis=0)


def sets(text):
    return [word for setting in text.split() for word in ("--set", setting)]


def run_in(folder, *arguments):
    with contextlib.chdir(folder):
        assert main([str(argument) for argument in arguments]) == 0


def make_folder(folder, settings=""):
    """Lorenz-96 with its observations and a library."""
    small = f"model.model_size={SIZE} filter.ens_size=10 filter.num_output_state_members=2 {settings}"
    run_in(folder.parent, "init", "lorenz_96", folder.name, "--cycles", CYCLES, *sets(small))
    run_in(folder, "perfect_model_obs")
    run_in(folder, "make_library", "differences", "--count", 15, "--out", "library.nc")
    return folder


def numbers(path):
    with Dataset(path) as file:
        file.set_auto_mask(False)
        return {name: variable[...] for name, variable in file.variables.items() if variable.dtype.kind == "f"}


def results(folder):
    files = [file for file in folder.glob("*.nc") if file.name.startswith(("analysis", "filter_output", "inflation"))]
    found = {(file.name, name): values.tobytes() for file in files for name, values in numbers(file).items()}
    return found | {"obs_seq.final": (folder / "obs_seq.final").read_bytes()}
