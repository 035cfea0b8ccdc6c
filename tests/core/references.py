"""Small Lorenz-96 work directories, and Fortran DART's results for them.

To record the results again: DART_FORTRAN=/a/built/checkout python tests/core/references.py
"""

import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from netCDF4 import Dataset

from dart_py.experiments.creation import example_namelist
from dart_py.location import Locations
from dart_py.model.loading import load_model
from dart_py.namelist.editing import text_with_overrides
from dart_py.obs_def import networks
from dart_py.obs_sequence.files import read_obs_seq, write_obs_seq
from dart_py.state_io.single_file import SingleFile
from dart_py.utilities.random_seq import new_stream, normals, uniforms
from dart_py.work_directory.known_groups import all_groups

RECORDED = Path(__file__).with_name("references.npz")
SIZE, MEMBERS, CYCLES = 20, 12, 4

VARYING_SD = {"inf_sd_initial": (0.9, 0.9), "inf_sd_lower_bound": (0.1, 0.1), "inf_lower_bound": (0.0, 0.0)}
CASES = {
    "no_inflation": {"filter": {"inf_flavor": (0, 0)}},
    "flavor_2": {"filter": {"inf_flavor": (2, 0), **VARYING_SD}},
    "flavor_3": {"filter": {"inf_flavor": (3, 3), **VARYING_SD}},
    "flavor_5": {"filter": {"inf_flavor": (5, 5), **VARYING_SD}},
    "flavor_5_narrow": {"filter": {"inf_sd_initial": (0.05, 0), "inf_sd_lower_bound": (0.01, 0)}},
    "posterior_2": {"filter": {"inf_flavor": (0, 2), "inf_upper_bound": (9.0, 1.1)}},
    "rtps": {"filter": {"inf_flavor": (5, 4), "inf_initial": (1.0, 0.7)}},
    "random": {"filter": {"inf_flavor": (2, 3), "inf_initial": (1.2, 1.1), "inf_deterministic": (False, False)}},
    "groups": {"filter": {"num_groups": 3, "inf_flavor": (5, 2)}},
    "boxcar": {"cov_cutoff.select_localization": 2, "assim_tools.cutoff": 0.07},
    "ramp": {"cov_cutoff.select_localization": 3, "assim_tools.cutoff": 0.11},
    "outliers": {"quality_control.outlier_threshold": 1.2},
    "perturbed": {"filter": {"perturb_from_single_instance": True, "perturbation_amplitude": 0.5}},
    "time_range": {"filter": {"first_obs_days": 0, "first_obs_seconds": 7000, "compute_posterior": False}},
    "evaluated": {"obs_kind": {"assimilate_these_obs_types": "null", "evaluate_these_obs_types": "RAW_STATE_VARIABLE"}},
}


def write_case(folder, changes, sites=7):
    """Inputs that are the same on every machine: DART's own random numbers, and no model run."""
    model_class, stream = load_model("lorenz_96"), new_stream(7)
    basis = {"model.model_size": SIZE, "filter": {"ens_size": MEMBERS, "num_output_obs_members": 1}}
    namelist = example_namelist(model_class).with_values(basis).with_values(changes)
    (folder / "input.nml").write_text(text_with_overrides(namelist, [*all_groups(), model_class.Settings]))
    model, truth = model_class(namelist), 2.0 + 3.0 * normals(stream, SIZE)
    members = truth + 1.0 + normals(stream, MEMBERS * SIZE).reshape(MEMBERS, SIZE)
    for name, states in (("perfect_input.nc", truth[None]), ("filter_input.nc", members)):
        file = SingleFile(folder / name, folder / name, model, list(range(len(states))))
        file.append(np.zeros(1, np.int64), states[:, None])
    network = networks.network(Locations.on_circle(uniforms(stream, sites)), error_variance=0.5)
    write_obs_seq(folder / "obs_seq.in", networks.repeat(network, 3600, 3600, CYCLES))


def results(folder):
    final = read_obs_seq(folder / "obs_seq.final")
    with Dataset(folder / "filter_output.nc") as output, Dataset(folder / "preassim.nc") as preassim:
        states = {name: np.array(output[name][:]) for name in output.variables if name.startswith("state")}
        return states | {"copies": final.copies, "qc": final.qc, "preassim_sd": np.array(preassim["state_sd"][:])}


if __name__ == "__main__":
    recorded = {}
    for case, changes in CASES.items():
        with tempfile.TemporaryDirectory() as scratch:
            write_case(Path(scratch), changes)
            for program in ("perfect_model_obs", "filter"):
                executable = Path(os.environ["DART_FORTRAN"], "models/lorenz_96/work", program)
                subprocess.run(executable, cwd=scratch, check=True, stdout=subprocess.DEVNULL)
            recorded |= {f"{case}/{name}": values for name, values in results(Path(scratch)).items()}
    np.savez_compressed(RECORDED, **recorded)
