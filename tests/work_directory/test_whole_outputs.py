import json
import os
import resource
import shutil
import signal
import subprocess
import sys

import pytest
from work_directory.folders import (
    MEMBERS,
    RESULTS,
    first_members,
    forked,
    in_place,
    leftovers,
    make_work,
    setting,
    signal_before_call,
    snapshot,
    write_observations,
    write_state,
)

from dart_py.ensemble_manager.outputs import Outputs, remove_stale_partials
from dart_py.state_io.datasets import open_dataset
from dart_py.utilities.errors import DartError
from dart_py.work_directory.recovery import sole_run

JOURNAL = "dart_py_journal.json"


@pytest.fixture
def updated(tmp_path, dart_py):
    folder = make_work(tmp_path / "updated" / "work")
    assert dart_py(folder, "filter", *in_place(folder))[0] == 0
    return snapshot(folder)


def killed_between_renames(work, number=signal.SIGKILL):
    """dart_log.nml and the journal take their names first, so two members have theirs."""
    arguments = in_place(work)
    before = snapshot(work)
    status = forked(work, "filter", *arguments, prepare=signal_before_call(5, number, ["replace"]))
    changed = [name for name, data in before.items() if (work / name).read_bytes() != data]
    return arguments, status, changed


def test_a_half_updated_ensemble_is_finished_and_not_updated_twice(work, dart_py, updated):
    arguments, status, changed = killed_between_renames(work)
    assert status == -signal.SIGKILL and len(changed) == 2
    with pytest.raises(DartError, match="old and new are mixed"), open_dataset(work / "member_1.nc"):
        pass
    status, _, error = dart_py(work, "perfect_model_obs", *arguments)  # it must leave the journal for filter to find
    assert status == 1 and "Run it first" in error
    status, _, error = dart_py(work, "filter", *arguments)
    assert status == 0 and "nothing left to do" in error
    assert snapshot(work) == updated


def test_new_observations_are_not_passed_over_when_renames_are_finished(work, dart_py):
    arguments, *_ = killed_between_renames(work)
    write_observations(work / "obs_seq.out", first_value=1.5)
    status, _, error = dart_py(work, "filter", *arguments)
    assert status == 1 and "If they are new ones, run filter again" in error


def test_resume_finishes_the_renames_even_in_a_folder_that_was_moved(work, dart_py, updated):
    arguments, *_ = killed_between_renames(work)
    moved = work.rename(work.with_name("moved"))
    assert dart_py(moved, "filter", "--resume", *arguments)[0] == 0
    assert snapshot(moved) == updated


def test_sigterm_waits_for_the_renames(work, updated):
    _, status, changed = killed_between_renames(work, signal.SIGTERM)
    assert status == 0 and len(changed) == MEMBERS and snapshot(work) == updated


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda work: write_state(work / "member_5.nc", first_members()[0], dtype="f4"), "member_5.nc has changed"),
        (lambda work: next(work.glob(".member_6*")).unlink(), "member_6.nc has changed"),
        (lambda work: (work / JOURNAL).write_text("{"), "journal is damaged"),
        (lambda work: (work / JOURNAL).write_text(json.dumps({"version": 3})), "a newer dart-py"),
    ],
)
def test_renames_that_cannot_be_finished_are_reported(work, dart_py, change, message):
    arguments, *_ = killed_between_renames(work)
    change(work)
    before = snapshot(work)
    del before[".filter.lock"]
    status, _, error = dart_py(work, "filter", *arguments)
    assert status == 1 and message in error and snapshot(work) == before


def test_only_a_run_that_replaces_its_input_waits_for_the_disk(work, dart_py, monkeypatch):
    synced, at_rename, replace = set(), {}, os.replace
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.add(os.fstat(descriptor).st_ino))

    def noting(source, target):
        at_rename[target.name] = source.stat().st_ino in synced
        synced.discard(source.stat().st_ino)
        replace(source, target)

    monkeypatch.setattr(os, "replace", noting)
    for _ in range(2):
        dart_py(work, "filter")
    assert not any(at_rename[name] for name in RESULTS)
    dart_py(work, "filter", *in_place(work))
    assert at_rename[JOURNAL] and all(at_rename[f"member_{number + 1}.nc"] for number in range(MEMBERS))


@pytest.mark.parametrize(("is_in_place", "limit"), [(False, 4000), (False, 7000), (False, 9000), (True, 8000)])
def test_a_write_that_fails_leaves_everything_as_it_was(work, dart_py, is_in_place, limit):
    arguments = ["filter", "--set", "utilities_nml.write_nml=none", *(in_place(work) if is_in_place else [])]
    dart_py(work, *arguments)
    before = snapshot(work)
    status = forked(work, *arguments, prepare=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)))
    printed = (work.parent / "printed.txt").read_text().splitlines()[-1]
    assert status == 1 and "cannot be written: File too large. Make room" in printed and "partial" not in printed
    assert snapshot(work) == before


FILLING = """
import shutil, sys
from pathlib import Path
from work_directory.folders import forked, in_place, make_work, snapshot
from dart_py.cli import main
import os
work = make_work(Path(sys.argv[1]) / "work")
os.chdir(work)
for arguments in ([], in_place(work)):
    assert main(["filter", *arguments]) == 0
    before, filler = snapshot(work), work.parent / "filler"
    for pages in range(100):
        filler.write_bytes(bytes(shutil.disk_usage(work).free - 4096 * pages))
        status = main(["filter", *arguments])
        filler.unlink()
        if status == 0:
            break
        assert snapshot(work) == before, pages
    assert status == 0 and pages > 5
"""


def test_a_disk_that_fills_at_any_page(tmp_path):
    mounted = ["unshare", "-rm", "sh", "-c", 'mount -t tmpfs -o size=1m none "$0" && exec "$@"', tmp_path]
    if not shutil.which("unshare") or subprocess.run([*mounted, "true"], capture_output=True).returncode:
        pytest.skip("a private tmpfs cannot be mounted here")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [*mounted, sys.executable, "-c", FILLING, tmp_path]
    job = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=200)
    assert job.returncode == 0, job.stderr
    for line in (line for line in job.stderr.splitlines() if "assimilated again" not in line):
        assert line.startswith("error: ") and "No space left on device" in line and "partial" not in line


def test_stale_partial_files_go_but_not_those_of_a_live_program(work, dart_py):
    stale, not_ours = work / ".forecast.nc.dart-py-partial", work / ".download.partial"
    stale.touch()
    not_ours.touch()
    with Outputs() as outputs:
        outputs.stage(work / "notes").write_text("whole")
        remove_stale_partials([work])
    assert (work / "notes").read_text() == "whole"
    dart_py(work, "filter")
    assert not stale.exists() and not_ours.exists()


def test_two_filters_do_not_share_a_folder(work, dart_py):
    with sole_run(work, "filter"):
        status, _, error = dart_py(work, "filter")
    assert status == 1 and "another filter is running" in error and not leftovers(work)


def test_links_and_permissions_survive(work, dart_py, tmp_path):
    (elsewhere := tmp_path / "scratch").mkdir()
    (elsewhere / "final").write_text("old")
    (elsewhere / "final").chmod(0o640)
    (work / "obs_seq.final").symlink_to(elsewhere / "final")
    assert dart_py(work, "filter")[0] == 0
    assert (work / "obs_seq.final").is_symlink() and "obs_sequence" in (elsewhere / "final").read_text()
    assert (elsewhere / "final").stat().st_mode & 0o777 == 0o640 and not leftovers(tmp_path / "scratch")


@pytest.mark.parametrize("name", ["$(touch pwned); `a` *.nc", "file://here/state.nc#mode=nczarr,file", "~", "-o"])
def test_a_name_is_only_a_name(work, dart_py, name):
    (work / name).parent.mkdir(parents=True, exist_ok=True)
    quoted = f"'{name}'"
    assert dart_py(work, "filter", *setting(output_state_files=quoted))[0] == 0
    assert (work / name).read_bytes().startswith(b"CDF") and not (work / "pwned").exists()
    assert dart_py(work, "filter", *setting(input_state_files=quoted))[0] == 0
