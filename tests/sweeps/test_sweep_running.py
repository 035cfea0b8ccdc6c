"""Workers, ranks, and resuming."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from dart_py import CircleModel, DartError, Experiment
from dart_py.experiments.sweeps.running import sweep
from dart_py.perfect_model_obs import TruthRun

VARY = {"ens_size": [5, 8], "inf_flavor(1)": [2, 5]}
COMMAND = [sys.executable, "-m", "dart_py", "sweep"]


def example(settings=None, cycles=12):
    return Experiment("lorenz_63", settings, cycles=cycles)


class Counter:
    """A measure that counts runs, and can interrupt one. Its count is no part of the set-up."""

    __slots__ = "runs", "stop_at"

    def __init__(self, stop_at=None):
        self.runs, self.stop_at = 0, stop_at

    def __call__(self, trial):
        self.runs += 1
        if self.runs == self.stop_at:
            raise KeyboardInterrupt
        return lambda: {"last": trial.filter.ensemble[0]}


def runs_made(folder, experiment=None, vary=VARY, **options):
    counter = Counter()
    sweep(experiment or example(), vary, folder=folder, workers=1, measures=[counter], **options)
    return counter.runs


def test_workers_share_each_truth_and_change_no_bit(tmp_path, monkeypatch):
    class Local(CircleModel):  # as in a notebook: it cannot be pickled
        model_size, spin_up_steps, decorrelation_steps = 4, 20, 3

        def initial_state(self):
            return np.linspace(0.1, 0.4, 4)

        def step(self, states):
            return np.sin(3 * states + np.roll(states, 1, axis=1))

    def noted(self, original=TruthRun.run):
        with (tmp_path / "truths").open("a") as file:
            file.write(f"{self.seed}\n")
        return original(self)

    alone = sweep(Experiment(Local, cycles=12), VARY, seeds=2, workers=1)
    monkeypatch.setattr(TruthRun, "run", noted)
    together = sweep(
        Experiment(Local, cycles=12), VARY, seeds=2, workers=3, measures=[lambda _: lambda: {"pid": os.getpid()}]
    )
    assert together.scores.identical(alone.scores)
    assert os.getpid() not in {outcome.arrays["pid"].item() for point in together.points for outcome in point.outcomes}
    assert sorted((tmp_path / "truths").read_text().split()) == ["0", "1"]


def test_a_workers_error_or_death_is_one_clear_error():
    with pytest.raises(DartError, match=r"leaves none.*In the run with ens_size"):
        sweep(example(), VARY, workers=2, spin_up=50)
    with pytest.raises(DartError, match="worker was killed"):
        sweep(example(), VARY, workers=2, measures=[lambda trial: os.kill(os.getpid(), signal.SIGKILL)])


def test_an_interrupted_sweep_resumes_and_can_be_widened(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        sweep(example(), VARY, folder=tmp_path, workers=1, measures=[Counter(stop_at=4)])
    assert runs_made(tmp_path) == 1
    assert runs_made(tmp_path) == 0
    wider = {"inf_flavor(1)": [5, 2.0], "filter_nml.ens_size": [8, 5, 9]}
    assert runs_made(tmp_path, vary=wider, seeds=2) == 12 - 4
    stored, fresh = (
        sweep(example(), wider, seeds=2, folder=f, workers=1, measures=[Counter()]) for f in (tmp_path, None)
    )
    assert stored.scores.identical(fresh.scores)
    for name in ("last", "prior_rmse"):
        np.testing.assert_array_equal(*(r.array(name, {"inf_flavor(1)": 5}, ens_size=5) for r in (stored, fresh)))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["runs", "sweep.json"]


def test_a_changed_set_up_is_named_and_never_mixed_in(tmp_path):
    assert runs_made(tmp_path) == 4
    for experiment, options, named in (
        (example({"model_nml.r": 30}), {}, "model_nml.r"),
        (example(cycles=13), {}, "truth.cycles"),
        (example(), {"spin_up": 0.5}, "spin-up"),
        (Experiment("lorenz_84", cycles=12), {}, "the model, "),
    ):
        with pytest.raises(DartError, match=f"{named}.*--restart"):
            runs_made(tmp_path, experiment, **options)
    assert runs_made(tmp_path, example({"filter_nml.silence": True})) == 0
    assert runs_made(tmp_path, example(cycles=13), restart=True) == 4


def test_another_release_shows_the_stored_runs_and_adds_none(tmp_path, monkeypatch, caplog):
    assert runs_made(tmp_path) == 4
    monkeypatch.setattr("dart_py.experiments.sweeps.fingerprint.__version__", "99")
    for _ in range(2):
        assert runs_made(tmp_path) == 0
        with pytest.raises(DartError, match=r"version changed.*the 4 that are missing"):
            runs_made(tmp_path, seeds=2)
    assert "shown as they were stored" in caplog.text
    with pytest.raises(DartError, match="set-up: the spin-up changed"):
        runs_made(tmp_path, spin_up=0.5)


def test_a_version_1_folder_still_opens(tmp_path, dart_py):
    """Its version and its model's digest are those of no release, and its CSV files were written with it."""
    stored = Path(__file__).parent / "data" / "sweep_version_1"
    shutil.copytree(stored, tmp_path / "sweep", ignore=shutil.ignore_patterns("*.csv"))
    status, _, errors = dart_py(tmp_path, "sweep", "lorenz_63", "--cycles", 12, "--vary", "ens_size=5,8")
    assert status == 0, errors
    for name in ("scores.csv", "runs.csv"):
        assert (tmp_path / "sweep" / name).read_text() == (stored / name).read_text()
    result = sweep(Experiment("lorenz_63", cycles=12), {"ens_size": [5, 8]}, folder=tmp_path / "sweep")
    assert len(result.array("prior_rmse", ens_size=8)) == 12


def test_a_changed_measure_is_noticed(tmp_path):
    def times(factor):
        return lambda trial: lambda: {"mine": factor}

    def typed(factor):
        return eval(f"lambda trial: lambda: {{'mine': {factor}}}")

    for make in (times, typed):
        for _ in range(2):
            assert sweep(example(), folder=tmp_path / make.__name__, measures=[make(1)]).array("mine") == 1
        with pytest.raises(DartError, match="the measures changed"):
            sweep(example(), folder=tmp_path / make.__name__, measures=[make(2)])


def test_a_work_directorys_inputs_are_watched_and_its_outputs_are_not(tmp_path, dart_py):
    dart_py(tmp_path, "init", "lorenz_63", "work", "--cycles", 12)
    dart_py(tmp_path, "init", "lorenz_63", "other", "--cycles", 12, "--set", "model_nml.r=30")
    work, out = tmp_path / "work", tmp_path / "out"
    assert runs_made(out, Experiment.from_folder(work)) == 4
    assert dart_py(work, "perfect_model_obs")[0] == dart_py(work, "filter")[0] == 0
    with (work / "input.nml").open("a") as file:
        file.write("! a comment\n")
    assert runs_made(out, Experiment.from_folder(work.rename(tmp_path / "moved"))) == 0
    shutil.copy(tmp_path / "other/filter_input.nc", tmp_path / "moved")
    with pytest.raises(DartError, match=r"filter_input\.nc changed"):
        runs_made(out, Experiment.from_folder(tmp_path / "moved"))

    vary = {"filter_nml.input_state_files": ["filter_input.nc", "../second.nc"]}
    shutil.copy(tmp_path / "other/filter_input.nc", tmp_path / "second.nc")
    assert runs_made(out, Experiment.from_folder(tmp_path / "moved"), vary, restart=True) == 2
    dart_py(tmp_path, "init", "lorenz_63", "third", "--cycles", 12)
    shutil.copy(tmp_path / "third/filter_input.nc", tmp_path / "second.nc")
    assert runs_made(out, Experiment.from_folder(tmp_path / "moved"), vary) == 1


def test_a_damaged_store_loses_only_what_is_damaged(tmp_path, caplog):
    runs_made(tmp_path)
    first, second, *_ = (tmp_path / "runs").glob("*.npz")
    first.write_bytes(first.read_bytes()[:300])
    second.write_bytes(b"")
    assert runs_made(tmp_path) == 2 and "is damaged" in caplog.text
    for text, message in (
        (json.dumps({"format": 2}), "has format 2"),
        ("{", "unknown origin"),
        ("[]", "unknown origin"),
    ):
        (tmp_path / "sweep.json").write_text(text)
        with pytest.raises(DartError, match=message):
            runs_made(tmp_path)
    assert len(list((tmp_path / "runs").glob("*.npz"))) == 4


def test_ctrl_c_ends_the_workers_and_keeps_the_finished_runs(tmp_path):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = [
        *COMMAND,
        "lorenz_63",
        "--vary",
        "truth.period_steps=1,20000,30000",
        "--cycles",
        "2000",
        "--workers",
        "2",
    ]
    with subprocess.Popen(command, cwd=tmp_path, process_group=0, **pipes) as process:
        try:
            assert process.stdout.readline().startswith("[1/3] period_steps 1,")
            with pytest.raises(DartError, match="another sweep is running"):
                runs_made(tmp_path / "sweep", restart=True)
        finally:
            os.killpg(process.pid, signal.SIGINT)
        errors = process.communicate()[1]  # which would wait for any worker that lived on
    assert process.returncode == 130 and errors.endswith("dart-py: interrupted.\n") and "Traceback" not in errors
    assert len(list((tmp_path / "sweep/runs").glob("*.npz"))) == 1


def test_ranks_give_the_same_scores(tmp_path, dart_py):
    beside_python = Path(sys.executable).with_name("mpiexec")
    if not beside_python.exists():
        pytest.skip("needs the mpich package")
    arguments = ["lorenz_63", "--cycles", "12", "--vary", "ens_size=5,8", "--seeds", "2", "--out"]
    done = subprocess.run(
        [beside_python, "-n", "3", *COMMAND, *arguments, "ranks"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=200,
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("Wrote scores.csv") == 1
    sweep(example(), {"ens_size": [5, 8]}, seeds=2, workers=1).write_scores(tmp_path)
    assert (tmp_path / "ranks/scores.csv").read_text() == (tmp_path / "scores.csv").read_text()
