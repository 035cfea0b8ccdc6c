"""init, run and the Python API, as a new user meets them."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import dart_py as package
from dart_py import DartError, Experiment, Result
from dart_py.programs.common.cli import commands, main
from dart_py.utilities.model_programs import built_in_programs

WORK = Path(__file__).parents[2] / "work"


def test_every_public_name_exists():
    assert all(getattr(package, name) for name in package.__all__)


@pytest.mark.parametrize("command", [*commands(), *built_in_programs()])
def test_every_command_has_help_and_is_listed(command, capsys):
    with pytest.raises(SystemExit) as stop:
        main([command, "--help"])
    assert stop.value.code == 0
    assert f"usage: dart-py {command}" in capsys.readouterr().out
    assert main(["--help"]) == 0
    assert f"  {command} " in capsys.readouterr().out


def test_a_mistyped_command_gets_the_nearest(tmp_path, dart_py):
    status, _, error = dart_py(tmp_path, "filtre")
    assert status == 1
    assert "Did you mean 'filter'?" in error


@pytest.mark.parametrize("model", ["lorenz_63", "lorenz_96"])
def test_memory_and_files_run_the_same_experiment(model, tmp_path, dart_py):
    assert dart_py(tmp_path, "init", model, "x", "--cycles", 150, "--set", "filter_nml.ens_size=24")[0] == 0
    status, output, _ = dart_py(tmp_path, "run", "x")
    in_memory = Experiment(model, {"filter_nml.ens_size": 24}, cycles=150).run()
    assert status == 0
    assert in_memory.summary() in output
    assert (tmp_path / "x/summary.png").read_bytes().startswith(b"\x89PNG")
    for other in (Result.read(tmp_path / "x"), Experiment.from_folder(tmp_path / "x").run()):
        np.testing.assert_array_equal(other.posterior["state"], in_memory.posterior["state"])
        np.testing.assert_array_equal(other.observations["prior_mean"], in_memory.observations["prior_mean"])
    assert in_memory.scores(spin_up=0.5)["rmse"].max() < 0.8


def test_the_demo_folder_runs_as_it_is(tmp_path, dart_py):
    for name in ("input.nml", "obs_seq.in", "perfect_input.cdl", "filter_input.cdl"):
        shutil.copy(WORK / name, tmp_path)
    assert dart_py(tmp_path, "run")[0] == 0
    assert Result.read(tmp_path).scores()["rmse"].max() < 0.5


def test_init_replaces_nothing(tmp_path, dart_py):
    (tmp_path / "input.nml").write_text("mine")
    status, _, error = dart_py(tmp_path, "init", "lorenz_63", ".", "--cycles", 2)
    assert status == 1
    assert "it has input.nml already" in error
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("input.nml", "mine")]


def test_settings_of_a_run_leave_the_truth_alone():
    experiment = Experiment("lorenz_96", cycles=200, variables=range(40))
    perfect, wrong = experiment.run(), experiment.run({"model_nml.forcing": 5.0})
    assert perfect.truth["state"].equals(wrong.truth["state"])
    assert (wrong.scores()["rmse"] > 1.5 * perfect.scores()["rmse"]).all()
    assert not Experiment("lorenz_96", cycles=200, seed=1).run().truth["state"].equals(perfect.truth["state"])


@pytest.mark.parametrize(
    ("settings", "message"), [({"filter_nml.ens_sise": 5}, "ens_size"), ({"fitler_nml.ens_size": 5}, "filter_nml")]
)
def test_a_mistyped_setting_is_never_ignored(settings, message):
    with pytest.raises(DartError, match=f"Did you mean '{message}'"):
        Experiment("lorenz_63", cycles=2).run(settings)


@pytest.mark.parametrize("mistake", [{"variables": [0.25, 0.5]}, {"seed": 1.5}, {"seed": None}])
def test_numbers_that_must_be_whole_are_never_truncated(mistake):
    with pytest.raises(DartError, match="whole number"):
        Experiment("lorenz_63", cycles=2, **mistake)


def test_the_input_is_never_replaced_by_a_file_without_members(tmp_path, dart_py):
    dart_py(tmp_path, "init", "lorenz_63", ".", "--cycles", 2)
    dart_py(tmp_path, "perfect_model_obs")
    before = (tmp_path / "filter_input.nc").read_bytes()
    settings = "--set=filter.output_members=F", "--set=filter.output_state_files=filter_input.nc"
    status, _, error = dart_py(tmp_path, "filter", *settings)
    assert (status, (tmp_path / "filter_input.nc").read_bytes()) == (1, before)
    assert "would replace the input" in error


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_progress_bar_and_a_plain_run_loads_no_mpi(tmp_path, dart_py):
    import pty
    import termios

    dart_py(tmp_path, "init", "lorenz_63", ".", "--cycles", 20)
    dart_py(tmp_path, "perfect_model_obs")
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    script = "import sys; from dart_py.cli import main; sys.exit(main(['filter']) or 'mpi4py' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, stderr=theirs, check=True)
    assert b"0/20" in os.read(ours, 65536)


def test_run_says_when_the_filter_diverged_and_when_the_truth_changed_too(tmp_path, dart_py, monkeypatch):
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda figure, path, **_: path.touch())

    def run(*settings):
        status, output, error = dart_py(tmp_path, "run", *(f"--set={setting}" for setting in settings))
        assert status == 0, error
        return " ".join(output.split())

    dart_py(tmp_path, "init", "lorenz_96", ".", "--cycles", 150, "--set", "filter.num_output_obs_members=0")
    healthy = run()
    assert "diverged" not in healthy and "model error" not in healthy
    assert "The filter diverged" in run("filter.ens_size=4", "filter.inf_flavor=0,0")
    assert "truth_settings = 'forcing=8.0'" in run("model.forcing=7")
    assert "model error" not in run("model.forcing=6", "dart_py.truth_settings='forcing=8'")
    namelist = tmp_path / "input.nml"
    namelist.write_text(namelist.read_text().replace("= 8.0", "= 9.0"))
    assert "The change of forcing holds for the truth too" in run()
