"""Links, groups, access lists, and folders that other runs and other users share."""

import os
import shutil
import signal
import struct

import pytest
from work_directory.folders import MEMBERS, contents, forked, in_place, leftovers, make_work

from dart_py.assim_tools.tables import sampling_error_table
from dart_py.ensemble_manager import outputs
from dart_py.utilities import file_attributes
from dart_py.utilities.compiled import cache

NAMES = [f"member_{number}.nc" for number in range(1, MEMBERS + 1)]
STRANGER = 4242
as_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can give files away")


@pytest.fixture
def analysis(tmp_path, dart_py):
    folder = make_work(tmp_path / "plain" / "work")
    dart_py(folder, "filter", *in_place(folder))
    return [contents(folder / name) for name in NAMES]


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_the_files_behind_linked_members_get_the_analysis(work, dart_py, tmp_path, analysis, link):
    arguments = in_place(work)
    for name in NAMES:
        link((work / name).rename(tmp_path / name), work / name)
    assert dart_py(work, "filter", *arguments)[0] == 0
    assert [contents(tmp_path / name) for name in NAMES] == analysis and not leftovers(work)


def test_a_kill_in_the_middle_of_a_hard_linked_member_is_made_good(work, dart_py, tmp_path, analysis):
    def tear(new, old, _):
        old.write(bytes(100))
        old.flush()
        signal.raise_signal(signal.SIGKILL)

    arguments = in_place(work)
    for name in NAMES:
        os.link(work / name, tmp_path / name)
    assert forked(work, "filter", *arguments, prepare=lambda: setattr(shutil, "copyfileobj", tear)) == -signal.SIGKILL
    assert (work / "dart_py_journal.json").exists() and dart_py(work, "filter", *arguments)[0] == 0
    assert [contents(tmp_path / name) for name in NAMES] == analysis


def test_members_that_are_links_to_one_file_become_files_of_their_own(work, dart_py):
    arguments = in_place(work)
    for name in NAMES[1:]:
        (work / name).unlink()
        os.link(work / NAMES[0], work / name)
    status, _, error = dart_py(work, "filter", *arguments, "--set", "filter_nml.perturb_from_single_instance=T")
    assert status == 0 and "hard link" in error
    assert len({contents(work / name)["state"] for name in NAMES}) == MEMBERS


@as_root
@pytest.mark.parametrize("may_give_away", [True, False])
def test_a_member_keeps_its_owner_group_and_mode(work, dart_py, monkeypatch, analysis, may_give_away):
    arguments, member = in_place(work), work / NAMES[0]
    os.chown(member, STRANGER, STRANGER + 1)
    member.chmod(0o660)
    if not may_give_away:
        monkeypatch.setattr(file_attributes, "_change_owner", lambda *_: None)
    dart_py(work, "filter", *arguments)
    status = member.stat()
    assert (status.st_uid, status.st_gid, status.st_mode & 0o777) == (STRANGER, STRANGER + 1, 0o660)
    assert contents(member) == analysis[0]


def test_a_replaced_file_keeps_its_access_list(tmp_path):
    rules = [(1, 6, -1), (2, 6, STRANGER), (4, 4, -1), (16, 6, -1), (32, 0, -1)]  # Linux's form of u:4242:rw
    access = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *rule) for rule in rules)
    (path := tmp_path / "file").touch()
    try:
        os.setxattr(path, "system.posix_acl_access", access)
    except (OSError, AttributeError):
        pytest.skip("there are no access lists here")
    with outputs.Outputs() as files:
        files.stage(path).write_text("new")
    assert os.getxattr(path, "system.posix_acl_access") == access


@pytest.mark.parametrize("has_locks", [True, False])
def test_partial_files_that_may_be_another_nodes_go_only_when_old(tmp_path, monkeypatch, has_locks):
    (results := tmp_path / "results").mkdir()
    own, fresh, old = tmp_path / ".a.dart-py-partial", results / ".b.dart-py-partial", results / ".c.dart-py-partial"
    for path in (own, fresh, old):
        path.touch()
    os.utime(old, (0, 0))
    monkeypatch.setattr(outputs, "system_lock", lambda _: has_locks or None)
    outputs.remove_stale_partials([tmp_path, results])
    assert (own.exists(), fresh.exists(), old.exists()) == (not has_locks, True, False)


@as_root
@pytest.mark.parametrize("doubt", ["the owner", "the folder's owner", "the mode"])
def test_a_kernel_that_a_stranger_could_have_written_is_not_loaded(tmp_path, doubt):
    cache._write_entry(entry := tmp_path / "kernel", b"code")
    assert cache._read_trusted(entry) == b"code"
    if doubt == "the mode":
        entry.chmod(0o666)
    else:
        os.chown(entry if doubt == "the owner" else tmp_path, STRANGER, -1)
    assert cache._read_trusted(entry) is None


@pytest.mark.parametrize("is_read_only", [True, False])
def test_a_cache_that_is_not_ours_to_write_is_not_written(tmp_path, monkeypatch, is_read_only):
    (shared := tmp_path / "shared").mkdir()
    monkeypatch.setattr(cache, "_chosen_cache", lambda: shared)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    closed = shared if is_read_only else shared / "kernels"
    monkeypatch.setattr(os, "access", lambda path, _: not path.is_relative_to(closed))
    expected = tmp_path / "home/dart-py" if is_read_only else shared / f"user-{os.geteuid()}"
    assert cache.cache_folder.__wrapped__() == expected


def test_a_computed_table_is_read_from_a_cache_that_cannot_be_written(tmp_path, monkeypatch):
    def use(own):
        (tmp_path / own).mkdir()
        for module in (cache, sampling_error_table):
            monkeypatch.setattr(module, "cache_folder", lambda: tmp_path / own)
        return sampling_error_table.sampling_error_table(tmp_path, 2).tobytes()

    monkeypatch.setattr(cache, "_chosen_cache", lambda: tmp_path / "shared")
    assert use("shared") == use("home") and not any((tmp_path / "home").iterdir())
    next((tmp_path / "shared").iterdir()).chmod(0o666)
    use("wary")
    assert any((tmp_path / "wary").iterdir())
