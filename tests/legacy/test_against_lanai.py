"""Old work directories give the files that Fortran DART v8.4.1 gave, and the same numbers once they are upgraded."""

import json
import shutil
import signal

import numpy as np
import pytest
from legacy.old_folders import CASES, REFERENCES, make_folder, model_of, results
from mpi.test_ranks import mpiexec

from dart_py import Experiment, Result
from dart_py.filter import Filter
from dart_py.namelist import Namelist
from dart_py.obs_sequence.files import read_obs_seq


def fortran_results(case):
    with np.load(REFERENCES) as file:
        shapes, values = json.loads(str(file["shapes"])), file["values"]
    parts = np.split(values, np.cumsum([np.prod(shape, dtype=int) for shape in shapes.values()]))
    named = ((*key.split("/"), part.reshape(shape)) for (key, shape), part in zip(shapes.items(), parts, strict=False))
    return {name: part for owner, name, part in named if owner == case}


def run_both(dart_py, folder):
    for program in ("perfect_model_obs", "filter"):
        status, _, errors = dart_py(folder, program)
        assert status == 0, errors
    return read_obs_seq(folder / "obs_seq.final").copies


@pytest.mark.parametrize("case", CASES)
def test_the_files_are_those_of_fortran_and_an_upgrade_keeps_the_numbers(case, tmp_path, dart_py):
    before = run_both(dart_py, make_folder(tmp_path, CASES[case], model_of(case)))
    ours, theirs = results(tmp_path), fortran_results(case)
    assert ours.keys() == theirs.keys()
    # Lanai's normal quantiles, which the rank histogram filter needs, are good to nine digits. Those of v11 are better.
    tolerance = 1e-7 if "rank_histogram" in case else 1e-11
    for name, values in theirs.items():
        np.testing.assert_allclose(ours[name], values, rtol=0, atol=tolerance, err_msg=name)

    assert dart_py(tmp_path, "upgrade")[0] == 0
    assert Namelist.read(tmp_path / "input.nml").translation is None
    np.testing.assert_array_equal(run_both(dart_py, tmp_path), before)
    assert (tmp_path / "preassim.nc").is_file()


def test_three_ranks_write_the_same_files(tmp_path, dart_py):
    settings = f"{CASES['prior_and_posterior']}\n{CASES['file_per_member']}"
    run_both(dart_py, alone := make_folder(tmp_path / "alone", settings))
    shutil.copy(alone / "obs_seq.out", together := make_folder(tmp_path / "together", settings))
    done = mpiexec(3, "-m", "dart_py", "filter", cwd=together)
    assert done.returncode == 0, done.stderr
    expected, found = results(alone), results(together)
    assert found.keys() == {name for name in expected if not name.startswith(("perfect", "True"))}
    for name, values in found.items():
        np.testing.assert_array_equal(values, expected[name], err_msg=name)


def test_an_experiment_has_the_states_of_the_old_files(tmp_path, dart_py):
    make_folder(tmp_path, CASES["prior_and_posterior"] + " num_output_state_members=2")
    result = Experiment.from_folder(tmp_path).run()
    run_both(dart_py, tmp_path)
    stored = Result.read(tmp_path)
    for name in ("state", "state_mean", "state_sd", "state_priorinf_mean", "state_priorinf_sd"):
        np.testing.assert_array_equal(stored.prior[name], result.prior[name])
    np.testing.assert_array_equal(stored.truth["state"], result.truth["state"])


def test_run_makes_the_truth_once_and_says_which_release_it_found(tmp_path, dart_py):
    status, output, _ = dart_py(make_folder(tmp_path), "run")
    assert status == 0 and "Making the truth" in output and "RMSE" in output
    assert (tmp_path / "summary.png").stat().st_size
    assert (
        "Lanai (v8) or earlier, because &filter_nml has start_from_restart" in (tmp_path / "dart_log.out").read_text()
    )
    assert "obs_kind_definitions" in (tmp_path / "obs_seq.final").read_text()
    assert "Making the truth" not in dart_py(tmp_path, "run")[1]


def test_the_record_of_the_settings_repeats_the_run(tmp_path, dart_py):
    run_both(dart_py, make_folder(tmp_path, CASES["binary"]))
    before = results(tmp_path)
    for path in [*tmp_path.glob("*_Diag.nc"), tmp_path / "filter_restart"]:
        path.unlink()
    shutil.copy(tmp_path / "dart_log.nml", tmp_path / "input.nml")
    assert dart_py(tmp_path, "filter")[0] == 0
    np.testing.assert_equal(results(tmp_path), before)


def test_an_interrupted_run_resumes_to_the_same_files(tmp_path, dart_py, monkeypatch):
    run_both(dart_py, unbroken := make_folder(tmp_path / "unbroken", CASES["prior_and_posterior"]))
    dart_py(broken := make_folder(tmp_path / "broken", CASES["prior_and_posterior"]), "perfect_model_obs")
    cycle = Filter.cycle

    def interrupted(run, window):
        if window.cycle == 2:
            signal.raise_signal(signal.SIGINT)
        cycle(run, window)

    monkeypatch.setattr(Filter, "cycle", interrupted)
    assert dart_py(broken, "filter")[0] != 0 and not (broken / "Prior_Diag.nc").exists()
    assert "Resuming after cycle 3" in dart_py(broken, "filter", "--resume")[1]
    np.testing.assert_equal(results(broken), results(unbroken))


def test_members_that_are_updated_in_place_are_not_resumed_twice(tmp_path, dart_py):
    run_both(dart_py, make_folder(tmp_path, "filter restart_out_file_name='filter_ics'"))
    analysed = (tmp_path / "filter_ics").read_bytes()
    assert "nothing left to do" in dart_py(tmp_path, "filter", "--resume")[2]
    assert (tmp_path / "filter_ics").read_bytes() == analysed


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("filter.stages_to_write=forecast", "before v9 there was no 'forecast' file"),
        ("filter.output_state_files=a.nc", "it was restart_out_file_name"),
        ("filter.restart_out_file_name=obs_seq.final", "two outputs would be written to this file"),
        ("filter.restart_out_file_name=nowhere/restart", "there is no folder"),
        ("filter.ens_size=8", "holds 7 states, and 8 are needed"),
        ("filter.inf_in_file_name=gone", "gone: it cannot be read: No such file or directory, but inf_initial_from"),
        ("filter.inf_flavor=1,0", "flavor 1 starts from two numbers"),
    ],
)
def test_a_mistake_stops_the_filter_before_it_writes(setting, cause, tmp_path, dart_py):
    dart_py(make_folder(tmp_path, CASES["from_inflation_restart"]), "perfect_model_obs")
    status, _, errors = dart_py(tmp_path, "filter", "--set", setting)
    assert status == 1 and cause in errors
    assert not (tmp_path / "Prior_Diag.nc").exists()


def test_check_knows_the_old_files(tmp_path, dart_py):
    run_both(dart_py, make_folder(tmp_path, CASES["prior_and_posterior"]))
    assert "No problems found" in dart_py(tmp_path, "check")[1]
    assert "no folder" in dart_py(tmp_path, "check", "--set", "filter.inf_out_file_name=nowhere/a")[1]
