import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from netCDF4 import Dataset
from work_directory.folders import (
    CYCLES,
    MODEL,
    NAMELIST,
    RESULTS,
    first_members,
    forked,
    in_place,
    leftovers,
    make_work,
    read,
    results,
    setting,
    signal_before_call,
    snapshot,
    write_observations,
    write_state,
)

from dart_py.obs_sequence.files import read_obs_seq

EVERY_CYCLE = "--set", "checkpoint_nml.interval_seconds=0"
MPIEXEC = shutil.which("mpiexec", path=os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]))


@pytest.fixture
def unbroken(tmp_path, dart_py):
    folder = make_work(tmp_path / "unbroken")
    assert dart_py(folder, "filter")[0] == 0
    return results(folder)


@pytest.fixture
def interrupted(dart_py, monkeypatch):
    def run(folder, event, *arguments):
        with monkeypatch.context() as patch:
            patch.setenv("TEST_EVENT", event)
            return dart_py(folder, "filter", *arguments)

    return run


@pytest.mark.parametrize(("hour", "name", "status"), [(1, "SIGTERM", 143), (6, "SIGINT", 130), (11, "SIGTERM", 143)])
def test_a_signal_saves_the_run_and_resuming_ends_as_if_unbroken(
    work, dart_py, interrupted, unbroken, hour, name, status
):
    got, _, error = interrupted(work, f"{hour} {name}")
    assert got == status and f"after cycle {hour} of {CYCLES}" in error and "--resume" in error
    assert not any((work / name).exists() for name in RESULTS) and leftovers(work) == ["filter_checkpoint"]
    got, printed, _ = dart_py(work, "filter", "--resume")
    assert got == 0 and f"Resuming after cycle {hour}," in printed
    assert results(work) == unbroken and not leftovers(work)


def test_a_signal_in_the_last_cycle_lets_the_run_finish(work, interrupted, unbroken):
    assert interrupted(work, f"{CYCLES} SIGTERM")[0] == 0
    assert results(work) == unbroken


@pytest.mark.parametrize("has_links", [True, False])
def test_a_run_can_be_stopped_again_and_again(work, dart_py, interrupted, unbroken, monkeypatch, has_links):
    def refuse(*_):
        raise OSError(errno.EPERM, "Operation not permitted")

    if not has_links:
        monkeypatch.setattr(os, "link", refuse)
    for hour in (2, 5, 9):
        assert interrupted(work, f"{hour} SIGTERM", "--resume", *EVERY_CYCLE)[0] == 143
        if hour == 5:  # the files' headers hold input.nml, so this moves their records
            (work / "input.nml").write_text(f"! A comment changes nothing.\n{NAMELIST}")
    assert dart_py(work, "filter", "--resume", *setting(silence=True))[0] == 0
    assert results(work) == unbroken


def test_a_kill_at_any_moment_leaves_nothing_half_written(tmp_path, dart_py):
    """Every third change to the file system, through two checkpoints, the renames and the clearing up."""
    arguments = "filter", *EVERY_CYCLE, *setting(last_obs_days=0, last_obs_seconds=3 * 3600)
    work = make_work(tmp_path / "work")
    assert dart_py(work, *arguments)[0] == 0
    whole, resumed = results(work), 0
    for moment in range(1, 200, 3):
        for name in RESULTS:
            (work / name).unlink()
        if (status := forked(work, *arguments, prepare=signal_before_call(moment))) == 0:
            break
        assert status == -signal.SIGKILL
        present = [name for name in RESULTS if (work / name).exists()]
        assert results(work, present) == {name: whole[name] for name in present}
        status, printed, _ = dart_py(work, *arguments, "--resume")
        resumed += "Resuming" in printed
        assert status == 0 and results(work) == whole and not leftovers(work), moment
    assert 3 < resumed < moment // 3 < 60


@pytest.mark.parametrize(
    "entries",
    [
        {"stages_to_write": "input,forecast,postassim,output", "output_interval": 2},
        {"inf_flavor": "3,5", "inf_initial": "1.1,1.1", "inf_sd_initial": "0.6,0.6", "inf_deterministic": "T,F"},
        {"perturb_from_single_instance": True, "inf_flavor": "0,0", "output_forward_op_errors": True},
        None,
    ],
)
def test_every_file_is_as_after_an_unbroken_run(tmp_path, dart_py, interrupted, entries):
    whole, broken = make_work(tmp_path / "whole" / "work"), make_work(tmp_path / "broken" / "work")
    arguments, _ = (setting(**entries) if entries else in_place(folder) for folder in (whole, broken))
    assert dart_py(whole, "filter", *arguments)[0] == 0
    assert interrupted(broken, "5 SIGTERM", *arguments)[0] == 143
    assert dart_py(broken, "filter", "--resume", *arguments)[0] == 0
    assert snapshot(broken) == snapshot(whole)


@pytest.mark.parametrize(
    "overrides",
    [
        ["filter_nml.inf_flavor=1,0", "relaxation_nml.rtpp_weight=0.3"],
        ["relaxation_nml.adaptive_rtps=T", "obs_error_estimation_nml.method=desroziers"],
        ["additive_inflation_nml.library_file=library.nc", "additive_inflation_nml.evolved=T"],
    ],
)
def test_methods_with_a_memory_go_on_where_they_were(tmp_path, dart_py, interrupted, overrides):
    whole, broken = make_work(tmp_path / "whole" / "work"), make_work(tmp_path / "broken" / "work")
    for folder in (whole, broken):
        write_state(folder / "library.nc", np.sin(np.arange(160.0)).reshape(20, 8) / 10)
        with Dataset(folder / "library.nc", "r+") as library:
            library.dart_py_library_version = 1
    arguments = [word for override in overrides for word in ("--set", override)]
    assert dart_py(whole, "filter", *arguments)[0] == 0
    assert interrupted(broken, "5 SIGTERM", *arguments)[0] == 143
    assert dart_py(broken, "filter", "--resume", *arguments)[0] == 0
    assert snapshot(broken) == snapshot(whole)


@pytest.mark.skipif(MPIEXEC is None, reason="there is no mpiexec")
def test_the_number_of_ranks_may_change(work, dart_py, interrupted, unbroken):
    """Only the last rank gets the signal, so the ranks have to agree to stop."""
    assert interrupted(work, "2 SIGTERM")[0] == 143
    command = [MPIEXEC, "-n", "3", sys.executable, "-m", "dart_py", "filter", "--resume"]
    environment = os.environ | {"TEST_EVENT": "4 SIGTERM"}
    job = subprocess.run(command, cwd=work, env=environment, capture_output=True, text=True, timeout=200)
    assert "Resuming after cycle 2," in job.stdout and job.stderr.count("The run is saved") == 1, job.stderr
    assert job.returncode == 143
    assert "Resuming" in dart_py(work, "filter", "--resume")[1]
    assert results(work) == unbroken


def rewrite_manifest(work, **changes):
    path = work / "filter_checkpoint" / "state.npz"
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members["manifest.json"] = json.dumps(json.loads(members["manifest.json"]) | changes)
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)


def spoil(name, change):
    return lambda work: (path := work / "filter_checkpoint" / name).write_bytes(change(path.read_bytes()))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda w: (w / "input.nml").write_text(NAMELIST.replace("1.5", "3")), "outlier_threshold was 1.5 and is 3.0"),
        (lambda w: write_observations(w / "obs_seq.out", first_value=0.5), "the observation sequence has changed"),
        (lambda w: write_state(w / "filter_input.nc", -first_members()), "the first ensemble has changed"),
        (lambda w: write_state(w / "filter_input.nc", first_members()[:, ::-1]), "the first ensemble has changed"),
        (lambda w: (w / "model_mod.py").write_text(MODEL.replace("0.8", "0.7")), "model_mod.py has changed"),
        (lambda w: rewrite_manifest(w, version=2), "in a newer format"),
        (spoil("state.npz", lambda data: data[:-100]), "damaged"),
        (spoil("observations.log", lambda data: data[:400] + b"12345678" + data[408:]), "damaged"),
        (spoil("analysis.records", lambda data: data[:-8]), "damaged"),
    ],
)
def test_a_checkpoint_that_does_not_fit_is_refused_and_kept(work, dart_py, interrupted, change, message):
    interrupted(work, "4 SIGTERM")
    change(work)
    before = snapshot(work)
    status, _, error = dart_py(work, "filter", "--resume")
    assert status == 1 and message in error and "without --resume" in error
    assert snapshot(work) == before


def test_without_resume_the_run_starts_again_and_says_so(work, dart_py, interrupted, unbroken):
    interrupted(work, "4 SIGTERM")
    status, _, error = dart_py(work, "filter")
    assert status == 0 and "starting again" in error
    assert results(work) == unbroken and not leftovers(work)


def test_resuming_nothing_never_updates_members_twice(work, dart_py):
    arguments = in_place(work)
    assert dart_py(work, "filter", *arguments)[0] == 0
    before = snapshot(work)
    status, _, error = dart_py(work, "filter", "--resume", *arguments)
    assert status == 0 and "nothing left to do" in error and snapshot(work) == before
    (work / ".dart_py_receipt.json").unlink()
    status, _, error = dart_py(work, "filter", "--resume", *arguments)
    assert status == 1 and "there is no checkpoint" in error and snapshot(work) == before


def test_without_checkpoints_a_signal_leaves_nothing(work, interrupted):
    before = snapshot(work)
    assert interrupted(work, "4 SIGTERM", "--set", "checkpoint_nml.write_checkpoints=F")[0] != 0
    assert snapshot(work) == before


def test_a_checkpoint_that_cannot_be_written_does_not_end_the_run(work, dart_py, unbroken):
    (work / "filter_checkpoint").write_text("in the way")
    status, _, error = dart_py(work, "filter", *EVERY_CYCLE)
    assert status == 0 and "could not be written" in error and results(work) == unbroken


def test_a_version_1_checkpoint_still_opens(work, dart_py, unbroken):
    """The data is make_work's run, stopped after 4 cycles. Never write it again: later releases must read this one."""
    shutil.copytree(Path(__file__).parent / "data" / "checkpoint_version_1", work / "filter_checkpoint")
    status, printed, _ = dart_py(work, "filter", "--resume")
    assert status == 0 and "Resuming after cycle 4," in printed
    for name in RESULTS[:3]:
        for variable, values in results(work)[name].items():
            np.testing.assert_allclose(np.frombuffer(values), np.frombuffer(unbroken[name][variable]), atol=1e-9)
    ours, theirs = (read_obs_seq(folder / "obs_seq.final") for folder in (work, work.parent / "unbroken"))
    np.testing.assert_allclose(np.hstack([ours.copies, ours.qc]), np.hstack([theirs.copies, theirs.qc]), atol=1e-9)


def test_a_blow_up_keeps_the_cycles_before_it_beside_an_earlier_run(work, dart_py, interrupted):
    dart_py(work, "filter")
    earlier = results(work)
    status, _, error = interrupted(work, "7 nan")
    assert status == 1 and "member 3 is not finite at day 0, second 25200" in error and "usual causes" in error
    assert "preassim.blowup.nc, analysis.blowup.nc, obs_seq.final.blowup" in error
    assert results(work) == earlier and not leftovers(work)
    np.testing.assert_array_equal(read(work / "analysis.blowup.nc"), read(work / "analysis.nc")[:6])
    kept, whole = read_obs_seq(work / "obs_seq.final.blowup"), read_obs_seq(work / "obs_seq.final")
    np.testing.assert_array_equal(kept.copies, whole.copies[:18])


def test_a_blow_up_keeps_what_the_inflation_methods_estimated(work, dart_py, interrupted):
    arguments = setting(inf_flavor="1,0", inf_damping="1,1")
    assert dart_py(work, "filter", *arguments)[0] == 0
    assert "inflation_series.blowup.nc" in interrupted(work, "7 nan", *arguments)[2]
    kept, whole = (read(work / f"inflation_series{part}.nc", "obs_space_inflation_mean") for part in (".blowup", ""))
    np.testing.assert_array_equal(kept, whole[:6])


def test_a_last_analysis_that_is_not_finite_replaces_no_member(work, dart_py):
    write_observations(work / "obs_seq.out", hours=[0], first_value=1.7e308)
    arguments = [*in_place(work), *setting(inf_flavor="0,0"), "--set", "quality_control_nml.outlier_threshold=-1"]
    before = snapshot(work)
    status, _, error = dart_py(work, "filter", *arguments)
    (work / "obs_seq.final.blowup").unlink()
    assert status == 1 and "not finite" in error and snapshot(work) == before


@pytest.mark.parametrize("edit", [("0.1 5 2", "0.2 5 2"), ("0.5 1.5", "0.5 2.5")], ids=["metadata", "priors"])
def test_a_checkpoint_notices_other_metadata_and_precomputed_priors(work, dart_py, interrupted, edit):
    path = work / "obs_seq.out"
    text = path.read_text().replace("definitions\n0\n", "definitions\n1\n1 RAW_STATE_1D_INTEGRAL\n")
    path.write_text(text.replace("kind\n-4\n", "kind\n1\n0.1 5 2\n1\nexternal_FO 6 1\n0.5 1.5 0 1 2 3\n"))
    (work / "input.nml").write_text(NAMELIST + "&obs_kind_nml assimilate_these_obs_types = 'RAW_STATE_1D_INTEGRAL' /\n")
    assert interrupted(work, "4 SIGTERM")[0] == 143
    path.write_text(path.read_text().replace(*edit))
    status, _, error = dart_py(work, "filter", "--resume")
    assert status == 1 and "obs_seq.out has changed" in error
