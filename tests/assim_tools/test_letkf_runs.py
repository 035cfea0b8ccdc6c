"""The LETKF in a work directory: ranks, threads, regions, checkpoints, restarts and plots."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from adaptive_inflate.cases import CYCLES, numbers, results, run_in, sets
from adaptive_inflate.test_runs import FIRST_HALF, SECOND_HALF
from core.naive import filtered, still_model, with_values
from mpi.test_ranks import PROGRAM, mpiexec

from dart_py import Experiment, Letkf, Locations, Result, plots
from dart_py.ensemble_manager import patches
from dart_py.experiments.experiment import scenario_of
from dart_py.obs_def.networks import identity_network
from dart_py.utilities.compiled import threads
from dart_py.work_directory.checkpointing import Checkpointing


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("letkf") / "work"
    small = sets("ens_size=12 num_output_state_members=2 num_output_obs_members=2 cutoff=0.1 miyoshi_sd=0.2")
    run_in(folder.parent, "init", "--from", "letkf", folder.name, "--cycles", CYCLES, *small)
    run_in(folder, "perfect_model_obs")
    run_in(folder, "filter")
    return folder


@pytest.fixture
def work(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "work")


def test_three_ranks_give_the_same_bits(finished, work):
    (work / "analysis.nc").unlink()
    done = mpiexec(3, PROGRAM, work)
    assert not done.returncode, done.stderr
    assert results(work) == results(finished)


def test_a_checkpoint_and_a_later_run_go_on_from_the_inflation(finished, work, dart_py, monkeypatch):
    def save_and_stop(self, time):
        if self.run.cycles_done == CYCLES // 2:
            self.checkpoint.save(self.stage_files.flush() or self.stage_files.histories)
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Checkpointing, "__call__", save_and_stop)
        assert dart_py(work, "filter")[0] == 130
    run_in(work, "filter", "--resume")
    assert results(work) == results(finished)

    for half in (FIRST_HALF, SECOND_HALF):
        run_in(work, "filter", *sets(half))
    unbroken = numbers(finished / "filter_output.nc")
    assert unbroken["state_priorinf_mean"].max() > 1.01
    for name, values in numbers(work / "filter_output.nc").items():
        np.testing.assert_array_equal(values, unbroken[name], name)


def test_the_plots_show_the_inflation(finished):
    labels = [axes.get_ylabel() for axes in plots.inflation(Result.read(finished)).axes]
    assert any(label.startswith("prior inflation") for label in labels)


def test_threads_and_regions_change_no_bit_and_land_takes_no_increments(rng, monkeypatch):
    places = Locations.on_sphere(*np.tile(rng.uniform(-1, 1, (2, 500)), 2))
    settings = {"ens_size": 6, "cutoff": 0.1, "use_letkf": True, "miyoshi_inflation": True}
    ensemble, values, is_sea = rng.normal(size=(6, 1000)), 3 * rng.normal(size=60), rng.uniform(size=1000) < 0.8

    def analysed():
        model = still_model(places, settings)
        model.takes_increments = lambda variables: is_sea[variables]
        run = filtered(model, with_values(identity_network(places, np.arange(60), 0.5), values), ensemble)
        return np.vstack([run.ensemble, run.inflation.table]), run.layout.is_one_region

    whole, is_one_region = analysed()
    assert is_one_region and np.array_equal(whole[:6, ~is_sea], ensemble[:, ~is_sea])
    assert (whole[0] != ensemble[0])[is_sea].mean() > 0.5
    for module, name, value in [
        (threads, "WORTH_A_THREAD", 1),
        (threads, "_threads", 3),
        (patches, "LARGEST_PATCH", 128),
    ]:
        monkeypatch.setattr(module, name, value)
    in_parts, is_one_region = analysed()
    assert not is_one_region and in_parts.tobytes() == whole.tobytes()


def example(page, number):
    manual = (Path(__file__).parents[2] / "docs" / page).read_text(encoding="utf-8")
    exec(re.findall(r"```python\n(.*?)```", manual, re.DOTALL)[number], names := {"__name__": "__main__"})
    return names


def test_the_manuals_example_and_the_advice_for_a_filter_that_diverges():
    names = example("letkf.md", 0)
    assert names["result"].scores()["rmse"].sel(stage="prior", field="state") < 0.4
    wrong_model = {"use_letkf": True, "forcing": 5.0}
    diverged = names["experiment"].run(wrong_model)
    assert {"letkf_nml.miyoshi_inflation": True} in [finding.settings for finding in diverged.diagnose()]


def test_enkf_n_is_never_advised_an_inflation_that_it_refuses():
    experiment = Experiment("lorenz_96", cycles=60)
    settings = {"use_enkf_n": True, "inf_flavor": (0, 0), "cutoff": 1e6, "ens_size": 5}
    advice = experiment.run(settings).diagnose()[0]
    assert (advice.name, advice.settings) == ("divergence", {"filter_nml.ens_size": 10})


def test_on_a_grid_it_is_the_manuals_plain_letkf():
    """CAM's verticals follow the ensemble's mean."""
    scenario = scenario_of(Experiment("cam-fv", {"ens_size": 6, "inf_flavor": (0, 0)}, cycles=1))
    runs = [
        scenario.prepare({"analysis": method}) for method in (Letkf(), example("own_methods.md", 3)["LocalTransform"])
    ]
    prior = runs[0].ensemble.copy()
    for run in runs:
        run.run()
    increments = [run.ensemble - prior for run in runs]
    assert np.nanmax(abs(increments[0])) > 0
    np.testing.assert_allclose(*increments, rtol=1e-8, atol=1e-9)
