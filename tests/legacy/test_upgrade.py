"""dart-py upgrade. That the numbers stay the same is tested beside the references."""

import re

import f90nml
import netCDF4
import pytest
from legacy.old_folders import MEMBERS, make_folder

UNTIDY = """\
Free text before the groups.
&filter_nml  ! the header's remark
   ens_size = 6, start_from_restart = .true., outlier_threshold = 3.0, num_groups = 2 ! after four entries
   OUTPUT_RESTART = T ! after one that changes
   inf_out_file_name = 'a', ! within one that goes
                       'b'
   output_inflation = .false. /
# between the groups
&assim_model_nml
   ! within a group that goes
   write_binary_restart_files = .false. /
&assim_tools_nml filter_kind = 2 /
&model_nml
   model_size = 8 /"""


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def untidy(tmp_path):
    (make_folder(tmp_path) / "input.nml").write_bytes(UNTIDY.replace("\n", "\r\n").encode())
    return tmp_path


def test_comments_and_all_files_are_kept(untidy, dart_py):
    before = contents(untidy)
    assert dart_py(untidy, "upgrade", "--model", "lorenz_96")[0] == 0
    after = contents(untidy)
    assert after["input.nml.orig"] == before.pop("input.nml") and before.items() <= after.items()
    text = after["input.nml"].decode()
    assert [remark for remark in re.findall(r"[!#].*|Free.*", UNTIDY) if remark not in text] == []
    groups = f90nml.reads(text)  # another parser than the one that wrote it
    assert dict(groups["filter_nml"]) == {
        "ens_size": 6,
        "num_groups": 2,
        "perturb_from_single_instance": False,
        "single_file_in": True,
        "single_file_out": True,
        "input_state_files": "filter_ics.nc",
        "output_state_files": "filter_restart.nc",
        "stages_to_write": ["preassim", "analysis", "output"],
    }
    assert dict(groups["quality_control_nml"]) == {"outlier_threshold": 3.0}
    assert dict(groups["assim_tools_nml"]) == {"sort_obs_inc": False}
    assert "assim_model_nml" not in groups and "probit_transform_nml" in groups
    assert b",ENKF," in after[groups["algorithm_info_nml"]["qceff_table_filename"]]
    with netCDF4.Dataset(untidy / "filter_ics.nc") as file:
        assert len(file.dimensions["member"]) == MEMBERS + 1


def test_a_dry_run_and_a_second_upgrade_change_nothing(untidy, dart_py):
    before = contents(untidy)
    printed = dart_py(untidy, "upgrade", "--model", "lorenz_96", "--dry-run")[1]
    assert contents(untidy) == before
    dart_py(untidy, "upgrade", "--model", "lorenz_96")
    assert (after := contents(untidy))["input.nml"].decode() == printed
    assert "for v11 already" in dart_py(untidy, "upgrade")[1] and contents(untidy) == after


def test_an_earlier_original_is_not_replaced(tmp_path, dart_py):
    (make_folder(tmp_path) / "input.nml.orig").write_text("earlier")
    original = (tmp_path / "input.nml").read_text()
    dart_py(tmp_path, "upgrade")
    assert [(tmp_path / f"input.nml.orig{n}").read_text() for n in ("", 1)] == ["earlier", original]


@pytest.mark.parametrize(
    ("settings", "file", "cause"),
    [
        ("", "filter_ics.nc", "the file exists"),
        ("", "filter_ics", "as it is not netCDF"),
        ("assim_tools filter_kind=3", "notes", "kind 3"),
        ("smoother num_lags=1", "notes", "no smoother"),
    ],
)
def test_a_folder_that_cannot_be_upgraded_is_left_alone(settings, file, cause, tmp_path, dart_py):
    (make_folder(tmp_path, settings) / file).write_text("something else")
    before = contents(tmp_path)
    status, _, errors = dart_py(tmp_path, "upgrade")
    assert status == 1 and cause in errors and contents(tmp_path) == before


def test_quantities_get_the_spelling_of_v11(tmp_path, dart_py):
    (tmp_path / "input.nml").write_text("&model_nml clm_variables = 'T', \"KIND_TEMPERATURE\", 'NA' /\n")
    assert "'T', \"QTY_TEMPERATURE\", 'NA' /" in dart_py(tmp_path, "upgrade", "--dry-run")[1]
