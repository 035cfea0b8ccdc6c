import pytest
from work_directory.folders import make_work


@pytest.fixture
def work(tmp_path):
    return make_work(tmp_path / "work")
