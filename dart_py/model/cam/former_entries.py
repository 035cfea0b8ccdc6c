"""The &model_nml of DART's earlier CAM interface, which lasted until v9.5. Since v9.6 the entries are today's.

File names and the window keep their meaning. That interface built the state, cut off observations and damped increments
in other ways, so the entries for those are refused, each with what takes its place.
"""

from typing import Any, NoReturn

from dart_py.namelist import Former, Release


def _refused(default: Any, cure: str) -> Former:
    """Refuse an entry whatever its value, since its default had an effect too."""

    def refuse(value: object, value_of: object) -> NoReturn:
        raise ValueError(f"it belongs to DART's earlier CAM interface (until v9.5). {cure}")

    return Former(default, Release.V9, convert=refuse)


def _localization_coordinate(name: str, value_of: object) -> str:
    if name.strip().lower() != "pressure":
        raise ValueError(
            "it belongs to DART's earlier CAM interface (until v9.5). For 'log_invP', set vertical_localization_coord "
            "= 'SCALEHEIGHT', no_normalization_of_scale_heights = .false. and use_log_vertical_scale = .true."
        )
    return "PRESSURE"


_LIST_THEM = "List each variable in state_variables, as in 'PS', 'QTY_SURFACE_PRESSURE', 'NA', 'NA', 'UPDATE'."
_FOLLOWS = "Remove it: this follows from state_variables."

FORMER_ENTRIES = {
    "model_config_file": Former("caminput.nc", Release.V9, "cam_template_filename"),
    "cam_phis": Former("cam_phis.nc", Release.V9, "cam_phis_filename"),
    "Time_step_days": Former(0, Release.V9, "assimilation_period_days"),
    "Time_step_seconds": Former(21600, Release.V9, "assimilation_period_seconds"),
    "vert_coord": Former("pressure", Release.V9, "vertical_localization_coord", _localization_coordinate),
    "model_version": Former("3.0", Release.V9),
    "print_details": Former(False, Release.V9),
    **{f"state_names_{rank}d": _refused([""], _LIST_THEM) for rank in range(4)},
    **{f"state_num_{rank}d": _refused(0, _FOLLOWS) for rank in range(4)},
    **{f"which_vert_{rank}d": _refused([0], _FOLLOWS) for rank in range(1, 4)},
    "highest_obs_pressure_Pa": _refused(1000.0, "Give the level nearest that pressure as no_obs_assim_above_level."),
    "highest_state_pressure_Pa": _refused(9400.0, "Give the highest level to update as model_damping_ends_at_level."),
    "pert_names": _refused([""], "List the quantities in fields_to_perturb."),
    "pert_sd": _refused([0.0], "Give the standard deviations as perturbation_amplitude."),
    "pert_base_vals": _refused([0.0], "Remove it, and put those values into the initial file."),
    "max_obs_lat_degree": Former(90.0, Release.V9, refused="leave those observations out with obs_sequence_tool"),
    "impact_only_same_kind": Former("", Release.V9, refused="make a table with obs_impact_tool for adjust_obs_impact"),
}
