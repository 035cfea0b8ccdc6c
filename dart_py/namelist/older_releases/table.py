"""The entries of DART's releases from 2006 to v10 that v11 lacks, and what each of them is today."""

import math
from typing import Any

from dart_py.namelist.entries import entries_of
from dart_py.namelist.former import Former, Lookup, Release, todays_quantity
from dart_py.namelist.group import Group

ICELAND, FIRST_MPI, JAMAICA, KODIAK, LANAI, V9, V10, V11 = Release

FILTER, TRUTH, FILES = "filter_nml", "perfect_model_obs_nml", "old_files_nml"
# Only these groups tell the release. Fortran's filter never opens the others, so they linger in namelists for v11.
TELLING_GROUPS = (FILTER, TRUTH, "assim_tools_nml", "ensemble_manager_nml")
# Groups that are gone, or whose entries may be a user's own, count only in a namelist that is known to be old.
GONE_GROUPS = {"assim_model_nml": LANAI, "adaptive_inflate_nml": ICELAND, "smoother_nml": V10, "model_nml": V10}
# A program's group with one of these is for v9 or later, whatever the rest of the file is for.
NETCDF_ENTRIES = frozenset(
    [f"{side}_state_{what}" for side in ("input", "output") for what in ("files", "file_list")]
    + ["single_file_in", "single_file_out", "stages_to_write", "read_input_state_from_file"]
    + ["write_output_state_to_file"]
)
FILTER_KINDS = {1: "EAKF", 2: "ENKF", 8: "UNBOUNDED_RHF"}


def _filter_kind(kind: int, _: Lookup) -> str:
    if kind not in FILTER_KINDS:
        raise ValueError(f"kind {kind} is neither in v11 nor here. Choose 1 (EAKF), 2 (EnKF) or 8 (rank histogram).")
    return FILTER_KINDS[kind]


def _quantity_of_interest(kind: str, _: Lookup) -> str | None:
    return None if kind.upper() == "ANY" else todays_quantity(kind)


def _input_files(name: str, value_of: Lookup) -> tuple[str, ...]:
    """Name the restart files: one for all members, or NAME.0001 and so on."""
    if value_of("ensemble_manager_nml.single_restart_file_in") or not value_of("filter_nml.start_from_restart"):
        return (name,)
    return tuple(f"{name}.{member + 1:04d}" for member in range(value_of("filter_nml.ens_size")))


def _qc_threshold(threshold: float, value_of: Lookup) -> float:
    """Until Kodiak, a QC equal to the threshold was rejected too."""
    return math.ceil(threshold) - 1.0 if value_of("release") <= JAMAICA else threshold


def _first_flavor(in_observation_space: bool, value_of: Lookup) -> tuple[int, int]:
    """Turn Iceland's three switches into inf_flavor."""
    chosen = [
        in_observation_space,
        *(value_of(f"adaptive_inflate_nml.do_{k}_ss_inflate") for k in ("varying", "single")),
    ]
    if sum(chosen) > 1:
        raise ValueError("there can be one kind of inflation only. Make the other do_*_inflate entries .false.")
    return chosen.index(True) + 1 if any(chosen) else 0, 0


def _prior(becomes: str, default: Any, of_flavor_1: str = "") -> Former:
    """Declare an entry of Iceland's, which had prior inflation only, and other numbers for observation space."""

    def column(value: Any, value_of: Lookup) -> Any:
        if of_flavor_1 and value_of("adaptive_inflate_nml.do_obs_inflate"):
            value = value_of(f"adaptive_inflate_nml.{of_flavor_1}")
        return (value,)

    return Former(default, ICELAND, becomes, column, FILTER)


_UNNAMED = ("not_initialized",) * 2
_OBS_COPIES = "obs_seq.final always has the mean and the spread"
_BY_DART_QC = "as in v11, obs_diag goes by the filter's QC alone, so set {} for filter"

OLD_ENTRIES: dict[str, dict[str, Former]] = {
    FILTER: {
        "start_from_restart": Former(
            False, LANAI, f"{FILTER}.perturb_from_single_instance", lambda v, _: not v, FILTER
        ),
        "restart_in_file_name": Former("filter_ics", LANAI, f"{FILTER}.input_state_files", _input_files, FILTER),
        "output_restart": Former(False, LANAI, f"{FILES}.output_restart", program=FILTER),
        "restart_out_file_name": Former("filter_restart", LANAI, f"{FILES}.restart_out_file_name", program=FILTER),
        "output_restart_mean": Former(False, LANAI, f"{FILES}.output_restart_mean", program=FILTER),
        "output_inflation": Former(True, LANAI, f"{FILES}.output_inflation", program=FILTER),
        "inf_output_restart": Former((False, False), LANAI, f"{FILES}.inf_output_restart", program=FILTER),
        "inf_in_file_name": Former(_UNNAMED, LANAI, f"{FILES}.inf_in_file_name", program=FILTER),
        "inf_out_file_name": Former(_UNNAMED, LANAI, f"{FILES}.inf_out_file_name", program=FILTER),
        "inf_diag_file_name": Former(_UNNAMED, LANAI, f"{FILES}.inf_diag_file_name", program=FILTER),
        "inf_start_from_restart": Former(
            (False, False), JAMAICA, f"{FILTER}.inf_initial_from_restart {FILTER}.inf_sd_initial_from_restart"
        ),
        "outlier_threshold": Former(-1.0, LANAI, "quality_control_nml.outlier_threshold"),
        "input_qc_threshold": Former(3.0, LANAI, "quality_control_nml.input_qc_threshold", _qc_threshold),
        "enable_special_outlier_code": Former(False, LANAI, "quality_control_nml.enable_special_outlier_code"),
        "output_state_ens_mean": Former(True, FIRST_MPI, f"{FILTER}.output_mean"),
        "output_state_ens_spread": Former(True, FIRST_MPI, f"{FILTER}.output_sd"),
        "output_obs_ens_mean": Former(True, FIRST_MPI, refused=_OBS_COPIES),
        "output_obs_ens_spread": Former(True, FIRST_MPI, refused=_OBS_COPIES),
    },
    TRUTH: {
        "start_from_restart": Former(False, LANAI, f"{TRUTH}.read_input_state_from_file", program=TRUTH),
        "restart_in_file_name": Former("perfect_ics", LANAI, f"{TRUTH}.input_state_files", program=TRUTH),
        "output_restart": Former(False, LANAI, f"{TRUTH}.write_output_state_to_file", program=TRUTH),
        "restart_out_file_name": Former("perfect_restart", LANAI, f"{TRUTH}.output_state_files", program=TRUTH),
        "distributed_state": Former(True, V10),
    },
    "assim_tools_nml": {
        "filter_kind": Former(1, V10, "filter_kind_nml.filter_kind", _filter_kind),
        "allow_missing_in_clm": Former(False, V9, f"{FILTER}.allow_missing_clm"),
        "lanai_bitwise": Former(False, V9),
        "do_parallel": Former(0, ICELAND),
        "parallel_command": Former("./assim_filter.csh", ICELAND),
        "num_domains": Former(1, ICELAND, refused="the state is one domain; mpiexec divides the work"),
        "internal_outlier_threshold": Former(-1.0, ICELAND, refused="use outlier_threshold"),
        "num_close_threshold": Former(10_000_000, ICELAND, refused="use adaptive_localization_threshold"),
    },
    "ensemble_manager_nml": {
        "single_restart_file_in": Former(True, LANAI, f"{FILTER}.single_file_in", program=FILTER),
        "single_restart_file_out": Former(True, LANAI, f"{FILES}.single_restart_file_out", program=FILTER),
        "perturbation_amplitude": Former(0.2, LANAI, f"{FILTER}.perturbation_amplitude"),
        "flag_unneeded_transposes": Former(False, LANAI),
        "in_core": Former(True, ICELAND),
    },
    "assim_model_nml": {
        "write_binary_restart_files": Former(True, LANAI, f"{FILES}.write_binary_restart_files"),
        "read_binary_restart_files": Former(True, ICELAND),
        "netcdf_large_file_support": Former(False, LANAI),
    },
    "adaptive_inflate_nml": {
        "do_obs_inflate": Former(False, ICELAND, f"{FILTER}.inf_flavor", _first_flavor, FILTER),
        "do_varying_ss_inflate": Former(False, ICELAND, part_of="do_obs_inflate"),
        "do_single_ss_inflate": Former(False, ICELAND, part_of="do_obs_inflate"),
        "deterministic_inflate": _prior(f"{FILTER}.inf_deterministic", True),
        "ss_inf_initial": _prior(f"{FILTER}.inf_initial", 1.0, "obs_inf_initial"),
        "ss_inf_sd_initial": _prior(f"{FILTER}.inf_sd_initial", 0.0, "obs_inf_sd_initial"),
        "ss_inf_upper_bound": _prior(f"{FILTER}.inf_upper_bound", 1e6, "obs_inf_upper_bound"),
        "ss_sd_lower_bound": _prior(f"{FILTER}.inf_sd_lower_bound", 0.0, "obs_sd_lower_bound"),
        "obs_inf_initial": Former(1.0, ICELAND, part_of="ss_inf_initial"),
        "obs_inf_sd_initial": Former(0.0, ICELAND, part_of="ss_inf_sd_initial"),
        "obs_inf_upper_bound": Former(1e6, ICELAND, part_of="ss_inf_upper_bound"),
        "obs_sd_lower_bound": Former(0.0, ICELAND, part_of="ss_sd_lower_bound"),
        "start_from_inflate_restart": _prior(
            f"{FILTER}.inf_initial_from_restart {FILTER}.inf_sd_initial_from_restart", False
        ),
        "inflate_in_file_name": _prior(f"{FILES}.inf_in_file_name", "inflate_ics"),
        "output_restart": _prior(f"{FILES}.inf_output_restart", True),
        "inflate_out_file_name": _prior(f"{FILES}.inf_out_file_name", "inflate_restart"),
        "diagnostic_file_name": _prior(f"{FILES}.inf_diag_file_name", "inflate_diag"),
    },
    "smoother_nml": {"num_lags": Former(0, V10, refused="there is no smoother, here or in v11")},
    "model_nml": {"output_state_vector": Former(False, V9, f"{FILES}.output_state_vector")},
    "location_nml": {
        "num_tasks_insensitive": Former(False, LANAI),
        "maintain_original_vert": Former(False, V9, refused="a special cutoff scales the vertical too, as in v11"),
    },
    "state_vector_io_nml": {"limit_mem": Former(2**31 - 1, V9)},
    "obs_sequence_tool_nml": {
        "write_external_fos": Former(
            False, V9, "obs_sequence_tool_nml.remove_precomputed_fo_values", lambda v, _: None if v else "ALL"
        ),
    },
    "obs_diag_nml": {
        "iskip_days": Former(0, KODIAK, "obs_diag_nml.init_skip_days"),
        "obs_select": Former(1, KODIAK, refused="every type is described; obs_sequence_tool can choose among them"),
        "rat_cri": Former(5000.0, V9, refused=_BY_DART_QC.format("outlier_threshold")),
        "input_qc_threshold": Former(3.0, V9, refused=_BY_DART_QC.format("input_qc_threshold")),
        "qc_threshold": Former(4.0, FIRST_MPI, refused=_BY_DART_QC.format("input_qc_threshold")),
        "print_obs_locations": Former(False, V9, refused="obs_seq_to_netcdf writes them"),
        "debug": Former(0, V9),
    },
    "model_mod_check_nml": {
        "kind_of_interest": Former("any", V9, "model_mod_check_nml.quantity_of_interest", _quantity_of_interest),
        "input_file": Former("dart_ics", V9, refused="name a netCDF file in input_state_files"),
        "output_file": Former("check_me", V9, refused="name a netCDF file in output_state_files"),
        "advance_time_present": Former(False, V9, refused="a state file has one time"),
    },
}

# The last release with this default, the program whose old files it goes with (if any), the entry, and the value.
OLD_DEFAULTS: tuple[tuple[Release, str, str, Any], ...] = (
    (V10, "", "assim_tools_nml.sort_obs_inc", False),
    (LANAI, FILTER, f"{FILES}.old_filter_files", True),
    (LANAI, FILTER, f"{FILTER}.stages_to_write", ("preassim", "analysis")),
    (LANAI, FILTER, f"{FILTER}.single_file_out", True),
    (LANAI, TRUTH, f"{FILES}.old_truth_files", True),
    (LANAI, TRUTH, f"{TRUTH}.single_file_in", True),
    (LANAI, TRUTH, f"{TRUTH}.single_file_out", True),
    (ICELAND, FILTER, f"{FILTER}.perturbation_amplitude", 0.002),
    (ICELAND, FILTER, "quality_control_nml.input_qc_threshold", 999.0),
)


def former_entries_of(group: type[Group]) -> dict[str, Former]:
    """Return the former entries of a group: those that it declares, and the general ones that it does not have."""
    general = {
        name: old for name, old in OLD_ENTRIES.get(group.group_name, {}).items() if name not in entries_of(group)
    }
    return general | {name.lower(): old for name, old in group.former_entries.items()}


def is_old(group_name: str, entry_name: str) -> bool:
    """Tell whether one of DART's general groups had this entry in an older release only."""
    return entry_name in OLD_ENTRIES.get(group_name, ())
