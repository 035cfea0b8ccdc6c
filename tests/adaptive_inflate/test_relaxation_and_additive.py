import numpy as np
import pytest
from adaptive_inflate.cases import LIBRARY, SIZE, analysed, anomalies, make_folder, numbers, results, run_in, sets
from netCDF4 import Dataset

from dart_py.adaptive_inflate import library
from dart_py.adaptive_inflate.additive import draw
from dart_py.adaptive_inflate.library import write_library
from dart_py.experiments.experiment import Experiment, scenario_of
from dart_py.utilities.errors import DartError
from dart_py.utilities.random_seq import new_stream


def test_rtpp_is_localization_of_the_anomalies_for_one_observation(rng):
    ensemble, alpha = rng.normal(size=(10, 20)), 0.3
    plain = analysed(ensemble, [3], [1.0], {"assim_tools_nml.cutoff": 0.1}).ensemble
    relaxed = analysed(ensemble, [3], [1.0], {"assim_tools_nml.cutoff": 0.1, "relaxation_nml.rtpp_weight": alpha})
    np.testing.assert_allclose(relaxed.ensemble.mean(axis=0), plain.mean(axis=0), atol=1e-14)
    np.testing.assert_allclose(
        anomalies(relaxed.ensemble - ensemble), (1 - alpha) * anomalies(plain - ensemble), atol=1e-14
    )
    np.testing.assert_array_equal(relaxed.ensemble[:, 8:19], ensemble[:, 8:19])


def test_full_rtpp_restores_each_groups_inflated_perturbations(rng):
    ensemble = rng.normal(size=(10, 6))
    settings = {"filter_nml": {"num_groups": 2, "inf_flavor": (2, 0), "inf_initial": (4.0, 1.0)}}
    run = analysed(ensemble, [0, 3], [1.0, 2.0], settings | {"relaxation_nml.rtpp_weight": 1.0})
    for found, prior in zip(np.split(run.ensemble, 2), np.split(ensemble, 2), strict=True):
        np.testing.assert_allclose(anomalies(found), 2 * anomalies(prior), atol=1e-13)


@pytest.mark.parametrize(
    "nothing",
    [
        "relaxation.rtpp_weight=0",
        "filter.inf_flavor=5,4 filter.inf_initial=1,0",
        f"{LIBRARY} additive_inflation.scale=0",
    ],
)
def test_a_weight_of_zero_changes_no_bit(nothing, work):
    run_in(work, "filter")
    expected = results(work)
    run_in(work, "filter", *sets(nothing))
    assert results(work).items() >= expected.items()
    assert not (work / "inflation_series.nc").exists()


def test_adaptive_rtps_stops_where_the_relaxed_spread_is_the_one_that_the_innovations_ask_for(rng):
    ensemble, observed, values = rng.normal(size=(10, 8)), [0, 2, 5], np.array([2.0, -1.5, 1.0])
    posterior = analysed(ensemble, observed, values, {}).ensemble[:, observed]
    prior_mean, mean = ensemble[:, observed].mean(axis=0), posterior.mean(axis=0)
    wanted = np.sqrt((mean - prior_mean) @ (values - mean))
    before, after = (np.sqrt(members.var(axis=0, ddof=1).sum()) for members in (ensemble[:, observed], posterior))
    weight = 0.5
    for _ in range(6):
        settings = {
            "filter_nml": {"inf_flavor": (0, 4), "inf_initial": (1.0, weight)},
            "relaxation_nml": {"adaptive_rtps": True, "rtps_memory": 1.0, "rtps_upper_bound": 10.0},
        }
        (weight,) = analysed(ensemble, observed, values, settings).inflation.series()["rtps_weight"]
    assert weight == pytest.approx((wanted - after) / (before - after), rel=1e-9)


def stages(experiment, settings):
    run, kept = scenario_of(experiment).prepare({"filter_nml.inf_flavor": (0, 0)} | settings), {}
    for stage in ("input", "postassim", "analysis"):
        kept[stage] = []
        run.recorders[stage].append(lambda _, stage=stage: kept[stage].append(run.ensemble.copy()))
    run.run()
    return run, {stage: np.array(values) for stage, values in kept.items()}


def test_additive_noise_is_distinct_fields_less_their_mean(tmp_path):
    experiment = Experiment("lorenz_96", cycles=3)
    write_library(tmp_path / "library.nc", scenario_of(experiment).truth_model, np.eye(40))
    chosen = []
    for seed in (0, 1):
        additive = {"library_file": str(tmp_path / "library.nc"), "scale": 0.5, "seed": seed}
        _, kept = stages(experiment, {"additive_inflation_nml": additive})
        for noise in kept["analysis"] - kept["postassim"]:
            chosen.append(tuple(noise.argmax(axis=1)))
            assert len(set(chosen[-1])) == 20
            np.testing.assert_allclose(noise, 0.5 * anomalies(np.eye(40)[list(chosen[-1])]), atol=1e-14)
    assert len(set(chosen)) == 6


def test_evolved_noise_grew_on_the_previous_analysis_mean(tmp_path, rng):
    experiment = Experiment("lorenz_96", cycles=2, period_steps=3)
    write_library(tmp_path / "library.nc", scenario_of(experiment).truth_model, rng.normal(size=(30, 40)))
    additive = {"library_file": str(tmp_path / "library.nc"), "scale": 0.2}
    _, plain = stages(experiment, {"additive_inflation_nml": additive})
    run, evolved = stages(experiment, {"additive_inflation_nml": additive | {"evolved": True}})
    grown = evolved["analysis"][0].mean(axis=0) + (plain["analysis"] - plain["postassim"])[1]
    run.forecaster.advance(grown, 0, 3 * run.model.time_step)
    np.testing.assert_allclose((evolved["analysis"] - evolved["postassim"])[1], anomalies(grown), atol=1e-12)


def test_draws_are_even_and_use_up_a_small_library():
    stream = new_stream(1)
    assert np.bincount(draw(stream, 3, 8)).tolist() in ([2, 3, 3], [3, 2, 3], [3, 3, 2])
    counts = np.bincount(np.concatenate([draw(stream, 10, 3) for _ in range(3000)]))
    assert abs(counts - 900).max() < 100


def test_a_library_too_large_to_keep_gives_the_same_bits(work, monkeypatch):
    run_in(work, "filter", *sets(LIBRARY))
    kept = results(work)
    monkeypatch.setattr(library, "KEPT_VALUES", 0)
    run_in(work, "filter", *sets(LIBRARY))
    assert results(work) == kept


def lorenz_96_step(x, forcing, dt=0.05):
    def rate(x):
        return (np.roll(x, -1) - np.roll(x, 2)) * np.roll(x, 1) - x + forcing

    k1 = rate(x)
    k2 = rate(x + dt / 2 * k1)
    k3 = rate(x + dt / 2 * k2)
    return x + dt / 6 * (k1 + 2 * k2 + 2 * k3 + rate(x + dt * k3))


def test_differences_are_those_of_a_free_run_from_the_first_member(work):
    run_in(work, "make_library", "differences", "--count", 3, "--steps", 2, "--spacing", 2)
    run = [numbers(work / "filter_input.nc")["state"][0, 0]]
    for _ in range(12):
        run.append(lorenz_96_step(run[-1], 8.0))
    expected = np.subtract(run[4::4], run[2::4])
    np.testing.assert_allclose(numbers(work / "additive_library.nc")["state"], expected, atol=1e-11)


def test_model_errors_are_forecasts_from_the_truth_less_the_truth(tmp_path):
    folder = make_folder(tmp_path / "wrong", "model.forcing=6 dart_py.truth_settings='forcing=8'")
    run_in(folder, "make_library", "model_errors", "--count", 5, *sets("additive_inflation.library_file=errors.nc"))
    truth = np.concatenate([numbers(folder / name)["state"][:, 0] for name in ("perfect_input.nc", "true_state.nc")])
    expected = [lorenz_96_step(truth[k], 6.0) - truth[k + 1] for k in range(5)]
    np.testing.assert_allclose(numbers(folder / "errors.nc")["state"], expected, atol=1e-12)


@pytest.mark.parametrize("fields", [np.ones((1, 40)), np.ones((3, 39)), np.full((3, 40), np.nan), np.ones(40)])
def test_bad_fields_are_not_saved(fields, tmp_path):
    with pytest.raises(DartError, match="field"):
        write_library(tmp_path / "library.nc", scenario_of(Experiment("lorenz_96", cycles=1)).truth_model, fields)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda file: file.delncattr("dart_py_library_version"), "another kind of file"),
        (lambda file: file.setncattr("dart_py_library_version", 2), "version 2"),
        (lambda file: file.renameVariable("state", "other"), "no variable 'state'"),
        (lambda file: file["state"].__setitem__(4, np.full(SIZE, np.nan)), "field 5"),
        (lambda file: file["state"].__setitem__(17, np.ones(SIZE)), "field 16"),
    ],
)
def test_a_bad_library_is_refused(spoil, message, work, dart_py):
    with Dataset(work / "library.nc", "r+") as file:
        spoil(file)
    status, _, error = dart_py(work, "filter", *sets(LIBRARY))
    assert status == 1
    assert error.startswith("error: library.nc: ")
    assert message in error
