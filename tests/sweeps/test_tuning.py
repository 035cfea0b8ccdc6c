"""`dart-py tune`."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import f90nml
import numpy as np
import pytest
from scipy import stats

from dart_py import Experiment
from dart_py.experiments.sweeps.trial import Outcome, carry_out
from dart_py.experiments.tuning.advice import namelist_lines
from dart_py.experiments.tuning.scoring import COUNTS, SQUARES, compare, misfit
from dart_py.experiments.tuning.space import METHODS, Candidate
from dart_py.namelist import Namelist
from dart_py.programs.common.cli import main

SHORT = "--runs", "6", "--method", "constant", "--method", "rtps"


@pytest.fixture(autouse=True)
def one_worker(monkeypatch):
    monkeypatch.setenv("DART_PY_THREADS", "1")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """Lorenz-96 with a wrong forcing and no inflation, which any tuning can better."""
    folder = tmp_path_factory.mktemp("tuning") / "work"
    settings = ["model_nml.forcing=6", "truth_settings=forcing=8", "inf_flavor=0,0", "outlier_threshold=4"]
    assert main(["init", "lorenz_96", str(folder), "--cycles", "90", *(f"--set={entry}" for entry in settings)]) == 0
    return folder


@pytest.fixture
def work(original, tmp_path):
    return shutil.copytree(original, tmp_path / "work")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*")}


def paste(lines, folder):
    """Edit input.nml as a user would, with another program's idea of a namelist."""
    namelist = f90nml.read(folder / "input.nml")
    namelist.patch(f90nml.reads(lines))
    namelist.write(folder / "input.nml", force=True)


def misfits(folder):
    """Run the folder, and return the misfit of the searched cycles, that of the checked ones, and the true error."""
    result = Experiment.from_folder(folder).run()
    observed = result.observations
    squares = ((observed["value"] - observed["prior_mean"]) ** 2 / observed["error_variance"]).values.reshape(90, -1)
    return (
        squares[9:60].mean(),
        squares[60:].mean(),
        float(result.series["rmse"].sel(stage="prior").values.ravel()[60:].mean()),
    )


def test_the_printed_lines_give_the_printed_gain(work, dart_py):
    before = contents(work)
    status, out, errors = dart_py(work.parent, "tune", "work", *SHORT)
    assert status == 0, errors
    assert contents(work) == before
    own = misfits(work)
    paste(out[out.index("\n&") :], work)
    tuned = misfits(work)
    assert f"misfit {tuned[1]:.4f} with the winner, and {own[1]:.4f} with the folder's own" in out
    assert f"The gain is {100 * (1 - tuned[1] / own[1]):.2f}%" in out
    assert re.search(rf"its best settings\n.* {tuned[0]:.4f} ", out)
    assert tuned[2] < 0.5 * own[2]


def test_it_needs_no_truth_and_the_search_never_sees_the_last_cycles(work, dart_py):
    assert dart_py(work, "perfect_model_obs")[0] == 0
    for name in ("obs_seq.in", "perfect_input.nc", "true_state.nc"):
        (work / name).unlink()
    first = dart_py(work, "tune", *SHORT)[1]
    text = (work / "obs_seq.out").read_text()
    cut = re.search(r"OBS +1201\n", text).start()
    (work / "obs_seq.out").write_text(text[:cut] + re.sub(r"(OBS +\d+\n).*", r"\1 3.0", text[cut:]))
    second = dart_py(work, "tune", *SHORT)[1]
    assert first.partition("The check")[0] == second.partition("The check")[0] and first != second


@pytest.mark.parametrize("method", METHODS)
def test_every_methods_lines_replace_the_folders_own_method(work, method):
    paste("&filter_nml inf_flavor = 5, 4 / &relaxation_nml rtpp_weight = 0.3 /", work)
    if method == "miyoshi":
        paste("&letkf_nml use_letkf = .true. /", work)
    candidate = Candidate(method, tuple(parameter.at(0.5) for parameter in METHODS[method].parameters), 0.15)
    short = {"filter_nml.last_obs_days": 0, "filter_nml.last_obs_seconds": 5 * 3600}
    expected = Experiment.from_folder(work, candidate.entries | short).run()
    paste(namelist_lines(candidate, Namelist.read(work / "input.nml")), work)
    pasted = Experiment.from_folder(work, short).run()
    np.testing.assert_array_equal(pasted.posterior["state"], expected.posterior["state"])


def test_a_folder_that_is_tuned_already_is_told_to_keep_its_settings(work, dart_py):
    out = dart_py(work, "tune", *SHORT)[1]
    paste(out[out.index("\n&") :], work)
    out = dart_py(work, "tune", "--runs", "1", "--method", "rtpp", "--cutoff", "0.02")[1]
    assert "Keep the folder's own settings" in out and "\n&" not in out


def test_a_finalist_that_fails_with_fewer_members_is_passed_over(work, dart_py, monkeypatch):
    def with_a_fragile_method(prepare, measures):
        trial = prepare()
        outcome, entries = carry_out(lambda: trial, measures), trial.filter.entries
        if entries.ens_size == 16 and entries.inf_flavor[0] == 2:
            outcome.arrays[SQUARES] *= 2
        return outcome

    assert "The winner is constant inflation" in dart_py(work, "tune", *SHORT)[1]
    monkeypatch.setattr("dart_py.experiments.tuning.tuner.carry_out", with_a_fragile_method)
    out = dart_py(work, "tune", *SHORT)[1]
    assert "fewer members: constant inflation" in out and "The winner is RTPS" in out


def test_a_script_can_advance_the_model_and_its_files_are_removed(tmp_path, dart_py):
    assert dart_py(tmp_path, "init", "lorenz_63", ".", "--cycles", 30, "--set", "filter_nml.ens_size=3")[0] == 0
    (tmp_path / "still.sh").write_text(
        '#!/bin/sh\nwhile read member && read ic && read ud; do sed 2d $ic > $ud; done < "$3"\nrm "$3"\n'
    )
    (tmp_path / "still.sh").chmod(0o755)
    paste("&filter_nml async=2, adv_ens_command='./still.sh' / &external_model_nml state_format='text' /", tmp_path)
    before = contents(tmp_path)
    status, out, errors = dart_py(tmp_path, "tune", "--runs", 1, "--method", "rtps", "--workers", 2)
    assert status == 0 and "The winner is RTPS" in out, errors
    assert contents(tmp_path) == before


def test_the_interval_is_that_of_a_paired_t_test(rng):
    squares = rng.chisquare(5, 50) + rng.uniform(0, 1, (2, 50))
    own, winner = (Outcome(arrays={SQUARES: row, COUNTS: np.full(50, 5.0)}) for row in squares)
    check = compare(own, winner, slice(10, 50))
    expected = stats.ttest_rel(*squares[:, 10:].reshape(2, 10, 4).mean(axis=2) / 5).confidence_interval()
    assert (check.gain - check.half_width, check.gain + check.half_width) == pytest.approx(tuple(expected))
    assert misfit(own, slice(10, 50), full_coverage=210) == np.inf  # it left some observations out


def test_a_time_that_is_spent_at_once_still_tries_each_method(work, dart_py):
    status, out, _ = dart_py(work, "tune", "--time", "0.001s")
    assert status == 0 and len(re.findall(r"  1 +\d+\.\d{4}", out)) == len(METHODS)  # the own for Miyoshi's


def test_processes_and_ranks_give_the_same_advice(work, dart_py):
    expected = dart_py(work, "tune", *SHORT)[1]
    command = [sys.executable, "-m", "dart_py", "tune", *SHORT]
    mpiexec = Path(sys.executable).with_name("mpiexec")
    for words in [[*command, "--workers", "2"], *[[mpiexec, "-n", "3", *command]] * mpiexec.exists()]:
        done = subprocess.run(words, cwd=work, capture_output=True, text=True, timeout=200)
        assert (done.returncode, done.stdout) == (0, expected), done.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set=filter_nml.last_obs_days=1", "--set=filter_nml.last_obs_seconds=0"], "tuning needs 30 or more"),
        (["--spin-up", "60"], "leaves none"),
        (["--spin-up", "-1"], "Give a share"),
        (["--runs", "2"], "2 runs cannot try 6 methods"),
        (["--method", "miyoshi"], "miyoshi cannot be used"),
        (["--set=model_nml.delta_t=5", "--set=truth_settings=delta_t=0.05", *SHORT], "runs blew up"),
        (["nowhere"], "input.nml"),
    ],
)
def test_mistakes(work, dart_py, arguments, message):
    status, _, errors = dart_py(work, "tune", *arguments)
    assert status == 1 and message in errors and "Traceback" not in errors


def test_a_model_that_cannot_advance_is_refused(tmp_path, dart_py):
    (tmp_path / "model_mod.py").write_text(
        "from dart_py import Field, Locations, Model\n"
        "class Still(Model):\n"
        "    name, time_step = 'still', 3600\n"
        "    fields, locations = [Field('state', {'location': 1})], Locations.on_circle([0.5])\n"
    )
    (tmp_path / "input.nml").write_text("&filter_nml /\n")
    status, _, errors = dart_py(tmp_path, "tune")
    assert status == 1 and "still cannot be advanced here" in errors


def test_without_optuna_it_says_what_to_install(work, dart_py, monkeypatch):
    monkeypatch.setitem(sys.modules, "optuna", None)
    status, _, errors = dart_py(work, "tune")
    assert status == 1 and "-m pip install optuna" in errors
