"""Under a real mpiexec: the same bits on any number of ranks and threads, and one message for any error."""

import contextlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from core.references import CASES, write_case
from netCDF4 import Dataset

from dart_py.ensemble_manager.patches import deal
from dart_py.obs_def.networks import random_sites
from dart_py.programs.common.cli import main

MPIEXEC = os.environ.get("DART_PY_TEST_MPIEXEC") or str(Path(sys.executable).with_name("mpiexec"))
PROGRAM = Path(__file__).with_name("ranks_program.py")
RANDOM_FILTER = "&filter_kind_nml\n filter_kind = 'ENKF'\n/\n"


def mpiexec(ranks, *arguments, threads=1, cwd=None):
    command = [*MPIEXEC.split(), "-n", str(ranks), sys.executable, *map(str, arguments)]
    environment = os.environ | {"DART_PY_THREADS": str(threads)}
    return subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True, timeout=240, check=False)


def run_in(folder, *arguments):
    with contextlib.chdir(folder):
        assert main(list(arguments)) == 0


def contents(folder):
    found = {"obs_seq.final": (folder / "obs_seq.final").read_bytes()}
    for file in folder.glob("*.nc"):
        with Dataset(file) as dataset:
            dataset.set_auto_mask(False)
            found |= {f"{file.name}:{name}": variable[...].tobytes() for name, variable in dataset.variables.items()}
    return found


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    """Work directories with their observations made, and what one process makes of each."""
    root = tmp_path_factory.mktemp("inputs")
    for name, changes, sites in [
        ("random", CASES["random"], 600),
        ("groups", CASES["groups"], 2),
        ("perturbed", CASES["perturbed"], 7),
    ]:
        (root / name).mkdir()
        write_case(root / name, changes, sites)
    with (root / "random/input.nml").open("a") as namelist:
        namelist.write(RANDOM_FILTER)
    run_in(root, "init", "lorenz_63", "tiny", "--cycles", "3", "--set", "filter_nml.ens_size=2")
    run_in(root, "init", "cam-fv", "cam")
    for folder in root.iterdir():
        run_in(folder, "perfect_model_obs")
    alone = shutil.copytree(root, tmp_path_factory.mktemp("alone"), dirs_exist_ok=True)
    for folder in alone.iterdir():
        run_in(folder, "filter")
    return root, {folder.name: contents(folder) for folder in alone.iterdir()}


@pytest.mark.parametrize(("ranks", "threads"), [(1, 1), (2, 2), (3, 1), (5, 1)])
def test_every_output_has_the_same_bits(ranks, threads, folders, tmp_path):
    """Five ranks are more than `tiny` has members, variables or observations."""
    inputs, expected = folders
    shutil.copytree(inputs, tmp_path, dirs_exist_ok=True)
    done = mpiexec(ranks, PROGRAM, *sorted(tmp_path.iterdir()), threads=threads)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count(f"Ranks: {ranks}. Threads for each: {threads}.") == len(expected)
    for name, files in expected.items():
        found = contents(tmp_path / name)
        assert found.keys() == files.keys()
        assert [key for key in files if found[key] != files[key]] == [], name


@pytest.mark.parametrize("fault", ["on one rank", "on every rank"])
def test_an_error_ends_the_job_with_one_message(fault, folders, tmp_path):
    shutil.copytree(folders[0] / "cam", tmp_path, dirs_exist_ok=True)
    spoiled = tmp_path / ("member_0002.nc" if fault == "on one rank" else "obs_seq.out")
    spoiled.write_text("nonsense")
    before = {file.name: file.read_bytes() for file in tmp_path.iterdir()}
    done = mpiexec(3, "-m", "dart_py", "filter", cwd=tmp_path)
    assert done.returncode != 0
    assert done.stderr.count(f"error: {spoiled.name}") == done.stderr.count("error: ") == 1
    assert "Traceback" not in done.stderr
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == before


@pytest.mark.parametrize("ranks", [2, 7, 1000])
def test_places_are_dealt_evenly(ranks):
    counts = np.bincount(deal(random_sites(100_000, on_sphere=True), ranks), minlength=ranks)
    assert counts.max() - counts.min() <= 16
