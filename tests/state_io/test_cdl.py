import re
import shutil
import subprocess

import netCDF4
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dart_py.state_io.cdl import open_cdl
from dart_py.utilities.errors import DartError

CLASSIC = r"""// before
netcdf a.b-c { // after
dimensions:
  t = UNLIMITED, x = 3 ; // (2 currently)
  s = 4; my\ dim = 2 ;
variables:
  byte b(x); short packed(x), short_of_data(t, x); long l(x); real r(x); double d(t, x), scalar, empty(x);
  char line(s), rows(x, s), padded(x, s), names(t, s); int data(my\ dim);
  packed:_FillValue = -9; packed:scale_factor = 2.f;
  padded:_FillValue = "x";
  r:_FillValue = NaNf;
  d:bytes = 1b, 2b; d:mixed = 1, 2.5; d:text = "a\n", "b\"; // \101é"; d:blank = ""; d:single = 1.f, 2;
  d:letter = 'a'; d:octal = 010; double d:typed = 1; d:range = 1.d, -Infinity;
  data :units = "m";
  :title = "x"; /* a ; block */ :count = 2s;
data:
  b = 'a', -3b, 255; packed = 1, _; short_of_data = 1, 2, 3, 4; l = 010, 2.7, -2.7;
  r = 0.1, _, Infinityf;
  d = 0.1f, 1e-300, // a ; comment
    .5, 5., 1.d, +3, 7;
  scalar = 2; line = "a", "b"; rows = "ab", "", "abcd"; padded = "abcde"; names = "a", "b";
  data = 1, 2;
}
"""
ENHANCED = """netcdf b {
dimensions: t = unlimited; u = unlimited; x = 2;
variables: string s(x), one; uint64 big(x); int64 odd(x); ubyte ub(x); ushort us(u); uint ui(t, x);
  string s:list = "a", "b"; :u = 1UB, 2UB; :w = 5LL; big:_Storage = "contiguous";
data: s = "a"; one = "é"; big = 18446744073709551615ULL, _; odd = 9007199254740993, -1; ub = 255; us = 1, 2, 3;
  ui = 1, 2, 4000000000;
}
"""
SMALL = """netcdf small {
dimensions:
  x = 3 ;
variables:
  double v(x) ;
    v:units = "m" ;
  short n ;
data:
  v = 1.5,
      2.5, // two
      3.5 ;
  n = 4 ;
}
"""
seeded = settings(derandomize=True, database=None, deadline=None)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("cdl") / "state.cdl"


def opened(path, text, encoding="utf-8"):
    path.write_bytes(text.encode(encoding))
    return open_cdl(path)


def described(dataset):
    def attributes(owner):
        return {name: repr(value) for name, value in owner.__dict__.items()}

    dataset.set_auto_maskandscale(False)
    variables = [
        (name, v.dtype, v.dimensions, attributes(v), repr(np.asarray(v[...]).tolist()))
        for name, v in dataset.variables.items()
    ]
    return [(name, len(d), d.isunlimited()) for name, d in dataset.dimensions.items()], attributes(dataset), variables


def test_classic_constructs(path):
    with opened(path, CLASSIC) as dataset:
        assert dataset.data_model == "NETCDF3_CLASSIC"
        assert {name: len(size) for name, size in dataset.dimensions.items()} == {"t": 3, "x": 3, "s": 4, "my dim": 2}
        assert dataset["b"][:].tolist() == [97, -3, -1]
        assert dataset["packed"][:].tolist() == [2.0, None, None]
        assert dataset["short_of_data"][:].tolist() == [[1, 2, 3], [4, None, None], [None] * 3]
        assert dataset["l"][:].tolist() == [8, 2, -2]
        assert dataset["r"][:].tolist() == [np.float32(0.1), None, np.inf]
        assert dataset["d"][:].tolist() == [[np.float32(0.1), 1e-300, 0.5], [5, 1, 3], [7, None, None]]
        assert dataset["scalar"][...] == 2 and dataset["empty"][:].mask.all()
        assert dataset["rows"][:].data.tobytes() == b"ab\0\0\0\0\0\0abcd"
        assert dataset["padded"][:].data.tobytes() == b"abcdexxxxxxx"
        assert dataset["d"].text == 'a\nb"; // Aé'
        assert [dataset["d"].getncattr(n).dtype.char for n in ("bytes", "mixed", "single", "typed")] == list("bdfd")
    assert list(path.parent.iterdir()) == [path]


def test_types_of_netcdf_4(path):
    with opened(path, ENHANCED) as dataset:
        assert dataset["big"][:].tolist() == [2**64 - 1, None]
        assert dataset["odd"][:].tolist() == [2**53 + 1, -1]
        assert (dataset["s"][:].tolist(), dataset["s"].list, dataset["one"][...]) == (["a", ""], ["a", "b"], "é")


@pytest.mark.skipif(not shutil.which("ncgen"), reason="needs ncgen")
@pytest.mark.parametrize(("text", "kind"), [(CLASSIC, "nc3"), (ENHANCED, "nc4")], ids=["classic", "enhanced"])
def test_same_as_ncgen(path, tmp_path, text, kind):
    with opened(path, text) as dataset:
        subprocess.run(["ncgen", "-k", kind, "-o", tmp_path / "made.nc", path], check=True)
        with netCDF4.Dataset(tmp_path / "made.nc") as reference:
            assert described(dataset) == described(reference)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_saved_on_windows_and_open_twice(path, encoding):
    with opened(path, SMALL.replace("\n", "\r\n"), encoding) as first, open_cdl(path) as second:
        assert first["v"][:].tolist() == second["v"][:].tolist() == [1.5, 2.5, 3.5]


def test_long_list_is_exact_and_its_damage_has_a_line(path):
    values = np.random.default_rng(1).normal(size=40_000)
    words = list(map(repr, values.tolist()))
    words[20_000], values[20_000] = "2.d", 2
    head = "netcdf a { dimensions: t = unlimited, x = 100; variables: double v(t, x); data: v = "
    with opened(path, head + ",\n".join(words) + ";}") as dataset:
        np.testing.assert_array_equal(dataset["v"][:], values.reshape(-1, 100))
    words[39_000] = "1.2.3"
    with pytest.raises(DartError, match=r":39001: .*'1\.2\.3' is not a number"):
        opened(path, head + ",\n".join(words) + ";}")


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("netcdf", "dataset", 1, "not CDL"),
        ("x = 3", "x = -3", 3, "size below"),
        ("x = 3 ;", "x = 3", 3, "Expected ';'"),
        ("x = 3 ;", "x = 3, x = 4 ;", 3, "declared twice"),
        ("x = 3", "x = 2000000000", 5, "more than 1024 MB"),
        ("x = 3", "x = 2", 9, "3 values, but room for only 2"),
        ("v(x)", "v(y)", 5, "dimension 'y' is not declared"),
        ("double", "doubel", 5, "a type such as double"),
        ("v:units", "vv:units", 6, "Did you mean 'v'?"),
        ('"m"', '"m', 6, "no closing quote"),
        ('units = "m"', "_FillValue = 1, 2", 6, "exactly one"),
        ("2.5,", "2.5", 10, "missing after '2.5'"),
        ("2.5,", ",", 10, "missing between commas"),
        ("2.5", "2_5", 10, "not a number"),
        ("2.5", "-_", 10, "not a number"),
        ("3.5 ;", "3.5", 11, "missing after '3.5'"),
        ("3.5 ;\n  n = 4 ;\n}\n", "3.", 11, "cut short"),
        ("n = 4", "n = 40000", 12, "-32768 to 32767"),
        ("n = 4", "n = NaN", 12, "does not fit"),
        ("n = 4 ;", "n = 4", 12, "Expected ';'"),
        ("}", "", 12, "cut short"),
        ("}", "group: g { } }", 13, "Groups"),
        ("}", "} more", 13, "after the closing"),
    ],
)
def test_damage_names_its_line_and_cause(path, old, new, line, cause):
    with pytest.raises(DartError, match=re.escape(cause)) as raised:
        opened(path, SMALL.replace(old, new))
    assert (raised.value.file, raised.value.line) == (path, line)


@settings(seeded, max_examples=50)
@given(st.lists(st.none() | st.floats(), min_size=1, max_size=20), st.sampled_from([",", " ,\n\t", ", // ; }\n"]))
def test_any_doubles_read_back(path, values, comma):
    listed = comma.join("_" if value is None else repr(value) for value in values)
    with opened(path, f"netcdf a {{dimensions: t = unlimited; variables: double v(t); data: v = {listed};}}") as ds:
        ds.set_auto_mask(False)
        np.testing.assert_array_equal(ds["v"][:], [netCDF4.default_fillvals["f8"] if v is None else v for v in values])


PIECES = [*"{}();:,='\"\\/_-.\n 0é", "", "/*", "//", "9" * 25, "1e99", "NaN", "t", "data:", "string ", "unlimited"]


@settings(seeded, max_examples=300)
@given(
    st.sampled_from([CLASSIC, ENHANCED, SMALL]),
    st.lists(st.tuples(st.integers(0, 1000), st.integers(0, 4), st.sampled_from(PIECES)), min_size=1, max_size=2),
)
def test_any_damage_is_read_or_refused_at_a_line(path, text, changes):
    for position, length, piece in changes:
        position %= len(text)
        text = text[:position] + piece + text[position + length :]
    try:
        with opened(path, text) as dataset:
            described(dataset)
    except DartError as error:
        assert error.file == path and 1 <= error.line <= text.count("\n") + 1
