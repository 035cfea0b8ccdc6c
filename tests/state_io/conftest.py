import pytest
from state_io.basin_folders import Folder


@pytest.fixture
def basins(tmp_path, dart_py):
    return lambda name="work", fill=None: Folder(tmp_path / name, dart_py, fill)
