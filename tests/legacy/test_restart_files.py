"""Restart files from before v9, as compilers and editors wrote them."""

import struct

import netCDF4
import numpy as np
import pytest
from legacy.old_folders import make_folder, restart_text

from dart_py.model.loading import load_model
from dart_py.namelist import Namelist
from dart_py.state_io.old_diagnostics import OldDiagnostics
from dart_py.state_io.text_restarts import read_restart, vector_order, write_restart
from dart_py.utilities.errors import DartError

STATES = np.array([[1.5, -2.25, 0.125, 4.0], [0.5, 0.5, 8.0, -1.0]])
TEXT = restart_text(STATES)


def lorenz_96(size=4):
    return load_model("lorenz_96")(Namelist({"model_nml.model_size": size}))


def records(order="<", mark="i", real="f8", states=STATES):
    bodies = [body for s in states for body in (struct.pack(f"{order}2i", 3600, 0), s.astype(order + real).tobytes())]
    return b"".join((length := struct.pack(order + mark, len(body))) + body + length for body in bodies)


def read(tmp_path, data, size=4):
    (tmp_path / "ics").write_bytes(data.encode() if isinstance(data, str) else data)
    return read_restart(tmp_path / "ics", lorenz_96(size), 2)


@pytest.mark.parametrize("binary", [False, True])
def test_any_double_survives(binary, tmp_path, rng):
    states = rng.integers(0, 2**64, (5, 400), np.uint64).view(float)
    states[~np.isfinite(states)] = -0.0
    write_restart(tmp_path / "restart", lorenz_96(400), 41 * 86400 + 7, states, binary)
    restart = read_restart(tmp_path / "restart", lorenz_96(400), 5)
    assert restart.states.tobytes() == states.tobytes() and restart.times == [41 * 86400 + 7] * 5


@pytest.mark.parametrize(
    "data",
    [
        "3600 0\n1.5 -2.25 0.125\n4\n3600 0\n.5 .5 8 -1",
        "3600, 0\n1.5D+00, -2.25d0, 1.25-001, 4.0E+000\n\n3600, 0\n2*0.5, 8., -1. ! the last member\n",
        TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        *(records(order, mark, real) for order in "<>" for mark in "iq" for real in ("f4", "f8")),
    ],
)
def test_every_form_gives_the_same_states(data, tmp_path):
    restart = read(tmp_path, data)
    assert restart.times == [3600, 3600] and np.array_equal(restart.states, STATES)


@pytest.mark.parametrize(
    ("data", "size", "cause"),
    [
        (TEXT, 5, "has 4 values, but the model has 5"),
        (TEXT, 10, "has 4 values, but the model has 10"),
        (restart_text(np.full((2, 10), 0.5)), 4, "has 10 values, but the model has 4"),
        (TEXT[:-7], 4, "has 3 values"),
        (TEXT.replace("8.0", "NaN"), 4, "value 3 of member 2 is nan"),
        (TEXT.replace("8.0", "-888888.0"), 4, "value 3 of member 2 is missing"),
        (TEXT.replace("8.0", "********"), 4, "ics:9: expected a number"),
        (restart_text(STATES[:1]), 4, "holds 1 state, and 2 are needed"),
        ("", 4, "it is empty"),
        ("1.5\n2.5\n", 4, "neither netCDF nor a restart file"),
        (records(), 6, "has 4 values, but the model has 6"),
        (records(states=np.sqrt(np.arange(80.0)).reshape(2, 40)), 80, "has 40 values, but the model has 80"),
        (records()[:-3], 4, "cut short or damaged"),
    ],
)
def test_a_wrong_file_is_refused(data, size, cause, tmp_path):
    with pytest.raises(DartError) as error:
        read(tmp_path, data, size)
    assert cause in str(error.value) and error.value.file.name == "ics"


@pytest.mark.parametrize("whole", [TEXT.encode(), records()])
def test_damage_ends_in_states_or_a_message(whole, tmp_path, rng):
    refusals = 0
    for _ in range(150):
        data = bytearray(whole[: rng.integers(1, 2 * len(whole))])
        data[rng.integers(len(data))] = rng.integers(256)
        try:
            assert np.isfinite(read(tmp_path, bytes(data)).states).all()
        except DartError:
            refusals += 1
    assert refusals > 50


def test_a_namelist_for_v11_may_name_a_restart_file(tmp_path, dart_py):
    dart_py(make_folder(tmp_path), "perfect_model_obs")
    dart_py(tmp_path, "filter")
    before = (tmp_path / "obs_seq.final").read_text().split()[2:]
    dart_py(tmp_path, "upgrade")
    assert dart_py(tmp_path, "filter", "--set", "filter.input_state_files=filter_ics")[0] == 0
    assert (tmp_path / "obs_seq.final").read_text().split()[2:] == before


def test_bgrid_goes_column_by_column():
    model = load_model("bgrid_solo")(Namelist({"bgrid_cold_start_nml": {"nlon": 8, "nlat": 6, "nlev": 3}}))
    ps, t, u, v = (np.arange(model.size)[model.slices[field.name]].reshape(field.shape) for field in model.fields)
    expected = [place for i in range(8) for j in range(6) for place in (ps[j, i], *t[:, j, i])]
    expected += [wind[k, j, i] for i in range(8) for j in range(5) for k in range(3) for wind in (u, v)]
    assert vector_order(model).tolist() == expected


@pytest.mark.parametrize("as_vector", [False, True])
def test_the_diagnostics_of_a_model_with_two_fields(as_vector, tmp_path, rng):
    model = load_model("lorenz_96_2scale")(Namelist({"old_files_nml.output_state_vector": as_vector}))
    values, path = rng.normal(size=(2, 3, model.size)), tmp_path / "Prior_Diag.nc"
    OldDiagnostics(path, path, model, ["mean", 0]).append(np.arange(3), values)
    with netCDF4.Dataset(path) as file:
        names = ["state"] if as_vector else ["X", "Y"]
        assert [file[name].dimensions[2] for name in names] == (["StateVariable"] if as_vector else ["Xdim", "Ydim"])
        assert np.array_equal(np.concatenate([file[name][:] for name in names], axis=2), values.swapaxes(0, 1))
