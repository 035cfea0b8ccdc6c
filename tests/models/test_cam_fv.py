"""cam-fv against Fortran DART v11.21.1, and against closed forms where it departs from DART.

data/cam holds a made-up work directory. Its obs_seq.out is from DART's perfect_model_obs on cam_0000.nc, and
fortran.npz holds `results` of DART's filter for each of CASES.
"""

import shutil
from datetime import datetime
from pathlib import Path

import netCDF4
import numpy as np
import pytest

from dart_py.ensemble_manager.ranks import Ranks
from dart_py.location import Locations, Vertical
from dart_py.model.horizontal import ColumnSet
from dart_py.model.loading import load_model
from dart_py.namelist import Namelist
from dart_py.obs_sequence.files import read_obs_seq, write_obs_seq
from dart_py.state_io.reading import read_state
from dart_py.utilities import dart_time
from dart_py.utilities.arrays import MISSING
from dart_py.utilities.errors import DartError
from dart_py.work_directory.run_filter import run_filter

DATA = Path(__file__).parent / "data" / "cam"
LEVELS = 5
SCALE_HEIGHT = {"vertical_localization_coord": "SCALEHEIGHT", "use_log_vertical_scale": True}
CASES = {
    "pressure": {"model_nml": {"model_damping_ends_at_level": 2}},
    "scale_height": {
        "model_nml": SCALE_HEIGHT | {"no_obs_assim_above_level": 2},
        "location_nml": {"approximate_distance": True},
    },
    "normalized": {
        "model_nml": SCALE_HEIGHT | {"no_normalization_of_scale_heights": False, "model_damping_ends_at_level": 1}
    },
    "horizontal": {"location_nml": {"horiz_dist_only": True}},
    "height": {"model_nml": {"vertical_localization_coord": "HEIGHT", "model_damping_ends_at_level": 2}},
    "level": {"model_nml": {"vertical_localization_coord": "LEVEL", "model_damping_ends_at_level": 1}},
    "mean_mass": {"model_nml": {"use_variable_mean_mass": True, "using_chemistry": True}},
    "perturbed": {"filter_nml": {"perturb_from_single_instance": True}},
    "two_cycles": {"filter_nml": {"inf_flavor": (5, 2)}},
}
ONLY_VERTICAL = {"height": Vertical.HEIGHT, "level": Vertical.LEVEL}  # DART cannot convert others to these


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(DATA, tmp_path / "cam")


def open_cam(folder=DATA, **entries):
    return load_model("cam-fv")(Namelist.read(folder / "input.nml").with_values({"model_nml": entries}))


def truth_of(model):
    return read_state(DATA / "cam_0000.nc", model)


def profiles(model, state, kind):
    domain = model.domains[0]
    return model.levels.values(domain.columns(state, ColumnSet(domain.grid, np.arange(len(domain.grid)))), kind)


def results(case, folder, run):
    """The outcome of a case, whose analyses are made by run(folder, changes to the namelist)."""
    if case in ONLY_VERTICAL:
        sequence = read_obs_seq(folder / "obs_seq.out")
        write_obs_seq(folder / "obs_seq.out", sequence.take(sequence.locations.which_vertical == ONLY_VERTICAL[case]))
    run(folder, CASES[case])
    if case == "two_cycles":
        for file in folder.glob("output_*inf_*.nc"):
            file.rename(folder / file.name.replace("output", "input"))
        restart = dict.fromkeys(("inf_initial_from_restart", "inf_sd_initial_from_restart"), (True, True))
        run(folder, {"filter_nml": CASES[case]["filter_nml"] | restart})
    final = read_obs_seq(folder / "obs_seq.final")
    found = {"qc": final.qc[:, -1], "prior": final.copies[:, final.copy_names.index("prior ensemble mean")]}
    # DART localizes PS at the model's top in heights and levels.
    names = ("T", "US", "VS", "Q") if case in ONLY_VERTICAL else ("T", "US", "VS", "Q", "PS")
    for key, file in {"member": "cam_0002.nc", "inflation": "output_priorinf_mean.nc"}.items():
        with netCDF4.Dataset(folder / file) as dataset:
            found[key] = np.concatenate([dataset[name][:].filled().ravel()[::3] for name in names])
    return found


def run_here(folder, changes):
    run_filter(Namelist.read(folder / "input.nml").with_values(changes), "cam-fv", Ranks())


@pytest.mark.parametrize("case", CASES)
def test_analysis_is_fortrans(case, folder):
    with np.load(DATA / "fortran.npz") as expected:
        for key, values in results(case, folder, run_here).items():
            np.testing.assert_allclose(values, expected[f"{case}_{key}"], rtol=1e-9, atol=1e-11, err_msg=key)


def test_operators_and_their_failures_are_fortrans():
    model, sequence = open_cam(), read_obs_seq(DATA / "obs_seq.out")
    assert {1003, 1004, 1010, 1011} <= set(sequence.qc[:, 0])
    for number, name in sequence.type_names.items():
        rows = np.flatnonzero(sequence.types == number)
        values = model.forward_operator(name, sequence.locations[rows], list)(truth_of(model)[None])[0]
        np.testing.assert_allclose(np.nan_to_num(values, nan=MISSING), sequence.copies[rows, 1], rtol=1e-11)
        failed = rows[np.isnan(values)]
        np.testing.assert_array_equal(
            1000 + model.failure_codes(name, sequence.locations[failed]), sequence.qc[failed, 0]
        )


def test_a_members_values_do_not_depend_on_the_members_before_it():
    model, rng = open_cam(use_log_vertical_scale=True), np.random.default_rng(0)
    states = np.tile(truth_of(model), (3, 1))
    states[:, model.slices["PS"]] *= [[0.7], [1.2], [1.0]]
    pressures = np.append(rng.uniform(0, 1e5, 9000), profiles(model, states[2], Vertical.PRESSURE)[:, 0])
    lon, lat = (
        np.append(rng.uniform(0, 6.28, 9000), [0.0] * LEVELS),
        np.append(rng.uniform(-1.5, 1.5, 9000), [-np.pi / 2] * LEVELS),
    )
    places = Locations.on_sphere(lon, lat, pressures, Vertical.PRESSURE)
    together = model.interpolator("QTY_TEMPERATURE", places)(states)
    assert np.isfinite(together).mean() > 0.5
    for state, values in zip(states, together, strict=True):
        np.testing.assert_array_equal(model.interpolator("QTY_TEMPERATURE", places)(state[None])[0], values)


@pytest.mark.parametrize("ens_size", [5, 6])
def test_perturbations_do_not_depend_on_how_members_are_shared_out(ens_size):
    model = open_cam()
    together = np.zeros((ens_size, model.size))
    model.perturb(together, np.arange(ens_size), ens_size, 0.0)
    assert together[:, model.slices["T"]].std() == pytest.approx(0.5, rel=0.1)
    for member in range(ens_size):
        alone = np.zeros((1, model.size))
        model.perturb(alone, np.array([member]), ens_size, 0.0)
        np.testing.assert_array_equal(alone[0], together[member])


@pytest.mark.parametrize("coordinate", ["PRESSURE", "HEIGHT", "SCALEHEIGHT", "LEVEL"])
def test_an_observation_at_a_variable_is_localized_there_from_any_coordinate(coordinate):
    model = open_cam(vertical_localization_coord=coordinate)
    mean, shape = truth_of(model), model.fields[0].shape
    inner_levels = np.arange(model.fields[0].size).reshape(shape)[1:-1].ravel()
    variables = np.concatenate([inner_levels, np.arange(model.size)[model.slices["PS"]]])
    expected = model.localize_state(mean, variables).coordinates
    np.testing.assert_allclose(
        model.localize_observations(mean, model.locations[variables]).coordinates, expected, atol=1e-8
    )
    for other in ("PRESSURE", "HEIGHT"):
        places = open_cam(vertical_localization_coord=other).localize_state(mean, inner_levels)
        np.testing.assert_allclose(
            model.localize_observations(mean, places).coordinates, expected[: len(places)], atol=1e-8
        )


@pytest.mark.parametrize(("coordinate", "downwards"), [("HEIGHT", -1), ("LEVEL", 1)])
def test_surface_pressure_is_localized_below_the_lowest_level(coordinate, downwards):
    model = open_cam(vertical_localization_coord=coordinate)
    vertical = model.localize_state(truth_of(model), np.arange(model.size)).vertical
    ground = vertical[model.slices["PS"]]
    assert (downwards * (ground - vertical[model.slices["T"]][-len(ground) :]) > 0).all()


def test_heights_of_a_dry_isothermal_atmosphere_follow_the_hypsometric_equation():
    model = open_cam()
    state = truth_of(model)
    state[model.slices["T"]], state[model.slices["Q"]] = 250.0, 0.0
    ratios = state[model.slices["PS"]] / profiles(model, state, Vertical.PRESSURE)
    geopotential = model.domains[0].find("QTY_SURFACE_ELEVATION").array + 287.04 * 250.0 / 9.80616 * np.log(ratios)
    # Gravity varies by half a percent from the equator to the poles.
    np.testing.assert_allclose(
        profiles(model, state, Vertical.HEIGHT), geopotential / (1 - geopotential / 6.371e6), rtol=3e-3
    )


@pytest.mark.parametrize("coordinate", ["PRESSURE", "SCALEHEIGHT"])
def test_nothing_changes_above_the_damping_level(coordinate, folder):
    entries = {"vertical_localization_coord": coordinate, "model_damping_ends_at_level": 3}
    run_here(folder, {"model_nml": entries, "filter_nml": {"inf_flavor": (0, 0)}})
    with netCDF4.Dataset(DATA / "cam_0001.nc") as before, netCDF4.Dataset(folder / "cam_0001.nc") as after:
        changes = np.abs(after["T"][0] - before["T"][0]).max(axis=(1, 2))
    assert changes[:2].max() < 1e-12
    assert changes[3:].min() > 1e-3


def test_observations_in_levels_obey_no_obs_assim_above_level():
    model = open_cam(no_obs_assim_above_level=3)
    operator = model.interpolator("QTY_TEMPERATURE", Locations.on_sphere(1.0, 0.0, [2.9, 3.0], Vertical.LEVEL))
    assert np.isnan(operator(truth_of(model)[None])[0]).tolist() == [True, False]


def test_places_that_cannot_be_converted_get_nan_and_undefined_ones_stay():
    model = open_cam(vertical_localization_coord="SCALEHEIGHT", no_normalization_of_scale_heights=False)
    kinds = [Vertical.HEIGHT, Vertical.LEVEL, Vertical.PRESSURE, Vertical.PRESSURE, Vertical.UNDEFINED]
    places = model.localize_observations(truth_of(model), Locations.on_sphere(1, 0, [9e4, 0.5, 1.2e5, -1, 7], kinds))
    np.testing.assert_array_equal(places.vertical, [np.nan] * 4 + [7])
    assert places.which_vertical[-1] == Vertical.UNDEFINED


def test_chemistry_gives_volume_mixing_ratios():
    place = Locations.on_sphere(1.0, 0.0, 2.0, Vertical.LEVEL)
    by_mass, by_volume = (
        model.interpolator("QTY_MOLEC_OXYGEN_MIXING_RATIO", place)(truth_of(model)[None])
        for model in (open_cam(), open_cam(using_chemistry=True))
    )
    assert by_volume / by_mass == pytest.approx(28.9644 / 31.9988)


def test_the_reference_pressure_is_the_files(folder):
    with netCDF4.Dataset(folder / "cam_0001.nc", "a") as dataset:
        dataset["P0"][...], dataset["hyam"][:] = 5e4, 2 * dataset["hyam"][:]
    model, variables = open_cam(), np.arange(100)
    places = [each.localize_state(truth_of(model), variables).vertical for each in (model, open_cam(folder))]
    np.testing.assert_allclose(*places)


def test_dates_are_written_changed_and_read(tmp_path):
    model = open_cam()
    with netCDF4.Dataset(tmp_path / "dated.nc", "w") as dataset:
        for date in (datetime(2010, 8, 16), datetime(2012, 2, 29, 18, 30)):
            model.write_time(dataset, dart_time.from_date(date))
            assert dart_time.to_date(model.read_time(dataset)) == date
        assert (dataset["date"][:].tolist(), dataset["datesec"][:].tolist()) == ([20120229], [66600])
        dataset["date"][0] = 10102
        assert dart_time.to_date(model.read_time(dataset)) == datetime(1602, 1, 2, 18, 30)
        dataset["date"][0] = 20100230
        with pytest.raises(DartError, match="20100230, is not a day"):
            model.read_time(dataset)


def row(name, quantity, low="NA", high="NA", update="UPDATE"):
    return name, f"QTY_{quantity}", low, high, update


PS = row("PS", "SURFACE_PRESSURE")


def test_bounds_and_no_copy_back(folder):
    table = (*row("T", "TEMPERATURE", "230", "2.5d2"), *row("US", "U_WIND_COMPONENT", update="no_copy_back"), *PS)
    run_here(folder, {"model_nml": {"state_variables": table}})
    with netCDF4.Dataset(DATA / "cam_0001.nc") as before, netCDF4.Dataset(folder / "cam_0001.nc") as after:
        assert (after["T"][:].min(), after["T"][:].max()) == (230, 250)
        assert {name for name in before.variables if (before[name][:] != after[name][:]).any()} == {"T", "PS"}


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ({"state_variables": row("T", "TEMPERATURE")}, "the levels need PS"),
        ({"state_variables": (*PS, "T", "QTY_TEMPERATURE")}, "must hold name, quantity"),
        ({"state_variables": (*PS, *PS)}, "PS is listed twice"),
        ({"state_variables": (*PS, *row("Q", "SPECIFIC_HUMIDITY", "zero"))}, "'zero' is not a bound for Q"),
        ({"state_variables": (*PS, *row("Q", "SPECIFIC_HUMIDITY", "1", "0"))}, "is above its maximum"),
        ({"state_variables": (*PS, *row("us", "U_WIND_COMPONENT"))}, "no variable 'us'. Did you mean 'US'"),
        ({"state_variables": (*PS, *row("hyai", "PRESSURE"))}, r"hyai has dimensions \(ilev\)"),
        ({"state_variables": row("T", "SURFACE_PRESSURE")}, "T cannot be the model's QTY_SURFACE_PRESSURE"),
        ({"state_variables": PS, "vertical_localization_coord": "height"}, "heights need QTY_TEMPERATURE"),
        ({"vertical_localization_coord": "SIGMA"}, "PRESSURE"),
        ({"no_obs_assim_above_level": LEVELS + 1}, "the model has 5 levels"),
        ({"cam_phis_filename": "cam_0001.nc"}, "cam_0001.nc: it has no variable 'PHIS'"),
        ({"cam_template_filename": "cam_phis.nc"}, "cam_phis.nc: it has no variable 'lon'"),
        ({"assimilation_period_seconds": 0}, "the window is empty"),
    ],
)
def test_mistakes_in_the_model_are_named(entries, message):
    with pytest.raises(DartError, match=message):
        open_cam(**entries)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (CASES["pressure"] | CASES["horizontal"], "damping needs vertical localization"),
        (CASES["perturbed"] | {"model_nml": {"fields_to_perturb": ("QTY_TEMP",)}}, "the state has no QTY_TEMP"),
        (CASES["perturbed"] | {"model_nml": {"perturbation_amplitude": (0.0, 0.0)}}, "all be the same"),
    ],
)
def test_mistakes_in_a_run_are_named(changes, message, folder):
    with pytest.raises(DartError, match=message):
        run_here(folder, changes)


def test_pressure_and_height_are_interpolated_linearly_in_height():
    model = open_cam(use_log_vertical_scale=True)
    state, column = truth_of(model), 20
    heights, pressures = (profiles(model, state, kind)[1:3, column] for kind in (Vertical.HEIGHT, Vertical.PRESSURE))
    place = model.locations[[column]]
    halfway = Locations.on_sphere(place.lon, place.lat, heights.mean(), Vertical.HEIGHT)
    values = model.interpolators(["QTY_PRESSURE", "QTY_GEOMETRIC_HEIGHT", "QTY_VERTLEVEL"], halfway)(state[None])
    np.testing.assert_allclose(np.ravel(values), [pressures.mean(), heights.mean(), 2.5])


def test_entries_of_the_earlier_interface_keep_their_meaning_or_are_refused_together():
    settings = load_model("cam-fv").Settings
    kept = "model_config_file = 'a.nc', Time_step_seconds = 60, vert_coord = 'pressure', model_version = '5.3'"
    table = "state_variables = 'PS', 'KIND_SURFACE_PRESSURE', 'NA', 'NA', 'UPDATE'"
    read = Namelist.parse(f"&model_nml {kept}, {table} /")[settings]
    assert (read.cam_template_filename, read.assimilation_period_seconds, read.state_variables) == ("a.nc", 60, PS)
    with pytest.raises(DartError) as raised:
        Namelist.parse("&model_nml state_names_2d='PS'\n highest_obs_pressure_Pa=1000.\n vert_coord='log_invP' /")[
            settings
        ]
    cures = ("in state_variables", "no_obs_assim_above_level", "'SCALEHEIGHT'")
    assert all(cure in line for cure, line in zip(cures, str(raised.value).splitlines(), strict=True))
