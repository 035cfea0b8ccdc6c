"""The forms of an obs_seq file. Text and binary samples are written out here, independently of the writers."""

import re
import struct
import weakref
from dataclasses import replace

import numpy as np
import pytest
from synthetic_finals import circle_final, sphere_final

from dart_py.obs_sequence import binary, text_reader, text_writer
from dart_py.obs_sequence.files import read_obs_seq, write_obs_seq
from dart_py.utilities.compiled import set_threads, thread_count
from dart_py.utilities.errors import DartError

TEXT = """\
 obs_sequence
obs_type_definitions
           2
           7 RAW_STATE_1D_INTEGRAL
           9 RAW_STATE_VARIABLE
  num_copies:            2  num_qc:            1
  num_obs:            3  max_num_obs:            3
observations
truth
Quality Control
  first:            2  last:            3
 OBS            1
   1.5000000000000000
  -2.2500000000000000
   0.0000000000000000
           2           3          -1
obdef
loc1d
   0.2500000000000000
kind
           7
  0.12500000000000000                5           2
           1
  3600          1
   8.0000000000000000
 OBS            2
   3.0000000000000000
  -888888.00000000000
   1.0000000000000000
          -1           1          -1
obdef
loc1d
   0.5000000000000000
kind
          -4
     0          1
   2.0000000000000000
 OBS            3
   4.0000000000000000
   5.0000000000000000
   2.0000000000000000
           1          -1          -1
obdef
loc1d
   0.7500000000000000
kind
           9
external_FO       2       3
   6.5000000000000000        7.5000000000000000
  7200          1
  0.50000000000000000
"""


def binary_sample(
    order="<", real="d", title=b"obs_type_definitions", name_length=31, first_name=b"RAW_STATE_1D_INTEGRAL"
):
    def values(*numbers):
        return [("r", number) for number in numbers]

    records = [
        *(("12s", b"obs_sequence"), ("20s", title), ("i", 2)),
        (f"i{name_length}s", 7, first_name.ljust(name_length)),
        (f"i{name_length}s", 9, b"RAW_STATE_VARIABLE".ljust(name_length)),
        ("4i", 2, 1, 3, 3),
        *(("64s", name.ljust(64)) for name in (b"observations", b"truth", b"Quality Control")),
        ("2i", 2, 3),
        *(*values(1.5, -2.25, 0), ("3i", 2, 3, -1), ("r", 0.25), ("i", 7), ("rii", 0.125, 5, 2), ("i", 1)),
        *(("2i", 3600, 1), ("r", 8)),
        *(*values(3, -888888, 1), ("3i", -1, 1, -1), ("r", 0.5), ("i", -4), ("2i", 0, 1), ("r", 2)),
        *(*values(4, 5, 2), ("3i", 1, -1, -1), ("r", 0.75), ("i", 9), ("2i", 2, -123), ("rr", 6.5, 7.5)),
        *(("2i", 7200, 1), ("r", 0.5)),
    ]
    bodies = [struct.pack(order + codes.replace("r", real), *items) for codes, *items in records]
    return b"".join((marker := struct.pack(order + "i", len(body))) + body + marker for body in bodies)


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "in").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_obs_seq(tmp_path / "in")

    return read


@pytest.fixture
def written(tmp_path):
    def written(sequence, binary=False):
        write_obs_seq(tmp_path / "out", sequence, binary)
        return (tmp_path / "out").read_bytes()

    return written


def as_words(text):
    text = text if isinstance(text, str) else text.decode()
    return [float(word) if re.fullmatch(r"[-+.\dE]+", word) else word for word in text.split()]


FORMS = {
    "as DART writes it": TEXT,
    "old title": TEXT.replace("obs_type_def", "obs_kind_def"),
    "Windows": "\ufeff" + TEXT.replace("\n", "\r\n") + "\x1a",
    "carriage returns": TEXT.replace("\n", "\r"),
    "UTF-16": TEXT.encode("utf-16"),
    "blank lines": TEXT.replace("\n", "\n \n"),
    "no last line end": TEXT.rstrip(),
    "tabs": re.sub("  +", "\t", TEXT),
    "commas": re.sub(r"(?m)^( +-?\d+) +(-?\d+) +(-?\d+)$", r"\1,\2, \3", TEXT),
    "copies on one line": TEXT.replace("1.5000000000000000\n", "1.5"),
    "remarks": TEXT.replace("8.0000000000000000", "8.0 error variance").replace("  -4\n", "-4 ! identity\n"),
    "wrong OBS numbers": re.sub(r"OBS +\d", "OBS 1", TEXT),
    "little-endian": binary_sample(),
    "big-endian with an old header": binary_sample(">", title=b"obs_kind_definitions", name_length=32),
    "single precision": binary_sample(real="f"),
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_every_form_gives_the_same_sequence(read, written, content):
    sequence = read(content)
    assert sequence.copies.tolist() == [[1.5, -2.25], [3, -888888], [4, 5]]
    assert sequence.times.tolist() == [90000, 86400, 93600]
    assert sequence.time_order().tolist() == [1, 0, 2]
    assert [numbers.tolist() for numbers in sequence.metadata(slice(None))] == [[0.125, 5, 2, 1], [], []]
    np.testing.assert_array_equal(sequence.external_priors([2, 0]), [[6.5, 7.5], [np.nan, np.nan]])
    assert as_words(written(sequence)) == as_words(TEXT)
    real = "f" if content is FORMS["single precision"] else "d"  # a DART reads only the precision that it writes
    assert written(sequence, binary=True) == binary_sample(real=real)


def test_labels_start_their_lines_as_fortran_needs(read, written):
    assert re.findall(rb"(?m)^(?:obdef|loc1d|kind|external_FO)", written(read(TEXT)))[-4:] == [
        *(b"obdef", b"loc1d", b"kind", b"external_FO")
    ]


def test_the_oldest_files_have_no_table(read, caplog):
    old = TEXT[TEXT.index("  num_copies") :].replace(
        "  0.12500000000000000                5           2\n           1\n", ""
    )
    assert read(old).type_names == {7: "RAW_STATE_VARIABLE", 9: "RAW_STATE_VARIABLE"}
    assert "no table of types" in caplog.text


METADATA = {
    "GPSRO_REFRACTIVITY": "gpsroref     512\n 0.0 1.5 2E-07 0.1 0.2 0.3 GPSREF\n",
    "DOPPLER_RADIAL_VELOCITY": "platform\nloc3d\n 1.0 0.5 300.0 3\ndir3d\n 0.1 0.2 0.3\n 30.0\n 8\n",
    "MSG_4_SEVIRI_TB": " visir\n 180.0 45.0 230.8\n 35.6\n 12 4 21 6\n -888888.0\n 3\n",
    "NOAA_19_AMSUA_TB": " mw\n 1.0 2.0\n 1 19 3 8\n 0.1 0.2\n 1.0 2.0 3.0 4.0 5.0\n 3\n",
    "MOPITT_CO_RETRIEVAL": " 3\n 1.5\n 900.0\n 0.1 0.2 0.3\n 1\n",
    "STREAM_FLOW": " gageID_linkID\n A02300 55\n 1\n",
    "HFRADAR_RADIAL_VELOCITY": "HFRADAR\nInsID\n 4\nangle\n 30.0\n 1\n",
}


def with_type(name, lines):
    return re.sub(r"  0\.125.*\n.*\n", lines, TEXT).replace("RAW_STATE_1D_INTEGRAL", name)


@pytest.mark.parametrize("name", METADATA)
def test_metadata_survives_text_and_binary(read, written, name):
    text = with_type(name, METADATA[name])
    assert METADATA[name].encode() in written(read(text))
    assert as_words(written(read(written(read(text), binary=True)))) == as_words(text)


def test_metadata_of_an_unknown_type_stays_in_its_own_form(read, written):
    lines = " my instrument\n 1 2\n 3.0\n"  # the last two look like a time and a variance
    assert lines.encode() in written(read(with_type("MINE", lines)))
    big_endian = binary_sample(">", first_name=b"MINE")
    assert written(read(big_endian), binary=True) == big_endian
    with pytest.raises(DartError, match="OBS 1: the layout of the metadata of MINE is not known"):
        written(read(big_endian))


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ("-2.2500000000000000", "-2.25x", 14, "OBS 1: expected a number for the copies"),
        ("   5.0000000000000000\n", "", 41, "OBS 3: this line has too many numbers"),
        ("0.7500000000000000", "1.75", 38, "OBS 3: its location is 1.75"),
        ("0.7500000000000000", "NaN", 38, "OBS 3: its location is nan"),
        ("kind\n           9", "kind\n 8", 38, "its type, 8, is not in the table"),
        ("loc1d\n   0.5", "loc3d\n   0.5", 32, "It must be 'loc1d'"),
        ("     0          1\n", "    -5          1\n", 36, "Neither may be negative"),
        ("     0          1\n", " 1.0\n 0 1\n", 26, "only the time and the error variance may follow"),
        ("2           3          -1", "2 4 -1", 12, "its link to the next one is 4"),
        ("2           3          -1", "2 2 -1", 12, "leads back into the list"),
        ("num_obs:            3", "num_obs: 2", 38, "the file goes on"),
        ("num_obs:            3", "num_obs: 4", None, "it holds 3 observations"),
        ("num_obs:            3", "num_obs: 2000000000", None, "has room for"),
        ("num_copies:            2", "num_copies: 2000000000", 6, "from 0 to 100,000"),
        ("truth\n", "", 10, "call for 3 names"),
        (" obs_sequence", "hello", 1, "starts with 'obs_sequence'"),
    ],
)
def test_a_mistake_is_named_with_its_line(read, old, new, line, message):
    with pytest.raises(DartError, match=message) as caught:
        read(TEXT.replace(old, new))
    assert caught.value.line == line


def test_links_that_disagree_with_the_records_lose_nothing(read, caplog):
    assert read(TEXT.replace("last:            3", "last: 1")).time_order().tolist() == [1, 0, 2]
    assert "the header says 'last: 1'" in caplog.text
    assert read(TEXT.replace("2           3          -1", "-1 -1 -1")).time_order().tolist() == [1, 0, 2]
    assert "reaches 2 of the 3" in caplog.text


def test_times_that_go_backwards_are_refused_when_the_order_is_needed(read):
    sequence = read(TEXT.replace("  7200          1", " 0 0"))
    with pytest.raises(DartError, match=r"in:38: OBS 3: its time .* is before"):
        sequence.time_order()


@pytest.mark.parametrize("content", [TEXT.encode()[: TEXT.rindex("0.5")], binary_sample()], ids=["text", "binary"])
def test_a_file_cut_anywhere_is_refused(read, content):
    for length in range(len(content)):
        with pytest.raises(DartError):
            read(content[:length])


@pytest.mark.parametrize("content", [TEXT.encode(), binary_sample()], ids=["text", "binary"])
def test_a_damaged_file_is_read_or_refused(read, written, content):
    rng, refused = np.random.default_rng(4), 0
    for _ in range(500):
        start, junk = rng.integers(len(content)), rng.bytes(rng.integers(4))
        junk = [junk, b"9" * rng.integers(30), b"\n", b"-", content[rng.integers(len(content)) :][:40]][rng.integers(5)]
        try:
            sequence = read(content[:start] + junk + content[start + rng.choice([len(junk), rng.integers(30)]) :])
            sequence.time_order(), sequence.metadata(slice(None)), sequence.external_priors(slice(None))
            written(sequence), written(sequence, binary=True)
        except DartError:
            refused += 1
    assert refused > 200


@pytest.fixture
def small_chunks(monkeypatch):
    for module in (text_reader, text_writer, binary):
        monkeypatch.setattr(module, "CHUNK_BYTES", 300)
    monkeypatch.setattr(text_reader, "PART_BYTES", 10_000)
    threads = thread_count()
    set_threads(3)
    yield
    set_threads(threads)


def long_sequence(read):
    return read(TEXT).take(np.random.default_rng(5).integers(0, 3, 3000))


@pytest.mark.parametrize("is_binary", [False, True])
def test_chunks_and_threads_change_nothing(read, written, request, is_binary):
    whole = written(long_sequence(read), is_binary)
    request.getfixturevalue("small_chunks")
    assert written(read(whole), is_binary) == whole


def test_kernels_never_use_a_table_that_was_freed(read, written, monkeypatch):
    """Two threads may each make the table of powers, and the cache then drops one."""
    whole, powers, freed = written(long_sequence(read)), text_reader.powers_of_five(), []

    def spoiled_when_dropped():
        freed.append(powers.copy())
        table = freed[-1][:]
        weakref.finalize(table, freed[-1].fill, 0)
        return table

    for module in (text_reader, text_writer):
        monkeypatch.setattr(module, "powers_of_five", spoiled_when_dropped)
    assert written(read(whole)) == whole


def test_threads_do_not_rely_on_the_numbers_after_obs(read, written, small_chunks):
    whole = written(long_sequence(read))
    assert written(read(re.sub(rb"OBS (\d+)", lambda found: b"OBS %d" % (int(found[1]) // 2), whole))) == whole
    line = whole[: whole.index(b"OBS 2500")].count(b"\n") + 2
    with pytest.raises(DartError, match=f"in:{line}: OBS 2500"):
        read(whole.replace(b"OBS 2500\n", b"OBS 2500\n?"))


@pytest.mark.parametrize("is_binary", [False, True])
def test_an_empty_sequence_survives(read, written, is_binary):
    sequence = read(written(read(TEXT).take([]), is_binary))
    assert (len(sequence), sequence.copy_names) == (0, ["observations", "truth"])


def test_columns_of_the_wrong_shape_never_reach_the_writer(read, written):
    with pytest.raises(DartError, match="copies have the shape"):
        written(replace(read(TEXT), copy_names=["one"]))


@pytest.mark.parametrize("make", [circle_final, sphere_final])
def test_pydartdiags_reads_a_final(tmp_path, make):
    from pydartdiags.obs_sequence.obs_sequence import ObsSequence

    sequence = make()
    write_obs_seq(tmp_path / "obs_seq.final", sequence)
    frame = ObsSequence(str(tmp_path / "obs_seq.final")).df
    np.testing.assert_array_equal(frame["observation"], sequence.copies[:, 0])
    np.testing.assert_array_equal(frame["DART_quality_control"], sequence.qc[:, 1])
    np.testing.assert_array_equal(frame["days"] * 86400 + frame["seconds"], sequence.times)
    assert list(frame["type"]) == [sequence.type_names.get(number, number) for number in sequence.types.tolist()]
