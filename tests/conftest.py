import contextlib
import signal

import numpy as np
import pytest

from dart_py.programs.common.cli import main


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def dart_py(capsys):
    """Run a command in a folder, in this process. Returns (status, standard output, standard error)."""

    def run(folder, *arguments):
        capsys.readouterr()
        with contextlib.chdir(folder):
            status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run


def pytest_configure():
    """A shell starts a background job with Ctrl-C ignored, and some tests send one to dart-py."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
