"""WRF's work directories: Fortran's results, namelists of older releases, and bad input."""

import datetime
import shutil
from dataclasses import replace
from pathlib import Path

import netCDF4
import numpy as np
import pytest

from dart_py.location import Locations, Vertical
from dart_py.model.loading import load_model
from dart_py.models.wrf import synthetic
from dart_py.models.wrf.synthetic import CORE, SONDE
from dart_py.namelist import Namelist
from dart_py.obs_sequence.files import read_obs_seq, write_obs_seq
from tests.models.wrf_cases import CASES, LAMBERT, MEMBERS, results, write_case, write_namelist

REFERENCES = Path(__file__).parent / "data" / "wrf_references.npz"
MEMBER = "member_d01_0002.nc"


@pytest.mark.parametrize("name", CASES)
def test_results_are_those_of_fortran(name, tmp_path, dart_py):
    write_case(tmp_path, name)
    for program in ("perfect_model_obs", "filter"):
        status, _, errors = dart_py(tmp_path, program)
        assert status == 0, errors
    with np.load(REFERENCES) as references:
        for key, values in results(tmp_path).items():
            tolerance = 1e-4 if key == "increments" else 1e-7  # the files are in single precision
            np.testing.assert_allclose(values, references[f"{name}.{key}"], rtol=tolerance, atol=1e-9, err_msg=key)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    synthetic.write_ensemble(folder, LAMBERT, (*CORE, "T", "T2"), MEMBERS, seed=1, in_place=True)
    network = synthetic.upper_air(LAMBERT, np.random.default_rng(0), 2, SONDE[:1], Vertical.HEIGHT)
    write_obs_seq(folder / "obs_seq.out", replace(network, copies=np.full((2, 1), 255.0), copy_names=["observation"]))
    write_namelist(folder, CORE, SONDE)
    return folder


@pytest.fixture
def work(original, tmp_path):
    return shutil.copytree(original, tmp_path / "work")


def model_in(folder):
    return load_model("wrf")(Namelist.read(folder / "input.nml"))


def truth_of(model, folder):
    with netCDF4.Dataset(folder / "wrfinput_d01") as file:
        return np.concatenate([np.ravel(file[field.name][0]) for field in model.fields], dtype=float)[None]


def rewrite_member(folder, grid=LAMBERT, date=synthetic.DATE):
    static = synthetic.static_fields(grid)
    synthetic.write_file(folder / MEMBER, grid, synthetic.member_fields(grid, static, 1, 2) | static, date)


def change_template(change):
    def spoil(folder):
        with netCDF4.Dataset(folder / "wrfinput_d01", "a") as file:
            change(file)

    return spoil


def change_namelist(old, new):
    return lambda folder: (folder / "input.nml").write_text((folder / "input.nml").read_text().replace(old, new))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda f: rewrite_member(f, replace(LAMBERT, centre=(-97.9, 36.0))), f"{MEMBER}: it is on another grid"),
        (lambda f: rewrite_member(f, replace(LAMBERT, nx=10)), f"{MEMBER}: "),
        (lambda f: rewrite_member(f, date=datetime.datetime(2022, 5, 24, 19)), f"{MEMBER}: it is at 2022-05-24 19"),
        (lambda f: (f / MEMBER).write_bytes((f / MEMBER).read_bytes()[:-900]), f"{MEMBER}: "),
        (change_namelist("num_domains = 1", "num_domains = 2"), "wrfinput_d02: there is no such file"),
        (change_template(lambda file: file.renameVariable("PHB", "OTHER")), "no variable 'PHB'"),
        (change_template(lambda file: file.setncattr("MAP_PROJ", 4)), "MAP_PROJ = 4, is not supported"),
        (change_template(lambda file: file.setncattr("USE_THETA_M", 1)), "use_theta_m = 0"),
        (change_template(lambda file: file.setncattr("DX", "wide")), "no number in the global attribute DX"),
        (change_namelist("'TYPE_U', ", ""), "the row of U must hold"),
        (change_namelist("'PH', ", "'T2', "), "needs PH"),
        (change_namelist("'0.0', 'NULL'", "'zero', 'NULL'"), "'zero' is not a bound for QVAPOR"),
    ],
)
def test_bad_input_gets_one_error_and_changes_no_file(spoil, message, work, dart_py):
    spoil(work)
    before = {path: path.read_bytes() for path in work.iterdir()}
    status, _, errors = dart_py(work, "filter")
    assert status == 1
    assert message in errors
    assert errors.count("error:") == 1
    assert all(path.read_bytes() == contents for path, contents in before.items())
    assert not (work / "obs_seq.final").exists()


def test_an_old_namelist_updates_t_in_place_and_says_so(work, original, dart_py):
    write_namelist(work, [name.replace("THM", "T") for name in CORE], SONDE, assim_tools={"filter_kind": 1})
    change_namelist("QTY_", "KIND_")(work)
    change_namelist("'TYPE_W', 'UPDATE'", "'TYPE_W', 'NO_COPY_BACK'")(work)
    status, output, errors = dart_py(work, "filter")
    assert status == 0
    assert "hybrid levels count as terrain-following" in output + errors
    with netCDF4.Dataset(work / MEMBER) as new, netCDF4.Dataset(original / MEMBER) as old:
        changed = {name for name in new.variables if not np.array_equal(new[name][:], old[name][:])}
    assert changed == {"U", "V", "PH", "T", "MU", "QVAPOR"}


@pytest.mark.parametrize(("theta", "reads_t2"), [("THM", True), ("T", False)])
def test_a_station_reads_the_first_level_in_older_releases(theta, reads_t2, work):
    write_namelist(work, [*(name.replace("THM", theta) for name in CORE), "T2"], SONDE)
    model, (lon, lat) = model_in(work), np.radians(LAMBERT.lon_lat(4.2, 3.7))

    def at(quantity, kind):
        return model.interpolator(quantity, Locations.on_sphere(lon, lat, 1.0, kind))(truth_of(model, work))[0, 0]

    expected = at("QTY_2M_TEMPERATURE", Vertical.SURFACE) if reads_t2 else at("QTY_TEMPERATURE", Vertical.LEVEL)
    assert at("QTY_TEMPERATURE", Vertical.SURFACE) == pytest.approx(expected, rel=1e-14)


def test_the_default_conversion_places_the_outermost_winds(work):
    write_namelist(work, CORE, SONDE, assim_tools={"convert_all_state_verticals_first": False})
    model = model_in(work)
    winds = np.arange(model.slices["V"].stop)
    heights = model.localize_state(truth_of(model, work)[0], winds).vertical
    write_namelist(work, CORE, SONDE)
    assert model.takes_increments(winds).all()
    np.testing.assert_allclose(
        heights, model_in(work).localize_state(truth_of(model, work)[0], winds).vertical, atol=250
    )


def test_perturbed_members_stay_within_each_range(work):
    write_namelist(work, CORE, SONDE, model={"allow_perturbed_ics": True})
    model = model_in(work)
    truth = truth_of(model, work)
    states = truth.repeat(2, axis=0)
    model.perturb(states, np.arange(2), 2, 0.2)
    for part in model.slices.values():
        assert truth[0, part].min() <= states[:, part].min() <= states[:, part].max() <= truth[0, part].max()
    assert np.std((states - truth)[:, model.slices["U"]]) == pytest.approx(
        0.005 * np.ptp(truth[0, model.slices["U"]]), rel=0.1
    )


def test_radar_without_its_variables_names_the_observation(work, dart_py):
    synthetic.write_network(
        work / "obs_seq.in", [synthetic.radar(LAMBERT, np.random.default_rng(0), 4, np.ones((8, 9)))]
    )
    write_namelist(work, CORE, ["DOPPLER_RADIAL_VELOCITY"])
    status, _, errors = dart_py(work, "perfect_model_obs")
    assert status == 1
    assert "obs_seq.in:" in errors
    assert "QTY_RAINWATER_MIXING_RATIO" in errors


@pytest.mark.parametrize("hemisphere", [1, -1])
def test_a_vortex_is_found_where_it_was_put(hemisphere, tmp_path, dart_py):
    grid = synthetic.Grid(synthetic.MERCATOR, 21, 21, 12, 20e3, (150.0, 20.0 * hemisphere), (20.0, 0.0), relief=0.0)
    static, (ci, cj) = synthetic.static_fields(grid), (11.2, 9.8)
    fields = synthetic.member_fields(grid, static, 1, 0)
    fields = {name: fields[name].mean(axis=(-2, -1), keepdims=True) + 0 * fields[name] for name in CORE}

    def bell(axes):
        i, j = grid.points(axes)
        return i - ci, j - cj, np.exp(0.5 - ((i - ci) ** 2 + (j - cj) ** 2) / 18)

    (_, north, u_bell), (east, _, v_bell) = bell("yX"), bell("Yx")  # the wind is 30 m/s at 3 cells from the centre
    fields["U"] = 0 * fields["U"] - hemisphere * 10 * north * u_bell
    fields["V"] = 0 * fields["V"] + hemisphere * 10 * east * v_bell
    fields["MU"] = -2000 * bell("yx")[2] / np.exp(0.5)
    synthetic.write_file(tmp_path / "wrfinput_d01", grid, fields | static)
    types = ["VORTEX_LON", "VORTEX_LAT", "VORTEX_WMAX", "VORTEX_PMIN"]
    near_and_far = np.array([[10.0, 10.0], [1.0, 19.0]])
    synthetic.write_network(
        tmp_path / "obs_seq.in", [synthetic.observe(grid, types, near_and_far, 0, Vertical.UNDEFINED)]
    )
    write_namelist(tmp_path, CORE, types, model={"center_search_half_length": 120e3, "circulation_radius": 50e3})
    assert dart_py(tmp_path, "perfect_model_obs")[0] == 0
    observed, model = read_obs_seq(tmp_path / "obs_seq.out"), model_in(tmp_path)
    lon, lat, wind, pressure = observed.copies[:4, 1]
    assert (lon, lat) == pytest.approx(grid.lon_lat(ci, cj), abs=0.02)
    assert wind == pytest.approx(30, rel=0.03)
    first_level = Locations.on_sphere(*np.radians(grid.lon_lat(ci, cj)), 1, Vertical.LEVEL)
    p, t, z = (
        model.interpolator(f"QTY_{name}", first_level)(truth_of(model, tmp_path))[0, 0]
        for name in ("PRESSURE", "TEMPERATURE", "GEOPOTENTIAL_HEIGHT")
    )
    assert pressure == pytest.approx(p * np.exp(9.81 * z / (287 * t)), abs=100)  # the hypsometric equation
    assert (observed.qc[6:, 0] == 1099).all()  # from afar, the extremes lie on the rim


def test_a_regional_lat_lon_grid_is_placed_by_its_coordinates(work):
    with netCDF4.Dataset(work / "wrfinput_d01", "a") as file:
        file.MAP_PROJ = 6
        for ending, axes in (("", "yx"), ("_U", "yX"), ("_V", "Yx")):
            i, j = np.broadcast_arrays(*LAMBERT.points(axes))
            file["XLONG" + ending][0], file["XLAT" + ending][0] = 0.25 * i - 1, 50 + 0.125 * j
        expected = file["U"][0, 2, 5, 1]
    model = model_in(work)
    place = Locations.on_sphere(*np.radians([359.25, 50 + 0.125 * 5.5]), 3, Vertical.LEVEL)
    assert model.interpolator("QTY_U_WIND_COMPONENT", place)(truth_of(model, work))[0, 0] == pytest.approx(expected)
