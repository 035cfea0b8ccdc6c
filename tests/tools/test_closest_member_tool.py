from pathlib import Path

import numpy as np
import pytest
from tools import tool_cases as cases
from work_directory.folders import first_members, make_work

from dart_py.programs import closest_member_tool

MODELS = {cases.circle_members: "lorenz_96", cases.sphere_members: "cam-fv"}


def closest(run, case, extra, **keywords):
    settings = case()
    with Path("input.nml").open("a") as file:
        file.write(f"&closest_member_tool_nml {settings}, {extra} /\n")
    return run(f"closest_member_tool --model {MODELS[case]}", **keywords)


@pytest.mark.parametrize("case", MODELS)
@pytest.mark.parametrize("method", "1234")
def test_the_distances_and_the_answer_are_fortrans(run, monkeypatch, case, method):
    monkeypatch.setattr(closest_member_tool, "KEPT_VALUES", 1000)  # the sphere's members are read twice
    printed = closest(run, case, f"difference_method = {method}")
    found = [*cases.lines_with("Member ", printed), Path("closest_restart").read_text()]
    assert found == cases.recorded(case.__name__)[method]


def test_only_the_chosen_quantities_count_as_in_fortran(run):
    chosen = "difference_method = 3, use_only_qtys = 'QTY_TEMPERATURE', 'QTY_V_WIND_COMPONENT'"
    printed = closest(run, cases.sphere_members, chosen)
    assert cases.lines_with("Member |items in the state vector", printed) == cases.recorded("sphere_quantities")


def test_members_in_one_file_give_a_number(tmp_path, dart_py):
    work = make_work(tmp_path / "work")
    with (work / "input.nml").open("a") as file:
        file.write("&closest_member_tool_nml ens_size = 6, single_restart_file_in = T, difference_method = 3\n")
        file.write("input_restart_files = 'filter_input.nc' /\n")
    assert dart_py(work, "closest_member_tool")[0] == 0
    best = np.linalg.norm(first_members() - first_members().mean(axis=0), axis=1).argmin()
    assert (work / "closest_restart").read_text() == f"{best + 1:6d}\n"


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("ens_size = 6", "names 5 of the 6 files"),
        ("use_only_qtys = 'QTY_TEMPERATURE'", "the state has no QTY_TEMPERATURE"),
        ("use_only_qtys = 'QTY_STATE_VARIABLE', 'QTY_STATE_VARIABEL'", "Did you mean 'QTY_STATE_VARIABLE'"),
        ("output_file_name = 'member_2.nc'", "this is a member"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(run, extra, message):
    assert message in closest(run, cases.circle_members, extra, fails=True)
    assert not Path("closest_restart").exists()
