"""cam-se against Fortran DART, against closed forms, and with files that do not fit."""

import netCDF4
import numpy as np
import pytest
from mesh_cases import CASES, check_against_fortran, open_model, prepare, read_file, write_namelist

from dart_py.location import Vertical
from dart_py.model import synthetic_meshes as made_up
from dart_py.model.horizontal import ColumnSet
from dart_py.state_io.reading import read_state

CASE = "camse_dry"


@pytest.fixture
def groups(tmp_path):
    return prepare(CASE, tmp_path)


@pytest.mark.parametrize("case", [case for case in CASES if case.startswith("camse")])
def test_it_gives_fortrans_numbers(case, tmp_path, dart_py):
    check_against_fortran(case, tmp_path, dart_py, 1e-6)  # a bearing in single precision may round the other way


def test_dry_air_lies_on_the_hybrid_levels(tmp_path, groups):
    model = open_model(CASE, tmp_path)
    state, domain, levels = read_state(tmp_path / "truth.nc", model), model.domains[0], model.levels

    def pressures(columns):
        return levels.values(domain.columns(state, ColumnSet(domain.grid, np.array(columns))), Vertical.PRESSURE)

    hybrid = levels.a[:, None] + levels.b[:, None] * state[model.slices["PS"]][[3, 50]]
    assert np.abs(pressures([3, 50]) - hybrid).max() > 10.0
    np.testing.assert_array_equal(pressures([3, 50])[:, :1], pressures([3]))
    for name in ("Q", "CLDLIQ", "CLDICE"):
        state[model.slices[name]] = 0.0
    np.testing.assert_allclose(pressures([3, 50]), hybrid)


def test_fortrans_copy_of_the_mapping_is_preferred(tmp_path, groups):
    dimensions, corners = read_file(tmp_path / "SEMapping.nc")["element_corners"]
    made_up.write_variables(tmp_path / "SEMapping_cs_grid.nc", {"corners": (dimensions, corners[:, ::-1])})
    np.testing.assert_array_equal(open_model(CASE, tmp_path).domains[0].grid.corners, corners.T[::-1] - 1)


@pytest.mark.parametrize(
    ("fault", "message"),
    [("size", "does not join"), ("order", "does not join"), ("member", "another grid"), ("water", "QTY_CLOUD_ICE")],
)
def test_what_does_not_fit_is_refused(tmp_path, groups, dart_py, fault, message):
    assert dart_py(tmp_path, "perfect_model_obs")[0] == 0
    if fault == "water":
        del groups["model"]["state_variables"][25:30]
        write_namelist(tmp_path, groups)
    elif fault == "member":
        with netCDF4.Dataset(tmp_path / "member_0002.nc", "r+") as member:
            member["lat"][:] = member["lat"][::-1]
    else:
        nodes, corners = made_up.cubed_sphere(3 if fault == "size" else 2)
        corners = np.random.default_rng(0).permutation(len(nodes))[corners]
        made_up.write_variables(tmp_path / "SEMapping.nc", {"element_corners": (("n", "m"), corners.T + 1)})
    status, _, errors = dart_py(tmp_path, "filter")
    assert status != 0
    assert message in errors
    assert not list(tmp_path.glob("updated_*"))
