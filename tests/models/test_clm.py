"""CLM: its example beside Fortran DART's results, its tiles, its snow, and files that do not fit."""

import json
import shutil
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from netCDF4 import Dataset

from dart_py.inflation import write_library
from dart_py.location import Locations, Vertical
from dart_py.location.nearest_cell import OUTSIDE, cells_on_axes, scattered_cells
from dart_py.model.synthetic import write_network
from dart_py.namelist import Namelist
from dart_py.obs_sequence.files import read_obs_seq
from dart_py.programs.common.cli import main
from dart_py.state_io.reading import read_state
from dart_py.utilities import dart_time
from dart_py.work_directory.model_choice import open_model

FILL, MEMBERS, DATE = 1e36, 5, datetime(2011, 3, 1)
SNOW = ("SNOW_DEPTH", "DZSNO", "ZSNO", "ZISNO", "H2OSOI_LIQ", "H2OSOI_ICE")
MORE_VARIABLES = {"livestemc": "LIVE_STEM_CARBON", "deadstemc": "DEAD_STEM_CARBON", "sun": "PAR_DIRECT"}
MORE_VARIABLES |= {"sky": "PAR_DIFFUSE", "absorbed": "ABSORBED_PAR"}
TYPES = {"SOIL_TEMPERATURE": 0.25, "LAYER_ICE": 25.0, "MODIS_SNOWCOVER_FRAC": 0.01, "BIOMASS": 100.0}
TYPES |= {"MODIS_FPAR": 0.01, "OCO2_SIF": 1.0, "TOWER_SENSIBLE_HEAT_FLUX": 1.0}
SNOWY_CELL = slice(374, 376)  # its soil and its lake, where the members have different numbers of snow layers


def read(path, name):
    with Dataset(path) as dataset:
        dataset.set_auto_mask(False)
        return dataset[name][...]


def places(lon, lat, depth=0.0):
    return Locations.on_sphere(np.radians(lon), np.radians(lat), depth, Vertical.HEIGHT)


def edit_namelist(folder, old, new):
    text = (folder / "input.nml").read_text()
    assert old in text
    (folder / "input.nml").write_text(text.replace(old, new, 1))


def make_case(folder):
    """The example, with five members, vertical localization, and what the land operators and the repartition read."""
    assert main(["init", "clm", str(folder)]) == 0
    rng = np.random.default_rng(2)
    for file in folder.glob("member_*"):
        if int(file.name[7:11]) > MEMBERS:
            file.unlink()
    for file in folder.glob("*puts.txt"):
        file.write_text("".join(file.read_text().splitlines(keepends=True)[:MEMBERS]))
    for number, stem in enumerate(["truth", *(f"member_{n + 1:04d}" for n in range(MEMBERS))]):
        with Dataset(folder / f"{stem}.r.nc", "a") as restart:
            for name in MORE_VARIABLES:
                restart.createVariable(name, "f8", ("pft",), fill_value=FILL)[:] = rng.uniform(
                    20, 90, len(restart["leafc"])
                )
        instance = f"_{number:04d}" if number else ""
        with Dataset(folder / f"clm_dart.clm2{instance}.h1.2011-02-28-00000.nc", "w") as fluxes:
            times = [DATE + timedelta(hours=hours) for hours in (-6, 0, 6)]
            fluxes.createDimension("time", None)
            fluxes.createVariable("mcdate", "i4", ("time",))[:] = [int(f"{time:%Y%m%d}") for time in times]
            fluxes.createVariable("mcsec", "i4", ("time",))[:] = [3600 * time.hour for time in times]
            for axis in ("lat", "lon"):
                fluxes.createDimension(axis, len(values := read(folder / "truth.h0.nc", axis)))
                fluxes.createVariable(axis, "f4", (axis,))[:] = values
            sea = read(folder / "truth.h0.nc", "area") == FILL
            flux = fluxes.createVariable("FSH", "f4", ("time", "lat", "lon"), fill_value=np.float32(FILL))
            flux[:] = np.where(sea, FILL, rng.normal(size=(3, *sea.shape)))
    with Dataset(folder / "clm_restart.nc", "a") as restart:
        for name in MORE_VARIABLES:
            restart.createVariable(name, "f8", ("pft",), fill_value=FILL)[:] = 0.0
    for name, mean in {"clm_vector_history.nc": 40.0, "dart_posterior_vector.nc": 30.0}.items():
        with Dataset(folder / name, "w") as vector:
            vector.createDimension("column", count := len(read(folder / "truth.r.nc", "SNLSNO")))
            vector.createVariable("H2OSNO", "f4", ("column",))[:] = mean * rng.uniform(0.2, 1.8, count)
    rows = MORE_VARIABLES | dict.fromkeys(SNOW[:4], "SNOW_THICKNESS")
    table = "".join(
        f"'{name}', 'QTY_{quantity}', 'NA', 'NA', 'restart', 'UPDATE',\n" for name, quantity in rows.items()
    )
    edit_namelist(folder, "clm_variables =", f"clm_variables = {table}")
    edit_namelist(
        folder, "'MODIS_LEAF_AREA_INDEX',", "".join(f"'{name}',\n" for name in [*list(TYPES)[3:], "LAYER_ICE"])
    )
    edit_namelist(folder, "ens_size               = 20", f"ens_size = {MEMBERS}")
    edit_namelist(folder, "horiz_dist_only = .true.", "horiz_dist_only = .false., vert_normalization_height = 20.0")
    sites = places([236.4, 250.3, 262.9, 255.2], [28.2, 47.1, 50.2, 35.0], [0.1, 0.0, 0.55, 9.0])  # the first is at sea
    network = {name: (sites, variance) for name, variance in TYPES.items()}
    write_network(folder / "obs_seq.in", dart_time.from_date(DATE), network)


def results(folder):
    """What is compared with Fortran, after perfect_model_obs and filter."""
    truth, final = (read_obs_seq(folder / name) for name in ("obs_seq.out", "obs_seq.final"))
    found = {"truth": truth.copies, "truth_qc": truth.qc, "final": final.copies[:, 2:], "final_qc": final.qc}
    for name in ("updated_0002.r.nc", "output_mean_d01.nc", "output_priorinf_mean_d01.nc"):
        found[name] = read(folder / name, "T_SOISNO")[SNOWY_CELL]
    return found


def snow(folder):
    return np.column_stack([read(folder / "clm_restart.nc", name)[::87] for name in SNOW])


@pytest.fixture(scope="module")
def fortran():
    """What DART v11.21.1 gave for `make_case`."""
    return json.loads((Path(__file__).parent / "data" / "clm_fortran.json").read_text())


@pytest.fixture(scope="module")
def analysed(tmp_path_factory):
    make_case(folder := tmp_path_factory.mktemp("clm") / "work")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        assert main(["perfect_model_obs"]) == main(["filter"]) == 0
    return folder


@pytest.fixture
def folder(analysed, tmp_path):
    return shutil.copytree(analysed, tmp_path / "work")


def test_the_truth_and_the_analysis_are_fortrans(analysed, fortran):
    for name, values in results(analysed).items():
        np.testing.assert_allclose(values, fortran[name], rtol=1e-9, atol=1e-9, err_msg=name)
    assert {0, 1001, 1011, 1021, 1032, 4552} <= set(np.ravel(fortran["truth_qc"]))


@pytest.mark.parametrize("repartition", [0, 1, 2])
def test_dart_to_clm_is_fortrans(folder, dart_py, fortran, repartition):
    assert dart_py(folder, "dart_to_clm", "--set", f"repartition_swe={repartition}")[0] == 0
    np.testing.assert_allclose(snow(folder), fortran[f"snow_{repartition}"], rtol=1e-9, atol=1e-9)


def test_negative_snow_water_empties_the_layers_in_use(folder, dart_py):
    with Dataset(folder / "dart_posterior_vector.nc", "a") as vector:
        vector["H2OSNO"][:] = -1.0
    assert dart_py(folder, "dart_to_clm", "--set", "repartition_swe=1")[0] == 0
    in_use = read(folder / "member_0001.r.nc", "DZSNO") != FILL
    np.testing.assert_array_equal(read(folder / "clm_restart.nc", "H2OSOI_ICE")[:, :3], 1e-8 * in_use)
    np.testing.assert_allclose(
        read(folder / "clm_restart.nc", "SNOW_DEPTH")[in_use[:, -1]], 1e-8 * in_use.sum(1)[in_use[:, -1]]
    )


def test_clm_to_dart_marks_the_unused_layers(folder, dart_py):
    with Dataset(folder / "clm_restart.nc", "a") as restart:
        assert restart["SNLSNO"][0] == 0
        restart["frac_sno"][0] = 0.01  # a trace of snow
    assert dart_py(folder, "clm_to_dart", "--set", "clm_restart_file=clm_restart.nc")[0] == 0
    for name in ("T_SOISNO", *SNOW[1:]):
        wanted = read(folder / "member_0001.r.nc", name)
        wanted[0, 2] = 0.0
        np.testing.assert_array_equal(read(folder / "clm_restart.nc", name), wanted)


METHODS = [
    "inf_flavor=1,0",
    "inf_flavor=2,2",
    "inf_flavor=3,3",
    "inf_flavor=5,5",
    "inf_flavor=0,4 inf_initial=1,0.8",
    "inf_flavor=0,4 inf_initial=1,0.8 adaptive_rtps=T",
    "inf_flavor=0,0 rtpp_weight=0.5",
    "additive_inflation.library_file=library.nc additive_inflation.scale=0.1",
    "obs_error_estimation.method=likelihood",
    "inf_flavor=0,0 use_enkf_n=T cutoff=1e6",
]


@pytest.mark.parametrize("settings", METHODS)
def test_every_method_leaves_snow_that_some_members_lack(folder, dart_py, settings):
    if "library" in settings:  # the members themselves, with their gaps
        model = open_model(Namelist.read(folder / "input.nml"))
        files = [[folder / f"member_{n + 1:04d}.{kind}.nc" for kind in ("r", "h0")] for n in range(MEMBERS)]
        write_library(folder / "library.nc", model, np.array([read_state(each, model) for each in files] * 2))
    options = [word for setting in settings.split() for word in ("--set", setting)]
    status, _, errors = dart_py(folder, "filter", *options)
    assert status == 0, errors
    before, after = (
        np.array([read(folder / f"{stem}_{n + 1:04d}.r.nc", "T_SOISNO") for n in range(MEMBERS)])
        for stem in ("member", "updated")
    )
    gaps = (before == FILL).any(axis=0)
    assert (gaps & (before != FILL).any(axis=0)).any()
    np.testing.assert_array_equal(after[:, gaps], before[:, gaps])
    assert (after[:, ~gaps] != before[:, ~gaps]).any()
    assert (abs(after[:, ~gaps] - 275.0) < 40.0).all()
    assert (read(folder / "output_mean_d01.nc", "T_SOISNO")[gaps] == FILL).all()


def test_a_cell_is_the_weighted_mean_of_the_tiles_that_have_values(analysed):
    model = open_model(Namelist.read(analysed / "input.nml"))
    state = read_state([analysed / "truth.r.nc", analysed / "truth.h0.nc"], model)
    lon, lat = (read(analysed / "truth.r.nc", f"pfts1d_{name}")[0] for name in ("lon", "lat"))
    states = np.tile(state, (3, 1))
    states[:, model.slices["leafc"]][:, :3] = [[10, 20, 30], [10, np.nan, 30], [np.nan] * 3]
    found = model.interpolator("QTY_LEAF_CARBON", places([lon + 0.9, 100.0], [lat + 0.7, lat]))(states)
    np.testing.assert_allclose(found, [[15.0, np.nan], [9.0 / 0.7, np.nan], [np.nan, np.nan]])
    drawn = model.field_map("leafc")
    at_cell = np.isclose(drawn.lon, lon) & np.isclose(drawn.lat, lat)
    np.testing.assert_allclose(drawn.on_level(states[0, model.slices["leafc"]])[at_cell], [15.0])


def test_the_nearest_cell_wraps_and_ends_with_the_grid():
    sites = places([359.0, 181.0, 10.0, 0.0], [0.0, 9.0, 14.0, 16.0])
    assert cells_on_axes(np.arange(0.0, 360.0, 90.0), np.array([0.0, 10.0]), sites).tolist() == [0, 6, 4, OUTSIDE]
    assert cells_on_axes(np.array([-10.0, 0.0, 10.0]), np.array([5.0]), sites).tolist() == [1, OUTSIDE, 2, 1]
    assert scattered_cells(np.array([180.0, 1.0]), np.array([9.0, 0.0]), sites, 300.0).tolist() == [
        1,
        0,
        OUTSIDE,
        OUTSIDE,
    ]


@pytest.mark.parametrize(
    ("program", "file", "name", "value", "message"),
    [
        ("filter", "member_0003.r.nc", "cols1d_ixy", 1, "its 'cols1d_ixy' is not that of member_0001.r.nc"),
        ("filter", "member_0003.h0.nc", "lat", 1.0, "its 'lat' is not that of member_0001.h0.nc"),
        ("filter", "member_0001.r.nc", "pfts1d_jxy", 99, "a pft lies outside the 24 x 18 cells"),
        ("filter", "member_0002.r.nc", "timemgr_rst_curr_ymd", 20110302, "Give files of one time"),
        ("filter", "clm_dart.clm2_0004.h1.2011-02-28-00000.nc", "mcsec", 5, "its times are not those"),
        ("clm_to_dart", "member_0001.r.nc", "SNLSNO", -7, "does not count the snow layers"),
        ("dart_to_clm", "updated_0001.r.nc", "cols1d_ixy", 1, "its 'cols1d_ixy' is not that of clm_restart.nc"),
    ],
)
def test_files_that_do_not_fit_change_nothing(folder, dart_py, program, file, name, value, message):
    with Dataset(folder / file, "a") as dataset:
        dataset[name][...] = value
    before = {path: path.read_bytes() for path in folder.glob("*.nc")}
    status, _, errors = dart_py(folder, program)
    assert status != 0
    assert message in errors
    assert file in errors
    assert {path: path.read_bytes() for path in folder.glob("*.nc")} == before


def test_a_row_of_the_table_needs_its_file(folder, dart_py):
    edit_namelist(folder, "'history', 'NO_COPY_BACK'", "'NO_COPY_BACK'")
    status, _, errors = dart_py(folder, "filter")
    assert status != 0
    assert "the row 'H2OSOI'" in errors
