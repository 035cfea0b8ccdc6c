"""obs_diag and obs_seq_to_netcdf.

references/NAME.npz holds the variables that Fortran DART v11.21.1 wrote for CASES[NAME], without its table of types
(which depends on the build) and rank_bins (which it leaves undefined).
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from netCDF4 import Dataset, chartostring
from synthetic_finals import NEW_YEAR_2003, circle_final, sphere_final

from dart_py.obs_sequence.files import write_obs_seq

LAYERS = "plevel=1000,850,400 hlevel_edges=0,1500,11500 mlevel=1,4,7"
REGIONS = "Nregions=2 lonlim1=0,300 lonlim2=360,100 latlim1=-90,0 latlim2=90,60 reg_names='all','part'"
TIMES = "last_bin_center=2003,1,1,12,0,0 bin_width=0,0,0,8,0,0 time_to_skip=0,0,0,7,0,0"
CASES = {
    "circle": (circle_final, ""),
    "circle_truth": (
        circle_final,
        "use_zero_error_obs=T bin_width_days=0 bin_width_seconds=7200 init_skip_seconds=5000",
    ),
    "sphere": (sphere_final, f"{LAYERS} {REGIONS} {TIMES} trusted_obs='RADIOSONDE_TEMPERATURE'"),
}
ONE_BIN = "last_bin_center=2003,1,1,0,0,0 bin_width=0,0,2,0,0,0 Nregions=1 lonlim1=0 lonlim2=360 latlim1=-90 latlim2=90"


def variables(path):
    with Dataset(path) as dataset:
        dataset.set_auto_mask(False)
        return {name: variable[:] for name, variable in dataset.variables.items()}


def names(characters):
    return [name.strip() for name in chartostring(characters)]


@pytest.fixture
def diagnose(run):
    def diagnose(final, entries, fails=False):
        write_obs_seq("final", final)
        printed = run("obs_diag", fails=fails, obs_diag=f"obs_sequence_name='final' {entries}")
        return printed if fails else variables("obs_diag_output.nc")

    return diagnose


@pytest.mark.parametrize("case", CASES)
def test_statistics_and_rank_histograms_are_darts(diagnose, case):
    make, entries = CASES[case]
    found, expected = diagnose(make(), entries), np.load(Path(__file__).with_name("references") / f"{case}.npz")
    assert set(found) - set(expected) == {"obstypes", "ObservationTypes", "rank_bins"}
    for name, values in expected.items():
        assert (found[name].shape, found[name].dtype) == (values.shape, values.dtype), name
        if values.dtype.kind == "S":
            assert names(found[name]) == names(values)
        else:
            np.testing.assert_allclose(found[name], values, rtol=1e-6, atol=1e-6, err_msg=name)


def test_a_file_that_reaches_past_the_bins_still_counts(diagnose):
    final = circle_final()
    found = diagnose(final, "max_num_bins=2")
    assert found["LARGE_SCALE_STATE_guess"][:, 0, 0, 0].tolist() == [
        np.sum((final.times == time) & final.is_of_type(["LARGE_SCALE_STATE"])) for time in (3600, 7200)
    ]


def test_units_change_the_scores_but_not_the_ranks(diagnose):
    final = sphere_final()
    renamed = {key: name.replace("TEMPERATURE", "SPECIFIC_HUMIDITY") for key, name in final.type_names.items()}
    plain, scaled = diagnose(final, ONE_BIN), diagnose(replace(final, type_names=renamed), ONE_BIN)
    rmse = names(plain["CopyMetaData"]).index("rmse")
    ours, theirs = "LAND_SFC_SPECIFIC_HUMIDITY_guess", "LAND_SFC_TEMPERATURE_guess"
    np.testing.assert_allclose(scaled[ours][:, rmse], 1000 * plain[theirs][:, rmse], rtol=1e-6)
    np.testing.assert_array_equal(scaled[f"{ours}_RankHist"], plain[f"{theirs}_RankHist"])


def test_a_type_in_two_vertical_coordinates_is_kept_apart(diagnose):
    final = sphere_final()
    rows = np.flatnonzero(final.is_of_type(["LAND_SFC_TEMPERATURE"]))
    final.locations.coordinates[rows[:3], 2:] = 50000, 2
    found = diagnose(final, ONE_BIN)
    assert found["LAND_SFC_TEMPERATURE_guess"][:, 0].sum() == len(rows) - 3
    assert found["LAND_SFC_TEMPERATURE_PLEVEL_guess"][:, 0].sum() == 3


def test_a_file_with_no_ensemble_gives_counts_only(diagnose):
    final = circle_final()
    found = diagnose(replace(final, copies=final.copies[:, :2], copy_names=final.copy_names[:2]), "")
    scores = dict(zip(names(found["CopyMetaData"]), found["RAW_STATE_VARIABLE_guess"][0, :, 0, 0], strict=True))
    assert scores["Nposs"] > 0 and scores["rmse"] == -888888
    assert "RAW_STATE_VARIABLE_analy" not in found


@pytest.mark.parametrize(
    ("make", "entries", "message"),
    [
        (circle_final, "plevel=500", "does not apply to observations on the circle"),
        (sphere_final, "first_bin_center=2003,2,30,0,0,0", "day is out of range|must be in range"),
        (sphere_final, "first_bin_center=2004,1,1,0,0,0", "no observation falls in"),
        (sphere_final, "Nregions=2 lonlim1=0", "Give a limit for each region"),
    ],
)
def test_obs_diag_refuses(diagnose, make, entries, message):
    printed = diagnose(make(), entries, fails=True)
    assert any(wording in printed for wording in message.split("|"))
    assert not Path("obs_diag_output.nc").exists()


SIX_HOURS = "first_bin_start=2003,1,1,0,0,0 first_bin_end=2003,1,1,6,0,0 bin_interval_days=0 bin_interval_seconds=21600"


def test_epochs_hold_the_observations_of_their_time_and_region(run):
    final = sphere_final()
    write_obs_seq("obs_seq.final", final)
    run("obs_seq_to_netcdf", obs_seq_to_netcdf="latlim1=0", schedule=SIX_HOURS)
    rows = np.flatnonzero((final.times > NEW_YEAR_2003 + 21600) & (final.locations.lat >= 0))
    found = variables("obs_epoch_002.nc")
    assert sorted(path.name for path in Path().glob("*.nc")) == ["obs_epoch_001.nc", "obs_epoch_002.nc"]
    assert found["obs_keys"].tolist() == (rows + 1).tolist()
    assert [names(found["ObsTypesMetaData"])[k - 1] for k in found["obs_type"]] == list(map(final.type_name, rows))
    values = np.where(found["observations"] > 1e36, -888888, found["observations"])
    np.testing.assert_array_equal(values, np.column_stack([final.copies, final.error_variances])[rows])
    np.testing.assert_allclose(found["location"][:, :2], np.degrees(final.locations.coordinates[rows, :2]))
    np.testing.assert_allclose(found["time"], final.times[rows] / 86400, rtol=1e-15)
    np.testing.assert_array_equal(found["qc"], final.qc[rows])


def test_numbered_folders_are_followed_and_files_are_appended_to(run):
    finals = [sphere_final(20, seed) for seed in (1, 2, 3)]
    for folder, final in zip(("day_09", "day_10", "late"), finals, strict=True):
        Path(folder).mkdir()
        write_obs_seq(f"{folder}/final", final)
    run("obs_seq_to_netcdf", obs_seq_to_netcdf="obs_sequence_name='day_09/final'")
    run("obs_seq_to_netcdf", obs_seq_to_netcdf="obs_sequence_name='late/final' append_to_netcdf=T")
    found = variables("obs_epoch_001.nc")
    expected = [final.type_name(row) for final in finals for row in range(len(final))]
    assert [names(found["ObsTypesMetaData"])[k - 1] for k in found["obs_type"]] == expected
    write_obs_seq("late/final", circle_final())
    assert "cannot share a file" in run("obs_seq_to_netcdf", fails=True)
