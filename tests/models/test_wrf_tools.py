"""The programs of models/wrf, against Fortran DART where that is right, and against closed forms where it is not."""

import os
from dataclasses import replace
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import wrf_tool_cases as cases
from numpy.testing import assert_allclose, assert_array_equal

from dart_py.location import Vertical
from dart_py.models.wrf import synthetic
from dart_py.obs_sequence.files import read_obs_seq, write_obs_seq

FORTRAN = np.load(Path(__file__).parent / "data/wrf_tools.npz")
GRID = cases.GRIDS["lambert"]


@pytest.fixture
def run(tmp_path, dart_py, monkeypatch):
    def run(arguments, answers="", _=None):
        (tmp_path / "answers").write_text(answers)
        with (tmp_path / "answers").open() as stream:
            monkeypatch.setattr("sys.stdin", stream)
            return dart_py(tmp_path, *arguments)

    return run


def read(path, name):
    with netCDF4.Dataset(path) as file:
        return np.asarray(file[name][:], float)


def edit(path, name, change):
    with netCDF4.Dataset(path, "a") as file:
        file[name][:] = change(file[name][:])


@pytest.mark.parametrize("name", cases.CASES)
def test_a_tool_gives_fortrans_numbers(name, tmp_path, run):
    case = cases.CASES[name](tmp_path)
    assert run(*case)[0] == 0
    assert_allclose(cases.outcome(tmp_path / case[2]), FORTRAN[name], rtol=2e-7 if name == "add_noise" else 1e-11)


def test_boundaries_on_hybrid_levels_take_thm_and_each_levels_own_mass(tmp_path, run):
    case = cases.update_bc(tmp_path, replace(GRID, hybrid=True), names=(*cases.STATE, "THM"))
    (tmp_path / "wrfinput_mean").unlink()
    edit(state := tmp_path / "wrfinput_d01", "THM", lambda values: values + 1)
    with netCDF4.Dataset(state, "a") as file:
        for name, values in (("C1F", np.linspace(1, 0, 6)), ("C2F", np.linspace(0, 95000, 6))):
            file.createVariable(name, "f4", ("Time", "bottom_top_stag"))[0] = values
    os.link(tmp_path / "wrfbdy_d01", other_name := tmp_path / "wrfbdy_this")
    assert run(*case)[0] == 0
    mass = (read(state, "MU") + read(state, "MUB"))[0, 0]
    for stored, name, kind in (("T", "THM", "H"), ("PH", "PH", "F")):
        weight = read(state, f"C1{kind}").T * mass + read(state, f"C2{kind}").T
        assert_allclose(read(other_name, f"{stored}_BYS")[1, 0], read(state, name)[0, :, 0] * weight, rtol=2e-7)


@pytest.mark.parametrize("depth", [900.0, 2.0])
def test_noise_from_one_point_decays_exponentially_in_thm_and_t(depth, tmp_path, run):
    case = cases.add_noise(tmp_path, sizes=(9000, depth, 0, 0, 0, 5.0, 0, 0), names=(*cases.STATE, "THM"))
    (tmp_path / "refl_obs.txt").write_text("3 2 1 45.0\n")
    before = read(state := tmp_path / "wrfinput_d01", "THM")[0]
    assert run(*case)[0] == 0
    added, geopotential = read(state, "THM")[0] - before, read(state, "PHB")[0]
    heights = (geopotential[1:] + geopotential[:-1]) / 2 / 9.81
    cells = abs(np.arange(7) - 2) + abs(np.arange(6) - 1)[:, None]
    shape = np.exp(-cells / 3 - abs(heights - heights[0, 1, 2]) / depth)
    assert abs(added[0, 1, 2]) > 0.1
    assert_allclose(added[:2], added[0, 1, 2] * shape[:2], atol=1e-5)
    assert_array_equal(read(state, "T"), read(state, "THM"))


def test_a_lone_wind_component_makes_no_superob_and_a_report_on_a_height_stays(tmp_path, run):
    case = cases.preprocess(tmp_path, grid := cases.GRIDS["polar"], cases.SUPEROBS)
    for file in tmp_path.glob("obs_seq.*"):
        file.unlink()
    place = np.array([[5.0, 5.0]])
    parts = [
        synthetic.observe(grid, [name], place, 9000.0, kind)
        for name, kind in (("SAT_U_WIND_COMPONENT", Vertical.PRESSURE), ("AIRCRAFT_TEMPERATURE", Vertical.HEIGHT))
    ]
    write_obs_seq(tmp_path / "obs_seq.old", cases.with_values(parts, np.random.default_rng(0)))
    assert run(*case)[0] == 0
    kept = read_obs_seq(tmp_path / "obs_seq.new")
    assert (len(kept), kept.type_name(0), kept.locations.which_vertical[0]) == (1, "AIRCRAFT_TEMPERATURE", 3)


def truncate(path):
    path.write_bytes(path.read_bytes()[:-100])


FAULTS = [
    ("update_bc", lambda f: cases.update_bc(f, minutes=-1), "wrfbdy_d01: it covers"),
    ("update_bc", lambda f: cases.update_bc(f, minutes=360), "wrfbdy_d01: it covers"),
    ("update_bc", lambda f: truncate(f / "wrfbdy_d01"), "wrfbdy_d01: "),
    ("update_bc", lambda f: edit(f / "wrfinput_d01", "QRAIN", lambda q: q * np.nan), "wrfinput_d01: QRAIN has missing"),
    ("update_bc", lambda f: cases.write_state(f / "wrfinput_mean", GRID), "wrfinput_mean: it has no variable QRAIN"),
    ("update_bc", lambda f: cases.write_boundaries(f / "wrfbdy_d01", replace(GRID, nz=4), cases.STATE), "U_BXS has"),
    ("pert_bc", lambda f: cases.write_state(f / "wrfinput_next", GRID, minutes=170), "wrfinput_next: its time is"),
    ("pert_bc", lambda f: (f / "wrfinput_next").unlink(), "wrfinput_next: there is no such file"),
    ("add_noise", lambda f: (f / "refl_obs.txt").write_text("1 1 1 9\n8 1 1 9\n"), "refl_obs.txt:2: this point lies"),
    ("add_noise", lambda f: (f / "refl_obs.txt").write_text("1 1 x 9\n"), "refl_obs.txt:1: a line must"),
    ("grid_refl", lambda f: truncate(f / "obs_seq.out"), "obs_seq.out"),
    ("superobs", lambda f: truncate(f / "obs_seq.tc"), "obs_seq.tc"),
]


@pytest.mark.parametrize(("name", "spoil", "cause"), FAULTS)
def test_bad_input_gets_one_error_and_changes_no_file(name, spoil, cause, tmp_path, run):
    def files():
        return {f.name: f.read_bytes() for f in tmp_path.iterdir() if not f.name.startswith(("answers", "dart_log"))}

    case = cases.CASES[name](tmp_path)
    spoil(tmp_path)
    before, (status, _, error) = files(), run(*case)
    assert status == 1 and cause in error and error.count("\n") == 1
    assert files() == before


def test_link_provides_the_tools_in_a_folder_for_wrf(tmp_path, dart_py):
    (tmp_path / "input.nml").write_text("&model_nml\n default_state_variables = .true., num_domains = 1 /\n")
    assert dart_py(tmp_path, "link")[0] == 0
    assert all(os.access(tmp_path / name, os.X_OK) for name in ("update_wrf_bc", "wrf_dart_obs_preprocess"))
