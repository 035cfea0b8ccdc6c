"""Maps on each kind of grid, and of the storm that `dart-py init wrf` makes."""

import shutil
from dataclasses import replace

import netCDF4
import numpy as np
import pytest
from matplotlib.colors import Normalize, to_rgba
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from dart_py import DartError, Result, plots
from dart_py.diagnostics.plots.map_view import LAND, MapView
from dart_py.location import Vertical
from dart_py.models.wrf import synthetic
from dart_py.models.wrf.synthetic import LAMBERT, POLAR, Grid
from dart_py.obs_sequence.files import write_obs_seq
from dart_py.programs.common.cli import main


@pytest.fixture(scope="module")
def storm(tmp_path_factory):
    folder = tmp_path_factory.mktemp("maps") / "storm"
    assert main(["init", "wrf", str(folder)]) == main(["run", str(folder)]) == 0
    return folder


def read(folder, file, name):
    with netCDF4.Dataset(folder / file) as dataset:
        return np.asarray(dataset[name][0], float)


def cells(axes):
    return axes.collections[0].get_array()


def test_the_example_finds_the_storm(storm):
    rmse = Result.read(storm).scores()["rmse"]
    assert "HGT" not in rmse["field"]
    for name in ("REFL_10CM", "QRAIN", "W"):
        assert rmse.sel(field=name, stage="posterior") < 0.7 * rmse.sel(field=name, stage="prior")


def test_the_summary_of_one_analysis_is_a_map(storm):
    figure = Result.read(storm).plot()
    name = figure.get_suptitle().removeprefix("The analysis of ").split(",")[0]
    assert name in ("REFL_10CM", "QRAIN", "W")
    panels = {axes.get_title().split(",")[0]: axes for axes in figure.axes}
    assert [*panels] == ["prior mean", "posterior mean", "truth", "increment", "prior spread", "prior inflation"]
    increment = read(storm, "output_mean.nc", name) - read(storm, "preassim_mean.nc", name)
    level = (increment**2).sum(axis=(1, 2)).argmax()
    assert_allclose(cells(panels["increment"]), increment[level])
    assert_allclose(cells(panels["truth"]), read(storm, "wrfinput_d01", name)[level])


def test_a_staggered_field_and_its_observations_are_where_the_files_say(storm):
    (axes,) = plots.spread_map(storm, fields="u", level=2, stage="posterior", types="METAR_ALTIMETER").axes
    assert_allclose(cells(axes), read(storm, "output_sd.nc", "U")[2])
    corners = np.asarray(axes.collections[0].get_coordinates())
    assert_allclose((corners[1:, 1:, 0] + corners[:-1, :-1, 0]) / 2, read(storm, "wrfinput_d01", "XLONG_U"), atol=1e-4)
    observed = Result.read(storm).observations
    expected = observed["lon"].values[(observed["type"] == "METAR_ALTIMETER") & (observed["qc"] == 0)]
    assert_allclose(axes.lines[0].get_xdata(), np.sort(expected) - 360)


def test_what_cannot_be_mapped_is_said(storm, tmp_path):
    for options, cause in (
        ({"level": 14}, "from 0 to 13"),
        ({"domain": 2}, "no domain 2"),
        ({"region": [0, 9, 0, 9]}, "no point"),
    ):
        with pytest.raises(DartError, match=cause):
            plots.increment_map(storm, fields="THM", **options)
    copy = shutil.copytree(storm, tmp_path / "copy", ignore=shutil.ignore_patterns("wrfinput*", "member*", "updated*"))
    with pytest.raises(DartError, match=r"no map can be drawn.*wrfinput_d01"):
        plots.increment_map(copy)


def test_a_grid_across_the_date_line_is_in_one_piece_and_one_around_a_pole_is_square():
    pacific = Grid(LAMBERT, 9, 8, 2, 2e5, (180.0, 50.0), (30.0, 60.0), 180.0)
    assert np.diff(MapView(*pacific.lon_lat(*pacific.points("yx"))).x).min() > 2
    antarctic = Grid(POLAR, 8, 8, 2, 4e5, (0.0, -89.0), (-60.0, -60.0), 0.0)
    view = MapView(*antarctic.lon_lat(*antarctic.points("yx")))
    assert_allclose(np.diff(view.x, axis=1), 400 * 2 / (1 + np.sin(np.pi / 3)))
    assert_allclose(np.diff(view.y, axis=0), np.diff(view.x, axis=1).T)


def test_on_an_unstructured_grid_each_pixel_has_the_nearest_value(rng):
    lon, lat = (part.ravel() + rng.uniform(-0.2, 0.2, 144) for part in np.meshgrid(np.arange(12.0), np.arange(12.0)))
    kept = np.hypot(lon - 6, lat - 6) > 3
    lon, lat, values = lon[kept], lat[kept], np.append(np.nan, rng.uniform(size=kept.sum() - 1))
    axes, view = Figure().subplots(), MapView(lon, lat)
    colours = view.draw(axes, values, {"cmap": "viridis", "norm": Normalize(0, 1)})
    picture, (west, east, south, north) = np.asarray(axes.images[0].get_array()), view.box

    def colour(x, y):
        rows, columns = (y - south) / (north - south) * len(picture), (x - west) / (east - west) * picture.shape[1]
        return picture[np.int_(rows), np.int_(columns)]

    assert_allclose(colour(lon[1:], lat[1:]), colours.to_rgba(values[1:]))
    assert_allclose(colour(lon[0], lat[0]), to_rgba(LAND))
    assert colour(6.0, 6.0)[3] == 0  # no cell reaches into the hole


def test_a_nest_is_outlined_and_mapped_from_the_input_stage(tmp_path, dart_py, rng):
    outer = Grid(LAMBERT, 8, 7, 4, 9000.0, (11.0, 47.0), (30.0, 60.0), 10.0)
    for grid in (outer, nest := outer.nest((2, 2), 9, 6)):
        synthetic.write_ensemble(tmp_path, grid, synthetic.CORE, members=3, seed=1)
    sondes = synthetic.upper_air(nest, rng, 3, synthetic.SONDE[:1], Vertical.PRESSURE)
    write_obs_seq(tmp_path / "obs_seq.out", replace(sondes, copy_names=["observation"], copies=np.full((3, 1), 250.0)))
    (tmp_path / "input.nml").write_text(
        "&model_nml num_domains = 2 /\n&obs_kind_nml assimilate_these_obs_types = 'RADIOSONDE_TEMPERATURE' /\n"
        "&filter_nml ens_size = 3, stages_to_write = 'input', 'output', init_time_days = -1, init_time_seconds = -1\n"
        " input_state_file_list = 'inputs_d01.txt', 'inputs_d02.txt'\n"
        " output_state_file_list = 'outputs_d01.txt', 'outputs_d02.txt' /\n&dart_py_nml model = 'wrf' /\n"
    )
    assert dart_py(tmp_path, "filter")[0] == 0
    result = Result.read(tmp_path)
    increment = read(tmp_path, "output_mean_d02.nc", "THM") - read(tmp_path, "input_mean_d02.nc", "THM")
    assert increment.any()
    assert_allclose(cells(plots.increment_map(result, fields="THM", domain=2, level=1).axes[0]), increment[1])
    edge = plots.increment_map(result, fields="THM").axes[0].lines[0]
    assert_allclose(edge.get_ydata()[:9], read(tmp_path, "wrfinput_d02", "XLAT")[0])
