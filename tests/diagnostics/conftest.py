import pytest

from dart_py import Experiment
from dart_py.programs.common.cli import main


@pytest.fixture(scope="session")
def experiment():
    return Experiment("lorenz_96", cycles=300)


@pytest.fixture(scope="session")
def healthy(experiment):
    return experiment.run()


@pytest.fixture(scope="session")
def make_folder(tmp_path_factory):
    """A work directory in which the truth and the filter have run. `overrides` are for the filter alone."""

    def make(model, *options, overrides=(), name="work"):
        folder = tmp_path_factory.mktemp("run") / name
        assert main(["init", model, str(folder), *options]) == 0
        with pytest.MonkeyPatch.context() as patch:
            patch.chdir(folder)
            assert main(["perfect_model_obs"]) == 0
            assert main(["filter", *(f"--set={override}" for override in overrides)]) == 0
        return folder

    return make


@pytest.fixture(scope="session")
def circle_folder(make_folder):
    return make_folder("lorenz_96", "--cycles=120", "--set=filter_nml.inf_sd_lower_bound=0.1,0.1")


@pytest.fixture(scope="session")
def cam_folder(make_folder):
    return make_folder("cam-fv", overrides=["filter_nml.num_output_obs_members=20"])
