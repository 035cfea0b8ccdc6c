"""Forms that only some compilers, libraries and users write, but whose meaning is plain."""

import f90nml
import pytest

from dart_py.assim_tools.settings import AssimToolsNml
from dart_py.namelist import Namelist
from dart_py.namelist.groups.filter import FilterNml
from dart_py.namelist.groups.location import LocationNml
from dart_py.namelist.groups.observations import ObsKindNml
from dart_py.namelist.groups.perfect_model_obs import PerfectModelObsNml
from dart_py.namelist.groups.state_tools import PerturbSingleInstanceNml
from dart_py.utilities.errors import DartError
from dart_py.work_directory.known_groups import all_groups

# The third fills its 31 columns, so nothing parts it from the fourth.
TYPES = ("RADIOSONDE_U_WIND_COMPONENT", "SAT_U", "RADIOSONDE_GEOPOTENTIAL_HGT_ABC", "ACARS_TEMPERATURE", "GPSRO")


def logged(name, strings, width, columns=132, end=","):
    text = f"{name.upper():<24}= " + "".join(string.ljust(width) for string in strings) + end
    return [" " + text[start : start + columns] for start in range(0, len(text), columns)]


@pytest.mark.parametrize("strip", [str, str.rstrip])
@pytest.mark.parametrize("columns", [79, 132])
@pytest.mark.parametrize(("filler", "end"), [("null", ","), ("null", ""), ("", ",")])
def test_intels_logged_list_of_types(strip, columns, filler, end):
    lines = logged("assimilate_these_obs_types", [*TYPES, *[filler] * 20], 31, columns, end)
    text = "\n".join([" &OBS_KIND_NML", *map(strip, lines), " /\n"])
    assert Namelist.parse(text)[ObsKindNml].assimilate_these_obs_types == TYPES


def test_intels_logged_paths_blank_strings_and_numbers():
    lines = [
        *logged("input_state_files", ["/data/my run/a.nc", "../b.nc", ""], 256),
        *logged("obs_sequence_in_name", ["../obs/obs_seq.out"], 256),
        *logged("adv_ens_command", [""], 256),
        " INF_INITIAL     = 2*1.50000000000000                     ,",
        " SINGLE_FILE_IN  = T,",
    ]
    assert Namelist.parse("\n".join([" &FILTER_NML", *lines, " /\n"]))[FilterNml] == FilterNml(
        input_state_files=("/data/my run/a.nc", "../b.nc"),
        obs_sequence_in_name="../obs/obs_seq.out",
        adv_ens_command="",
        inf_initial=(1.5, 1.5),
        single_file_in=True,
    )


def test_an_unquoted_list_goes_on_over_lines():
    text = "&obs_kind_nml\n ASSIMILATE_THESE_OBS_TYPES = " + ",\n ".join(TYPES) + "\n /\n"
    namelist = Namelist.parse(text + "&filter_nml stages_to_write = preassim,\n analysis /")
    assert namelist[ObsKindNml].assimilate_these_obs_types == TYPES
    assert namelist[FilterNml].stages_to_write == ("preassim", "analysis")


def test_placeholders_for_normalizations_that_are_not_used():
    entries = {"obs_types": "A", "levels": 2.5, "pressures": -999999.9, "heights": 0, "scale_heights": -1}
    values = {f"special_vert_normalization_{name}": value for name, value in entries.items()}
    group = Namelist({**values, "horiz_dist_only": False, "vert_normalization_height": -1})[LocationNml]
    assert group.normalizations("A")[0] == 2.5 and min(group.normalizations("A") + group.normalizations()) > 0


def checked(values, program=""):
    namelist = Namelist(values)
    namelist.program = program
    namelist.check_overrides(all_groups())
    return namelist


def test_an_entry_without_its_group_goes_to_the_one_that_the_program_reads():
    namelist = checked({"ens_size": 10, "cutoff": 0.3, "inf_flavor(2)": 4})
    assert namelist[FilterNml] == FilterNml(ens_size=10, inf_flavor=(0, 4)) and namelist[AssimToolsNml].cutoff == 0.3
    assert namelist[PerturbSingleInstanceNml].ens_size == 1
    assert checked({"ens_size": 10}, "perturb_single_instance")[PerturbSingleInstanceNml].ens_size == 10
    namelist = checked({"init_time_days": 5}, "perfect_model_obs")
    assert (namelist[PerfectModelObsNml].init_time_days, namelist[FilterNml].init_time_days) == (5, 0)
    with pytest.raises(DartError, match="is in &filter_nml and &perfect_model_obs_nml"):
        checked({"init_time_days": 5}, "run")


@pytest.mark.parametrize(
    "form",
    [lambda n: n, lambda n: n.todict(), lambda n: n["filter_nml"], lambda n: {"filter": n["filter_nml"]}],
)
def test_f90nml_keeps_its_start_indices(form):
    read = f90nml.reads("&filter_nml inf_flavor(2) = 2, inf_damping = , 0.5, input_state_files(2:3) = 'b', 'c' /")
    expected = FilterNml(inf_flavor=(0, 2), inf_damping=(1, 0.5), input_state_files=("", "b", "c"))
    assert checked(form(read), "filter")[FilterNml] == expected


def test_a_whole_file_from_f90nml_is_judged_as_the_file_is():
    text = (
        "&filter_nml ens_size = 12 /\n&filter_nml ens_size = 13 /\n&assim_tools_nml filter_kind = 1 /\n"
        "&preprocess_nml a%b = 1, c(1:2,1) = 1, 2 /\n&obs_diag_nml unfinished = 1 /\n"
    )
    namelist, file = checked(f90nml.reads(text)), Namelist.parse(text)
    assert (namelist[FilterNml], namelist[AssimToolsNml]) == (file[FilterNml], file[AssimToolsNml])
    with pytest.raises(DartError, match="Did you mean 'filter_nml'"):
        checked(f90nml.reads("&fitler_nml ens_size = 12 /"))


def test_a_list_of_types_ends_at_its_first_filler_as_in_dart(caplog):
    text = "&obs_kind_nml assimilate_these_obs_types = 'A', 'B', 'C'\n assimilate_these_obs_types(2) = 'null' /"
    assert Namelist.parse(text)[ObsKindNml].assimilate_these_obs_types == ("A",)
    assert "2: &obs_kind_nml assimilate_these_obs_types" in caplog.text and "leaves out C." in caplog.text


@pytest.mark.parametrize(("seconds", "warnings"), [(-1, 0), (600, 1)])
def test_an_obs_window_brings_a_warning(caplog, seconds, warnings):
    Namelist({"obs_window_seconds": seconds})[FilterNml]
    assert caplog.text.count("obs_window_seconds: it is not used") == warnings
