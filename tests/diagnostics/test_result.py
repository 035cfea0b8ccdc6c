import os
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from netCDF4 import Dataset
from numpy.testing import assert_allclose, assert_array_equal

from dart_py import DartError, Experiment, Result
from dart_py.diagnostics.data import stored_states

FORTRAN = Path(__file__).with_name("fortran")


def raw(path, name):
    with Dataset(path) as file:
        return np.array(file[name][:])


def test_scores_are_time_means_of_root_mean_squares(healthy):
    truth = healthy.truth["state"].values[:, 0]
    for side, stage in (("prior", "preassim"), ("posterior", "analysis")):
        members = healthy.stages[stage]["state"].values
        rmse = np.sqrt(((members.mean(axis=1) - truth) ** 2).mean(axis=1))
        spread = np.sqrt(members.var(axis=1, ddof=1).mean(axis=1))
        scores = healthy.scores(spin_up=0.2).sel(stage=side, field="state")
        assert_allclose([scores["rmse"], scores["spread"]], [rmse[60:].mean(), spread[60:].mean()])
    inflation = healthy.scores()["inflation"].sel(stage="prior")
    assert_allclose(inflation, healthy.prior["state_priorinf_mean"].values[30:].mean())


def test_observation_scores_leave_out_what_was_rejected(experiment):
    result = experiment.run({"quality_control_nml.outlier_threshold": 2.0})
    table = result.observations[["time", "qc", "value", "prior_mean", "prior_spread"]].to_dataframe()
    used = table[table.qc == 0]
    assert len(used) < len(table)
    error, series = used.prior_mean - used.value, result.observation_series.sel(stage="prior", type="IDENTITY")
    assert_allclose(series["bias"], error.groupby(used.time).mean())
    assert_allclose(series["rmse"], (error**2).groupby(used.time).mean() ** 0.5)
    assert_allclose(series["total_spread"], (used.prior_spread**2 + 1).groupby(used.time).mean() ** 0.5)


def test_files_and_memory_agree(circle_folder, cam_folder):
    for folder, truth in ((circle_folder, None), (cam_folder, cam_folder / "truth.nc")):
        stored, in_memory = Result.read(folder, truth=truth), Experiment.from_folder(folder).run()
        assert list(stored.stages) == list(in_memory.stages)
        assert stored.series["rmse"].notnull().all()
        assert_array_equal(stored.series["time"], in_memory.series["time"])
        for name in ("rmse", "spread"):  # CAM's Q is clamped in the files of the output stage
            fields = [field for field in stored.series["field"].values if field != "Q"]
            assert_allclose(*(r.series[name].sel(field=fields) for r in (stored, in_memory)), rtol=1e-5)
        assert_allclose(stored.observations["prior_mean"], in_memory.observations["prior_mean"])


def test_fortrans_single_files():
    folder = FORTRAN / "one_file"
    result, truth = Result.read(folder), raw(folder / "true_state.nc", "state")[:, 0]
    error = raw(folder / "analysis.nc", "state_mean") - truth
    posterior = result.series.sel(stage="posterior", field="state")
    assert_allclose(posterior["rmse"], np.sqrt((error**2).mean(axis=1)))
    assert_allclose(posterior["inflation"], raw(folder / "analysis.nc", "state_postinf_mean").mean(axis=1))
    assert_allclose(result.observations["prior_mean"].values.reshape(10, 3), result.prior["state_mean"][:, ::2])


def test_fortrans_file_for_each_copy():
    folder = FORTRAN / "file_for_each_copy"
    result = Result.read(folder)
    for member in (0, 1):
        stored = raw(folder / f"preassim_member_000{member + 1}.nc", "state")
        assert_array_equal(result.prior["state"][0, member], stored.ravel())
    error = raw(folder / "analysis_mean.nc", "state") - raw(folder / "true_state.nc", "state")
    assert_allclose(result.scores()["rmse"].sel(stage="posterior"), np.sqrt((error**2).mean()))


@pytest.mark.parametrize("name", ["one_file", "file_for_each_copy"])
def test_results_can_be_read_without_their_namelist(name, tmp_path):
    shutil.copytree(FORTRAN / name, tmp_path / "copy", ignore=shutil.ignore_patterns("input.nml"))
    assert Result.read(tmp_path / "copy").summary() == Result.read(FORTRAN / name).summary()


def test_large_ensembles_are_read_when_they_are_used(circle_folder, cam_folder, monkeypatch, tmp_path):
    cases = [(circle_folder, "state"), (cam_folder, "PS")]
    wholes = [Result.read(folder).posterior[name].values for folder, name in cases]
    monkeypatch.setattr(stored_states, "BYTES_READ_AT_ONCE", 50_000)
    for (folder, name), whole in zip(cases, wholes, strict=True):
        members = pickle.loads(pickle.dumps(Result.read(folder))).posterior[name]
        for key in (np.s_[-1, 3], np.s_[::7, 2:9, 5], np.s_[:, [4, 1]], np.s_[0:0], np.s_[::-1]):
            assert_array_equal(members[key], whole[key])
    shutil.copytree(circle_folder, tmp_path / "copy")
    result = Result.read(tmp_path / "copy")
    os.utime(tmp_path / "copy" / "preassim.nc", (0, 0))
    with pytest.raises(DartError, match="has changed since"):
        result.prior["state"].load()


@pytest.mark.parametrize("model", ["lorenz_96", "lorenz_96_2scale"])
def test_the_files_of_older_releases(make_folder, model):
    old = [f"--set=old_files_nml.old_{program}_files=.true." for program in ("filter", "truth")]
    old.append("--set=filter_nml.output_state_files=''")
    options = ["--cycles=4", "--set=filter_nml.inf_flavor=2,2", "--set=filter_nml.num_output_state_members=3"]
    folder = make_folder(model, *options, *old)
    assert (folder / "Prior_Diag.nc").is_file() and not (folder / "true_state.nc").exists()
    result, today = Result.read(folder), Result.read(make_folder(model, *options))
    xr.testing.assert_allclose(result.series.drop_vars("inflation"), today.series.drop_vars("inflation"))
    assert result.series["inflation"].notnull().all()
    xr.testing.assert_allclose(result.prior, today.prior[list(result.prior)])


def test_the_settings_are_those_of_the_run(make_folder):
    folder = make_folder("lorenz_96", "--cycles=5", overrides=["filter_nml.stages_to_write=forecast"])
    shutil.copy(FORTRAN / "one_file" / "preassim.nc", folder)  # as if from an earlier run
    assert list(Result.read(folder).stages) == ["forecast"]
    with (folder / "dart_log.nml").open("a") as record:  # as Fortran's filter would
        record.write("&FILTER_NML\n ENS_SIZE=20,\n /\n")
    (folder / "true_state.nc").unlink()
    assert list(Result.read(folder).stages) == ["preassim"]


def test_without_a_truth_the_summary_is_of_the_observations(cam_folder):
    result = Result.read(cam_folder)
    used = result.observations.to_dataframe(["observation", "member"]).query("type == 'LAND_SFC_ALTIMETER' and qc == 0")
    row = next(line for line in result.summary().splitlines() if line.startswith("prior LAND_SFC_ALTIMETER"))
    assert float(row.split()[-2]) == pytest.approx(((used.prior_mean - used.value) ** 2).mean() ** 0.5, rel=1e-3)


def test_a_lone_obs_seq_final(cam_folder, tmp_path):
    lone, whole = Result.read(shutil.copy(cam_folder / "obs_seq.final", tmp_path / "august")), Result.read(cam_folder)
    xr.testing.assert_identical(lone.observation_series, whole.observation_series)
    assert lone.summary() in whole.summary()
    with pytest.raises(DartError, match="holds no states"):
        _ = lone.prior
    with pytest.raises(DartError, match=r"obs_seq\.out.*Name an obs_seq\.final"):
        Result.read(cam_folder / "obs_seq.out")


def test_dates_stand_beside_days_where_there_is_a_calendar(cam_folder, healthy):
    result = Result.read(cam_folder, truth=cam_folder / "truth.nc")
    for data in (result.prior, result.truth, result.series, result.observations, result.observation_series):
        assert (data["date"] == np.datetime64("2010-08-16")).all() and (data["time"] == 149611).all()
    assert "date" not in healthy.prior.coords and "date" not in healthy.observations.coords
    # So early a year is known for one only by its units.
    early = healthy.prior.assign_coords(time=healthy.prior["time"].assign_attrs(units="days since 1601-01-01"))
    result = Result({"preassim": early, "analysis": early.isel(time=[3, 5])}, healthy.truth, None, healthy.namelist)
    assert_array_equal(result.series["date"], np.datetime64("1601-01-01T01") + np.arange(300))
    assert_array_equal((result.prior["state_mean"] - result.posterior["state_mean"])["time"], early["time"][[3, 5]])


def test_repr(healthy, monkeypatch):
    expected = "<Result of Lorenz_96: 300 recorded cycles of state; stages preassim, analysis, output; with a truth>"
    assert repr(healthy) == expected
    monkeypatch.setitem(healthy.prior.attrs, "model", "<i>")
    assert "&lt;i&gt;" in healthy._repr_html_()
    assert f"<td>{healthy.scores()['rmse'].sel(stage='prior').item():#.4g}</td>" in healthy._repr_html_()


def test_folders_with_nothing_to_read(tmp_path):
    with pytest.raises(DartError, match="no such folder"):
        Result.read(tmp_path / "absent")
    with pytest.raises(DartError, match="left no results"):
        Result.read(tmp_path)
    whole = (FORTRAN / "one_file" / "preassim.nc").read_bytes()
    for damaged, cause in ((whole[:-3000], "cut short"), (b"text", "cannot be read as netCDF")):
        (tmp_path / "preassim.nc").write_bytes(damaged)
        with pytest.raises(DartError, match=f"preassim.nc.*{cause}"):
            Result.read(tmp_path)
