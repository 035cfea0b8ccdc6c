import io

import numpy as np
import pytest
from netCDF4 import Dataset
from work_directory.folders import first_members, in_place, make_work, read, results, setting, snapshot, write_state

from dart_py.work_directory import state_tools

FILL = """
&fill_inflation_restart_nml
   input_state_files = 'member_1.nc'
   write_prior_inf = .true., prior_inf_mean = 1.1, prior_inf_sd = 0.6
   /
&perturb_single_instance_nml
   ens_size = 6, input_files = 'member_1.nc', output_file_list = 'new.txt', perturbation_amplitude = 0.2
   /
"""


@pytest.fixture
def work(tmp_path):
    folder = make_work(tmp_path / "work")
    in_place(folder, day=2.5)
    with (folder / "input.nml").open("a") as file:
        file.write(FILL)
    (folder / "new.txt").write_text("".join(f"new_{number}.nc\n" for number in range(6)))
    return folder


def test_inflation_files_hold_the_values_and_the_templates_time(work, dart_py):
    assert dart_py(work, "fill_inflation_restart")[0] == 0
    assert sorted(path.name for path in work.glob("input_*")) == ["input_priorinf_mean.nc", "input_priorinf_sd.nc"]
    assert read(work / "input_priorinf_mean.nc").ravel().tolist() == [1.1] * 8
    assert read(work / "input_priorinf_sd.nc").ravel().tolist() == [0.6] * 8
    assert read(work / "input_priorinf_sd.nc", "time") == 2.5


def test_filter_restarts_from_them_as_from_the_namelist(work, dart_py):
    dart_py(work, "fill_inflation_restart")
    dart_py(work, "filter", *in_place(work))
    expected = results(work, ["member_3.nc", "output_priorinf_mean.nc"])
    restart = setting(
        inf_initial="9,0.5", inf_sd_initial=9, inf_initial_from_restart="T", inf_sd_initial_from_restart="T"
    )
    assert dart_py(work, "filter", *in_place(work), *restart)[0] == 0
    assert results(work, expected) == expected


@pytest.mark.parametrize("batch_values", [16, 2**20])
def test_perturbed_members_are_the_filters(work, dart_py, monkeypatch, batch_values):
    monkeypatch.setattr(state_tools, "BATCH_VALUES", batch_values)
    write_state(work / "new_2.nc", np.zeros(8))
    with Dataset(work / "new_2.nc", "r+") as file:
        file.createVariable("other", "f8")[...] = 7.0
    assert dart_py(work, "perturb_single_instance")[0] == 0
    members = np.array([read(work / f"new_{number}.nc").ravel() for number in range(6)])
    assert 0.15 < (members - first_members()[0]).std() < 0.25
    assert read(work / "new_2.nc", "other") == 7.0 and read(work / "new_3.nc", "time") == 2.5
    first_cycle = setting(stages_to_write="forecast", num_output_state_members=6, init_time_seconds=3600)
    dart_py(work, "filter", *setting(perturb_from_single_instance=True), *first_cycle)
    np.testing.assert_array_equal(read(work / "forecast.nc")[0], members)


@pytest.mark.parametrize(
    ("program", "change", "message"),
    [
        ("fill_inflation_restart", "write_post_inf=T", "post_inf_mean: write_post_inf needs it"),
        ("fill_inflation_restart", "prior_inf_mean=-1", "Make it positive"),
        ("fill_inflation_restart", "single_file=T", "one file for each state"),
        ("fill_inflation_restart", "input_state_files=gone.nc", "gone.nc: there is no such file"),
        ("perturb_single_instance", "perturbation_amplitude=0", "left every member the same"),
        ("perturb_single_instance", "ens_size=7", "new.txt: names 6 of the 7 files"),
        ("perturb_single_instance", "ens_size=1000000", "ens_size"),
        ("perturb_single_instance", "output_files=a.nc", "Keep one"),
    ],
)
def test_a_mistake_writes_nothing(work, dart_py, program, change, message):
    before = snapshot(work)
    status, _, error = dart_py(work, program, "--set", f"{program}_nml.{change}")
    assert status == 1 and message in error and snapshot(work) == before


# What Fortran DART v11.21.1 prints.
@pytest.mark.parametrize(
    ("line", "printed"),
    [
        ("20070730 12", "2007073012"),
        ("2007073012 -1d2h30m30s", "20070729092930"),
        ("2007073012 1s-3h30m", "20070730083001"),
        ("200707301230 30m", "200707301300"),
        ("20070730120030 30s", "20070730120100"),
        ("2000-02-28-86399 1s", "2000022900"),
        ("2007-07-30_12:00:00 2d1s -w", "2007-08-01_12:00:01"),
        ("2007073006 120 -j -J", "2007 216\n2007 216  6  0  0"),
        ("2007073006 0 -g -c", "  148498   21600\n2007-07-30-21600"),
        ("1900022812 1d -f 'ccyy/mm/dd  hh:nn dd'", "1900/03/01  12:00 dd"),
    ],
)
def test_advance_time_prints_what_dart_does(tmp_path, dart_py, monkeypatch, line, printed):
    monkeypatch.setattr("sys.stdin", io.StringIO(f"{line}\r\n"))
    assert dart_py(tmp_path, "advance_time") == (0, f"{printed}\n", "")
    assert not list(tmp_path.iterdir())


def test_advance_time_takes_arguments_too(tmp_path, dart_py):
    assert dart_py(tmp_path, "advance_time", "2007073012", "-1day", "-w")[1] == "2007-07-29_12:00:00\n"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "needs a date and an interval"),
        ("2007023012 6", "not a date"),
        ("200707301 6", "not a date"),
        ("2007-07-30-86400 6", "not a date"),
        ("2007073012 1.5h", "not an interval"),
        ("2007073012 1d12", "not an interval"),
        ("1601010100 -1s", "leaves the calendar"),
        ("2007073012 99999999999999999999d", "leaves the calendar"),
        ("2007073012 6 -x", "not a format"),
        ("2007073012 6 -f", "not a format"),
        ("2007073012 6 -f 'ccyy", "open quote"),
    ],
)
def test_advance_time_guesses_nothing(tmp_path, dart_py, monkeypatch, line, message):
    monkeypatch.setattr("sys.stdin", io.StringIO(line))
    status, printed, error = dart_py(tmp_path, "advance_time")
    assert (status, printed) == (1, "") and message in error
