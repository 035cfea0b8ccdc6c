"""A user's own type and operator, starting from the example in docs/observation_types.md."""

import io
import re
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
from mpi.test_ranks import mpiexec
from netCDF4 import Dataset

from dart_py import DartError, Experiment, sweep
from dart_py.filter import Filter
from dart_py.model.loading import load_model
from dart_py.namelist import Namelist
from dart_py.obs_sequence.files import read_obs_seq
from dart_py.work_directory.truth_stamp import why_truth_is_needed

MANUAL = (Path(__file__).parents[2] / "docs" / "observation_types.md").read_text()
EXAMPLE, FROM_PYTHON = re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL)
GROUPS = re.search(r"    &own_operators_nml.*?&obs_kind_nml.*?/\n", MANUAL, re.DOTALL)[0]
SCALED = """
from dart_py import ForwardOperator, Group


class Scaled(ForwardOperator):
    types, reads = {"SCALED": "QTY_STATE_VARIABLE"}, ("QTY_STATE_VARIABLE",)
    metadata_names = ("gain", "offset")

    class Settings(Group, name="obs_def_scaled_nml"):
        bias: float = 0.0

    def compute(self, members):
        gain, offset = self.metadata.T
        members.fail(gain == 0, status=7)
        return gain * members.interpolate("QTY_STATE_VARIABLE") + offset + self.settings.bias
"""


@pytest.fixture
def folder(tmp_path, dart_py):
    folder = tmp_path / "work"
    assert dart_py(tmp_path, "init", "lorenz_96", "work", "--cycles", 4)[0] == 0
    others = re.sub(r"(?ms)^&(obs_kind|own_operators)_nml.*?^\s*/", "", (folder / "input.nml").read_text())
    (folder / "input.nml").write_text(others + GROUPS)
    (folder / "difference.py").write_text(EXAMPLE)
    network = ["network", "--regular", 10, "--type", "STATE_DIFFERENCE", "--count", 4, "-o", "obs_seq.in"]
    status, _, errors = dart_py(folder, *network)
    assert (status, "warning" in errors) == (0, False), errors
    return folder


def test_the_manuals_example_in_a_work_directory_and_on_two_ranks(folder, dart_py, tmp_path):
    assert len(EXAMPLE.splitlines()) < 30
    for program in ("check", "model_mod_check", "perfect_model_obs"):
        status, out, errors = dart_py(folder, program)
        assert status == 0, out + errors
    with Dataset(folder / "true_state.nc") as file:
        truth = file["state"][:, 0]
    differences = (np.roll(truth, -1, axis=1) - truth)[:, ::4].ravel()
    expected = np.where(np.abs(differences) > 15, -888888, differences)
    np.testing.assert_allclose(read_obs_seq(folder / "obs_seq.out").copies[:, 1], expected, atol=1e-12)
    other = shutil.copytree(folder, tmp_path / "other")
    assert dart_py(folder, "filter")[0] == 0
    assert (read_obs_seq(folder / "obs_seq.final").qc[:, -1] == 0).sum() > 30
    assert mpiexec(2, "-m", "dart_py", "filter", cwd=other).returncode == 0
    assert (other / "obs_seq.final").read_bytes() == (folder / "obs_seq.final").read_bytes()


def test_the_manuals_example_from_python_and_in_a_sweep():
    names = {}
    exec(EXAMPLE + FROM_PYTHON, names)
    rmse = names["result"].scores().rmse
    assert rmse.sel(stage="posterior") < rmse.sel(stage="prior")
    swept = sweep(names["experiment"], {"cutoff": [0.1, 0.2]}, workers=1, progress=False)
    assert np.isfinite(swept.scores.prior_rmse).all()


def test_an_edit_of_the_operator_renews_the_truth_and_is_noticed_by_a_sweep(folder, dart_py, tmp_path):
    def swept():
        return sweep(Experiment.from_folder(folder), folder=tmp_path / "store", workers=1, progress=False)

    def why_a_new_truth():
        return why_truth_is_needed(Namelist.read(folder / "input.nml"), load_model("lorenz_96"))

    assert dart_py(folder, "perfect_model_obs")[0] == 0 and why_a_new_truth() is None
    swept()
    (folder / "difference.py").write_text(EXAMPLE.replace("return there - here", "return here - there"))
    assert "changed" in why_a_new_truth()
    with pytest.raises(DartError, match=r"difference\.py"):
        swept()


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ("return there - here", "return there - hear", 19, "NameError"),
        ("return there - here", "return (there - here)[0]", 15, r"shape \(10,\)"),
        ("return there - here", "there - here", 15, "returned nothing"),
        ("return there - here", "return np.sqrt(there - here)", 15, r"NaN.*members\.fail"),
        ("+ 0.025", "+ None", 13, "TypeError"),
        ('VARIABLE", self.east', 'VARIABLE", self.east[:3]', 17, "owners"),
        ('here = members.interpolate("QTY_STATE_VARIABLE")', 'here = members.interpolate("QTY_X")', 16, "`reads`"),
        ('("QTY_STATE_VARIABLE",)', '("QTY_STATE_VARIABLE")', 6, "tuple of quantities"),
        ('{"STATE_DIFFERENCE"', '{"state difference"', 6, "cannot name a type"),
        ("def compute", "def comptue", 6, "computes nothing"),
    ],
)
def test_a_mistake_is_one_error_at_its_line_and_changes_nothing(old, new, line, message, folder, dart_py):
    def contents():
        return {path.name: path.read_bytes() for path in folder.iterdir() if path.suffix in (".nc", ".final")}

    assert dart_py(folder, "perfect_model_obs")[0] == 0
    before = contents()
    (folder / "difference.py").write_text(EXAMPLE.replace(old, new, 1))
    for program in ("filter", "check"):
        status, out, errors = dart_py(folder, program)
        assert status == 1 and re.search(rf"difference\.py:{line}: .*{message}", out + errors), out + errors
        assert "Traceback" not in errors and contents() == before


def test_a_checkpoint_is_resumed_only_with_the_same_operator(folder, dart_py, monkeypatch):
    def interrupted(run, window, cycle=Filter.cycle):
        if window.cycle == 1:
            signal.raise_signal(signal.SIGINT)
        cycle(run, window)

    assert dart_py(folder, "perfect_model_obs")[0] == dart_py(folder, "filter")[0] == 0
    unbroken = (folder / "obs_seq.final").read_bytes()
    (folder / "obs_seq.final").unlink()
    monkeypatch.setattr(Filter, "cycle", interrupted)
    assert dart_py(folder, "filter")[0] != 0
    (folder / "difference.py").write_text(EXAMPLE.replace("0.025", "0.05"))
    status, _, errors = dart_py(folder, "filter", "--resume")
    assert status == 1 and "difference.py" in errors
    (folder / "difference.py").write_text(EXAMPLE)
    assert "Resuming after cycle 2" in dart_py(folder, "filter", "--resume")[1]
    assert (folder / "obs_seq.final").read_bytes() == unbroken


@pytest.mark.parametrize("binary", [".false.", ".true."])
def test_metadata_and_a_group_of_its_own(binary, folder, dart_py, monkeypatch):
    (folder / "difference.py").write_text(SCALED)
    changes = ["obs_kind.assimilate_these_obs_types=SCALED", f"obs_sequence.write_binary_obs_sequence={binary}"]
    flags = [word for change in [*changes, "obs_def_scaled.bias=100"] for word in ("--set", change)]
    each = [f"0|SCALED|{gain}|{offset}|0.5|0 3600|1" for gain, offset in ((1, 0), (2, 3), (0, 0))]
    monkeypatch.setattr("sys.stdin", io.StringIO("|".join(["3|0|0", *each, "obs_seq.in"]).replace("|", "\n")))
    for program in ("create_obs_sequence", "perfect_model_obs", "filter"):
        status, _, errors = dart_py(folder, program, *flags)
        assert status == 0, errors
    final = read_obs_seq(folder / "obs_seq.final")
    assert final.metadata_table(slice(None)).tolist() == [[1, 0], [2, 3], [0, 0]]
    assert final.copies[1, 1] == pytest.approx(2 * (final.copies[0, 1] - 100) + 103)
    assert final.qc.tolist() == [[0, 0], [0, 0], [1007, 6]]
