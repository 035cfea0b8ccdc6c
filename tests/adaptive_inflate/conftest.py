import shutil

import pytest
from adaptive_inflate.cases import make_folder


@pytest.fixture(scope="session")
def inflation_example(tmp_path_factory):
    return make_folder(tmp_path_factory.mktemp("inflation") / "example")


@pytest.fixture
def work(inflation_example, tmp_path):
    return shutil.copytree(inflation_example, tmp_path / "work")
