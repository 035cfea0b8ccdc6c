"""Observation sequences as data frames and CSV files."""

import csv
import re
import shlex
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pydartdiags.obs_sequence import obs_sequence as pydartdiags

from dart_py import DartError, Locations
from dart_py.obs_sequence import ObsSequence
from dart_py.obs_sequence.extras import Extras
from dart_py.obs_sequence.files import read_obs_seq, write_obs_seq
from dart_py.obs_sequence.layouts import TEXT, from_numbers
from dart_py.obs_sequence.links import Links
from dart_py.obs_sequence.tables.csv_files import read_csv, write_csv

NAMES = {4: "GPSRO_REFRACTIVITY", 9: "DOPPLER_RADIAL_VELOCITY", 7: "RADIOSONDE_TEMPERATURE"}
NOON = (datetime(2024, 1, 31, 12) - datetime(1601, 1, 1)).total_seconds()


def made_up(on_sphere, count=60):
    """Random bits, with identity observations, metadata, priors, and a linked list that is not in the file's order."""
    rng = np.random.default_rng(1)
    types = rng.choice([4, 9, 7, -3] if on_sphere else [4, 7, -3], count).astype(np.int32)
    numbers = {4: lambda: [1, *rng.random(6), 2], 9: lambda: [*rng.random(3), 3, *rng.random(4), 1]}
    extras = [
        (
            from_numbers(NAMES[kind], numbers[kind]()) if kind in numbers else b"",
            f"external_FO 2 {row + 1}\n{rng.random()!r}\n-1E-300\n".encode() * (row % 3 == 0),
        )
        for row, kind in enumerate(types.tolist())
    ]
    order, times = rng.permutation(count), np.empty(count, np.int64)
    times[order] = NOON * on_sphere + 50_001 * (np.arange(count) // 7)
    angles = rng.uniform(0, 2 * np.pi, count), rng.uniform(-1.5, 1.5, count)
    sphere = Locations.on_sphere(*angles, 1e4 * rng.random(count), rng.choice([-2, -1, 1, 2, 3, 4], count))
    copies = rng.standard_normal((count, 3)) * 10.0 ** rng.integers(-200, 200, (count, 3))
    copies[:3, 1] = -0.0, 0.0, -888888.0
    return ObsSequence(
        *(times, sphere if on_sphere else Locations.on_circle(rng.random(count)), types, rng.random(count), NAMES),
        *(["observation", "truth", "prior ensemble member      1"], copies),
        *(["Data QC", "DART quality control"], rng.integers(0, 8, (count, 2)).astype(float)),
        links=Links.along(order),
        extras=Extras.of(TEXT, extras),
    )


def what_filter_uses(sequence):
    rows = sequence.numbered(sequence.time_order())
    arrays = sequence.times, sequence.locations.coordinates, sequence.copies, sequence.qc, sequence.error_variances
    return [
        *(values[rows].tobytes() for values in arrays),
        (sequence.locations.kind, sequence.copy_names, sequence.qc_names),
        [sequence.type_name(row) for row in rows],
        [sequence.metadata_table([row]).tobytes() for row in rows],
        sequence.external_priors(rows).tobytes(),
    ]


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("on_sphere", [False, True])
def test_a_round_trip_keeps_every_bit(dart_py, tmp_path, on_sphere, binary):
    write_obs_seq(tmp_path / "in", sequence := made_up(on_sphere), binary)
    frame = read_obs_seq(tmp_path / "in").to_dataframe()
    assert what_filter_uses(ObsSequence.from_dataframe(frame)) == what_filter_uses(sequence)
    assert dart_py(tmp_path, "convert", "in", "obs.CSV")[0] == 0
    assert dart_py(tmp_path, "convert", "obs.CSV", "out", *["--binary"] * binary)[0] == 0
    assert what_filter_uses(read_obs_seq(tmp_path / "out")) == what_filter_uses(sequence)
    frame.to_csv(tmp_path / "pandas.csv")
    assert what_filter_uses(read_csv(tmp_path / "pandas.csv")) == what_filter_uses(sequence)


@pytest.mark.parametrize("on_sphere", [False, True])
def test_the_frame_is_pydartdiags(tmp_path, on_sphere):
    sequence = made_up(on_sphere)
    write_obs_seq(tmp_path / "in", sequence.take(sequence.time_order()))
    theirs, ours = pydartdiags.ObsSequence(str(tmp_path / "in")).df, read_obs_seq(tmp_path / "in").to_dataframe()
    theirs["linked_list"] = [" ".join(links.split()) for links in theirs["linked_list"]]
    shared = ours.drop(columns=["longitude_radians", "latitude_radians"] * on_sphere)
    pd.testing.assert_frame_equal(shared, theirs.astype({"time": "datetime64[s]"}), check_exact=True)
    back = ObsSequence.from_dataframe(theirs.drop(columns=["days", "seconds"]))
    assert what_filter_uses(back)[2:] == what_filter_uses(sequence)[2:]
    assert back.times.tolist() == sorted(sequence.times)


def test_filter_makes_the_same_analysis_from_the_fewest_columns(dart_py, tmp_path):
    def analysis():
        assert dart_py(tmp_path, "filter")[0] == 0
        return read_obs_seq(tmp_path / "obs_seq.final").to_dataframe()["posterior_ensemble_mean"].tolist()

    assert dart_py(tmp_path, "init", "lorenz_96", ".", "--cycles=3")[0] == 0
    assert dart_py(tmp_path, "perfect_model_obs")[0] == 0
    before, table = analysis(), read_obs_seq(tmp_path / "obs_seq.out").to_dataframe()
    table = table[["type", "location", "time", "observation", "obs_err_var"]]
    table.to_csv(tmp_path / "obs.csv", sep=";", decimal=",", index=False, encoding="utf-16")
    assert dart_py(tmp_path, "convert", "obs.csv", "obs_seq.out")[0] == 0
    assert analysis() == before


def test_edits_count_and_contradictions_are_refused():
    frame = made_up(True).to_dataframe()
    frame.loc[0, "longitude"] = -90
    assert ObsSequence.from_dataframe(frame).locations.lon[0] == 1.5 * np.pi
    assert len(ObsSequence.from_dataframe(frame[:0]).to_dataframe()) == 0
    frame.loc[5, "time"] += pd.Timedelta(hours=1)
    with pytest.raises(DartError, match=r"row 5 of the table: time is .* days and seconds"):
        ObsSequence.from_dataframe(frame)


def test_filter_finds_the_observed_values_whatever_stands_before_them():
    table = {"observation_id": [17], "value": [1.5], "type": [-1], "location": [0.5], "days": [0], "obs_err_var": [1]}
    sequence = ObsSequence.from_dataframe(pd.DataFrame(table))
    assert (sequence.copy_names, sequence.copies.tolist()) == (["observation", "observation id"], [[1.5, 17]])


def test_odd_names_come_back_and_text_stays_text(tmp_path):
    odd = replace(made_up(True), copy_names=["=1+1", "QC, of a kind", "latitude"], qc_names=["flag", "flag"])
    odd = replace(odd, type_names={4: "A", 9: "B", 7: "C"}, types=np.abs(odd.types) * 0 + 4)
    odd = replace(odd, extras=Extras.of(TEXT, [(b"-1.5\n@a|b\n", b"")] * len(odd)))
    write_csv(tmp_path / "odd.csv", odd)
    headings, first, *_ = csv.reader((tmp_path / "odd.csv").read_text().splitlines())
    assert headings[1] == "'=1+1"
    assert first[headings.index("metadata")] == "'-1.5 | @a||b"
    back = read_csv(tmp_path / "odd.csv")
    assert what_filter_uses(back) == what_filter_uses(odd)
    assert back.extras.data == odd.extras.data


TABLE = """type,longitude,latitude,pressure (hPa),time,observation,obs_err_var
RADIOSONDE_TEMPERATURE,254.75,40.5,850,2024-01-31 12:00:00,1271.5,0.25
RADIOSONDE_TEMPERATURE,10.25,-33.5,500,2024-02-01 18:30:00,250.125,4
"""


def dated(first, second):
    return TABLE.replace("2024-01-31 12:00:00", first).replace("2024-02-01 18:30:00", second)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TABLE, "utf-8-sig"),
        (TABLE.replace(",", ";").replace(".", ",").replace("\n", "\r\n"), "cp1252"),
        (TABLE.replace(",", "\t"), "utf-16"),
        ("Soundings, Météo\n\n" + TABLE.replace("\n", ",,\n") + ",,,\n# the end", "latin-1"),
        (TABLE.replace("254.75", "-105.25").replace("1271.5", '"1,271.5"'), "utf-8"),
        (TABLE.replace("254.75", "105.25°W").replace("-33.5", "33.5 S"), "utf-8"),
        (TABLE.replace("obs_err_var", "Error SD").replace(",0.25", ",0.5").replace(",4\n", ",2\n"), "utf-8"),
        (dated("1/31/2024 12:00 PM", "2/1/2024 6:30 PM"), "utf-8"),
        (dated("31/01/2024 12:00", "01/02/2024 18:30"), "utf-8"),
        (dated("31 Jan 2024 12:00", "01.02.2024 18:30"), "utf-8"),
        (dated("2024-01-31T05:00:00-07:00", "202402011830"), "utf-8"),
        (dated("2024-01-31,12:00", "2024-02-01,18:30").replace("time", "Date,Time"), "utf-8"),
    ],
)
def test_tables_as_people_save_them(tmp_path, text, encoding):
    (tmp_path / "obs.csv").write_bytes(text.encode(encoding))
    sequence = read_csv(tmp_path / "obs.csv")
    assert (sequence.times - NOON).tolist() == [0, 30.5 * 3600]
    places = Locations.on_sphere(np.radians([254.75, 10.25]), np.radians([40.5, -33.5]), [85000, 50000], 2)
    assert np.array_equal(sequence.locations.coordinates, places.coordinates)
    assert (sequence.copies.tolist(), sequence.error_variances.tolist()) == ([[1271.5], [250.125]], [0.25, 4])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (dated("01/02/2024", "02/02/2024"), ":2: time is '01/02/2024'.*whether day or month"),
        (dated("2024-01-31", "Feb 2024"), ":3: time is 'Feb 2024'"),
        (dated("2024-01-31", "2024-01-31 12:00 EST"), ":3: time is"),
        ("# note\n" + TABLE.replace("250.125", ""), ":4: observation is empty"),
        (TABLE.replace("250.125", '"250,125"'), ":3: observation is '250,125'.*thousands"),
        (TABLE.replace("250.125", "250,125"), ":3: this line has 8 cells"),
        (TABLE.replace("-33.5", "133.5"), ":3: latitude is 133.5. It must be from -90 to 90"),
        (TABLE.replace("longitude", "longitude (W)"), ":1: .*degrees east"),
        (TABLE.replace("longitude", "lon_degW"), ":1: .*degrees east"),
        (TABLE.replace("\n", ",W\n").replace("var,W", "var,side"), ":1: the column 'side' seems to give a hemisphere"),
        (TABLE.replace("850", "85000"), ":2: .*If it is in Pa"),
        (TABLE.replace(",4\n", ",-4\n"), ":3: obs_err_var is -4"),
        (TABLE.replace("obs_err_var", "error"), ":1: the errors need one column"),
        (TABLE.replace("RADIOSONDE_TEMPERATURE", "GPSRO_REFRACTIVITY"), ":2: GPSRO_REFRACTIVITY needs these lines"),
        (TABLE + "Total,,,,,1521.625,\n", ":4: 'Total' is a spreadsheet's summary"),
        (TABLE + "#N/A,1,2,500,2024-02-02,1,1\n", ":4: type is '#N/A'"),
        ("", ": there is no table"),
    ],
)
def test_a_faulty_table_gets_its_line_and_cause(dart_py, tmp_path, text, message):
    (tmp_path / "obs.csv").write_text(text)
    status, _, error = dart_py(tmp_path, "convert", "obs.csv", "out")
    assert status == 1
    assert re.match("error: obs.csv" + message, error)
    assert not (tmp_path / "out").exists()


def test_the_manual(dart_py, tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "obs_tables.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    name, table = re.search(r"cat > (\S+) <<END\n(.*?)END", page, re.DOTALL).groups()
    Path(name).write_text(table)
    for line in re.findall(r"^dart-py (.*)", page, re.MULTILINE):
        assert dart_py(tmp_path, *shlex.split(line, comments=True))[0] == 0
    assert pd.read_csv("everything.csv")["vertical"].tolist() == [30000, 70000, 50000]
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], {})
    assert read_obs_seq("obs_seq.aloft").error_variances.tolist() == [2.0, 2.0]
