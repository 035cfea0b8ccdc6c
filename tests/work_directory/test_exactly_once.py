"""Members that are updated in place assimilate once, and a failure status means that they have not."""

import os
import signal
import sys
import threading
import time

import pytest
from work_directory.folders import forked, in_place, snapshot, write_observations

from dart_py.programs.common import cli
from dart_py.utilities import locks, processes
from dart_py.work_directory import receipt, run_filter


def members(folder):
    return {name: data for name, data in snapshot(folder).items() if name.startswith("member_")}


@pytest.mark.parametrize("difference", ["a variable", "the node", "it began meanwhile"])
def test_a_late_task_of_an_unknown_launcher_is_refused(work, dart_py, monkeypatch, difference):
    arguments = in_place(work)
    monkeypatch.setenv("ODD_LAUNCHER_SLOT", "0")
    assert forked(work, "filter", *arguments) == 0
    once = snapshot(work)
    if difference != "it began meanwhile":
        monkeypatch.setattr(processes, "start_time", time.time)
    if difference == "a variable":
        monkeypatch.setenv("ODD_LAUNCHER_SLOT", "1")
    elif difference == "the node":
        monkeypatch.setattr(processes, "machine", lambda: "another node")
    status, _, error = dart_py(work, "filter", *arguments)
    assert status == 1 and "already assimilated" in error and snapshot(work) == once


@pytest.mark.parametrize("news", ["observations", "members", "settings", "no receipt"])
def test_another_analysis_is_not_refused(work, dart_py, monkeypatch, news):
    arguments = in_place(work)
    dart_py(work, "filter", *arguments)
    monkeypatch.setenv("SLURM_JOB_ID", "4712")
    if news == "observations":
        write_observations(work / "obs_seq.out", first_value=1.5)
    elif news == "members":
        in_place(work)
    elif news == "settings":
        arguments += ["--set", "filter_nml.inf_initial=1.2"]
    else:
        (work / receipt.NAME).unlink()
    before = members(work)
    status, _, error = dart_py(work, "filter", *arguments)
    assert status == 0 and "last filter" not in error and members(work) != before


def test_the_same_caller_may_repeat_an_analysis_and_is_warned(work, dart_py):
    arguments = in_place(work)
    assert forked(work, "filter", *arguments) == 0
    once = members(work)
    assert forked(work, "filter", *arguments) == 0 and members(work) != once
    assert "assimilated again" in (work.parent / "printed.txt").read_text()


def test_a_run_that_was_killed_after_its_commit_is_not_repeated(work, dart_py):
    arguments = in_place(work)
    prior = members(work)

    def die_before_reporting():
        run_filter.remove_checkpoint = lambda _: signal.raise_signal(signal.SIGKILL)

    assert forked(work, "filter", *arguments, prepare=die_before_reporting) == -signal.SIGKILL
    once = members(work)
    assert dart_py(work, "filter", *arguments)[0] == 0 and members(work) == once != prior


def test_an_error_after_the_commit_is_only_a_warning(work, dart_py, monkeypatch):
    monkeypatch.setattr(run_filter, "MEANINGS", {})
    status, _, error = dart_py(work, "filter", *in_place(work))
    assert status == 0 and "the analysis is complete" in error


def test_a_reader_that_has_gone_away_fails_nothing(work, monkeypatch):
    arguments = in_place(work)
    prior = members(work)
    reading, writing = os.pipe()
    os.close(reading)
    monkeypatch.chdir(work)
    with open(writing, "w") as pipe, monkeypatch.context() as patch:  # noqa: PTH123
        patch.setattr(sys, "stdout", pipe)
        assert cli.main(["filter", *arguments]) == 0
    assert members(work) != prior


@pytest.fixture
def without_locks(monkeypatch):
    monkeypatch.setattr(locks, "system_lock", lambda *_, **__: None)
    monkeypatch.setattr(locks, "HEARTBEAT_SECONDS", 0.02)


@pytest.mark.parametrize("same_node", [True, False])
def test_a_living_holder_keeps_its_lock_without_the_systems_help(tmp_path, without_locks, monkeypatch, same_node):
    first, second = (locks.LockFile(tmp_path / "lock") for _ in range(2))
    assert first.acquire()
    if not same_node:
        monkeypatch.setattr(processes, "machine", lambda: "another node")
    assert not second.acquire()
    first.release()
    assert second.acquire()
    second.release()
    assert not list(tmp_path.iterdir())


def test_one_of_many_takes_over_from_a_holder_that_died_on_another_node(tmp_path, without_locks, monkeypatch):
    monkeypatch.setattr(locks, "SILENCE_SECONDS", 0.5)
    (tmp_path / "lock").write_text(f"{os.getpid()} another node")
    rivals, answers = [locks.LockFile(tmp_path / "lock") for _ in range(6)], []
    threads = [threading.Thread(target=lambda lock=lock: answers.append(lock.acquire())) for lock in rivals]
    for step in (threading.Thread.start, threading.Thread.join):
        for thread in threads:
            step(thread)
    for lock in rivals:
        lock.release()
    assert sorted(answers) == [False] * 5 + [True]


def test_a_run_whose_lock_was_taken_over_writes_nothing(work, dart_py, monkeypatch):
    def take_over(_):
        (work / "theirs").touch()
        (work / "theirs").replace(work / ".filter.lock")

    arguments = in_place(work)
    prior = members(work)
    monkeypatch.setattr(run_filter, "_log_plan", take_over)
    status, _, error = dart_py(work, "filter", *arguments)
    assert status == 1 and "took over" in error and members(work) == prior and (work / ".filter.lock").exists()
