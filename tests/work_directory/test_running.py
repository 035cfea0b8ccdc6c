"""Finding the model, --set, the logs, and when `dart-py run` makes the truth again."""

import os

import numpy as np
import pytest
from netCDF4 import Dataset
from work_directory.folders import (
    MODEL,
    NAMELIST,
    first_members,
    in_place,
    read,
    setting,
    snapshot,
    write_observations,
    write_state,
)

from dart_py.model.loading import load_model
from dart_py.namelist import Namelist
from dart_py.namelist.groups.filter import FilterNml
from dart_py.work_directory.model_choice import choose_model
from dart_py.work_directory.truth_stamp import why_truth_is_needed


@pytest.mark.parametrize(
    ("folder", "text", "attribute", "name", "reason"),
    [
        ("a", "&dart_py_nml model = 'Lorenz-63' /", "Lorenz_96", "lorenz_63", "&dart_py_nml names it"),
        ("lorenz_84/work", "", None, "lorenz_84", "this is the work folder of lorenz_84"),
        ("lorenz_84/mine", "", "Lorenz_96", "lorenz_96", "the `model` attribute of filter_input.nc says so"),
        ("Lorenz-96/mine", "", None, "lorenz_96", "the path holds 'Lorenz-96'"),
        ("lorenz_96/mine", "&model_nml sigma = 10, r = 28 /", None, "lorenz_63", "no other model has just the entries"),
    ],
)
def test_the_model_is_inferred_and_the_log_says_why(tmp_path, caplog, folder, text, attribute, name, reason):
    (work := tmp_path / folder).mkdir(parents=True)
    (work / "input.nml").write_text(NAMELIST + text)
    if attribute:
        with Dataset(work / "filter_input.nc", "w") as file:
            file.model = attribute
    with caplog.at_level("INFO", "dart_py"):
        assert choose_model(Namelist.read(work / "input.nml")) is load_model(name)
    assert f"because {reason}" in caplog.text


@pytest.mark.parametrize(("entries", "message"), [("forcing = 8", "could be any of"), ("nonsense = 1", "fit none of")])
def test_a_model_is_never_guessed(work, dart_py, entries, message):
    (work / "model_mod.py").unlink()
    (work / "input.nml").write_text(f"{NAMELIST}&model_nml {entries} /")
    status, _, error = dart_py(work, "filter")
    assert status == 1 and message in error and "--model" in error


def test_the_logs_record_each_run_and_the_settings_in_force(work, dart_py):
    dart_py(work, "filter")
    status, printed, _ = dart_py(work, "filter", *setting(ens_size=4, silence=True))
    assert (status, printed) == (0, "") and read(work / "filter_output.nc").shape == (1, 4, 8)
    log = (work / "dart_log.out").read_text()
    assert log.count("Finished filter") == 2 and log.index("6 members of") < log.index("4 members of")
    recorded = Namelist.read(work / "dart_log.nml")[FilterNml]
    assert (recorded.ens_size, recorded.inf_flavor) == (4, (2, 4)) and (work / "input.nml").read_text() == NAMELIST


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "filtre_nml.ens_size=4"], "Did you mean 'filter_nml'"),
        (["--set", "utilities_nml.nmlfilename=input.nml"], "would spoil this very file"),
        (setting(ens_sise=4), "Did you mean 'ens_size'"),
        (setting(obs_sequence_out_name="preassim.nc"), "two outputs would be written"),
        (setting(output_state_files="'missing/out.nc'"), "there is no folder 'missing'"),
        (setting(single_file_in=False), "names 1 of the 6 files needed"),
        (setting(input_state_file_list="list.txt"), "input_state_files is set too"),
        (setting(single_file_out=False), "would overwrite the files of the one before"),
        (setting(inf_initial_from_restart="T"), "inf_initial_from_restart asks for it"),
        (setting(perturb_from_single_instance=True, perturbation_amplitude=0), "left every member the same"),
        (setting(obs_sequence_in_name="nan.out"), "OBS 1: its value is not a number"),
    ],
)
def test_a_mistake_leaves_existing_outputs_as_they_were(work, dart_py, arguments, message):
    write_observations(work / "nan.out", first_value="NaN")
    dart_py(work, "filter")
    before = snapshot(work)
    status, _, error = dart_py(work, "filter", *arguments)
    assert status == 1 and message in error and error.count("error: ") == 1 and snapshot(work) == before


def test_overriding_the_files_time_is_said(work, dart_py):
    write_state(work / "filter_input.nc", first_members(), day=3.0)
    assert "although filter_input.nc is at day 3, second 0" in dart_py(work, "filter")[1]
    assert read(work / "preassim.nc", "time")[0] == 1 / 24


def test_clamping_is_counted(work, dart_py):
    dart_py(work, "filter")
    free = read(work / "filter_output.nc")
    bounded = """
    def __init__(self, namelist):
        super().__init__(namelist)
        self.fields = (__import__("dataclasses").replace(self.fields[0], minimum=0.0),)
    """
    (work / "bounded.py").write_text(MODEL + bounded)
    assert f"Clamped {(free < 0).sum()} values of state" in dart_py(work, "filter", "--model", "bounded.py")[1]
    np.testing.assert_array_equal(read(work / "filter_output.nc"), np.maximum(free, 0))


@pytest.mark.parametrize("flavor", [2, 3, 5])
def test_a_run_restarted_from_its_files_equals_an_unbroken_one(work, dart_py, flavor):
    (work / "quiet.py").write_text(MODEL.replace("0.5 * leg.noise[:, step]", "np.sin(3 * states)"))
    options = ["--model", "quiet.py", *setting(inf_flavor=f"{flavor},0", inf_deterministic="T", init_time_days=-1)]
    dart_py(work, "filter", *options)
    options += in_place(work)
    assert dart_py(work, "filter", *options, *setting(last_obs_days=0, last_obs_seconds=6 * 3600))[0] == 0
    for kind in ("mean", "sd"):
        (work / f"output_priorinf_{kind}.nc").rename(work / f"input_priorinf_{kind}.nc")
    restart = setting(inf_initial_from_restart="T", inf_sd_initial_from_restart="T")
    assert dart_py(work, "filter", *options, *restart, *setting(first_obs_days=0, first_obs_seconds=7 * 3600))[0] == 0
    np.testing.assert_array_equal(read(work / "member_2.nc")[0, 0], read(work / "filter_output.nc")[0, 1])


def test_the_truth_is_made_again_only_when_it_is_stale(work, dart_py):
    def reason(*overrides):
        return why_truth_is_needed(Namelist.read(work / "input.nml", overrides), load_model(str(work)))

    assert reason() is None  # there is no obs_seq.in
    write_observations(work / "obs_seq.in")
    assert reason() is None  # obs_seq.out has no copy of the truth, so its observations are real
    (work / "obs_seq.out").unlink()
    assert reason() == "obs_seq.out is missing"
    assert dart_py(work, "perfect_model_obs")[0] == 0
    os.utime(work / "obs_seq.out", (0, 0))
    assert reason() is None and reason("filter_nml.ens_size=4") is None
    assert "changed" in reason("model_nml.time_step_seconds=1800")
    write_state(work / "filter_input.nc", -first_members())
    assert "changed" in reason()
    write_state(work / "true_state.nc", first_members()[0])  # as Fortran's, with no record of its inputs
    assert reason() == "obs_seq.in is newer than obs_seq.out"
    (work / "true_state.nc").unlink()
    assert reason() == "true_state.nc is missing"


def test_a_change_in_any_file_of_the_model_makes_the_truth_stale(work, dart_py, tmp_path):
    (home := tmp_path / "parts").mkdir()
    (home / "model_mod.py").write_text(f"from . import constants\n{MODEL}")
    (home / "constants.py").write_text("RATE = 0.1")
    write_observations(work / "obs_seq.in")
    assert dart_py(work, "perfect_model_obs", "--model", home)[0] == 0
    asked = Namelist.read(work / "input.nml"), load_model(str(home))
    assert why_truth_is_needed(*asked) is None
    (home / "constants.py").write_text("RATE = 0.2")
    assert "changed" in why_truth_is_needed(*asked)


def test_a_truth_that_blows_up_keeps_its_states_so_far(work, dart_py):
    write_observations(work / "obs_seq.in")
    (work / "wild.py").write_text(MODEL.replace("0.1 * states", "(np.inf if leg.time == 4 * 3600 else 0)"))
    before = (work / "obs_seq.out").read_bytes()
    status, _, error = dart_py(work, "perfect_model_obs", "--model", "wild.py")
    assert status == 1 and "true_state.blowup.nc" in error and len(read(work / "true_state.blowup.nc")) == 4
    assert (work / "obs_seq.out").read_bytes() == before and not (work / "true_state.nc").exists()
