"""A folder that `init` made finds its model after a move, and every way to run one reports all its mistakes."""

import pytest
from work_directory.folders import MODEL, NAMELIST

from dart_py import DartError, Experiment


@pytest.fixture
def project(tmp_path, dart_py):
    (tmp_path / "project/mine").mkdir(parents=True)
    (tmp_path / "project/mine/model_mod.py").write_text(
        MODEL + "\n    def initial_state(self):\n        return np.arange(8.0)\n"
    )
    status, _, error = dart_py(tmp_path / "project", "init", "./mine", "work", "--cycles", 2)
    assert status == 0, error
    return tmp_path / "project"


def test_a_folder_moves_alone_or_with_its_model(project, tmp_path, dart_py):
    alone = (project / "work").rename(tmp_path / "alone")
    assert dart_py(alone, "perfect_model_obs")[0] == 0
    alone.rename(project / "work")
    assert dart_py(project.rename(tmp_path / "together") / "work", "perfect_model_obs")[0] == 0


def test_a_mistyped_path_does_not_lead_to_the_former_model(project, dart_py):
    status, _, error = dart_py(project / "work", "perfect_model_obs", "--set", "dart_py_nml.model='../other'")
    assert status == 1 and "there is no model '../other'" in error


@pytest.mark.parametrize("first", ["dart_py_nml", "model_nml", "cov_cutoff_nml"])
def test_experiments_and_sweeps_report_the_mistakes_of_all_groups(work, dart_py, first):
    (work / "input.nml").write_text(
        f"{NAMELIST}&{first} one = 1 /\n&assim_tools_nml two = 2 /\n&obs_kind_nml three = 3 /"
    )
    with pytest.raises(DartError) as raised:
        Experiment.from_folder(work).run()
    status, _, error = dart_py(work, "sweep", ".", "--vary", "ens_size=4,6", "--workers", 1)
    assert status == 1
    for message in (str(raised.value), error):
        assert all(f"no entry '{name}'" in message for name in ("one", "two", "three")), message
