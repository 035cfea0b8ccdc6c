"""bgrid_solo's grid, operators and files.

data/bgrid_state.npz holds what Fortran DART v11.21.1 gave for SETTINGS, rough_state and places.
"""

from pathlib import Path

import numpy as np
import pytest
from netCDF4 import Dataset

from dart_py.location import Locations, Vertical
from dart_py.model import Leg
from dart_py.model.loading import load_model
from dart_py.namelist import Namelist
from dart_py.utilities.errors import DartError
from dart_py.utilities.random_seq import new_stream, normals, uniforms

FORTRAN = Path(__file__).parent / "data" / "bgrid_state.npz"
SETTINGS = {
    "bgrid_cold_start_nml": {"nlon": 50, "nlat": 7, "nlev": 7, "equal_vert_spacing": False, "tref": 270.0},
    "gaussian_topog_nml": {"height": [1500.0], "olon": [10.0], "olat": [40.0], "wlon": [30.0], "wlat": [20.0]},
}
TYPES = [f"RADIOSONDE_{name}" for name in ("SURFACE_PRESSURE", "TEMPERATURE", "U_WIND_COMPONENT", "V_WIND_COMPONENT")]


def make(changes=None, folder=Path()):
    return load_model("bgrid_solo")(Namelist(SETTINGS, folder).with_values(changes or {}))


def rough_state(model):
    state = normals(new_stream(3), model.size)
    state[model.slices["ps"]] = 1e5 + 3000 * state[model.slices["ps"]]
    state[model.slices["t"]] += 260
    return state


def places():
    """On levels and at pressures, some outside the column; among them the poles and both sides of Greenwich."""
    x, y, z = uniforms(new_stream(4), 3 * 80).reshape(3, -1)
    x[:8], y[8:14] = [0, 0, 1e-3, 1e-3, 0.999, 0.999, 1, 1], [0, 0, 1, 1, 0.98, 0.02]
    z[15], z[17], z[19] = 0.01, 0.99, 0.92
    on_level = np.arange(80) % 2 == 0
    vertical = np.where(on_level, 0.6 + 6.8 * z, 1.05e5 * z)
    return Locations.on_sphere(2 * np.pi * x, np.pi * (y - 0.5), vertical, np.where(on_level, 1, 2))


def write_template(path, model, leading=("time", "member")):
    with Dataset(path, "w") as file:
        model.write_metadata(file)
        for name in leading:
            file.createDimension(name, 1)
        for field in model.fields:
            file.createVariable(field.name, "f4", (*leading, *field.dimensions)).units = f"units of {field.name}"


def test_coordinates_are_fortrans(tmp_path):
    write_template(tmp_path / "state.nc", make())
    with Dataset(tmp_path / "state.nc") as file:
        for name in ("TmpI", "TmpJ", "VelI", "VelJ", "lev"):
            np.testing.assert_allclose(file[name][:], np.load(FORTRAN)[name], rtol=0, atol=1e-12)


def test_cold_start_is_fortrans():
    model = make()
    state = model.initial_state()
    np.testing.assert_allclose(state[model.slices["ps"]], np.load(FORTRAN)["cold_ps"], rtol=1e-9)
    np.testing.assert_allclose(state[model.slices["t"]], 270, rtol=1e-10)
    assert not state[model.slices["u"].start :].any()


@pytest.mark.parametrize("obs_type", TYPES)
def test_operators_are_fortrans(obs_type):
    model, expected = make(), np.load(FORTRAN)[obs_type]
    assert 0 < np.isnan(expected).sum() < 20
    operator, state = model.forward_operator(obs_type, places(), list), rough_state(model)
    np.testing.assert_allclose(operator(state[None])[0], expected, rtol=1e-11, atol=1e-11)
    np.testing.assert_array_equal(operator(np.stack([0.9 * state, state]))[1], operator(state[None])[0])


def test_perturbations_are_fortrans_for_any_share_of_the_members():
    model = make()
    states = np.zeros((2, model.size))
    model.perturb(states, np.array([2, 0]), 3, 5.0)
    temperatures = states[:, model.slices["t"]]
    np.testing.assert_allclose(temperatures[:, ::50], np.load(FORTRAN)["perturbations"][[2, 0]], atol=1e-12)
    assert np.count_nonzero(states) == temperatures.size


def test_a_variable_is_what_is_observed_at_its_location_in_any_order():
    model = make({"model_nml.state_variables": ["v", "KIND_V_WIND_COMPONENT", "theta", "QTY_TEMPERATURE"]})
    state = normals(new_stream(1), model.size)[None]
    assert [field.name for field in model.fields] == ["v", "theta"]
    for field in model.fields:
        part = model.slices[field.name]
        observed = model.interpolator(field.quantity, model.locations[part])(state)
        np.testing.assert_allclose(observed, state[:, part], atol=1e-5)
    with pytest.raises(DartError, match="advancing the model needs QTY_SURFACE_PRESSURE"):
        model.advance(state, Leg(0, 1, np.arange(1)))
    with pytest.raises(DartError, match="need the surface pressure"):
        model.interpolator("QTY_TEMPERATURE", places())


def test_places_without_a_level_fail_and_heights_are_refused():
    model = make()
    nowhere = Locations.on_sphere(1.0, 0.5, [0.4, 7.5, 1e300, 3.0], [1, 1, 1, Vertical.SURFACE])
    assert np.isnan(model.interpolator("QTY_TEMPERATURE", nowhere)(rough_state(model)[None])).all()
    with pytest.raises(DartError, match="vertical coordinate 3"):
        model.interpolator("QTY_TEMPERATURE", Locations.on_sphere(1.0, 0.5, 500.0, Vertical.HEIGHT))


def test_every_listed_type_and_the_example_network_can_be_computed():
    model = make()
    state = rough_state(model)[None]
    for obs_type in model.observation_types:
        assert np.isfinite(model.forward_operator(obs_type, places()[::2], list)(state)).all()
    network = model.example_network()
    (obs_type,) = network.type_names.values()
    np.testing.assert_allclose(model.forward_operator(obs_type, network.locations, list)(state), 1e5, rtol=0.15)


def test_a_template_gives_its_layout_and_must_fit(tmp_path):
    write_template(tmp_path / "template.nc", make(), leading=("time",))
    template = {"model_nml.template_file": "template.nc"}
    field = make(template, tmp_path).fields[1]
    assert (field.leading_dimensions, field.dtype, field.attributes["units"]) == (("time",), "f4", "units of t")
    with pytest.raises(DartError, match=r"template.nc: 'ps' has the shape \(7, 50\).*\(8, 50\)"):
        make(template | {"bgrid_cold_start_nml.nlat": 8}, tmp_path)
    with pytest.raises(DartError, match="no variable 'T'"):
        make(template | {"model_nml.state_variables": ["T", "QTY_TEMPERATURE"]}, tmp_path)


@pytest.mark.parametrize(
    ("entry", "value"),
    [
        ("model_nml.state_variables", ["t"]),
        ("model_nml.state_variables", ["t", "QTY_TEMPERATURE", "u"]),
        ("model_nml.state_variables", ["q", "QTY_SPECIFIC_HUMIDITY"]),
        ("model_nml.state_variables", ["t", "QTY_TEMPERATURE", "t", "QTY_U_WIND_COMPONENT"]),
        ("model_nml.current_time", [1, 0, 0, 0]),
        ("bgrid_cold_start_nml.nlon", 25),
        ("bgrid_core_driver_nml.damp_scheme", 2),
        ("bgrid_core_driver_nml.slope_corr_temp", [0.25, 0.5, 0.75, 0.95]),
        ("bgrid_core_driver_nml.advec_order_wind", 3),
        ("gaussian_topog_nml.wlat", [0.0]),
        ("fms_nml.stack", 1),
    ],
)
def test_what_cannot_be_honoured_is_refused(entry, value):
    with pytest.raises(DartError, match=entry.replace(".", ".*")):
        make({entry: value})


@pytest.mark.parametrize("name", ["field_table", "INPUT/bgrid_prog_var.res", "DATA/navy_topography.data"])
def test_files_that_would_change_fortrans_model_are_refused(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).touch()
    with pytest.raises(DartError, match=Path(name).name):
        make(folder=tmp_path)


def test_a_grid_that_is_too_large_is_refused_before_it_is_made():
    with pytest.raises(DartError, match=r"nlon.*beyond the limit"):
        make({"bgrid_cold_start_nml": {"nlon": 7200, "nlat": 3600, "nlev": 500}})
