from pathlib import Path

import numpy as np
import pytest
from netCDF4 import Dataset
from tools import tool_cases as cases

from dart_py.programs import compare_states


@pytest.mark.parametrize("slab_values", [3, 13, 100])
def test_the_report_is_fortrans(run, monkeypatch, slab_values):
    monkeypatch.setattr(compare_states, "SLAB_VALUES", slab_values)
    printed = run("compare_states", "a.nc b.nc", compare_states=cases.two_states())
    assert cases.lines_with("(?i)checking|arrays|min/max f|delta", printed) == cases.recorded("two_states")


def test_it_needs_no_namelist_and_is_silent_about_equal_variables(run):
    cases.two_states()
    printed = run("compare_states a.nc b.nc")
    assert "same" not in printed and "1 of 5 variables are equal" in printed


def test_missing_values_are_counted_but_enter_no_range(run):
    cases.write_variables("a.nc", x=np.array([1, 5, np.nan, 1e30, 1e30, -888888], "f4"))
    cases.write_variables("b.nc", x=np.array([2, 5, np.nan, 1e30, 7, 3], "f4"))
    for name in ("a.nc", "b.nc"):
        with Dataset(name, "r+") as dataset:
            dataset["x"].missing_value = np.float32(1e30)
    printed = run("compare_states a.nc b.nc")
    ranges = [[float(word) for word in line.split()[-2:]] for line in cases.lines_with("Min/Max", printed)]
    assert ranges == [[1, 5], [2, 7], [0, 1]]
    assert cases.lines_with("differ|NaN", printed) == [
        "compare_states arrays differ in 3 places",
        "compare_states missing or NaN in one file only: 2",
    ]


def test_listed_variables_and_those_that_a_file_lacks(run):
    cases.two_states()
    Path("names").write_text("mask\nmasks\n")
    listed = "do_all_numeric_fields = F, fieldlist_file = 'names'"
    assert "a.nc: there is no variable 'masks'" in run("compare_states a.nc b.nc", fails=True, compare_states=listed)
    printed = run("compare_states a.nc b.nc", compare_states=f"{listed}, fail_on_missing_field = F")
    assert "skipping variable masks" in printed and "0 of 1 variables" in printed


def test_other_shapes_and_one_name_are_refused(run):
    cases.write_variables("a.nc", x=np.zeros(2))
    cases.write_variables("b.nc", x=np.zeros(3))
    assert "b.nc: 'x' has the shape (3,)" in run("compare_states a.nc b.nc", fails=True)
    assert "needs two files" in run("compare_states", "a.nc", fails=True)
