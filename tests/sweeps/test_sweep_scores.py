"""A sweep's numbers, against those of the full results of the same runs."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy import signal, stats

from dart_py import DartError, Experiment
from dart_py.experiments.sweeps import measures
from dart_py.experiments.sweeps.running import sweep
from dart_py.experiments.sweeps.statistics import BATCHES, block_means, half_width
from dart_py.experiments.sweeps.trial import Series


def serial(*arguments, **options):
    return sweep(*arguments, workers=1, progress=False, **options)


@pytest.mark.parametrize("model", ["lorenz_96", "lorenz_96_tracer_advection"])
def test_scores_are_those_of_the_stored_states(model):
    experiment = Experiment(model, {"filter_nml.inf_flavor": (2, 5)}, cycles=30)
    result = serial(experiment, {"cutoff": [0.1, 0.3]}, spin_up=0.2)
    expected = experiment.run({"assim_tools_nml.cutoff": 0.3}).scores(0.2)
    fields = expected["field"].values
    assert (len(fields) > 1) == (model != "lorenz_96")
    for stage in ("prior", "posterior"):
        for score in ("rmse", "spread", "inflation"):
            for field in fields:
                name = f"{stage}_{score}" + f"_{field}" * (len(fields) > 1)
                wanted = float(expected[score].sel(stage=stage, field=field))
                assert float(result.scores[name].sel(cutoff=0.3)) == pytest.approx(wanted, rel=1e-10, abs=1e-14)


def test_every_measure_agrees_with_the_stored_states():
    def mine(trial):
        square = trial.series("prior", lambda members, cycle: (members[0, 3] - trial.truth[cycle, 3]) ** 2, root=True)
        mean = trial.time_mean("posterior", lambda members, cycle: members[1])
        return lambda: {"mine": square, "second_member": mean()}

    experiment = Experiment("lorenz_96", {"filter_nml.inf_lower_bound": (0, 0)}, cycles=40)
    extra = [measures.time_mean_maps, measures.rank_histograms, measures.inflation_scores, measures.observation_scores]
    result, full = serial(experiment, spin_up=10, measures=[*extra, mine]), experiment.run()
    prior, truth = full.prior.isel(time=slice(10, None)), full.truth["state"].values[10:, 0]
    error, factors = prior["state_mean"].values - truth, prior["state_priorinf_mean"].values
    ranks = (prior["state"].values < truth[:, None]).sum(axis=1)
    arrays = {
        "prior_bias_map": error.mean(axis=0),
        "prior_rmse_map": np.sqrt((error**2).mean(axis=0)),
        "prior_spread_map": np.sqrt(prior["state"].values.var(axis=1, ddof=1).mean(axis=0)),
        "prior_inflation_map": factors.mean(axis=0),
        "rank_histogram": [np.bincount(column, minlength=21) for column in ranks.T],
        "second_member": full.posterior["state"].values[10:, 1].mean(axis=0),
        "prior_rmse": full.series["rmse"].sel(stage="prior").values[0],
        "cycle": np.arange(1, 41),
    }
    for name, values in arrays.items():
        np.testing.assert_allclose(result.array(name), values, rtol=1e-9, err_msg=name)
    seen = full.observations.isel(observation=slice(10 * 20, None))
    scores = {
        "mine": np.sqrt(np.mean((prior["state"].values[:, 0, 3] - truth[:, 3]) ** 2)),
        "prior_deflation_share": np.mean(factors < 1),
        "prior_eccentricity": np.sqrt(np.where(factors < 1, 1 - factors, 1 - 1 / factors)).mean(),
        "obs_rmse": np.sqrt(((seen["value"] - seen["prior_mean"]) ** 2).mean()),
        "obs_total_spread": np.sqrt((seen["prior_spread"] ** 2).mean() + 1),
    }
    assert scores["prior_deflation_share"] > 0
    assert {name: result.value(name) for name in scores} == pytest.approx({k: float(v) for k, v in scores.items()})


def test_what_methods_estimate_is_scored_and_returned():
    experiment = Experiment("lorenz_96", {"filter_nml.inf_flavor": (1, 0), "filter_nml.inf_damping": (1, 1)}, cycles=20)
    full = experiment.run()
    series = full.stages["inflation"]["obs_space_inflation_mean"]
    np.testing.assert_array_equal(series["time"], full.prior["time"])
    assert series.std() > 0
    assert serial(experiment, spin_up=0).value("obs_space_inflation_mean") == pytest.approx(float(series.mean()))
    assert "inflation" not in experiment.run({"filter_nml.inf_flavor": (2, 0)}).stages


@pytest.mark.parametrize(
    ("vary", "shared", "network", "own"),
    [
        ({"forcing": [7]}, {}, {}, {"model_nml.forcing": 7}),
        ({"truth.forcing": [7]}, {"model_nml.forcing": 7}, {}, {}),
        ({"truth.model_nml.model_size": [12]}, {"model_nml.model_size": 12}, {}, {}),
        ({"truth_settings": ["forcing=9"]}, {"dart_py_nml.truth_settings": "forcing=9"}, {}, {}),
        ({"truth.error_variance": [4], "truth.period_steps": [2]}, {}, {"error_variance": 4, "period_steps": 2}, {}),
        ({"ens_size": [30]}, {}, {}, {"filter_nml.ens_size": 30}),
        ({"filter_nml.output_interval": [0]}, {}, {}, {}),
        (
            {"inf_sd_initial(1)+inf_sd_lower_bound(1)": [0.1], "mine": {"a": {"filter_nml": {"inf_flavor": (2, 0)}}}},
            {},
            {},
            {"filter_nml": {"inf_sd_initial": 0.1, "inf_sd_lower_bound": 0.1, "inf_flavor": (2, 0)}},
        ),
    ],
)
def test_each_kind_of_entry_reaches_its_place(vary, shared, network, own):
    result = serial(Experiment("lorenz_96", cycles=10), vary, seeds=[3], spin_up=0)
    expected = Experiment("lorenz_96", shared, cycles=10, seed=3, **network).run(own).scores(0)
    assert result.value("prior_rmse") == pytest.approx(expected["rmse"].sel(stage="prior").item(), rel=1e-10)


def test_a_misstated_variance_leaves_the_observations_alone():
    def observations(trial):
        return lambda: {name: trial.filter.observer.observed[name] for name in ("value", "error_variance")}

    result = serial(Experiment("lorenz_63", cycles=5), {"stated_variance_factor": [1, 4]}, measures=[observations])
    np.testing.assert_array_equal(*(result.array("value", stated_variance_factor=factor) for factor in (1, 4)))
    assert set(result.array("error_variance", stated_variance_factor=4)) == {8.0}


def test_seeds_give_students_interval():
    result = serial(Experiment("lorenz_63", cycles=20), seeds=4)
    means = [outcome.scores["prior_rmse"][0] for outcome in result.at().outcomes]
    mean, half = result.at().scores["prior_rmse"]
    assert len(set(means)) == 4
    assert (mean - half, mean + half) == pytest.approx(stats.t.interval(0.95, 3, np.mean(means), stats.sem(means)))


def test_batch_means_cover_the_mean_of_a_correlated_series(rng):
    series = signal.lfilter([1], [1, -0.9], rng.normal(size=(600, 2000)))
    covered = [abs(row.mean()) < half_width(block_means(row, BATCHES)) for row in series]
    naive = [abs(row.mean()) < half_width(row) for row in series]
    assert 0.92 < np.mean(covered) < 0.98 and np.mean(naive) < 0.5


def test_failures_are_rows_that_say_so():
    constant = {"inf_flavor": (2, 0), "inf_sd_initial": (0, 0), "inf_damping": (1, 1)}
    cases = {
        "fine": {},
        "lost": {"inf_flavor": (0, 0), "ens_size": 4, "cutoff": 100},
        "wild": constant | {"inf_initial(1)": 90},
    }
    result = serial(Experiment("lorenz_96", cycles=150), {"case": cases})
    assert list(result.scores["status"].values) == ["ok", "diverged", "blew up"]
    assert result.value("prior_rmse", case="lost") > 2 and np.isnan(result.value("prior_rmse", case="wild"))
    assert re.search(r"wild .*blew up: not finite in cycle \d+ of 150", result.table())
    assert result.best("prior_spread").labels == {"case": "fine"}  # although the lost one's is the smallest


def test_a_seed_that_blows_up_is_counted_and_left_out():
    sabotaged = iter([False, True, False])

    def sabotage(trial):
        if next(sabotaged):
            trial.watch("posterior", lambda members, cycle: members.fill(np.nan))
        return dict

    experiment = Experiment("lorenz_63", cycles=20)
    point = serial(experiment, seeds=3, measures=[sabotage]).at()
    assert point.status == "blew up in 1 of 3"
    assert point.scores == serial(experiment, seeds=[0, 2]).at().scores


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({"cutof": [1]}, {}, "Did you mean 'cutoff'"),
        ({"filter.ens_sise": [4]}, {}, "Did you mean 'ens_size'"),
        ({"error_variance": [1]}, {}, "Did you mean 'truth.error_variance'"),
        ({"verbose": [True]}, {}, "Say which"),
        ({"cutoff": 0.2}, {}, "Give a list"),
        ({"cutoff": []}, {}, "no values"),
        ({"cutoff": [1, 1.0]}, {}, "twice"),
        ({"ens_size": [10, 1]}, {}, "at least 2"),
        ({"cutoff": [1], "mine": {"a": {"cutoff": 2}}}, {}, "both 'cutoff' and 'mine'"),
        ({"inf_flavor(1)": [2], "mine": {"a": {"inf_flavor": (5, 0)}}}, {}, "both"),
        ({"mine": {"a": 1}}, {}, "needs settings"),
        ({"dart_py_nml.model": ["ikeda"]}, {}, "one model"),
        ({"stated_variance_factor": [0]}, {}, "above 0"),
        ({"truth.cycles": [0]}, {}, "1 or more"),
        ({"cutoff": range(1, 1000), "ens_size": range(2, 1000)}, {}, "fewer values"),
        ({}, {"seeds": 0}, "one or more"),
        ({}, {"seeds": [1.5]}, "whole numbers"),
        ({}, {"spin_up": 5}, "leaves none"),
        ({}, {"spin_up": -1}, "spin_up"),
        ({}, {"measures": [lambda trial: lambda: {"prior_rmse": 1}]}, "two measures"),
        ({}, {"measures": [lambda trial: lambda: {"short": Series(np.ones(2))}]}, "for each cycle"),
        ({}, {"measures": [lambda trial: trial.watch("priro", print)]}, "no stage"),
    ],
)
def test_mistakes_get_a_clear_error(vary, options, message):
    with pytest.raises(DartError, match=message):
        serial(Experiment("lorenz_63", cycles=5), vary, **options)


def test_the_manuals_examples_run(monkeypatch):
    monkeypatch.setenv("DART_PY_THREADS", "1")
    blocks = re.findall(r"```python\n(.*?)```", (Path(__file__).parents[2] / "docs/sweeps.md").read_text(), re.DOTALL)
    names = {}
    exec("".join(blocks), names)
    assert names["result"].array("variances", ens_size=20).shape == (3,)
