from pathlib import Path

import pytest
from tools import tool_cases as cases
from work_directory.folders import make_work, results

from dart_py.obs_def.obs_types import CIRCLE_TYPES

FILES = "input_filename = 'rules.txt', output_filename = 'table.txt'"


def table():
    return Path("table.txt").read_text().splitlines()


def test_the_table_on_the_sphere_has_fortrans_lines(run):
    run("obs_impact_tool", obs_impact_tool=cases.impact_sphere())
    assert sorted(table()) == sorted(cases.recorded("impact_sphere"))


def test_with_the_modules_of_a_build_the_table_is_fortrans_in_its_order(run):
    def module(name, kind, lines):
        lines = [f"BEGIN DART PREPROCESS {kind} DEFINITIONS", *lines, f"END DART PREPROCESS {kind} DEFINITIONS"]
        Path(name).write_text("".join(f"! {line}\n" for line in [*lines, "LATER, QTY_LATER"]))

    module("types.f90", "TYPE", [*(f"{name}, {q}, COMMON_CODE" for name, q in CIRCLE_TYPES.items()), "! OFF, QTY_OFF"])
    module("quantities.f90", "QUANTITY", ["QTY_TRACER_CONCENTRATION  units=none", "QTY_TRACER_SOURCE"])
    build = "obs_type_files = 'types.f90', quantity_files = 'quantities.f90'"
    run("obs_impact_tool", obs_impact_tool=cases.impact_circle(), preprocess=build)
    assert table() == cases.recorded("impact_circle")

    run("obs_impact_tool", obs_impact_tool=FILES, preprocess="obs_type_files = 'elsewhere.f90'")
    assert {line for line in table() if line.split()[0] in CIRCLE_TYPES} == set(cases.recorded("impact_circle"))
    assert any("RADIOSONDE_TEMPERATURE" in line for line in table())


def test_filter_reads_the_table_without_a_warning(tmp_path, dart_py):
    work = make_work(tmp_path / "work")
    observations = (work / "obs_seq.out").read_text().replace("definitions\n0", "definitions\n1\n1 RAW_STATE_VARIABLE")
    for variable in "147":
        observations = observations.replace(f"kind\n-{variable}", "kind\n1")
    (work / "obs_seq.out").write_text(observations)
    (work / "rules.txt").write_text("GROUP every\nALLTYPES\nEND GROUP\nIMPACT\nevery QTY_STATE_VARIABLE 0\nEND IMPACT")
    with (work / "input.nml").open("a") as file:
        file.write(f"&obs_impact_tool_nml {FILES} /\n&obs_kind_nml assimilate_these_obs_types='RAW_STATE_VARIABLE' /\n")
        file.write("&assim_tools_nml adjust_obs_impact = T, obs_impact_filename = 'table.txt' /\n")
    assert dart_py(work, "obs_impact_tool")[0] == 0
    status, _, warnings = dart_py(work, "filter", "--set", "filter_nml.inf_flavor=0,0")
    assert status == 0 and "table.txt" not in warnings
    before, after = results(work, ["preassim.nc", "analysis.nc"]).values()
    assert before["state"] == after["state"]


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ("QTY_CO", "1: outside a block"),
        ("GROUP QTY_CO", "1: the name QTY_CO is in use"),
        ("GROUP a|QTY_TEMPRATURE", "2: QTY_TEMPRATURE is not a type, a quantity or a group defined above. Did you"),
        ("GROUP a|QTY_CO|IMPACT", "3: the GROUP block above is still open"),
        ("GROUP a|QTY_CO|ALL EXCEPT QTY_O3", "3: ALL must come first"),
        ("GROUP a|ALLQTYS EXCEPT|TEMPERATURE", "3: TEMPERATURE is not in this group"),
        ("GROUP a|QTY_CO|END GROUP|GROUP b|a", "5: A is a group"),
        ("IMPACT|QTY_CO TEMPERATURE 0", "2: TEMPERATURE is a type"),
        ("IMPACT|QTY_CO QTY_O3 none", "2: an impact is two names and a factor"),
        ("IMPACT|QTY_TEMPERATURE QTY_O3 0|TEMPERATURE QTY_O3 1", "3: line 2 gives TEMPERATURE on QTY_O3 another"),
    ],
)
def test_a_wrong_rule_is_named_and_the_old_table_stays(run, rules, message):
    Path("rules.txt").write_text(rules.replace("|", "\n"))
    Path("table.txt").write_text("old")
    assert f"rules.txt:{message}" in run("obs_impact_tool", fails=True, obs_impact_tool=FILES)
    assert table() == ["old"]
