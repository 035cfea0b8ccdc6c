"""The gridded model against scipy's interpolation and closed forms."""

import itertools
import shutil
from datetime import datetime

import netCDF4
import numpy as np
import pytest
import xarray as xr
from scipy.interpolate import RegularGridInterpolator

from dart_py.ensemble_manager.ranks import Ranks
from dart_py.location import Locations, Vertical
from dart_py.model.loading import load_model, model_folder
from dart_py.namelist import Namelist
from dart_py.obs_def.networks import at_times, network
from dart_py.obs_sequence.files import read_obs_seq, write_obs_seq
from dart_py.state_io.reading import read_state, read_time
from dart_py.utilities import dart_time
from dart_py.utilities.errors import DartError
from dart_py.work_directory.run_filter import run_filter
from dart_py.work_directory.run_truth import run_truth

LON, LAT, HPA = np.array([-20.0, -5, 0, 12, 40]), np.array([10.0, 30, 35, 60]), np.array([200.0, 500, 850])
T = "QTY_TEMPERATURE"


def sample(lon=LON, lat=LAT, levels=HPA, units="hPa", seed=0):
    rng = np.random.default_rng(seed)
    coordinates = {
        "x": ("x", lon, {"units": "degrees_east"}),
        "y": ("y", lat, {"standard_name": "latitude"}),
        "k": ("k", levels, {"units": units, "axis": "Z"}),
    }
    variables = {
        "t": (("k", "y", "x"), rng.normal(size=(len(levels), len(lat), len(lon)))),
        "t2m": (("y", "x"), rng.normal(size=(len(lat), len(lon)))),
    }
    return xr.Dataset(variables, coordinates)


def table(**quantities):
    return tuple(word for name, quantity in quantities.items() for word in (name, quantity, "NA", "NA", "UPDATE"))


def places(lon, lat, vertical=0.0, kind=Vertical.SURFACE):
    return Locations.on_sphere(np.radians(np.mod(lon, 360)), np.radians(lat), vertical, kind)


@pytest.fixture
def build(tmp_path):
    def build(dataset, **entries):
        dataset.to_netcdf(tmp_path / "template.nc")
        entries = {"state_variables": table(t=T, t2m=T)} | entries
        return load_model("gridded")(Namelist({"model_nml": entries}, tmp_path))

    return build


def observe(model, locations, quantity=T):
    return model.interpolator(quantity, locations)(read_state(model.namelist.folder / "template.nc", model)[None])[0]


@pytest.mark.parametrize("order", list(itertools.permutations("kyx")))
@pytest.mark.parametrize("reversed_axes", ["", "y", "kyx"])
def test_any_order_and_direction_agrees_with_scipy_inside_and_fails_outside(order, reversed_axes, build):
    data, rng = sample(), np.random.default_rng(1)
    model = build(data.transpose(*order).isel(dict.fromkeys(reversed_axes, slice(None, None, -1))))
    points = rng.uniform([150e2, 5, -25], [900e2, 65, 45], (300, 3))
    expected = RegularGridInterpolator((HPA * 100, LAT, LON), data.t.values, bounds_error=False)(points)
    assert 100 < np.isfinite(expected).sum() < 250
    np.testing.assert_allclose(observe(model, places(*points.T[::-1], Vertical.PRESSURE)), expected, atol=1e-12)
    # Every variable, those on the edges too, is what is observed at its own location.
    np.testing.assert_allclose(
        observe(model, model.locations[:]), read_state(model.namelist.folder / "template.nc", model), atol=1e-12
    )


@pytest.mark.parametrize(
    "lon",
    [
        np.arange(0.0, 360, 30),
        np.arange(-180.0, 180, 30),
        np.arange(345.0, 0, -30),
        np.roll(np.arange(15.0, 360, 30), 4),
        np.array([0.0, 10, 50, 120, 200, 290]),
    ],
)
def test_a_global_grid_closes_at_its_seam(lon, build):
    data, where = sample(lon), np.linspace(0, 360, 145)
    expected = np.interp(where, lon, data.t2m.values[1], period=360)
    np.testing.assert_allclose(observe(build(data), places(where, LAT[1])), expected, atol=1e-12)


def test_a_repeated_last_meridian_is_read(build):
    lon = np.linspace(-180.0, 180, 7)
    data = sample(lon)
    np.testing.assert_allclose(
        observe(build(data), places([170, -170], LAT[0])), np.interp([170, -170], lon, data.t2m[0])
    )


@pytest.mark.parametrize("lon", [[170.0, 180, -170], [170.0, 180, 190], [350.0, 0, 10]])
def test_a_region_may_cross_the_date_line_or_greenwich(lon, build):
    data = sample(np.array(lon))
    values = observe(build(data), places(lon[0] + np.array([15, 25, -5, 180]), LAT[0]))
    np.testing.assert_allclose(values, [data.t2m[0, 1:].mean(), np.nan, np.nan, np.nan])


def test_the_last_row_of_a_global_grid_covers_its_polar_cap_but_that_of_a_band_does_not(build):
    data = sample(np.arange(0.0, 360, 90), np.array([-20.0, 15, 45, 75]))
    np.testing.assert_allclose(observe(build(data), places(90, [90, 80, -30])), [data.t2m[-1, 1]] * 2 + [np.nan])


@pytest.mark.parametrize(
    ("units", "entries", "kind", "target"),
    [
        ("Pa", {}, Vertical.PRESSURE, 350),
        ("millibars", {}, Vertical.PRESSURE, 35000),
        ("hPa", {"use_log_vertical_scale": True}, Vertical.PRESSURE, 100 * np.sqrt(200 * 500)),
        ("meters", {}, Vertical.HEIGHT, 350),
        ("km", {}, Vertical.HEIGHT, 350e3),
        ("", {"vertical_units": "hPa"}, Vertical.PRESSURE, 35000),
        ("hPa", {}, Vertical.LEVEL, 1.5),
        ("sigma", {}, Vertical.LEVEL, 1.5),
    ],
)
def test_halfway_between_two_levels(units, entries, kind, target, build):
    data = sample(units=units)
    assert observe(build(data, **entries), places(LON[1], LAT[2], target, kind)) == pytest.approx(
        data.t.values[:2, 2, 1].mean()
    )


def test_hybrid_levels_are_not_taken_for_pressures(build, caplog):
    data = sample()
    data.k.attrs["formula_terms"] = "a: hyam b: hybm p0: P0 ps: PS"
    assert np.isnan(observe(build(data), places(0, 30, 50000, Vertical.PRESSURE)))
    assert "whose vertical is pressure fail" in caplog.text


def test_a_surface_field_serves_other_verticals_only_if_its_quantity_is_of_the_surface(build):
    data, aloft = sample(), places(LON[0], LAT[0], 500.0, Vertical.HEIGHT)
    assert np.isnan(observe(build(data), aloft))
    model = build(data, state_variables=table(t2m="QTY_SURFACE_PRESSURE"))
    assert observe(model, aloft, "QTY_SURFACE_PRESSURE") == pytest.approx(data.t2m.values[0, 0])


def test_named_and_staggered_coordinates(build):
    data = xr.Dataset(
        {
            "u": (("n", "j", "iu"), np.arange(8.0).reshape(2, 2, 2)),
            "east": ("iu", [5.0, 15]),
            "north": ("j", [0.0, 10]),
            "h": (("j", "lon"), [[0.0, 1, 2], [0, 1, 2]]),
        },
        {"lon": [0.0, 10, 20]},
    )
    names = {"longitude_names": ("east",), "latitude_names": ("north",), "vertical_names": ("n",)}
    model = build(data, state_variables=table(u="QTY_U", h="QTY_H"), **names)
    assert observe(model, places(10, 5, 2, Vertical.LEVEL), "QTY_U") == pytest.approx(5.5)
    assert observe(model, places(15, 5), "QTY_H") == pytest.approx(1.5)


@pytest.mark.parametrize(
    ("units", "entries", "expected"),
    [
        ("hPa", {}, [85000, 35000, 7, np.nan]),
        ("hPa", {"surface_level": 2}, [50000, 35000, 7, np.nan]),
        ("m", {}, [200, 350, np.nan, 9]),
        ("1", {}, [3, 1.5, np.nan, np.nan]),
    ],
)
def test_localization_is_in_the_grids_own_vertical(units, entries, expected, build):
    model = build(sample(units=units), **entries)
    kinds = [Vertical.SURFACE, Vertical.LEVEL, Vertical.PRESSURE, Vertical.HEIGHT]
    converted = model.localize_observations(np.zeros(model.size), places(0, 30, [0, 1.5, 7, 9], kinds))
    np.testing.assert_allclose(converted.vertical, expected)
    assert model.localize_state(np.zeros(model.size), np.array([model.size - 1])).vertical == expected[0]


def test_each_variable_has_its_own_perturbation(build):
    model = build(sample(), perturbation_amplitudes=(0.0, 100.0))
    states = np.zeros((20, model.size))
    model.perturb(states, np.arange(20), 20, 1.0)
    assert not states[:, model.slices["t"]].any()
    assert states[:, model.slices["t2m"]].std() == pytest.approx(100, rel=0.1)


@pytest.mark.parametrize(
    ("time", "position", "unlimited"),
    [("time", 0, True), ("time", 1, False), ("valid_time", 0, False), ("valid_time", 0, True)],
)
def test_one_observation_gives_the_kalman_filters_mean(time, position, unlimited, tmp_path):
    date = datetime(2020, 3, 1, 6)
    members = [sample(seed=seed).expand_dims({time: [date]}, position) for seed in range(4)]
    for number, member in enumerate(members):
        member.to_netcdf(tmp_path / f"{number}.nc", unlimited_dims=[time] * unlimited)
    (tmp_path / "members.txt").write_text("0.nc\n1.nc\n2.nc\n3.nc\n")
    sequence = at_times(network(places(LON[1], LAT[2]), "MY_SENSOR", 0.5), [dart_time.from_date(date)])
    sequence.copy_names, sequence.copies = ["observation"], np.array([[2.0]])
    write_obs_seq(tmp_path / "obs_seq.out", sequence)
    lists = dict.fromkeys(("input_state_file_list", "output_state_file_list"), "members.txt")
    values = {
        "model_nml": {
            "template_file": "0.nc",
            "state_variables": table(t=T, t2m=T),
            "observation_types": ("my_sensor", T),
        },
        "filter_nml": {"ens_size": 4, "init_time_days": -1, "init_time_seconds": -1} | lists,
        "obs_kind_nml": {"assimilate_these_obs_types": ("MY_SENSOR",)},
        "assim_tools_nml": {"cutoff": 1e7},
    }
    namelist = Namelist(values, tmp_path)
    run_filter(namelist, "gridded", Ranks())

    prior = xr.concat(members, "member")
    observed = prior.t2m.isel({"x": 1, "y": 2, time: 0}, drop=True)
    gain = xr.cov(prior.t, observed, "member") / (observed.var(ddof=1) + 0.5)
    expected = prior.t.mean("member") + gain * (2.0 - observed.mean())
    with xr.open_dataset(tmp_path / "output_mean.nc") as mean:
        np.testing.assert_allclose(mean.t.squeeze(), expected.squeeze(), atol=1e-11)
        assert mean.k.values.tolist() == HPA.tolist()
    model = load_model("gridded")(namelist)
    assert {dart_time.to_date(read_time(tmp_path / name, model)) for name in ("0.nc", "output_mean.nc")} == {date}


def encoded(dataset, **encoding):
    dataset.t.encoding = encoding
    return dataset


@pytest.mark.parametrize("encoding", [{}, {"_FillValue": -999.0}, {"_FillValue": None, "missing_value": 1e20}])
def test_land_stays_missing_and_only_observations_beside_it_fail(encoding, tmp_path):
    members = [sample(seed=seed).where(lambda data: data.x > LON[0]) for seed in range(4)]
    for number, member in enumerate(members):
        encoded(member, **encoding).to_netcdf(tmp_path / f"{number}.nc")
    (tmp_path / "members.txt").write_text("0.nc\n1.nc\n2.nc\n3.nc\n")
    sites = places([LON[2], LON[0] + 1], LAT[2], 500e2, Vertical.PRESSURE)
    sequence = at_times(network(sites, "RADIOSONDE_TEMPERATURE", 0.5), [0])
    sequence.copy_names, sequence.copies = ["observation"], np.full((2, 1), 2.0)
    write_obs_seq(tmp_path / "obs_seq.out", sequence)
    lists = dict.fromkeys(("input_state_file_list", "output_state_file_list"), "members.txt")
    values = {
        "model_nml": {"template_file": "0.nc", "state_variables": table(t=T)},
        "filter_nml": {"ens_size": 4, "init_time_days": 0, "init_time_seconds": 0} | lists,
        "obs_kind_nml": {"assimilate_these_obs_types": ("RADIOSONDE_TEMPERATURE",)},
        "assim_tools_nml": {"cutoff": 1e7},
    }
    run_filter(Namelist(values, tmp_path), "gridded", Ranks())

    assert read_obs_seq(tmp_path / "obs_seq.final").qc[:, -1].tolist() == [0, 4]
    prior = xr.concat(members, "member").t
    observed = prior.isel(x=2, y=2, k=1, drop=True)
    gain = xr.cov(prior, observed, "member") / (observed.var(ddof=1) + 0.5)
    posterior = xr.concat([xr.load_dataset(tmp_path / f"{number}.nc").t for number in range(4)], "member")
    expected = prior.mean("member") + gain * (2.0 - observed.mean())
    np.testing.assert_allclose(posterior.mean("member", skipna=False), expected, atol=1e-11)
    assert np.isnan(posterior.isel(x=0)).all()


def test_verticals_of_two_kinds_cannot_be_localized_together(build):
    data = (
        sample()
        .assign(s=(("depth", "y", "x"), np.zeros((2, 4, 5))))
        .assign_coords(depth=("depth", [1, 2], {"units": "m"}))
    )
    model = build(data, state_variables=table(t=T, s="QTY_SALINITY"))
    assert set(model.localize_state(np.zeros(model.size), np.arange(model.size)).which_vertical) == {2, 3}
    with pytest.raises(DartError, match="t and s have different kinds of vertical"):
        model.localize_observations(np.zeros(model.size), places(0, 30))


@pytest.mark.parametrize(
    ("dataset", "entries", "message"),
    [
        (encoded(sample(), dtype="i2", scale_factor=0.01, _FillValue=-9999), {}, "t is packed"),
        (sample().astype("i4"), {}, "t is of type int32"),
        (sample().expand_dims(band=2), {}, "the dimension 'band' of t is not known"),
        (
            sample().assign_coords(x=("x", LON, {"standard_name": "grid_longitude"})),
            {"longitude_names": ("x",)},
            "rotated",
        ),
        (sample().isel(x=0), {}, "t has no longitude"),
        (sample(lat=np.array([0.0, 20, 10])), {}, "'y' must hold latitudes in degrees"),
        (sample(lat=np.array([0.0, 100])), {}, "'y' must hold latitudes in degrees"),
        (sample(levels=np.array([1.0, 1.0])), {}, "'k' needs values that rise or fall"),
        (sample(levels=np.array([0.0, 1.0])), {"use_log_vertical_scale": True}, "pressure of zero"),
        (sample(), {"longitude_names": ("t2m",)}, "'t2m' is not one-dimensional"),
        (sample(), {"latitude_names": ("yy",)}, "no variable 'yy'"),
        (sample(), {"surface_level": 4}, "'k' has 3 levels"),
        (sample(), {"observation_types": ("MINE",)}, "followed by its quantity"),
        (sample(), {"observation_types": ("MINE", "QTY_SALINITY")}, "the state has no QTY_SALINITY"),
        (sample(), {"observation_types": ("MY TYPE", T)}, "is not a name"),
        (sample(), {"perturbation_amplitudes": (1.0,)}, "one number for each"),
        (sample(), {"state_variables": ()}, "the state is empty"),
    ],
)
def test_what_cannot_be_honoured_is_refused(dataset, entries, message, build):
    with pytest.raises(DartError, match=message):
        build(dataset, **entries)


@pytest.mark.parametrize(("name", "variable"), [("gridded", "t"), ("cam-fv", "T")])
def test_the_example_runs_and_moves_towards_the_truth(name, variable, tmp_path):
    model = load_model(name)
    model.write_example(tmp_path)
    namelist = Namelist.read(shutil.copy(model_folder(model) / "input.nml", tmp_path))
    run_truth(namelist, name)
    run_filter(namelist, name, Ranks())

    def read(file):
        with netCDF4.Dataset(tmp_path / file) as dataset:
            return dataset[variable][:]

    before, after = (
        np.sqrt(np.mean((read(f"{stage}_mean.nc") - read("truth.nc")) ** 2)) for stage in ("preassim", "output")
    )
    assert after < 0.7 * before
    assert (read_obs_seq(tmp_path / "obs_seq.final").qc[:, -1] == 0).mean() > 0.95
