"""docs/adding_a_model.md, followed from an empty folder."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from datetime import datetime
from pathlib import Path
from textwrap import indent

import numpy as np
import pytest
import xarray as xr
from netCDF4 import Dataset

from dart_py.location import Locations, Vertical
from dart_py.obs_def.networks import at_times, network
from dart_py.obs_sequence.files import read_obs_seq, write_obs_seq
from dart_py.utilities import dart_time

GUIDE = (Path(__file__).parents[2] / "docs" / "adding_a_model.md").read_text(encoding="utf-8")
MPIEXEC = shutil.which("mpiexec", path=os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]))
needs_mpi = pytest.mark.skipif(MPIEXEC is None, reason="there is no mpiexec")


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", GUIDE, flags=re.DOTALL | re.MULTILINE)


MODEL, OCEAN, NOISE = blocks("python")
COMMANDS, SCRIPT = blocks("sh")
CHECK, INIT, RUN = (shlex.split(line)[1:] for line in COMMANDS.splitlines())


@pytest.fixture
def succeed(dart_py):
    def run(folder, *arguments):
        status, output, errors = dart_py(folder, *arguments)
        assert status == 0, output + errors
        return output

    return run


def write_model(folder, text=MODEL):
    (folder / "rossler").mkdir()
    (folder / "rossler" / "model_mod.py").write_text(text, encoding="utf-8")


def read(file, name):
    with Dataset(file) as dataset:
        return np.squeeze(dataset[name][:])


def error_and_climate(folder):
    truth, mean = read(folder / "true_state.nc", "state")[50:], read(folder / "analysis.nc", "state_mean")[50:]
    return np.sqrt(np.mean((mean - truth) ** 2)), np.sqrt(truth.var(axis=0).mean())


def on_ranks(count, folder, *arguments):
    command = [MPIEXEC, "-n", str(count), sys.executable, "-m", "dart_py", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=250, stdin=subprocess.DEVNULL)


def test_the_example_follows_its_truth(tmp_path, succeed):
    write_model(tmp_path)
    assert succeed(tmp_path, *CHECK).endswith("rossler passed.\n")
    succeed(tmp_path, *INIT)
    assert "QC 0: 600 observations" in succeed(tmp_path, *RUN)
    error, climate = error_and_climate(tmp_path / "experiment")
    assert error < 0.5 < climate / 5  # better than one observation


def test_the_ocean_on_a_grid_is_checked_and_analysed(tmp_path, succeed):
    rng, dimensions = np.random.default_rng(0), ("layer", "lat", "lon")
    members = rng.normal([10.0, 35.0, 20.0], 1.0, (4, 3, 3, 4, 3)).transpose(0, 4, 1, 2, 3)  # temp, salt and h
    members[..., 3] = np.nan
    for name, member in zip(("template", "b", "c", "d"), members, strict=True):
        fields = {field: (dimensions, values) for field, values in zip(("temp", "salt", "h"), member, strict=True)}
        coordinates = {"lon": [0, 1, 2, 3], "lat": [0, 1, 2], "time": [np.datetime64("1970-01-01", "ns")]}
        xr.Dataset(fields, coordinates).to_netcdf(tmp_path / f"{name}.nc")
    (tmp_path / "members.txt").write_text("template.nc\nb.nc\nc.nc\nd.nc\n")
    (tmp_path / "model_mod.py").write_text(OCEAN, encoding="utf-8")
    (tmp_path / "input.nml").write_text(
        blocks("fortran")[0] + "&filter_nml ens_size = 4, init_time_days = -1, init_time_seconds = -1,\n"
        "input_state_file_list = 'members.txt', output_state_file_list = 'members.txt' /\n"
        "&obs_kind_nml assimilate_these_obs_types = 'FLOAT_TEMPERATURE', 'FLOAT_DENSITY' /\n"
        "&location_nml horiz_dist_only = .false., vert_normalization_height = 50. /\n"
    )
    places = Locations.on_sphere(np.radians([1, 1, 2.5]), np.radians(1), [20, 0, 20], Vertical.HEIGHT)
    types = ["FLOAT_TEMPERATURE", "FLOAT_DENSITY", "FLOAT_TEMPERATURE"]
    sequence = at_times(network(places, types, 1.0), [dart_time.from_date(datetime(1970, 1, 1))])
    sequence.copy_names, sequence.copies = ["observation"], np.array([[11.0], [1027.0], [11.0]])
    write_obs_seq(tmp_path / "obs_seq.out", sequence)
    assert succeed(tmp_path, "model_mod_check").endswith("passed.\n")
    succeed(tmp_path, "filter")

    final, columns = read_obs_seq(tmp_path / "obs_seq.final"), members[..., 1, 1]
    temperature = np.mean([np.interp(20, h.cumsum() - h / 2, temp) for temp, _, h in columns])
    density = np.mean(1027 - 0.2 * (columns[:, 0, 0] - 10) + 0.8 * (columns[:, 1, 0] - 35))
    np.testing.assert_allclose(final.copies[:2, final.copy_names.index("prior ensemble mean")], [temperature, density])
    assert final.qc[:, -1].tolist() == [0, 0, 4]
    changes = np.abs(read(tmp_path / "b.nc", "temp") - members[1, 0])
    assert changes[2, :, :3].max() < 1e-12 < changes[0, :, :3].min()  # the third layer is out of reach


@needs_mpi
def test_a_model_with_noise_gives_the_same_numbers_on_three_ranks(tmp_path, succeed):
    write_model(tmp_path, f"{MODEL}\n{indent(NOISE, '    ')}".replace("0.05", "0.01"))
    assert succeed(tmp_path, *CHECK).endswith("rossler passed.\n")
    succeed(tmp_path, *INIT, "--cycles", 5)
    folder = tmp_path / "experiment"
    succeed(folder, "perfect_model_obs")
    succeed(folder, "filter")
    alone = (folder / "obs_seq.final").read_bytes()
    result = on_ranks(3, folder, "filter")
    assert "Ranks: 3" in result.stdout, result.stderr
    assert (result.returncode, (folder / "obs_seq.final").read_bytes()) == (0, alone)


def test_the_template_runs_with_its_own_copy(tmp_path, succeed):
    succeed(tmp_path, "init", "template", "mine", "--cycles", 100)
    succeed(tmp_path / "mine", "perfect_model_obs")
    succeed(tmp_path / "mine", "filter")
    error, climate = error_and_climate(tmp_path / "mine")
    assert error < 0.5 < climate / 2

    shutil.copytree(tmp_path / "mine", tmp_path / "edited")
    code = tmp_path / "edited" / "model_mod.py"
    code.write_text(code.read_text(encoding="utf-8") + "\nslope = None\n", "utf-8")
    with pytest.raises(AssertionError, match=r"edited.model_mod\.py:\d+: the model raised TypeError"):
        succeed(tmp_path / "edited", "perfect_model_obs")


def test_a_model_can_use_numba_and_the_files_beside_it(tmp_path, succeed):
    write_model(tmp_path, "from .fast import halved\n" + MODEL.replace("dt / 2", "halved(dt)"))
    (tmp_path / "rossler" / "fast.py").write_text("import numba\n@numba.njit\ndef halved(x):\n    return x / 2\n")
    assert succeed(tmp_path, *CHECK).endswith("rossler passed.\n")


@pytest.mark.parametrize("suffix", ["", ":Rossler"])
def test_an_installed_package_registers_its_model(tmp_path, succeed, monkeypatch, suffix):
    ((group, points),) = tomllib.loads(*blocks("toml"))["project"]["entry-points"].items()
    installed = {
        "my_package/__init__.py": "",
        "my_package/model_mod.py": MODEL,
        "my_package-1.0.dist-info/METADATA": "Metadata-Version: 2.1\nName: my-package\nVersion: 1.0\n",
        "my_package-1.0.dist-info/entry_points.txt": f"[{group}]\nrossler = {points['rossler']}{suffix}\n",
    }
    for name, text in installed.items():
        (tmp_path / "site" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "site" / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path / "site")
    assert succeed(tmp_path, *CHECK).endswith("rossler passed.\n")
    succeed(tmp_path, *INIT, "--cycles", 2)
    assert "Model: rossler, because &dart_py_nml names it" in succeed(tmp_path / "experiment", "perfect_model_obs")


# dx/dt = x by Euler's method, as null_model has it.
GROWTH = """#!/bin/sh
test "$1" = "$(cat broken 2> /dev/null)" && exit 1
awk 'NR == 1 {print; steps = ($1 + 86400 * $2) / 3600}
     NR == 2 {steps -= ($1 + 86400 * $2) / 3600}
     NR > 2 {x = $1; for (i = 0; i < steps; i++) x += 0.05 * x; printf "%.17g\\n", x}' "$1" > "$2"
"""


@needs_mpi
@pytest.mark.skipif(sys.platform == "win32", reason="the scripts are for sh")
def test_the_external_script_serves_two_ranks_and_a_failure_stops_them(tmp_path, succeed):
    succeed(
        tmp_path,
        "init",
        "null_model",
        ".",
        "--cycles",
        2,
        "--set=model_nml.noise_amplitude=0",
        "--set=filter_nml.ens_size=5",
    )
    for name, text in (("advance.sh", SCRIPT), ("my_model", GROWTH)):
        (tmp_path / name).write_text(text)
        (tmp_path / name).chmod(0o755)
    succeed(tmp_path, "perfect_model_obs")
    succeed(tmp_path, "filter")
    inside = read(tmp_path / "analysis.nc", "state")
    settings = ["filter_nml.async=2", "filter_nml.adv_ens_command=./advance.sh", "external_model_nml.state_format=text"]
    arguments = ["filter", *(f"--set={setting}" for setting in settings)]

    (tmp_path / "analysis.nc").unlink()
    result = on_ranks(2, tmp_path, *arguments)
    assert result.returncode == 0, result.stderr
    np.testing.assert_array_equal(read(tmp_path / "analysis.nc", "state"), inside)

    (tmp_path / "broken").write_text("assim_model_state_ic.0005")
    result = on_ranks(2, tmp_path, *arguments)
    assert result.returncode != 0
    assert result.stderr.count("the advance of member 5 to day 0, second 3600 failed") == 1, result.stderr
