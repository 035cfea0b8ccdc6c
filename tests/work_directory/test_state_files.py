"""The forms in which states arrive, their faults, and the limits on their sizes."""

import tracemalloc
from itertools import product

import numpy as np
import pytest
from netCDF4 import Dataset
from work_directory.folders import (
    MODEL,
    contents,
    first_members,
    in_place,
    make_work,
    read,
    setting,
    snapshot,
    write_state,
)

from dart_py.state_io.datasets import open_dataset
from dart_py.utilities import limits
from dart_py.utilities.dart_time import read_time_variable
from dart_py.utilities.errors import DartError

CLASSIC = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"]


@pytest.fixture
def final(tmp_path, dart_py):
    folder = make_work(tmp_path / "plain")
    dart_py(folder, "filter")
    return contents(folder / "obs_seq.final")


@pytest.mark.parametrize(
    "form",
    [
        *({"form": form} for form in [*CLASSIC, "NETCDF4", "NETCDF4_CLASSIC"]),
        {"dtype": "f4"},
        {"leading": ["member"]},
    ],
)
def test_one_file_in_any_form(work, dart_py, final, form):
    write_state(work / "filter_input.nc", first_members(), **form)
    assert dart_py(work, "filter")[0] == 0 and contents(work / "obs_seq.final") == final


@pytest.mark.parametrize("form", [{}, {"leading": []}, {"leading": ["time"], "dtype": "f4", "form": "NETCDF4"}])
def test_a_file_for_each_member_keeps_its_form(work, dart_py, final, form):
    arguments = in_place(work, **form)
    before = read(work / "member_2.nc")
    assert dart_py(work, "filter", *arguments)[0] == 0 and contents(work / "obs_seq.final") == final
    after, expected = read(work / "member_2.nc"), read(work.parent / "plain" / "filter_output.nc")[0, 1]
    assert (after.shape, after.dtype) == (before.shape, before.dtype) and read(work / "member_2.nc", "time") == 0.5
    np.testing.assert_array_equal(after.ravel(), expected.astype(after.dtype))


def test_cdl_stands_in_for_a_file_that_was_never_generated(work, dart_py, final):
    (work / "filter_input.nc").unlink()
    (work / "filter_input.cdl").write_text(
        "netcdf x { dimensions: member = 6; location = 8; variables: double state(member, location);"
        f"data: state = {', '.join(map(str, first_members().ravel()))}; }}"
    )
    assert dart_py(work, "filter")[0] == 0 and contents(work / "obs_seq.final") == final


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_list_as_an_editor_saves_it(work, dart_py, final, encoding):
    arguments = in_place(work)
    names = (work / "members.txt").read_text().split()
    (work / "members.txt").write_bytes("".join(f"  {name} \r\n\r\n" for name in [*names, "spare.nc"]).encode(encoding))
    assert dart_py(work, "filter", *arguments)[0] == 0 and contents(work / "obs_seq.final") == final


def with_value(value):
    states = first_members()
    states[2, 4] = value
    return lambda path: write_state(path, states)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: write_state(path, first_members()[:5]), "it holds 5 members but ens_size is 6"),
        (lambda path: write_state(path, first_members()[:, :7]), "has 7 values for each member, but the model has 8"),
        (with_value(np.nan), "value 5 of 'state' of member 3 is nan"),
        (with_value(-888888.0), "value 5 of 'state' of member 3 is missing"),
        (lambda path: path.unlink(), "there is no such file"),
        (lambda path: path.write_bytes(b""), "cannot be read as netCDF"),
        (lambda path: path.write_bytes(path.read_bytes()[:-1]), "cut short"),
    ],
)
def test_a_faulty_state_is_named_and_earlier_outputs_stay(work, dart_py, spoil, message):
    dart_py(work, "filter")
    spoil(work / "filter_input.nc")
    before = snapshot(work), (work / "dart_log.out").read_bytes()
    status, _, error = dart_py(work, "filter")
    assert status == 1 and error.startswith("error: filter_input.nc: ") and message in error
    assert (snapshot(work), (work / "dart_log.out").read_bytes()) == before


@pytest.mark.parametrize(("form", "timed"), [*product(CLASSIC, [[], ["i2"], ["i1", "f8"]]), ("NETCDF4", ["f8"])])
def test_a_file_cut_anywhere_is_refused_or_has_lost_nothing(tmp_path, form, timed):
    path = tmp_path / "state.nc"
    with Dataset(path, "w", format=form) as file:
        file.createDimension("time", None)
        file.createDimension("x", 3)
        file.title = "odd"
        file.createVariable("fixed", "f4", ("x",))[:] = 0.1
        for dtype in timed:
            file.createVariable(dtype, dtype, ("time", "x"))[:] = np.full((3, 3), 77.7).astype(dtype)
    whole = path.read_bytes()

    def values():
        with open_dataset(path) as dataset:
            return {name: variable[...].tolist() for name, variable in dataset.variables.items()}

    expected = values()
    for length in range(len(whole) - 1, 0, -(1 + len(whole) // 150)):
        path.write_bytes(whole[:length])
        try:
            assert values() == expected and length > len(whole) - 4  # only padding is gone
        except DartError as error:
            assert error.file == path


def test_a_damaged_header_ends_in_a_message(work, dart_py):
    path = work / "filter_input.nc"
    whole = path.read_bytes()
    refusals = 0
    for position in range(4, len(whole) - first_members().nbytes - 8, 4):
        path.write_bytes(whole[:position] + b"\x7f\xff\xff\xf0" + whole[position + 4 :])
        status, _, error = dart_py(work, "filter", *setting(last_obs_days=0, last_obs_seconds=3600))
        assert status == 0 or error.startswith("error: filter_input.nc: "), position
        refusals += status
    assert refusals > 25


def declare(path, **lengths):
    with Dataset(path, "w") as file:
        for name, length in lengths.items():
            file.createDimension(name, length)
        file.createVariable("state", "f8", tuple(lengths), chunksizes=[1] * len(lengths))


def with_model_size(work):
    entry = "class Settings(CircleModel.Settings):\n        model_size: int = 8"
    (work / "model_mod.py").write_text(MODEL.replace("model_size = 8", entry))


@pytest.mark.parametrize(
    ("prepare", "arguments", "message"),
    [
        (None, setting(ens_size=10**9), "100000"),
        (None, setting(ens_size=10**5), "it holds 6 members"),
        (None, setting(ens_size=10**5, perturb_from_single_instance=True), "100,000 members of 8 variables need"),
        (None, setting(ens_size=5000, num_output_obs_members=5000, perturb_from_single_instance=True), "Write fewer"),
        (with_model_size, ["--set", "model_nml.model_size=2000000000"], "2,000,000,000 variables needs at least"),
        (lambda work: declare(work / "filter_input.nc", member=6, location=2**31), [], "one state of 'state' would"),
        (lambda work: declare(work / "filter_input.nc", time=2**31, member=6, location=8), [], "2,147,483,648 times"),
    ],
)
def test_too_much_is_refused_before_it_is_allocated(work, dart_py, monkeypatch, prepare, arguments, message):
    monkeypatch.setattr(limits, "machine_memory", lambda: 2e6)
    if prepare:
        prepare(work)
    tracemalloc.start()
    status, _, error = dart_py(work, "filter", *arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert status == 1 and message in error and peak < 4e6


def test_the_input_stage_adds_to_the_input_file_as_dart_does(work, dart_py):
    assert dart_py(work, "filter", *setting(stages_to_write="input,output"))[0] == 0
    path, members = work / "filter_input.nc", first_members()
    np.testing.assert_array_equal(read(path)[0], members)
    np.testing.assert_allclose(read(path, "state_mean"), [members.mean(axis=0)])
    np.testing.assert_allclose(read(path, "state_sd"), [members.std(axis=0, ddof=1)])
    assert read(path, "state_priorinf_mean").tolist() == [[1.1] * 8]


def test_the_input_stage_of_members_in_files_of_their_own(work, dart_py):
    assert dart_py(work, "filter", *in_place(work), *setting(stages_to_write="input"))[0] == 0
    np.testing.assert_allclose(read(work / "input_mean.nc").ravel(), first_members().mean(axis=0))
    assert not list(work.glob("input_member*")) and read(work / "input_priorinf_sd.nc").ravel().tolist() == [0.6] * 8


def test_a_stage_that_is_never_reached_has_no_records(work, dart_py):
    assert dart_py(work, "filter", *setting(output_interval=0))[0] == 0
    assert read(work / "preassim.nc").shape == (0, 2, 8)


def test_the_input_stage_leaves_the_files_of_single_members_alone(work, dart_py):
    in_place(work)
    before = (work / "member_1.nc").read_bytes()
    files = setting(single_file_in=False, input_state_files="''", input_state_file_list="members.txt")
    status, _, error = dart_py(work, "filter", *files, *setting(stages_to_write="'input','output'"))
    assert status == 0 and "the input stage is not written" in error
    assert (work / "member_1.nc").read_bytes() == before


@pytest.mark.parametrize(("units", "seconds"), [("days", 172800), ("Hours since start", 7200), ("s", 2), ("", 172800)])
def test_a_time_without_a_calendar_is_read_in_its_units(work, units, seconds):
    with Dataset(work / "filter_input.nc", "a") as file:
        file["time"][0], file["time"].units = 2.0, units
        assert read_time_variable(file, "none") == seconds
