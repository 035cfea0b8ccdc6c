"""What a release stored opens whole in this one, and leads to that release's results."""

import json
import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from netCDF4 import Dataset
from released.stored_by_release import GOING_ON, METHODS, PAPERS_SWEEP, REPRODUCTION, RESULTS, SWEEP, overrides

from dart_py import DartError
from dart_py.obs_sequence.files import read_obs_seq


@pytest.fixture(params=sorted((Path(__file__).parent / "data").iterdir()), ids=lambda folder: folder.name)
def stored(request):
    return request.param


@pytest.fixture
def work(stored, tmp_path):
    return Path(shutil.copytree(stored / "work", tmp_path / "work"))


def assert_same_results(ours, theirs):
    for name in RESULTS[:-1]:
        with Dataset(ours / name) as found, Dataset(theirs / name) as expected:
            for variable in expected.variables.values():
                if variable.dtype.kind == "f":
                    np.testing.assert_allclose(
                        found[variable.name][...], variable[...], atol=1e-9, err_msg=variable.name
                    )
    found, expected = (read_obs_seq(folder / "obs_seq.final") for folder in (ours, theirs))
    for column in ("copies", "qc", "error_variances"):
        np.testing.assert_allclose(getattr(found, column), getattr(expected, column), atol=1e-9)


@pytest.mark.parametrize("methods", METHODS)
def test_a_checkpoint_resumes(stored, work, dart_py, methods):
    shutil.copytree(stored / methods / "filter_checkpoint", work / "filter_checkpoint")
    status, printed, error = dart_py(work, "filter", "--resume", *overrides(METHODS[methods]))
    assert status == 0 and "Resuming after cycle 4," in printed, error
    assert_same_results(work, stored / methods)


def test_a_library_gives_the_same_fields(stored, work, dart_py):
    assert dart_py(work, "filter", *overrides(METHODS["combined"]))[0] == 0
    assert_same_results(work, stored / "combined")


def test_the_methods_go_on_from_an_inflation_series(stored, work, dart_py):
    shutil.copy(stored / "combined" / "inflation_series.nc", work / "earlier_series.nc")
    assert dart_py(work, "filter", *overrides(GOING_ON))[0] == 0
    assert_same_results(work, stored / "going_on")


def test_a_journal_is_finished(stored, work, dart_py):
    shutil.copytree(stored / "killed", work, dirs_exist_ok=True)
    for name, (_, (_, changed)) in json.loads((work / "dart_py_journal.json").read_text())["files"].items():
        partial = work / f".{name}.dart-py-partial"
        os.utime(partial if partial.exists() else work / name, ns=(changed, changed))  # git keeps no times
    (work / "obs_seq.out").unlink()  # so that the results cannot be made again
    status, _, error = dart_py(work, "filter", "--resume", *overrides(METHODS["combined"]))
    assert status == 0 and "Now they all have them" in error and not (work / "dart_py_journal.json").exists()
    assert_same_results(work, stored / "combined")


def test_a_sweep_opens_without_running_again(stored, tmp_path):
    folder = Path(shutil.copytree(stored / "sweep", tmp_path / "sweep", ignore=shutil.ignore_patterns("*.csv")))
    names = {"folder": folder}
    exec(SWEEP, names)
    names["result"].write_scores(folder)
    for name in ("scores.csv", "runs.csv"):  # the second has each run's processor time
        assert (folder / name).read_text() == (stored / "sweep" / name).read_text()
    assert names["result"].array("rank_histogram", ens_size=8).shape == (3, 9)


def test_a_reproduction_opens_without_running_again(stored, tmp_path, dart_py, monkeypatch):
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda figure, path, **_: path.touch())
    shutil.copytree(stored / "reproduction", tmp_path / "out", ignore=shutil.ignore_patterns("*.csv", "*.txt"))
    status, printed, error = dart_py(tmp_path, *REPRODUCTION, "out")
    assert status == 0 and "4 of the 4 runs" in printed and "2 of the 2 runs" in printed, error
    for name in ("scores.csv", "summary.txt"):
        expected = (stored / "reproduction" / name).read_text()
        expected = re.sub(r"(?m)^(Held|Did not hold):", "Not judged:", expected)  # it is a quick run
        assert (tmp_path / "out" / name).read_text() == expected


def test_a_papers_own_measures_belong_to_the_release(stored, tmp_path):
    names = {"folder": shutil.copytree(stored / "papers_sweep", tmp_path / "sweep")}
    code = PAPERS_SWEEP.replace("PAPERS", "dart_py.experiments.papers")
    exec(code, names)
    (run,) = (stored / "papers_sweep/runs").glob("*.npz")
    with np.load(run) as arrays:
        assert np.array_equal(names["result"].array("last_inflation"), arrays["arrays.last_inflation"])
        assert names["result"].cpu_seconds == json.loads(str(arrays["facts"]))["cpu_seconds"]
    with pytest.raises(DartError, match="the measures changed"):
        exec(code.replace("time_mean_maps, last", "last"), names)
