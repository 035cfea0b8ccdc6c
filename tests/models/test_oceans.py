"""MOM6, POP and ROMS_rutgers against Fortran DART v11.21.1, and against closed forms where they depart from it.

data/oceans.npz holds `results` of DART's perfect_model_obs and filter on the folder that `write_case` makes.
"""

import shutil
from importlib import import_module
from pathlib import Path

import netCDF4
import numpy as np
import pytest

from dart_py.location import Locations, Vertical
from dart_py.model.loading import load_model, model_folder
from dart_py.model.ocean.example import DATE, MadeUpOcean
from dart_py.namelist import Namelist
from dart_py.obs_sequence.files import read_obs_seq
from dart_py.state_io.reading import read_state
from dart_py.utilities import dart_time

MODELS = ("MOM6", "POP", "ROMS_rutgers")
TYPES = {  # each one's error variance in MOM6's units
    "FLOAT_TEMPERATURE": 0.1,
    "FLOAT_SALINITY": 1e-8,
    "ADCP_U_CURRENT_COMPONENT": 0.01,
    "HFRADAR_RADIAL_VELOCITY": 0.01,
    "SATELLITE_SSH": 0.01,
}
CASES = {
    "layers": ("MOM6", {}),
    "pseudo_depth": ("MOM6", {"use_pseudo_depth = .false.": "use_pseudo_depth = .true."}),
    "turned": ("MOM6", {"&location_nml": "&quad_interpolate_nml do_rotate = .true. / &location_nml"}),
    "pop": ("POP", {}),
    "pop_perturbed": (
        "POP",
        {
            "ens_size = 4": "ens_size = 4, perturb_from_single_instance = .true.",
            "horiz_dist_only = .false.": "horiz_dist_only = .true.",
        },
    ),
    "roms": ("ROMS_rutgers", {"template = .false.": "template = .true."}),
}


def module_of(model, name):
    return import_module(f"{load_model(model).__module__.rpartition('.')[0]}.{name}")


def write_case(folder, model, changes=()):
    """The model's example at a small size, with observations anywhere: on land, under the floor and off the grid."""
    ocean = MadeUpOcean(18, 14, 5, is_global=model != "ROMS_rutgers")
    module_of(model, "example").write_example(folder, ocean, members=4, floats=2)
    lines = (model_folder(load_model(model)) / "input.nml").read_text().splitlines()
    text = "\n".join(" ".join(line.split()) for line in lines)
    listed = text[text.index("assimilate_these_obs_types") : text.index("/\n\n&assim_tools_nml")]
    usual = {listed: f"assimilate_these_obs_types = {', '.join(map(repr, TYPES))}\n", "ens_size = 20": "ens_size = 4"}
    for old, new in [*usual.items(), *dict(changes).items()]:
        assert old in text
        text = text.replace(old, new)
    (folder / "input.nml").write_text(text + "\n")

    rng, count, day = np.random.default_rng(3), 100, dart_time.from_date(DATE) // dart_time.DAY
    lines = [f"obs_sequence\nobs_type_definitions\n{len(TYPES)}", *(f"{n} {name}" for n, name in enumerate(TYPES, 1))]
    lines.append(f"num_copies: 0 num_qc: 0\nnum_obs: {count} max_num_obs: {count}\nfirst: 1 last: {count}")
    for key in range(1, count + 1):
        name, variance = list(TYPES.items())[key % 5]
        x = rng.uniform(1.0, 7.0) + 10.0 * rng.integers(2)  # DART takes cells in the middle columns for the pole
        lon, lat = np.radians(ocean.place(x, rng.uniform(0.0, 14.0)))
        vertical = f"{rng.choice([1.0, 30.0, 150.0, 600.0, 1500.0, 3000.0, 4500.0])} 3"
        if name == "SATELLITE_SSH":
            vertical = "0.0 -1" if model == "ROMS_rutgers" or (model == "POP" and changes) else "0.0 3"
            name = "FLOAT_TEMPERATURE" if model == "POP" and not changes else name  # DART cannot localize its sea level
        variance *= 1e6 if (model, name) == ("ROMS_rutgers", "FLOAT_SALINITY") else 1.0
        variance *= 1e4 if model == "POP" and not name.startswith("FLOAT") else 1.0
        beam = f"HFRADAR\nInsID\n7\nangle\n{3.5 * key}\n1\n" * name.startswith("HF")
        lines.append(f"OBS {key}\n{key - 1 or -1} {key + 1 if key < count else -1} -1\nobdef\nloc3d")
        lines.append(f"{lon} {lat} {vertical}\nkind\n{list(TYPES).index(name) + 1}\n{beam}0 {day}\n{variance}")
    (folder / "obs_seq.in").write_text("\n".join(lines) + "\n")
    if "perturb_from_single_instance" in text:
        (folder / "inputs.txt").write_text("member_0001.nc\n")


def results(folder, model):
    """The observations' truths, priors, posteriors and QCs, and samples of an updated member and of the inflation."""
    final, opened = read_obs_seq(folder / "obs_seq.final"), open_model(folder, model)
    states = [read_state(folder / name, opened) for name in ("updated_0002.nc", "output_priorinf_mean.nc")]
    return {"copies": final.copies[:, 1:4], "qc": final.qc, "member": states[0][::29], "inflation": states[1][::29]}


def open_model(folder, model):
    return load_model(model)(Namelist.read(folder / "input.nml"))


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folders = {model: tmp_path_factory.mktemp("sea") for model in MODELS}
    for model, folder in folders.items():
        write_case(folder, model)
    return folders


@pytest.fixture
def folder(written, model, tmp_path):
    return Path(shutil.copytree(written[model], tmp_path / "run"))


@pytest.mark.parametrize("case", CASES)
def test_the_truth_and_the_analysis_are_fortrans(case, tmp_path, dart_py):
    write_case(tmp_path, *CASES[case])
    for program in ("perfect_model_obs", "filter"):
        status, output, error = dart_py(tmp_path, program)
        assert status == 0, error
        assert f"Model: {CASES[case][0].removesuffix('_rutgers')}" in output
    with np.load(Path(__file__).parent / "data" / "oceans.npz") as expected:
        assert len(set(expected[f"{case}_qc"][:, 0])) >= 3
        for key, values in results(tmp_path, CASES[case][0]).items():
            np.testing.assert_allclose(values, expected[f"{case}_{key}"], rtol=1e-8, atol=1e-10, err_msg=key)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    "settings",
    [
        ["inf_flavor=5,4", "inf_initial=1.9,0.9", "rtpp_weight=0.3"],
        ["inf_flavor=3,2", "inf_initial=3.7,1.3", "inf_deterministic=.false.,.true."],
    ],
)
def test_land_keeps_its_bits_under_inflation(model, settings, folder, dart_py):
    assert dart_py(folder, "perfect_model_obs")[0] == 0
    status, _, error = dart_py(folder, "filter", "--set=ens_size=3", *(f"--set={each}" for each in settings))
    assert status == 0, error
    with netCDF4.Dataset(folder / "member_0001.nc") as old, netCDF4.Dataset(folder / "updated_0001.nc") as new:
        old.set_auto_mask(False), new.set_auto_mask(False)
        for stored in open_model(folder, model).domains[0].stored:
            before, after, land = old[stored.name][...], new[stored.name][...], stored.grid.land
            assert land.any() and (before[..., ~land] != after[..., ~land]).any()
            assert before[..., land].tobytes() == after[..., land].tobytes(), stored.name


@pytest.mark.parametrize(
    ("model", "obs_type", "fields"),
    [
        ("MOM6", "SATELLITE_SSH", {"ave_ssh", "h"}),
        ("POP", "XBT_TEMPERATURE", {"TEMP_CUR", "SALT_CUR"}),
        ("ROMS_rutgers", "HFRADAR_RADIAL_VELOCITY", {"u", "v", "zeta"}),
    ],
)
def test_the_truth_needs_only_some_fields(model, obs_type, fields, written):
    assert open_model(written[model], model).fields_to_observe({obs_type}) == fields


@pytest.mark.parametrize("model", MODELS)
def test_the_surface_is_the_depth_zero(model, written):
    opened = open_model(written[model], model)
    state, grid = read_state(written[model] / "truth.nc", opened)[None], opened.domains[0].grid
    for quantity in ("QTY_TEMPERATURE", "QTY_SALINITY", "QTY_SEA_SURFACE_HEIGHT"):
        surface, depth, pressure = (
            opened.interpolator(quantity, Locations.on_sphere(grid.lon + 1e-4, grid.lat + 1e-4, 0.0, kind))(state)
            for kind in (Vertical.SURFACE, Vertical.HEIGHT, Vertical.PRESSURE)
        )
        assert np.isfinite(depth).sum() > 20
        np.testing.assert_allclose(surface[np.isfinite(depth)], depth[np.isfinite(depth)], rtol=1e-13)
        assert quantity == "QTY_SEA_SURFACE_HEIGHT" or np.isnan(pressure).all()


def test_pops_first_column_lies_between_its_neighbours_across_the_prime_meridian():
    lon, lat = np.radians(np.meshgrid(np.arange(10.0, 361.0, 10.0), [-10.0, 0.0, 10.0]))
    centres = np.degrees(module_of("POP", "grid").cell_centres(lon, lat)[0]) % 360
    np.testing.assert_allclose(centres, np.tile(np.arange(5.0, 360.0, 10.0), (3, 1)))


@pytest.mark.parametrize("model", ["MOM6"])
def test_mom6_keeps_the_time_of_day(model, folder):
    with netCDF4.Dataset(folder / "truth.nc", "r+") as dataset:
        dataset["Time"][0] += 0.25
        assert open_model(folder, model).read_time(dataset) == dart_time.from_date(DATE) + 6 * 3600


def from_another_grid(name):
    def spoil(folder, model):
        (other := folder.parent / "other").mkdir()
        ocean = MadeUpOcean(17, 14, 5, is_global=model != "ROMS_rutgers")
        module_of(model, "example").write_example(other, ocean, members=3, floats=2)
        shutil.copy(other / name, folder)

    return spoil


def replaced(name, old, new):
    return lambda folder, model: (folder / name).write_text((folder / name).read_text().replace(old, new, 1))


def changed(name, variable, by):
    def spoil(folder, model):
        with netCDF4.Dataset(folder / name, "r+") as dataset:
            dataset[variable][...] += by

    return spoil


@pytest.mark.parametrize(
    ("model", "spoil", "message"),
    [
        ("MOM6", from_another_grid("mom6.static.nc"), "mom6.static.nc: 'geolon' has 14 x 17 values"),
        ("MOM6", from_another_grid("ocean_geometry.nc"), "ocean_geometry.nc: 'wet' has 14 x 17 values"),
        ("MOM6", from_another_grid("member_0003.nc"), "member_0003.nc: 'Temp' has 5 x 14 x 17 values"),
        ("MOM6", replaced("input.nml", "QTY_LAYER_THICKNESS", "QTY_PRESSURE"), "depths need the thickness"),
        ("MOM6", changed("member_0001.nc", "Time", -700000), "begins in 1601"),
        ("POP", from_another_grid("topography.ieeei4"), "topography.ieeei4: its 952 bytes"),
        ("POP", from_another_grid("horiz_grid.ieeer8"), "horiz_grid.ieeer8: its 3808 bytes"),
        ("POP", from_another_grid("mdt.nc"), "mdt.nc: 'mdt' has 14 x 17 values"),
        ("POP", replaced("input.nml", "big_endian", "little_endian"), "Correct binary_grid_file_format"),
        ("POP", replaced("input.nml", "'UPDATE'", "'NA', 'NA', 'UPDATE'"), "must hold name, quantity, and"),
        ("POP", replaced("vert_grid", "\n", "\nthick\n"), "vert_grid:2: each line must begin"),
        ("POP", replaced("vert_grid", "\n", "\n100\n"), "pop.r.nc: TEMP_CUR has dimensions (k = 5"),
        ("POP", replaced("pop_in", "'vert_grid'", "'levels'"), "pop_in:7: there is no vert_grid_file"),
        ("ROMS_rutgers", changed("member_0003.nc", "lon_rho", 1.0), "member_0003.nc: its 'lon_rho' is not"),
        ("ROMS_rutgers", changed("member_0001.nc", "Vtransform", 1), "member_0001.nc: Vtransform is 3"),
        ("ROMS_rutgers", replaced("input.nml", "QTY_SEA_SURFACE_HEIGHT", "QTY_PRESSURE"), "need the sea level"),
    ],
)
def test_files_that_do_not_fit_get_one_error_and_change_nothing(model, spoil, message, folder, dart_py):
    def contents():
        return {file.name: file.read_bytes() for file in folder.glob("*.nc")}

    assert dart_py(folder, "perfect_model_obs")[0] == 0
    spoil(folder, model)
    before = contents()
    status, _, error = dart_py(folder, "filter")
    assert status != 0 and message in error and "Traceback" not in error, error
    assert contents() == before and not (folder / "obs_seq.final").exists()
