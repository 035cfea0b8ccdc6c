"""QCEFF and impact tables, as people and spreadsheets save them."""

import math

import pytest
from assim_tools.references import HEADER, HISTOGRAM, RHF, row
from core.naive import still_model

from dart_py import DartError, Locations
from dart_py.assim_tools import qceff_options
from dart_py.assim_tools.tables.obs_impact import Impacts
from dart_py.assim_tools.tables.qceff_table import read_qceff_table

TABLE = HEADER + row(RHF, HISTOGRAM, lower=-0.5)
FORMS = {
    "as DART ships it": TABLE.rstrip().encode(),
    "Excel's CSV UTF-8": TABLE.replace(".false.", "FALSE").replace(".true.", "TRUE").encode("utf-8-sig"),
    "German Excel": TABLE.replace(",", ";").replace(".false.", "FALSCH").replace("0.5", "0,5").encode("cp1252"),
    "Unicode text": TABLE.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "all quoted": "\n".join('"' + line.replace(",", '","') + '"' for line in TABLE.splitlines()).encode(),
    "empty rows and columns": ("My table\n" + TABLE.replace("\n", ",,\n,,,,\n")).encode(),
    "empty bounds": TABLE.replace("-888888", "").encode(),
    "blanks": TABLE.replace(",", " ").replace("-0.5", "-5d-1").lower().encode(),
    "aligned": ("# tracers\n" + TABLE.replace(",", " ,  ")).encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_a_table_reads_alike(form, tmp_path):
    (tmp_path / "table.csv").write_bytes(FORMS[form])
    rows = read_qceff_table(tmp_path / "table.csv")
    kinds = [0, *[qceff_options.RANK_HISTOGRAM] * 3, qceff_options.BOUNDED_RHF]
    assert list(rows) == ["QTY_STATE_VARIABLE"]
    assert rows["QTY_STATE_VARIABLE"].parts == [(kind, -0.5, math.inf) for kind in kinds]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not a QCEFF table"),
        (row(), "not a QCEFF table"),
        (TABLE.replace("version: 1", "version: 2"), "csv:1: .*version '2'"),
        (TABLE.replace("lower_bound,upper_bound", "upper_bound,lower_bound"), "csv:2: column 4 is upper_bound"),
        (TABLE + row(), "csv:4: QTY_STATE_VARIABLE is on line 3 too"),
        (TABLE[:-50], "csv:3: the row has 20 cells"),
        (TABLE.replace("0.5", "0,5"), "csv:3: the row has 30 cells"),
        (TABLE.replace(RHF, "BOUNDED_RHF"), "Did you mean"),
        (TABLE.replace(".true.", "maybe"), "bounded_below of obs_error_info is 'maybe'"),
        (TABLE.replace("-0.5", "nan"), "lower_bound of obs_error_info is 'nan'"),
        (TABLE.replace(",", ";").replace("-0.5", "1,000"), "is '1,000'"),
        (HEADER + row(quantity="TEMPERATURE"), "not a quantity"),
        (HEADER + row(lower=2, upper=1), "runs from 2 to 1"),
        (HEADER + row(distribution="UNIFORM_DISTRIBUTION"), "probit_inflation runs from -888888 to -888888"),
    ],
)
def test_a_wrong_table_is_refused(text, message, tmp_path):
    (tmp_path / "table.csv").write_text(text)
    with pytest.raises(DartError, match=message):
        read_qceff_table(tmp_path / "table.csv")


def impacts(folder, text):
    (folder / "impacts").write_text(text)
    entries = {"adjust_obs_impact": True, "obs_impact_filename": str(folder / "impacts")}
    return Impacts(still_model(Locations.on_circle([0.0]), {"assim_tools": entries}), {7: "RAW_STATE_VARIABLE"})


@pytest.mark.parametrize("separator", ["  ", "\t", ", ", ";"])
def test_impact_factors_go_to_their_type_and_quantity(separator, tmp_path):
    line = separator.join(["raw_state_variable", "qty_state_variable", "0.25"])
    assert impacts(tmp_path, f"# a remark\n{line}\n\n{line}\nOTHER QTY_OTHER 0").factors.tolist() == [[1, 1], [1, 0.25]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A QTY_B", "impacts:1: a line must be"),
        ("QTY_B A 1", "a line must be"),
        ("A QTY_B 1.5", "allow_any_impact_values"),
        ("A QTY_B 1\nA QTY_B 0", "impacts:2: line 1 gives"),
    ],
)
def test_a_wrong_impact_table_is_refused(text, message, tmp_path):
    with pytest.raises(DartError, match=message):
        impacts(tmp_path, text)
