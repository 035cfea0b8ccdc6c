"""dart-py compile."""

import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from dart_py.programs.common.cli import main

DEMO = Path(__file__).parents[2] / "work"

# Runs a command, and prints each kernel that it looked for. The usual cache serves them, so that the test is quick.
WATCHED = """
import sys
from dart_py.programs.common.cli import main
from dart_py.utilities.compiled.cache import KernelCache

load = KernelCache.load_overload

def watched(self, signature, context):
    from dart_py.utilities.compiled.cache import _compilation
    is_called_from_python, result = not _compilation.depth, load(self, signature, context)
    if is_called_from_python:
        with open(sys.argv[1], "a") as file:
            print(self.entry.name, "compiled" if result is None else "loaded", file=file)
    return result

KernelCache.load_overload = watched
sys.exit(main(sys.argv[2:]))
"""


def kernels_of(tmp_path, *command):
    log = tmp_path / f"{command[0]}.log"
    done = subprocess.run([sys.executable, "-c", WATCHED, log, *command], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return [tuple(line.split()) for line in log.read_text().splitlines()]


def contents(folder):
    return {file.name: hashlib.sha256(file.read_bytes()).digest() for file in folder.iterdir()}


@pytest.mark.parametrize("source", ["demo", "cam-fv"])
def test_after_it_a_run_compiles_nothing_and_the_folder_is_untouched(tmp_path, source):
    folder = tmp_path / "work"
    if source == "demo":
        folder.mkdir()
        for name in ("input.nml", "obs_seq.in", "filter_input.cdl", "perfect_input.cdl"):
            shutil.copy(DEMO / name, folder)
    else:
        assert main(["init", source, str(folder)]) == 0
    before = contents(folder)
    rehearsed = {name for name, _ in kernels_of(tmp_path, "compile", folder, "--workers", "2")}
    assert contents(folder) == before

    needed = kernels_of(tmp_path, "run", folder)
    assert len(needed) > 10
    assert {name for name, _ in needed} <= rehearsed
    assert {how for _, how in needed} == {"loaded"}


def test_an_external_model_is_never_started(tmp_path):
    assert main(["init", "lorenz_96", str(tmp_path), "--cycles", "3"]) == 0
    external = [
        f"--set={group}.{entry}"
        for group in ("filter_nml", "perfect_model_obs_nml")
        for entry in ("async=2", "adv_ens_command='false'")
    ]
    assert main(["compile", str(tmp_path), "--workers", "1", *external]) == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["lorenz96"], "Did you mean 'lorenz_96'"), (["lorenz_96", "--set", "ens_size=3"], "describe a work directory")],
)
def test_mistakes_are_explained(arguments, message, capsys):
    assert main(["compile", *arguments]) == 1
    assert message in capsys.readouterr().err


def test_it_refuses_to_compile_what_could_not_be_kept(tmp_path):
    (tmp_path / "file").touch()
    nowhere = dict.fromkeys(("DART_PY_CACHE", "XDG_CACHE_HOME"), str(tmp_path / "file"))
    command = [sys.executable, "-m", "dart_py", "compile", "lorenz_96"]
    done = subprocess.run(command, env=os.environ | nowhere, capture_output=True, text=True, check=False)
    assert done.returncode == 1 and "Set DART_PY_CACHE" in done.stderr
