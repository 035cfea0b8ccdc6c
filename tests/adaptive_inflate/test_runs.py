"""Every method in a work directory: restarts, checkpoints, ranks, the file of series, and what is refused."""

import shutil

import numpy as np
import pytest
from adaptive_inflate.cases import CYCLES, ENKF_N, METHODS, numbers, results, run_in, sets
from mpi.test_ranks import PROGRAM, mpiexec
from netCDF4 import Dataset

from dart_py.ensemble_manager.ranks import Ranks
from dart_py.namelist import Namelist
from dart_py.namelist.editing import text_with_overrides
from dart_py.work_directory.known_groups import all_groups
from dart_py.work_directory.model_choice import open_model
from dart_py.work_directory.run_filter import prepare_filter

FIRST_HALF = f"filter.last_obs_days=0 filter.last_obs_seconds={CYCLES // 2 * 3600} filter.output_state_files=half.nc"
SECOND_HALF = (
    f"filter.first_obs_days=0 filter.first_obs_seconds={CYCLES // 2 * 3600 + 1} filter.input_state_files=half.nc "
    "filter.init_time_days=-1 filter.init_time_seconds=-1 inflation.series_in_name=inflation_series.nc "
    "filter.inf_initial_from_restart=T,T filter.inf_sd_initial_from_restart=T,T"
)


def prepared(folder, settings):
    return prepare_filter(open_model(Namelist.read(folder / "input.nml", settings.split())), Ranks())


@pytest.mark.parametrize("method", METHODS)
def test_a_run_restarted_from_its_output_equals_an_unbroken_one(method, work):
    def outputs():
        files = [work / "filter_output.nc", *work.glob("inflation_series.nc")]
        return {(file.name, name): values for file in files for name, values in numbers(file).items()}

    run_in(work, "filter", *sets(METHODS[method]))
    unbroken = outputs()
    for half in (FIRST_HALF, SECOND_HALF):
        run_in(work, "filter", *sets(f"{METHODS[method]} {half}"))
    for key, values in outputs().items():
        np.testing.assert_array_equal(values, unbroken[key][-len(values) :], str(key))


@pytest.mark.parametrize("method", METHODS)
def test_memory_holds_all_that_a_cycle_leaves_to_the_next(method, inflation_example):
    unbroken, resumed = (prepared(inflation_example, METHODS[method]) for _ in range(2))

    def hand_over(time):
        if unbroken.cycles_done == CYCLES // 2:
            resumed.time, resumed.cycles_done, resumed.ensemble[:] = time, unbroken.cycles_done, unbroken.ensemble
            for saved, live in zip(unbroken.memory(), resumed.memory(), strict=True):
                for name in saved:
                    live[name][...] = saved[name]

    unbroken.recorders["cycle"].append(hand_over)
    unbroken.run()
    resumed.run()
    np.testing.assert_array_equal(resumed.ensemble, unbroken.ensemble)
    np.testing.assert_equal(resumed.inflation.series(), unbroken.inflation.series())
    np.testing.assert_array_equal(*(run.observer.final_sequence().error_variances for run in (resumed, unbroken)))


def test_three_ranks_give_the_same_bits(inflation_example, tmp_path):
    expected = {}
    for method, settings in METHODS.items():
        folder = shutil.copytree(inflation_example, tmp_path / "ranks" / method)
        namelist = Namelist.read(folder / "input.nml", settings.split())
        (folder / "input.nml").write_text(text_with_overrides(namelist, all_groups()))
        run_in(alone := shutil.copytree(folder, tmp_path / "alone" / method), "filter")
        expected[method] = results(alone)
    assert len({files["obs_seq.final"] for files in expected.values()}) == len(METHODS)
    done = mpiexec(3, PROGRAM, *(tmp_path / "ranks").iterdir())
    assert done.returncode == 0, done.stderr
    assert [method for method in METHODS if results(tmp_path / "ranks" / method) != expected[method]] == []


def test_the_file_has_the_series_and_flavor_1_shows_in_the_state_files(work):
    run_in(work, "filter", *sets(METHODS["flavor_1"]))
    (run := prepared(work, METHODS["flavor_1"])).run()
    series, written = run.inflation.series(), numbers(work / "inflation_series.nc")
    np.testing.assert_array_equal(series["time"], 3600 * np.arange(1, CYCLES + 1))
    np.testing.assert_equal(written, series | {"time": series["time"] / 86400})
    for row in ("mean", "sd"):
        assert len(set(series[f"obs_space_inflation_{row}"])) > 1
        shown = numbers(work / "analysis.nc")[f"state_priorinf_{row}"]
        assert (shown == series[f"obs_space_inflation_{row}"][:, None]).all()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda file: file.setncattr("dart_py_inflation_series_version", 2), "version 2"),
        (lambda file: file.renameVariable("last_prior_inflation_noise", "other"), "to go on from"),
        (lambda file: file["last_prior_inflation_noise"].__setitem__(624, 9999), "damaged"),
        (lambda file: file["last_prior_inflation_noise"].__setitem__(slice(None), 0), "damaged"),
        (lambda file: file["last_error_variance_factor_IDENTITY"].__setitem__(0, -1), "damaged"),
    ],
)
def test_a_bad_file_of_series_is_refused(spoil, message, work, dart_py):
    settings = f"{METHODS['random']} {METHODS['likelihood']}"
    run_in(work, "filter", *sets(f"{settings} {FIRST_HALF}"))
    with Dataset(work / "inflation_series.nc", "r+") as file:
        spoil(file)
    status, _, error = dart_py(work, "filter", *sets(f"{settings} {SECOND_HALF}"))
    assert status == 1
    assert error.startswith("error: inflation_series.nc: ")
    assert message in error


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("filter.inf_flavor=0,1", "first column"),
        ("inflation.exact_mode=T", "only flavors 1 and 3"),
        ("inflation.direct_posterior_likelihood=T", "no adaptive posterior"),
        ("inflation.series_out_name=nowhere/series.nc", "no folder"),
        ("relaxation.adaptive_rtps=T", "flavor 4"),
        (f"{METHODS['adaptive_rtps']} relaxation.rtps_upper_bound=0.4", "first weight"),
        ("additive_inflation.scale=2", "nothing to add"),
        ("additive_inflation.library_file=missing.nc", "no such file"),
        ("obs_error_estimation.method=desroziers filter.compute_posterior=F", "'desroziers' needs it"),
        (f"{METHODS['likelihood']} obs_error_estimation.obs_types=IDENTTY", "Did you mean 'IDENTITY'"),
        ("enkf_n.use_enkf_n=T filter.inf_flavor=0", "cannot localize"),
        (ENKF_N, "flavor 5 works inside the serial filter"),
        (f"{ENKF_N} filter.inf_flavor=0 filter.num_groups=2", "no groups"),
        (f"{ENKF_N} filter.inf_flavor=0 filter_kind.filter_kind=ENKF", "serial filter's place"),
        (f"{ENKF_N} filter.inf_flavor=0 assim_tools.sampling_error_correction=T", "cannot localize"),
    ],
)
def test_what_cannot_be_honoured_is_refused(settings, message, work, dart_py):
    status, _, error = dart_py(work, "filter", *sets(settings))
    assert (status, error.count("error: ")) == (1, 1)
    assert message in error
    assert not (work / "obs_seq.final").exists()


def test_a_perfect_model_has_no_library_of_errors(work, dart_py):
    status, _, error = dart_py(work, "make_library", "model_errors")
    assert (status, "no model error" in error) == (1, True)
