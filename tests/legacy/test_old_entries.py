"""The entries of older releases, under today's names."""

import pickle
from pathlib import Path

import pytest
from legacy.old_folders import namelist_text

from dart_py.assim_tools.settings import AssimToolsNml, FilterKindNml
from dart_py.namelist import Namelist
from dart_py.namelist.entries import entries_of
from dart_py.namelist.groups.external_model import ExternalModelNml
from dart_py.namelist.groups.filter import FilterNml
from dart_py.namelist.groups.obs_tools import ObsDiagNml
from dart_py.namelist.groups.observations import QualityControlNml
from dart_py.namelist.groups.old_files import OldFilesNml, old_files
from dart_py.namelist.groups.perfect_model_obs import PerfectModelObsNml
from dart_py.namelist.older_releases.table import OLD_DEFAULTS, OLD_ENTRIES
from dart_py.namelist.values import format_value
from dart_py.utilities.errors import DartError
from dart_py.work_directory.known_groups import all_groups

ROOT = Path(__file__).parents[2]
TODAY = {(group.group_name, name) for group in all_groups() for name in entries_of(group)}
LANAI = "filter start_from_restart=.true."


def parsed(*settings):
    return Namelist.parse(namelist_text(*settings), Path("input.nml"))


def problems(namelist):
    return [str(problem) for group in all_groups() for problem in namelist.problems(group)]


def test_no_old_entry_is_one_of_today_and_each_becomes_one():
    assert not TODAY & {(group, name) for group, table in OLD_ENTRIES.items() for name in table}
    targets = [key for table in OLD_ENTRIES.values() for old in table.values() for key in old.becomes.split()]
    assert {tuple(key.split(".")) for key in [*targets, *(row[2] for row in OLD_DEFAULTS)]} <= TODAY


def test_every_old_entry_is_accepted_with_its_default_and_is_documented():
    rows = [(group, name, old) for group, table in OLD_ENTRIES.items() for name, old in table.items()]
    lines = [f"{g.removesuffix('_nml')} {name}={format_value(old.default).replace(' ', '')}" for g, name, old in rows]
    assert problems(parsed(*lines)) == []
    page = (ROOT / "docs" / "older_releases.md").read_text().lower()
    assert [name for _, name, _ in rows if f"`{name}`" not in page] == []


def test_our_own_namelists_are_never_taken_for_old_ones():
    files = [file for folder in ("models", "work", "namelists") for file in (ROOT / folder).rglob("*.nml")]
    assert files and [file for file in files if Namelist.read(file).translation] == []


def test_groups_left_over_in_a_namelist_for_v11_change_nothing():
    namelist = parsed(
        "filter single_file_in=T\nperfect_model_obs start_from_restart=T\nsmoother num_lags=3",
        "assim_model write_binary_restart_files=F\nadaptive_inflate do_obs_inflate=T\nobs_diag rat_cri=5000",
    )
    assert namelist[FilterNml] == FilterNml(single_file_in=True) and namelist[AssimToolsNml] == AssimToolsNml()
    assert not old_files(namelist).old_filter_files
    assert old_files(namelist).old_truth_files and namelist[PerfectModelObsNml].input_state_files == ("perfect_ics",)


def test_v10_keeps_its_files_and_its_default_for_sorting():
    namelist = parsed("filter ens_size=10\nassim_tools filter_kind=2")
    assert namelist[FilterKindNml].filter_kind == "ENKF" and not namelist[AssimToolsNml].sort_obs_inc
    assert namelist[FilterNml] == FilterNml(ens_size=10) and old_files(namelist) == OldFilesNml()


def test_the_old_defaults_apply():
    namelist = parsed("filter outlier_threshold=3")
    entries, files = namelist[FilterNml], namelist[OldFilesNml]
    assert entries.perturb_from_single_instance and entries.input_state_files == ("filter_ics",)
    assert files.write_binary_restart_files and not files.output_restart
    assert namelist[ExternalModelNml].state_format == "binary"


def test_jamaica_rejects_a_qc_at_the_threshold_and_restarts_both_halves_of_the_inflation():
    namelist = parsed("filter inf_start_from_restart=T input_qc_threshold=4.0")
    assert namelist[QualityControlNml].input_qc_threshold == 3
    assert (
        namelist[FilterNml].inf_initial_from_restart == namelist[FilterNml].inf_sd_initial_from_restart == (True, False)
    )
    assert parsed("filter input_qc_threshold=4.0")[QualityControlNml].input_qc_threshold == 4


@pytest.mark.parametrize(
    ("kind", "flavor", "initial"), [("obs", 1, 1.2), ("varying_ss", 2, 1.4), ("single_ss", 3, 1.4)]
)
def test_the_inflation_group_of_iceland(kind, flavor, initial):
    entries = parsed(LANAI, f"adaptive_inflate do_{kind}_inflate=T obs_inf_initial=1.2 ss_inf_initial=1.4")[FilterNml]
    assert (entries.inf_flavor, entries.inf_initial) == ((flavor, 0), (initial, 1.0))
    assert entries.perturbation_amplitude == 0.002


def test_overrides_win_under_either_name():
    namelist = parsed(LANAI, "filter outlier_threshold=3\nensemble_manager single_restart_file_in=F")
    for key in ("filter.outlier_threshold", "quality_control.outlier_threshold"):
        assert namelist.with_overrides([f"{key}=5"])[QualityControlNml].outlier_threshold == 5
    changed = namelist.with_values({"filter_nml.ens_size": 2, "assim_model_nml.write_binary_restart_files": False})
    changed.check_overrides(all_groups())
    changed = pickle.loads(pickle.dumps(changed))
    assert changed[FilterNml].input_state_files == ("filter_ics.0001", "filter_ics.0002")
    assert not changed[OldFilesNml].write_binary_restart_files and namelist[OldFilesNml].write_binary_restart_files


def test_an_old_name_in_an_override_does_not_make_a_namelist_old():
    namelist = parsed("filter ens_size=10").with_overrides(["assim_tools.filter_kind=8"])
    assert namelist[FilterKindNml].filter_kind == "UNBOUNDED_RHF" and namelist[AssimToolsNml].sort_obs_inc
    with pytest.raises(DartError, match="it is from before v9, and this namelist is not"):
        namelist.with_overrides(["filter.output_restart=T"]).check_overrides(all_groups())


@pytest.mark.parametrize(
    ("settings", "entry", "cause"),
    [
        ("filter outlier_threshold=high", "outlier_threshold", "&filter_nml outlier_threshold: 'high' is not a number"),
        ("assim_tools filter_kind=4", "filter_kind", "kind 4 is neither in v11 nor here"),
        ("smoother num_lags=2", "num_lags", "there is no smoother"),
        ("filter output_obs_ens_mean=F", "output_obs_ens_mean", "only the default (.true.)"),
        ("filter output_restrat=T", "output_restrat", "Did you mean 'output_restart'?"),
        ("assim_model write_binary_restart=F", "write_binary", "Did you mean 'write_binary_restart_files'?"),
        ("filter input_state_files='a.nc'", "start_from_restart", "&filter_nml has input_state_files (line 3)"),
        ("filter outlier_threshold=3\nquality_control outlier_threshold=2", "outlier", "another value on line 7"),
        ("adaptive_inflate do_obs_inflate=T do_single_ss_inflate=T", "do_obs", "one kind of inflation only"),
    ],
)
def test_a_mistake_is_reported_once_at_the_line_of_the_old_entry(settings, entry, cause):
    namelist = parsed(LANAI, settings)
    line = next(number for number, text in enumerate(namelist.text.splitlines(), 1) if text.strip().startswith(entry))
    (problem,) = problems(namelist)
    assert problem.startswith(f"input.nml:{line}: ") and cause in problem


def test_missing_values_are_allowed_under_lanais_name():
    assert parsed(LANAI, "assim_tools allow_missing_in_clm=T")[FilterNml].allow_missing_clm


def test_a_later_error_names_the_old_entry():
    error = parsed(LANAI, "ensemble_manager perturbation_amplitude=0").error(FilterNml, "perturbation_amplitude", "no.")
    assert str(error) == "input.nml:6: &ensemble_manager_nml perturbation_amplitude: no."


@pytest.mark.parametrize(("seconds", "width"), [(0, (-1, -1)), (7200, (0, 7200))])
def test_the_obs_diag_of_kodiak(seconds, width):
    entries = parsed(LANAI, f"obs_diag iskip_days=2 bin_width_seconds={seconds}")[ObsDiagNml]
    assert (entries.bin_width_days, entries.bin_width_seconds) == width
    assert (entries.init_skip_days, entries.obs_sequence_name) == (2, ("obs_seq.final",))
    with pytest.raises(DartError, match=r"input.nml:6: &obs_diag_nml rat_cri.*outlier_threshold"):
        parsed(LANAI, "obs_diag rat_cri=4")[ObsDiagNml]
