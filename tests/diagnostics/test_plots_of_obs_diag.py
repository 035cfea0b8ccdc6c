"""Plots of an obs_diag_output.nc against direct calculations from the observations that went into it."""

import dataclasses
import shutil
from pathlib import Path

import numpy as np
import pytest
from diagnostics.test_plots import heights, line, titled
from netCDF4 import Dataset
from numpy.testing import assert_allclose, assert_array_equal

from dart_py import DartError, Result, plots
from dart_py.obs_sequence.files import read_obs_seq, write_obs_seq
from dart_py.programs.common.cli import main

FORTRAN = Path(__file__).with_name("fortran") / "one_file"
TYPE, NORTH = "RADIOSONDE_TEMPERATURE", "Northern Hemisphere"


@pytest.fixture(scope="module")
def cycled(cam_folder, tmp_path_factory):
    """obs_diag's file of three cycles, each with a bias of its own, and the northern temperatures of the first."""
    folder, final = tmp_path_factory.mktemp("cycled"), read_obs_seq(cam_folder / "obs_seq.final")
    for cycle in range(3):
        copies = final.copies - cycle * (np.array(final.copy_names) == "observations")
        write_obs_seq(
            folder / f"final.{cycle}", dataclasses.replace(final, times=final.times + cycle * 21600, copies=copies)
        )
    entries = {
        "obs_sequence_name": "final.0,final.1,final.2",
        "first_bin_center": "2010,8,16,0,0,0",
        "last_bin_center": "2010,8,16,12,0,0",
        "time_to_skip": "0,0,0,6,0,0",
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        assert main(["obs_diag", *(f"--set=obs_diag_nml.{name}={value}" for name, value in entries.items())]) == 0
    table = Result.read(cam_folder).observations.drop_dims("member").to_dataframe()
    north = table.query("type == @TYPE and qc == 0 and 20 <= lat <= 80")
    return folder, north.assign(error=north.prior_mean - north.value)


@pytest.mark.parametrize(("level", "pressures"), [(None, [7e4, 5e4, 2.5e4]), (4, [5e4])])
def test_evolution_joins_the_cycles(cycled, level, pressures):
    folder, north = cycled
    scores, counts = plots.evolution(folder, types=TYPE, region=NORTH.lower(), level=level).axes
    used = north[north.vertical.isin(pressures)]
    errors = used.error.values + np.arange(3)[:, None]
    assert_allclose(line(scores, "prior bias"), [used.time.iloc[0] + np.arange(3) / 4, errors.mean(axis=1)], atol=1e-5)
    assert_allclose(line(scores, "prior RMSE")[1], (errors**2).mean(axis=1) ** 0.5, rtol=1e-5)
    assert_allclose(line(scores, "prior total spread")[1], (used.prior_spread**2 + 1).mean() ** 0.5, rtol=1e-5)
    assert_array_equal(line(counts, "used")[1], len(used))
    assert ("500 hPa" in scores.get_title()) == (level == 4)


def test_evolution_of_one_layer_from_a_final_under_any_name(cycled):
    folder, north = cycled
    scores, _ = plots.evolution(folder / "final.2", types=TYPE, region=(0, 360, 20, 80), level=4).axes
    assert_allclose(line(scores, "prior bias")[1], north.error[north.vertical == 5e4].mean() + 2)


@pytest.mark.parametrize(("last_cycle", "shift"), [(None, 1.5), (0, 0.0), (2, 1.0)])
def test_a_profile_is_obs_diags_own_unless_days_are_given(cycled, last_cycle, shift):
    folder, north = cycled
    days = None if last_cycle is None else (north.time.iloc[0], north.time.iloc[0] + last_cycle / 4)
    axes = titled(plots.profile(folder / "obs_diag_output.nc", days=days), "Radiosonde temperature")
    bias = north.error.groupby(north.vertical / 100).mean()[::-1] + shift
    assert_allclose(line(axes, "prior bias"), [bias, bias.index], atol=1e-5)
    assert f"2010-08-16 {'00' if days else '06'}:00" in axes.figure.get_suptitle()


def test_fortrans_file():
    table = Result.read(FORTRAN).observations.to_dataframe()
    half = table[(table.position < 0.5) & (table.qc == 0)]
    scores, _ = plots.evolution(FORTRAN / "obs_diag_output.nc", region="lower").axes
    rmse = ((half.posterior_mean - half.value) ** 2).groupby(half.time).mean() ** 0.5
    assert_allclose(line(scores, "posterior RMSE"), [rmse.index, rmse], rtol=1e-5)


def test_ranks_are_summed_over_the_layers_and_the_chosen_days(cycled):
    folder, north = cycled
    days = north.time.iloc[0] + np.array([0.25, 0.5])
    counts = heights(plots.rank_histogram(folder, types=TYPE, days=days).axes[0])
    with Dataset(folder / "obs_diag_output.nc") as file:
        assert_array_equal(counts, file[f"{TYPE}_guess_RankHist"][1:, :, :, 0].sum(axis=(0, 2)))
    assert counts.sum() == 2 * len(north) and counts[:10].sum() > counts[11:].sum()  # the values were lowered


def test_the_command_saves_beside_the_file(cycled, dart_py, tmp_path):
    shutil.copy(cycled[0] / "obs_diag_output.nc", tmp_path / "august.nc")
    assert dart_py(cycled[0], "plot", "rank_histogram", tmp_path / "august.nc", "--region", "North", "America")[0] == 0
    assert (tmp_path / "rank_histogram.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("plot", "file", "options", "message"),
    [
        ("evolution", "obs_diag_output.nc", {"region": "Arctic"}, "It has Northern Hemisphere, Southern"),
        ("evolution", "obs_diag_output.nc", {"region": (0, 90, 0, 90)}, "Give the name of one"),
        ("evolution", "obs_diag_output.nc", {"level": 11}, "0 to 10, which is 1000 hPa to 100 hPa"),
        ("evolution", "obs_diag_output.nc", {"level": 0}, "lies in that layer"),
        ("evolution", "final.0", {"level": 0}, "lies in that layer"),
        ("evolution", "final.0", {"region": "Tropics"}, "names only in"),
        ("total_err", "obs_diag_output.nc", {}, "this is a file"),
        ("profile", FORTRAN / "obs_diag_output.nc", {}, "Plot their evolution"),
        ("rank_histogram", FORTRAN / "obs_diag_output.nc", {}, "create_rank_histogram"),
        ("profile", FORTRAN / "preassim.nc", {}, "obs_diag did not write it"),
    ],
)
def test_what_a_file_cannot_show(cycled, plot, file, options, message):
    with pytest.raises(DartError, match=message):
        getattr(plots, plot)(cycled[0] / file, **options)
