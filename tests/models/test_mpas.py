"""mpas_atm against Fortran DART, against closed forms where it departs from DART, and with files that do not fit."""

import netCDF4
import numpy as np
import pytest
from mesh_cases import CASES, LEVELS, check_against_fortran, open_model, prepare, read_file, write_namelist

from dart_py.location import Locations, Vertical
from dart_py.state_io.reading import read_state

CASE = "mpas_height"


@pytest.fixture
def groups(tmp_path):
    return prepare(CASE, tmp_path)


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.glob("*.nc")}


@pytest.mark.parametrize("case", [case for case in CASES if case.startswith("mpas")])
def test_it_gives_fortrans_numbers(case, tmp_path, dart_py):
    check_against_fortran(case, tmp_path, dart_py, 1e-8)


def test_every_point_has_a_pressure_for_localization(tmp_path, groups):
    model = open_model(CASE, tmp_path, vert_localization_coord=2)
    state, file = read_state(tmp_path / "truth.nc", model), read_file(tmp_path / "truth.nc")
    places = model.localize_state(state, np.arange(model.size)).vertical
    found = {field.name: places[model.slices[field.name]].reshape(field.shape) for field in model.fields}
    theta, rho, qv = (file[name][1][0] for name in ("theta", "rho", "qv"))
    expected = 1e5 * (rho * theta * (287.0 + 461.6 * qv) / 1e5) ** 1.4
    np.testing.assert_allclose(found["theta"], expected)
    np.testing.assert_allclose(found["u"], expected[file["cellsOnEdge"][1] - 1].mean(axis=1))
    np.testing.assert_allclose(found["w"][:, [0, -1]], expected[:, [0, -1]])
    assert ((expected[:, 1:] < found["w"][:, 1:-1]) & (found["w"][:, 1:-1] < expected[:, :-1])).all()


def test_each_member_gets_its_own_edge_wind(tmp_path, groups):
    model = open_model(CASE, tmp_path, use_u_for_wind=True)
    states = np.tile(read_state(tmp_path / "truth.nc", model), (2, 1))
    states[1, model.slices["u"]] *= 2.0
    first, second = model.interpolator("QTY_U_WIND_COMPONENT", Locations.on_sphere([1, 2], 0.7, 5e4, 2))(states)
    assert (np.abs(first) > 1.0).all()
    np.testing.assert_allclose(second, 2.0 * first)


def test_a_height_is_above_the_ceiling_only_if_it_is_so_in_every_member(tmp_path, groups):
    model, unlimited = (open_model(CASE, tmp_path, highest_obs_pressure_mb=limit) for limit in (300.0, -1.0))
    states = np.array([read_state(tmp_path / f"member_000{number}.nc", model) for number in (1, 2, 3)])
    places = Locations.on_sphere(1.0, 0.3, np.arange(9200.0, 9700.0, 5.0), Vertical.HEIGHT)
    pressure, temperature = unlimited.interpolators(["QTY_PRESSURE", "QTY_TEMPERATURE"], places)(states)
    above = (pressure < 30000.0).sum(axis=0)
    assert {0, 1, 3} <= set(above)
    operator = model.forward_operator("AIRCRAFT_TEMPERATURE", places, list)
    by_member = np.vstack([operator.by_member(state[None]) for state in states])
    np.testing.assert_array_equal(operator.together(by_member), np.where(above == 3, np.nan, temperature))


def test_places_near_the_ground(tmp_path, groups):
    model = open_model(CASE, tmp_path, sfc_elev_max_diff=100.0, outside_grid_level_tolerance=0.25)
    state, cell = read_state(tmp_path / "truth.nc", model), 40
    theta = state[model.slices["theta"]].reshape(-1, LEVELS)[cell]
    (first, second), ground = model.levels.heights[cell, :2], model.levels.elevation[cell]

    def observed(values, kind):
        places = Locations.on_sphere(model.cells.lon[cell], model.cells.lat[cell], values, kind)
        return model.interpolator("QTY_POTENTIAL_TEMPERATURE", places)(state[None])[0]

    np.testing.assert_allclose(observed([ground + 99, ground + 101], Vertical.SURFACE), [theta[0], np.nan])
    below = first - np.array([0.2, 0.3]) * (second - first)
    np.testing.assert_allclose(observed(below, Vertical.HEIGHT), [1.2 * theta[0] - 0.2 * theta[1], np.nan])
    np.testing.assert_allclose(observed([1.0, 0.9], Vertical.LEVEL), [theta[0], np.nan])


def test_the_entries_of_v9_keep_their_meaning(tmp_path, groups, dart_py):
    groups["model"] = {"grid_definition_filename": "truth.nc", "model_analysis_filename": "member_0001.nc"}
    words = groups["mpas_vars"]["mpas_state_variables"]
    groups["mpas_vars"]["mpas_state_variables"] = [word.replace("QTY_", "KIND_") for word in words]
    write_namelist(tmp_path, groups)
    assert dart_py(tmp_path, "perfect_model_obs")[0] == 0


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("edgesOnCell", 9999, "numbers that the mesh cannot have"),
        ("edgesOnCell", 300, "disagree"),
        ("nEdgesOnCell", 20, "numbers that the mesh cannot have"),
        ("latCell", 45.0, "in radians"),
        ("zgrid", 0.0, "must rise"),
        ("zgrid", np.nan, "missing values"),
    ],
)
def test_a_broken_mesh_is_refused(tmp_path, groups, dart_py, name, value, message):
    with netCDF4.Dataset(tmp_path / "truth.nc", "r+") as truth:
        truth[name][0] = value
    status, _, errors = dart_py(tmp_path, "perfect_model_obs")
    assert status != 0
    assert "truth.nc" in errors
    assert message in errors


@pytest.mark.parametrize(("fault", "message"), [("mesh", "another mesh"), ("time", "one time"), ("bound", "'FAIL'")])
def test_a_failed_update_changes_nothing(tmp_path, groups, dart_py, fault, message):
    groups["mpas_vars"]["mpas_state_bounds"] = ["qv", "0.0", "NULL", "FAIL"]
    write_namelist(tmp_path, groups)
    for number in (1, 2, 3):
        (tmp_path / f"updated_000{number}.nc").write_bytes((tmp_path / "truth.nc").read_bytes())
    with netCDF4.Dataset(tmp_path / "updated_0003.nc", "r+") as last:
        name, index, value = {"mesh": ("latCell", 5, 0.0), "time": ("xtime", (0, 9), "7"), "bound": ("qv", 0, -1)}[
            fault
        ]
        last[name][index] = value
    before = contents(tmp_path)
    status, _, errors = dart_py(tmp_path, "update_mpas_states")
    assert status != 0
    assert message in errors
    assert contents(tmp_path) == before


def test_a_global_mesh_has_no_boundary_to_update(tmp_path, groups, dart_py):
    (tmp_path / "boundaries.txt").write_text((tmp_path / "inputs.txt").read_text())
    status, _, errors = dart_py(tmp_path, "update_bc")
    assert status != 0
    assert "no boundary zone" in errors
