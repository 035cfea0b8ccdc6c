"""The input.nml that each model on the circle comes with."""

import numpy as np
import pytest
from netCDF4 import Dataset

from dart_py.model.loading import load_model

# The field that is judged, the cycles to run, and settings that only make the run smaller.
EXAMPLES = {
    "9var": ("state", 200, []),
    "lorenz_84": ("state", 200, []),
    "ikeda": ("state", 200, []),
    "lorenz_04": ("state", 40, ["model_size=120", "k=4", "smooth_steps=2"]),
    "lorenz_96_2scale": ("X", 60, ["model_size_x=12"]),
    "forced_lorenz_96": ("state", 100, []),
    "simple_advection": ("concentration", 200, []),
    "lorenz_96_tracer_advection": ("tracer_concentration", 100, ["model_size=60"]),
    "seir": ("state", 100, []),
    "null_model": ("state", 1000, []),
}


@pytest.mark.parametrize("name", [*EXAMPLES, "template"])
def test_model_mod_check_passes(tmp_path, dart_py, name):
    status, output, _ = dart_py(tmp_path, "model_mod_check", "--model", name)
    warnings = [line.split()[1] for line in output.splitlines() if line.startswith("warning")]
    assert (status, warnings) == (0, ["operators"] if name == "seir" else []), output


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_twin_experiment_follows_its_truth(tmp_path, dart_py, name):
    field, cycles, settings = EXAMPLES[name]
    init = ["init", name, ".", "--cycles", cycles, *(f"--set=model_nml.{setting}" for setting in settings)]
    for command in (init, ["perfect_model_obs"], ["filter", "--set=filter_nml.num_output_obs_members=0"]):
        status, _, errors = dart_py(tmp_path, *command)
        assert status == 0, errors
    with Dataset(tmp_path / "true_state.nc") as true_state, Dataset(tmp_path / "analysis.nc") as analysis:
        truth, mean = true_state[field][cycles // 2 :, 0], analysis[f"{field}_mean"][cycles // 2 :]
        assert analysis.model == load_model(name).name
    # A random walk wanders little in 500 steps; the others do far better than their climate.
    assert np.mean((mean - truth) ** 2) < (0.5 if name == "null_model" else 0.2) * truth.var(axis=0).mean()
