"""async = 2, with real scripts that follow DART's protocol."""

import struct
import sys

import numpy as np
import pytest
from netCDF4 import Dataset

from dart_py import DartError, Leg
from dart_py.model.external_model import ExternalAdvance
from dart_py.model.loading import load_model
from dart_py.namelist import Namelist
from dart_py.state_io.advance_files import read_advanced_state

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the scripts are for sh")

LEG = Leg(86400 + 1800, 5, np.array([3, 4, 11]))
SCRIPT = """#!/bin/sh
echo "$@" > arguments
for last; do :; done
cp "$last" control
while read member && read ic && read ud; do
    {}
done < "$last"
{}
"""
# Text files: keep the time to reach, drop the present one, and add the member's number to each value.
ADD = """awk -v m=$member 'NR == 1; NR > 2 {printf "%.17g\\n", $1 + m}' $ic > $ud"""


def external(folder, body=ADD, ending='rm "$last"', form="text", command="./advance.sh", rank=0):
    script = folder / "advance.sh"
    script.write_text(SCRIPT.format(body, ending))
    script.chmod(0o755)
    model = load_model("lorenz_63")(Namelist({"external_model_nml.state_format": form}, folder))
    return ExternalAdvance(model, command, rank)


@pytest.fixture
def states():
    return np.random.default_rng(1).normal(size=(3, 3))


def test_the_command_gets_darts_arguments_and_files(tmp_path, states):
    expected = states + np.array([[4], [5], [12]])
    external(tmp_path, command="./advance.sh 'a  b;' -x", rank=2)(states, LEG)
    np.testing.assert_array_equal(states, expected)
    assert (tmp_path / "arguments").read_text() == "a  b; -x 2 3 filter_control00002\n"
    control = (tmp_path / "control").read_text().splitlines()
    assert control[6:] == ["   12", "assim_model_state_ic.0012", "assim_model_state_ud.0012"]
    assert {path.name for path in tmp_path.iterdir()} == {"advance.sh", "arguments", "control"}


def test_netcdf_files_hold_the_state_and_both_times(tmp_path, states):
    with pytest.raises(DartError, match="its time is day 1, second 1800, not day 1, second 19800"):
        external(tmp_path, "cp $ic $ud", form="netcdf")(states, LEG)
    with Dataset(tmp_path / "assim_model_state_ic.0005", "a") as dataset:
        np.testing.assert_array_equal(dataset["state"][0, 0], states[1])
        assert dataset["advance_to_time"][...] == pytest.approx(1 + 5.5 / 24, rel=1e-15)
        dataset["time"][0], dataset["state"][0, 0] = dataset["advance_to_time"][...], [7, 8, 9]
    (tmp_path / "assim_model_state_ic.0005").rename(tmp_path / "result")
    external(tmp_path, "cp result $ud", form="netcdf")(states, LEG)
    assert states.tolist() == [[7, 8, 9]] * 3


def test_binary_files_are_fortran_records(tmp_path, states):
    before = states.copy()
    external(tmp_path, "cp $ic given; { head -c 16 $ic; tail -c +33 $ic; } > $ud", form="binary")(states, LEG)
    np.testing.assert_array_equal(states, before)
    records = struct.unpack("=9i3di", (tmp_path / "given").read_bytes())
    assert records == (8, 19800, 1, 8, 8, 1800, 1, 8, 24, *before[2], 24)


@pytest.mark.parametrize(
    "contents",
    [
        b"  60   2\r\n 1.5D0\r\n -2.0-100, 3\r\n\r\n",
        "60 2\n1.5\n-2e-100\n3".encode("utf-16"),
        struct.pack(">5i3di", 8, 60, 2, 8, 24, 1.5, -2e-100, 3, 24),
    ],
)
def test_results_are_read_as_fortran_writes_them(tmp_path, contents):
    (tmp_path / "ud").write_bytes(contents)
    state, time = read_advanced_state(tmp_path / "ud", external(tmp_path).model)
    assert (state.tolist(), time) == ([1.5, -2e-100, 3], 2 * 86400 + 60)


@pytest.mark.parametrize(
    ("mishap", "message"),
    [
        ("exit 3", r"member 5 to day 1, second 19800 failed: .* status 3 and left no assim_model_state_ud.0005 \(1 m"),
        ("kill -9 $$", "member 5 .* killed by signal 9"),
        ("continue", "member 5 .* status 0 and left no"),
        ("echo 19800 1 1 2 > $ud; continue", "member 5 failed: it holds 2 values"),
        ("echo 19800 1 1 NaN 2 > $ud; continue", "member 5 failed: state variable 2 is nan"),
        ("echo 19800 1 1 '****' 2 > $ud; continue", r"ud.0005:1: the advance of member 5 failed: .* found '\*+'"),
        (": > $ud; continue", "member 5 failed: it must begin with the time"),
        (r"printf 'CDF\001\377' > $ud; continue", "member 5 failed: its netCDF header is cut short"),
        (r"printf '\010\0\0\0\1' > $ud; continue", "member 5 failed: it is not two whole Fortran records"),
    ],
)
def test_a_failure_names_the_member_and_changes_nothing(tmp_path, states, mishap, message):
    before = states.copy()
    (tmp_path / "assim_model_state_ud.0005").write_text("19800 1 0 0 0")  # from an earlier run
    with pytest.raises(DartError, match=message):
        external(tmp_path, f"if [ $member = 5 ]; then {mishap}; fi; {ADD}")(states, LEG)
    np.testing.assert_array_equal(states, before)
    assert (tmp_path / "assim_model_state_ic.0005").exists()


def test_a_control_file_that_remains_is_a_failure(tmp_path, states):
    with pytest.raises(DartError, match=r"members 4, 5, 12 .* did not remove filter_control00000"):
        external(tmp_path, ending=":")(states, LEG)


def test_the_command_is_not_taken_for_a_rank(tmp_path, states, monkeypatch):
    monkeypatch.setenv("PMI_RANK", "1")
    monkeypatch.setenv("MY_SETTING", "kept")
    external(tmp_path, f'echo "$PMI_RANK$MY_SETTING" > seen; {ADD}')(states, LEG)
    assert (tmp_path / "seen").read_text() == "kept\n"


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("", "needs an adv_ens_command"),
        ("./advance.sh > log", "not run by a shell, so '>'"),
        ("$HOME/advance.sh", r"not run by a shell, so '\$'"),
        ("./advance.sh 'open", "never closed"),
        ("./missing.sh", "no such program"),
        ("advance.sh", r"Write \./advance.sh"),
        ("./not_executable", r"chmod \+x"),
        ("./no_interpreter", "first line must name an interpreter"),
    ],
)
def test_a_command_that_cannot_run_is_explained(tmp_path, states, command, message):
    for name, mode in (("not_executable", 0o644), ("no_interpreter", 0o755)):
        (tmp_path / name).write_text("exit 0\n")
        (tmp_path / name).chmod(mode)
    with pytest.raises(DartError, match=message):
        external(tmp_path, command=command)(states, LEG)
