"""Each fault is found in a run that was made to have it, its cure cures it, and healthy runs have none."""

import numpy as np
import pytest

from dart_py import Experiment, Result


def with_filter(forcing=8.0, **entries):
    return {f"filter_nml.{name}": value for name, value in entries.items()} | {"model_nml.forcing": forcing}


def names(result):
    return [finding.name for finding in result.diagnose()]


def without_truth(result):
    return Result(result.stages, None, result._sequence, result.namelist)


FAULTS = [
    ("divergence", "inf_flavor", with_filter(inf_flavor=(0, 0), ens_size=6)),
    ("too_little_spread", "inf_damping", with_filter(6.0)),
    ("too_much_spread", "inf_initial", with_filter(inf_flavor=(0, 4), inf_initial=(1.0, 1.0))),
    ("inflation_at_upper_bound", "inf_upper_bound", with_filter(6.0, inf_upper_bound=(1.05, 100))),
    ("inflation_at_upper_bound", "inf_upper_bound", with_filter(6.0, inf_flavor=(0, 2), inf_upper_bound=(9, 1.05))),
    ("inflation_at_lower_bound", "inf_lower_bound", with_filter(inf_lower_bound=(1.3, 1), inf_initial=(1.3, 1))),
    (
        "inflation_sd_collapsed",
        "inf_sd_lower_bound",
        with_filter(5.0, inf_flavor=(3, 0), inf_sd_lower_bound=(0, 0), inf_damping=(1, 1)),
    ),
    ("many_outliers", "outlier_threshold", {"quality_control_nml.outlier_threshold": 1.5}),
]


@pytest.mark.parametrize(("fault", "entry", "settings"), FAULTS)
def test_a_fault_is_found_with_or_without_a_truth_and_its_cure_works(experiment, fault, entry, settings):
    result = experiment.run(settings)
    (finding,) = [finding for finding in result.diagnose() if finding.name == fault]
    assert f"{entry} = " in str(finding)
    assert fault in names(without_truth(result))
    assert fault not in names(experiment.run(settings | finding.settings))


@pytest.mark.parametrize(
    "settings",
    [
        {},
        with_filter(inf_lower_bound=(0, 0)),
        with_filter(inf_flavor=(5, 5)),
        with_filter(inf_flavor=(0, 4), inf_initial=(1, 0.3)),
        with_filter(inf_flavor=(2, 0), inf_sd_initial=(0.05, 0), inf_sd_lower_bound=(0.05, 0), inf_damping=(1, 1)),
        {"quality_control_nml.outlier_threshold": 3.0},
    ],
)
def test_healthy_runs_have_no_findings(experiment, settings):
    result = experiment.run(settings)
    assert names(result) == names(without_truth(result)) == []


@pytest.mark.parametrize(
    "model",
    [
        "9var",
        "forced_lorenz_96",
        "gridded",
        "ikeda",
        "lorenz_63",
        "lorenz_84",
        "lorenz_96_2scale",
        "lorenz_96_tracer_advection",
        "null_model",
        "seir",
        "simple_advection",
    ],
)
def test_the_models_examples_are_healthy(model):
    result = Experiment(model).run({"filter_nml": {"num_output_state_members": 0, "num_output_obs_members": 0}})
    assert names(result) == names(without_truth(result)) == []


def test_too_large_a_fixed_inflation(experiment):
    settings = with_filter(inf_initial=(1.5, 1), inf_sd_initial=(0, 0), inf_damping=(1, 1))
    (finding,) = experiment.run(settings).diagnose()
    assert finding.name == "too_much_spread" and "fixed inflation" in finding.cure
    assert names(experiment.run(settings | finding.settings)) == []


@pytest.mark.parametrize(("model", "seed"), [("lorenz_63", 4), ("9var", 1), ("9var", 3), ("seir", 2)])
def test_a_short_run_of_a_small_model_is_not_blamed_for_its_luck(model, seed):
    result = Experiment(model, cycles=60, seed=seed).run()
    late = result.scores(spin_up=0.5).sel(stage="prior")
    assert late["rmse"] < late["spread"] / 1.5 and names(result) == []


def test_a_single_analysis_is_judged_by_its_innovations(cam_folder):
    result = Result.read(cam_folder)
    assert names(result) == []
    result.observations["prior_spread"] *= 0.3
    assert names(result) == ["too_little_spread"]


def test_gross_errors_are_outliers_and_not_the_ensembles_fault(experiment):
    result = without_truth(experiment.run({"quality_control_nml.outlier_threshold": 3.0}))
    result.observations["value"][::8] += 50
    result.observations["qc"][::8] = 7
    (finding,) = result.diagnose()
    assert finding.name == "many_outliers" and "13% of IDENTITY" in finding.evidence


def test_states_that_are_not_numbers(experiment):
    result = experiment.run()
    result.prior["state_mean"][239:] = np.nan
    (finding,) = result.diagnose()
    assert finding.name == "divergence" and "From day 10 on" in finding.evidence


def test_a_run_that_assimilated_nothing():
    experiment = Experiment("lorenz_96", cycles=10, sites=[0.1, 0.6])
    (finding,) = experiment.run({"obs_kind_nml.assimilate_these_obs_types": ()}).diagnose()
    assert finding.namelist_lines == ["&obs_kind_nml assimilate_these_obs_types = 'RAW_STATE_VARIABLE'"]
