"""create_obs_sequence, create_fixed_network_seq, network, and lists of sites."""

import re
from pathlib import Path

import numpy as np
import pytest

from dart_py.model.loading import shipped
from dart_py.obs_def import networks
from dart_py.obs_sequence.files import read_obs_seq
from dart_py.utilities.errors import DartError

CREATE = "create_obs_sequence --model lorenz_96"
DARTS_FIRST_RANDOM_PLACE = 0.0976320288609713


def test_answers_on_the_circle(run):
    header = "9|1|1|observations|'Quality Control'"
    random_place = "0|1|-1|1 0|1.0|3|0"
    corrected = "0|RAW_STATE_1D_INTEGRAL|0.1|5|2|1.5|0.3|0 90000|-1|2 ! variance|4|1"
    run(CREATE, f"{header}|{random_place}|{corrected}|0|-21|0||7|1d0|5|2|-1|")
    sequence = read_obs_seq("set_def.out")
    assert [sequence.type_name(row) for row in (0, 1)] == ["RAW_STATE_VARIABLE", "RAW_STATE_1D_INTEGRAL"]
    np.testing.assert_allclose(sequence.locations.position, [DARTS_FIRST_RANDOM_PLACE, 0.3, 0.5], atol=1e-15)
    assert sequence.metadata([1])[0].tolist() == [0.1, 5, 2, 1]
    assert (sequence.times.tolist(), sequence.time_order().tolist()) == ([86400, 90000, 7], [2, 0, 1])
    assert sequence.error_variances.tolist() == [1, 2, 1]
    assert (sequence.qc_names, sequence.copies[:, 0].tolist()) == (["Quality Control"], [3, 4, 5])


def test_answers_on_the_sphere_need_no_model(run):
    run("create_obs_sequence", "1|0|0|0|MY_OWN_TYPE|2|500|90|-45|1601 1 2 6 0 0|4|out")
    sequence = read_obs_seq("out")
    np.testing.assert_allclose(sequence.locations.coordinates, [[np.pi / 2, -np.pi / 4, 50000, 2]])
    assert (sequence.type_name(0), sequence.times[0]) == ("MY_OWN_TYPE", 30 * 3600)


@pytest.mark.parametrize(
    ("answers", "message"),
    [
        ("2|0|0|0|-41", "standard input:5: there is no state variable 41"),
        ("2|0|0|0|1|half", "standard input:6: expected a number"),
        ("2|0|0|0|1|0.5", 'the answers end before the question "Its time?'),
        ("1|0|0|0|SLANT_GPS_VTEC", "needs metadata"),
    ],
)
def test_a_wrong_answer_writes_nothing(run, answers, message):
    assert message in run(CREATE, answers, fails=True)
    assert not Path("set_def.out").exists()


def test_regular_and_listed_times(run):
    run("network --regular 2")
    run("create_fixed_network_seq", "|1|3|0 60|1 0|")
    assert read_obs_seq("obs_seq.in").times.tolist() == [60, 60, 86460, 86460, 172860, 172860]
    run("create_fixed_network_seq", "set_def.out|2|9|0 20|0 10|-1 0|listed")
    listed = read_obs_seq("listed")
    assert (listed.time_order().tolist(), listed.locations.position.tolist()) == ([2, 3, 0, 1], [0, 0.5, 0, 0.5])
    assert "a file holds" in run("create_fixed_network_seq", "|1|2000000000|0 0|1 0|", fails=True)


def test_an_identity_network_follows_the_model(run):
    run("network --model lorenz_96 --set model_nml.model_size=10 --identity 1,4:10:3 --variance 2 --count 2")
    sequence = read_obs_seq("obs_seq.in")
    assert sequence.types.tolist() == [-1, -4, -7, -10] * 2
    assert sequence.locations.position[:4].tolist() == [0, 0.3, 0.6, 0.9]
    assert (sequence.times[[0, -1]].tolist(), set(sequence.error_variances)) == ([3600, 7200], {2})


def test_sites_get_each_level_and_type(run):
    Path("sites.csv").write_text("lon,lat\n90,0\n-90,30\n")
    winds = "RADIOSONDE_U_WIND_COMPONENT RADIOSONDE_V_WIND_COMPONENT"
    run(f"network --sites sites.csv --type {winds} --variance 1 4 --pressure 850 500 --first 1601-01-02T03:00")
    sequence = read_obs_seq("obs_seq.in")
    assert [sequence.type_name(row) for row in range(8)] == winds.split() * 4
    assert sequence.error_variances.tolist() == [1, 4] * 4
    assert sequence.locations.vertical.tolist() == [85000, 85000, 50000, 50000] * 2
    np.testing.assert_allclose(np.degrees(sequence.locations.lon), [90] * 4 + [270] * 4)
    assert set(sequence.times) == {27 * 3600}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--model lorenz_96 --identity 30:41", "from 1 to 40"),
        ("--regular 3 --pressure 500", "RAW_STATE_VARIABLE is not observed on the sphere"),
        ("--regular 3 --variance -1", "0 or more"),
        ("--regular 3 --period 1h", "needs --count"),
        ("--definition lorenz_96_al", "Did you mean 'lorenz_96_all'"),
    ],
)
def test_network_refuses(run, options, message):
    assert message in run(f"network {options}", fails=True)


def test_shipped_networks_are_what_their_page_says(run):
    folder = shipped("obs_sequences")
    recipes = dict(re.findall(r"(?m)^\| `(\w+)` \|.*\| `(.*)` \|$", (folder / "README.md").read_text("utf-8")))
    assert set(recipes) == {path.parent.name for path in folder.glob("*/set_def.out")}
    for name, options in recipes.items():
        run(f"network {options}")
        made, kept = read_obs_seq("set_def.out"), read_obs_seq(folder / name / "set_def.out")
        np.testing.assert_allclose(made.locations.coordinates, kept.locations.coordinates, atol=1e-12)
        assert (made.types.tolist(), made.error_variances[0]) == (kept.types.tolist(), kept.error_variances[0])


@pytest.mark.parametrize("make", [networks.regular_sites, networks.random_sites])
def test_sites_cover_the_sphere_by_area(make):
    sites = make(4000, on_sphere=True)
    assert np.mean(sites.lat > np.pi / 6) == pytest.approx(0.25, abs=0.02)
    assert np.mean(sites.lon < np.pi / 2) == pytest.approx(0.25, abs=0.02)


@pytest.mark.parametrize(
    "content",
    [
        b"8.5,47.25\n-105,-40\n",
        b"lon lat\n  8.5   47.25\n255 -40",
        'sep=;\r\nName;Latitude (°N);Longitude (°E);\r\n"Zürich; ZH";47,25;8,5;\r\nB;−40;-105;\r\n;;;\r\n'.encode(
            "utf-8-sig"
        ),
        "name\tlong\tlat\n\t8.5°E\t47.25 N\nB\t105 W\t40 S\n".encode("utf-16"),
        b'Our stations\n\n# moved in May\nid,lon_deg,lat_deg\n1,"8,5","47,25"\n2,-1.05E+02,-40\n',
    ],
)
def test_sites_as_spreadsheets_save_them(tmp_path, content):
    (tmp_path / "sites.csv").write_bytes(content)
    sites = networks.read_sites(tmp_path / "sites.csv")
    np.testing.assert_allclose(np.degrees([sites.lon, sites.lat]), [[8.5, 255], [47.25, -40]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("lon,lat\n1,2\n47,105\n", ":3: lat is 105"),
        ("lon,lat\n8,5,47,25\n", ":2: this line has 4 cells"),
        ("lon,lat\n,2\n", ":2: lon is ''"),
        ("lon;lat;height\n1;2;1.500\n", ":2: height is 1.500, which may be thousands"),
        ("lon (rad),lat (rad)\n1,1\n", "must be in degrees"),
        ("east,north\n1,2\n", "must include lon and lat"),
        ("", "no sites"),
    ],
)
def test_doubtful_sites_are_refused(tmp_path, content, message):
    (tmp_path / "sites.csv").write_text(content)
    with pytest.raises(DartError, match=message):
        networks.read_sites(tmp_path / "sites.csv")
