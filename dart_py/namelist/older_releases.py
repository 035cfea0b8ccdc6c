"""The entries of DART's releases from 2006 to v10 that v11 no longer has, and what each of them is today."""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from dart_py.namelist.parser import RawGroup

ICELAND, FIRST_MPI, JAMAICA, KODIAK, LANAI, V9, V10 = range(7)
RELEASES = ("Iceland (v5)", "the MPI filter of 2006", "Jamaica (v6)", "Kodiak (v7)", "Lanai (v8)", "v9", "v10")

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

Lookup = Callable[[str], Any]  # the value of "group.entry", given or by default


class Old(NamedTuple):
    """An entry with neither `becomes`, `part_of` nor `refused` has no bearing on results."""

    default: Any  # which also gives the type
    last: int  # the last release that has it
    becomes: str = ""  # today's "group.entry"
    by: Callable[[Any, Lookup], Any] | None = None  # the new value, if it is not the old one; None sets nothing
    program: str = ""  # FILTER or TRUTH, if it belongs to that program's old files. Then its default counts too.
    part_of: str = ""  # the old entry whose `by` takes this one into account
    refused: str = ""  # why only the default is accepted


def _filter_kind(kind: int, _: Lookup) -> str:
    if kind not in FILTER_KINDS:
        raise ValueError(f"kind {kind} is neither in v11 nor here. Choose 1 (EAKF), 2 (EnKF) or 8 (rank histogram).")
    return FILTER_KINDS[kind]


def _input_files(name: str, value_of: Lookup) -> tuple[str, ...]:
    if value_of("ensemble_manager_nml.single_restart_file_in") or not value_of("filter_nml.start_from_restart"):
        return (name,)
    return tuple(f"{name}.{member + 1:04d}" for member in range(value_of("filter_nml.ens_size")))


def _qc_threshold(threshold: float, value_of: Lookup) -> float:
    """Until Kodiak, a QC equal to the threshold was rejected too."""
    return math.ceil(threshold) - 1.0 if value_of("release") <= JAMAICA else threshold


def _first_flavor(in_observation_space: bool, value_of: Lookup) -> tuple[int, int]:
    chosen = [
        in_observation_space,
        *(value_of(f"adaptive_inflate_nml.do_{k}_ss_inflate") for k in ("varying", "single")),
    ]
    if sum(chosen) > 1:
        raise ValueError("there can be one kind of inflation only. Make the other do_*_inflate entries .false.")
    return chosen.index(True) + 1 if any(chosen) else 0, 0


def _prior(becomes: str, default: Any, of_flavor_1: str = "") -> Old:
    """Iceland had prior inflation only, with a second set of numbers for observation space."""

    def column(value: Any, value_of: Lookup) -> Any:
        if of_flavor_1 and value_of("adaptive_inflate_nml.do_obs_inflate"):
            value = value_of(f"adaptive_inflate_nml.{of_flavor_1}")
        return (value,)

    return Old(default, ICELAND, becomes, column, FILTER)


_UNNAMED = ("not_initialized",) * 2
_OBS_COPIES = "obs_seq.final always has the mean and the spread"
_BY_DART_QC = "as in v11, obs_diag goes by the filter's QC alone, so set {} for filter"

OLD_ENTRIES: dict[str, dict[str, Old]] = {
    FILTER: {
        "start_from_restart": Old(False, LANAI, f"{FILTER}.perturb_from_single_instance", lambda v, _: not v, FILTER),
        "restart_in_file_name": Old("filter_ics", LANAI, f"{FILTER}.input_state_files", _input_files, FILTER),
        "output_restart": Old(False, LANAI, f"{FILES}.output_restart", program=FILTER),
        "restart_out_file_name": Old("filter_restart", LANAI, f"{FILES}.restart_out_file_name", program=FILTER),
        "output_restart_mean": Old(False, LANAI, f"{FILES}.output_restart_mean", program=FILTER),
        "output_inflation": Old(True, LANAI, f"{FILES}.output_inflation", program=FILTER),
        "inf_output_restart": Old((False, False), LANAI, f"{FILES}.inf_output_restart", program=FILTER),
        "inf_in_file_name": Old(_UNNAMED, LANAI, f"{FILES}.inf_in_file_name", program=FILTER),
        "inf_out_file_name": Old(_UNNAMED, LANAI, f"{FILES}.inf_out_file_name", program=FILTER),
        "inf_diag_file_name": Old(_UNNAMED, LANAI, f"{FILES}.inf_diag_file_name", program=FILTER),
        "inf_start_from_restart": Old(
            (False, False), JAMAICA, f"{FILTER}.inf_initial_from_restart {FILTER}.inf_sd_initial_from_restart"
        ),
        "outlier_threshold": Old(-1.0, LANAI, "quality_control_nml.outlier_threshold"),
        "input_qc_threshold": Old(3.0, LANAI, "quality_control_nml.input_qc_threshold", _qc_threshold),
        "enable_special_outlier_code": Old(False, LANAI, "quality_control_nml.enable_special_outlier_code"),
        "output_state_ens_mean": Old(True, FIRST_MPI, f"{FILTER}.output_mean"),
        "output_state_ens_spread": Old(True, FIRST_MPI, f"{FILTER}.output_sd"),
        "output_obs_ens_mean": Old(True, FIRST_MPI, refused=_OBS_COPIES),
        "output_obs_ens_spread": Old(True, FIRST_MPI, refused=_OBS_COPIES),
    },
    TRUTH: {
        "start_from_restart": Old(False, LANAI, f"{TRUTH}.read_input_state_from_file", program=TRUTH),
        "restart_in_file_name": Old("perfect_ics", LANAI, f"{TRUTH}.input_state_files", program=TRUTH),
        "output_restart": Old(False, LANAI, f"{TRUTH}.write_output_state_to_file", program=TRUTH),
        "restart_out_file_name": Old("perfect_restart", LANAI, f"{TRUTH}.output_state_files", program=TRUTH),
        "distributed_state": Old(True, V10),
    },
    "assim_tools_nml": {
        "filter_kind": Old(1, V10, "filter_kind_nml.filter_kind", _filter_kind),
        "allow_missing_in_clm": Old(False, V9, f"{FILTER}.allow_missing_clm"),
        "lanai_bitwise": Old(False, V9),
        "do_parallel": Old(0, ICELAND),
        "parallel_command": Old("./assim_filter.csh", ICELAND),
        "num_domains": Old(1, ICELAND, refused="the state is one domain; mpiexec divides the work"),
        "internal_outlier_threshold": Old(-1.0, ICELAND, refused="use outlier_threshold"),
        "num_close_threshold": Old(10_000_000, ICELAND, refused="use adaptive_localization_threshold"),
    },
    "ensemble_manager_nml": {
        "single_restart_file_in": Old(True, LANAI, f"{FILTER}.single_file_in", program=FILTER),
        "single_restart_file_out": Old(True, LANAI, f"{FILES}.single_restart_file_out", program=FILTER),
        "perturbation_amplitude": Old(0.2, LANAI, f"{FILTER}.perturbation_amplitude"),
        "flag_unneeded_transposes": Old(False, LANAI),
        "in_core": Old(True, ICELAND),
    },
    "assim_model_nml": {
        "write_binary_restart_files": Old(True, LANAI, f"{FILES}.write_binary_restart_files"),
        "read_binary_restart_files": Old(True, ICELAND),
        "netcdf_large_file_support": Old(False, LANAI),
    },
    "adaptive_inflate_nml": {
        "do_obs_inflate": Old(False, ICELAND, f"{FILTER}.inf_flavor", _first_flavor, FILTER),
        "do_varying_ss_inflate": Old(False, ICELAND, part_of="do_obs_inflate"),
        "do_single_ss_inflate": Old(False, ICELAND, part_of="do_obs_inflate"),
        "deterministic_inflate": _prior(f"{FILTER}.inf_deterministic", True),
        "ss_inf_initial": _prior(f"{FILTER}.inf_initial", 1.0, "obs_inf_initial"),
        "ss_inf_sd_initial": _prior(f"{FILTER}.inf_sd_initial", 0.0, "obs_inf_sd_initial"),
        "ss_inf_upper_bound": _prior(f"{FILTER}.inf_upper_bound", 1e6, "obs_inf_upper_bound"),
        "ss_sd_lower_bound": _prior(f"{FILTER}.inf_sd_lower_bound", 0.0, "obs_sd_lower_bound"),
        "obs_inf_initial": Old(1.0, ICELAND, part_of="ss_inf_initial"),
        "obs_inf_sd_initial": Old(0.0, ICELAND, part_of="ss_inf_sd_initial"),
        "obs_inf_upper_bound": Old(1e6, ICELAND, part_of="ss_inf_upper_bound"),
        "obs_sd_lower_bound": Old(0.0, ICELAND, part_of="ss_sd_lower_bound"),
        "start_from_inflate_restart": _prior(
            f"{FILTER}.inf_initial_from_restart {FILTER}.inf_sd_initial_from_restart", False
        ),
        "inflate_in_file_name": _prior(f"{FILES}.inf_in_file_name", "inflate_ics"),
        "output_restart": _prior(f"{FILES}.inf_output_restart", True),
        "inflate_out_file_name": _prior(f"{FILES}.inf_out_file_name", "inflate_restart"),
        "diagnostic_file_name": _prior(f"{FILES}.inf_diag_file_name", "inflate_diag"),
    },
    "smoother_nml": {"num_lags": Old(0, V10, refused="there is no smoother, here or in v11")},
    "model_nml": {"output_state_vector": Old(False, V9, f"{FILES}.output_state_vector")},
    "location_nml": {
        "num_tasks_insensitive": Old(False, LANAI),
        "maintain_original_vert": Old(False, V9, refused="a special cutoff scales the vertical too, as in v11"),
    },
    "state_vector_io_nml": {"limit_mem": Old(2**31 - 1, V9)},
    "obs_sequence_tool_nml": {
        "write_external_fos": Old(
            False, V9, "obs_sequence_tool_nml.remove_precomputed_fo_values", lambda v, _: None if v else "ALL"
        ),
    },
    "obs_diag_nml": {
        "iskip_days": Old(0, KODIAK, "obs_diag_nml.init_skip_days"),
        "obs_select": Old(1, KODIAK, refused="every type is described; obs_sequence_tool can choose among them"),
        "rat_cri": Old(5000.0, V9, refused=_BY_DART_QC.format("outlier_threshold")),
        "input_qc_threshold": Old(3.0, V9, refused=_BY_DART_QC.format("input_qc_threshold")),
        "qc_threshold": Old(4.0, FIRST_MPI, refused=_BY_DART_QC.format("input_qc_threshold")),
        "print_obs_locations": Old(False, V9, refused="obs_seq_to_netcdf writes them"),
        "debug": Old(0, V9),
    },
    "model_mod_check_nml": {
        "kind_of_interest": Old(
            "any", V9, "model_mod_check_nml.quantity_of_interest", lambda v, _: _quantity(v.upper())
        ),
        "input_file": Old("dart_ics", V9, refused="name a netCDF file in input_state_files"),
        "output_file": Old("check_me", V9, refused="name a netCDF file in output_state_files"),
        "advance_time_present": Old(False, V9, refused="a state file has one time"),
    },
}

# The last release with this default, the program whose old files it goes with (if any), the entry, and the value.
OLD_DEFAULTS: tuple[tuple[int, str, str, Any], ...] = (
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


def _quantity(kind: str) -> str | None:
    return None if kind == "ANY" else kind.replace("KIND_", "QTY_").replace("RAW_STATE", "STATE")


def is_old(group_name: str, entry_name: str) -> bool:
    return entry_name in OLD_ENTRIES.get(group_name, ())


def may_be_old(groups: Iterable[RawGroup]) -> bool:
    """A quick look, which is all that a namelist for v11 pays for."""
    return any(is_old(group.name, raw.name) for group in groups if group.name in OLD_ENTRIES for raw in group.entries)
