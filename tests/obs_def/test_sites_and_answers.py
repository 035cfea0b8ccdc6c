"""Units in lists of sites, and answers to create_obs_sequence that depend on how DART was built."""

import io

import pytest

from dart_py import DartError
from dart_py.obs_def import networks
from dart_py.obs_sequence.files import read_obs_seq


def site(folder, heading, cell):
    (folder / "sites.csv").write_text(f"name,lon,lat,{heading}\nhill,255,40,{cell}\n")
    return networks.read_sites(folder / "sites.csv").coordinates[0, 2:].tolist()


@pytest.mark.parametrize(
    ("heading", "cell", "vertical", "code"),
    [
        ("height", "1600", 1600, 3),
        ("height (ft)", "5280", 1609.344, 3),
        ("Height_ft", "5280", 1609.344, 3),
        ("Height in feet", "5280", 1609.344, 3),
        ("hgt [km]", "1.625", 1625, 3),
        ("height (m a.s.l.)", "1600", 1600, 3),
        ("height above sea level (km)", "1.6", 1600, 3),
        ("pressure", "850", 85000, 2),
        ("pressure (kPa)", "85", 85000, 2),
        ("pressure_Pa", "85000", 85000, 2),
        ("Pres (mb)", "850", 85000, 2),
        ("pressure level (hPa)", "850", 85000, 2),
        ("pressure (in Hg)", "29.92", 101320.76, 2),
        ("pressure,pressure error", "850,2", 85000, 2),
        ("model level", "3", 3, 1),
    ],
)
def test_a_verticals_unit_is_converted(heading, cell, vertical, code, tmp_path):
    assert site(tmp_path, heading, cell) == [pytest.approx(vertical), code]


@pytest.mark.parametrize(
    ("heading", "cell", "message"),
    [
        ("height (furlongs)", "8", "unit or the meaning"),
        ("height (m AGL)", "10", "above sea level"),
        ("height (100 ft)", "50", "unit or the meaning"),
        ("level (hPa)", "850", "name any other column pressure"),
        ("pressure", "85000", r"pressure \(Pa\)"),
        ("height", "-888888", "missing"),
        ("height", "10\nTotal,255,40,10", "summary"),
    ],
)
def test_a_unit_that_is_not_known_is_refused(heading, cell, message, tmp_path):
    with pytest.raises(DartError, match=message):
        site(tmp_path, heading, cell)


def test_a_column_that_looks_like_a_vertical_is_not_dropped_in_silence(tmp_path, caplog):
    assert site(tmp_path, "altitude (ft)", "5280")[1] == -2
    assert "'altitude (ft)' is not used" in caplog.text


def test_types_by_number_follow_the_builds_modules_and_gps_is_asked_for(tmp_path, dart_py, monkeypatch):
    """In DART's build for cam-fv, the four types of GPS's module come before the 47 of the upper atmosphere."""
    modules = ", ".join(f"'../obs_def_{name}_mod.f90'" for name in ("gps", "upper_atm", "reanalysis_bufr"))
    (tmp_path / "input.nml").write_text(f"&preprocess_nml\n obs_type_files = {modules}\n/\n")
    place = "3|1000|10|20|0 0|1"
    answers = f"2|0|0|0|4|2|0 0.6 0.8|6.4e6|5000|9000|{place}|0|56|{place}|out"
    monkeypatch.setattr("sys.stdin", io.StringIO(answers.replace("|", "\n")))
    assert dart_py(tmp_path, "create_obs_sequence")[0] == 0
    sequence = read_obs_seq(tmp_path / "out")
    assert [sequence.type_name(row) for row in (0, 1)] == ["GPSRO_REFRACTIVITY", "RADIOSONDE_TEMPERATURE"]
    assert sequence.metadata_table([0]).tolist() == [[1, 6.4e6, 5000, 9000, 0, 0.6, 0.8, 2]]
