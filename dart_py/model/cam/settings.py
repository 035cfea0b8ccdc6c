"""The entries of &model_nml that CAM's dynamical cores share."""

from collections.abc import Iterator

from dart_py.location import Vertical
from dart_py.model.cam.former_entries import FORMER_ENTRIES
from dart_py.namelist import Group, entry
from dart_py.state_io.templates import TABLE_MEANING, table_problems

LOCALIZATION_COORDINATES = {
    "PRESSURE": Vertical.PRESSURE,
    "HEIGHT": Vertical.HEIGHT,
    **dict.fromkeys(("SCALEHEIGHT", "SCALE_HEIGHT", "SCALE HEIGHT"), Vertical.SCALE_HEIGHT),
    **dict.fromkeys(("LEVEL", "MODEL_LEVEL", "MODEL LEVEL"), Vertical.LEVEL),
}


class CamSettings(Group):
    """&model_nml of cam-fv. Another core adds its own entries."""

    cam_template_filename: str = entry("caminput.nc", "An initial file that gives the grid and the variables' shapes.")
    cam_phis_filename: str = entry("cam_phis.nc", "A file with the surface geopotential, PHIS.")
    state_variables: tuple[str, ...] = entry((), TABLE_MEANING, quantities=True)
    assimilation_period_days: int = entry(0, "Days in the window of observations.", minimum=0)
    assimilation_period_seconds: int = entry(21600, "Seconds in the window of observations.", minimum=0)
    use_log_vertical_scale: bool = entry(False, "Interpolate in the logarithm of pressure.")
    vertical_localization_coord: str = entry(
        "PRESSURE",
        "The coordinate in which vertical distance is measured.",
        choices=tuple(LOCALIZATION_COORDINATES),
        differs="HEIGHT and LEVEL take observations in any coordinate, and put PS at the ground, not at the top level.",
    )
    no_normalization_of_scale_heights: bool = entry(True, "Scale height is ln p, not ln(surface pressure / p).")
    no_obs_assim_above_level: int = entry(
        -1,
        "If positive, the operators fail above this level (1 is the top).",
        differs="Observations given in levels are left out too.",
    )
    model_damping_ends_at_level: int = entry(
        -1,
        "If positive, increments fade to nothing at this level and above it.",
        differs="The level is found in ln p when scale heights are not normalized.",
    )
    custom_routine_to_generate_ensemble: bool = entry(
        True, "perturb_from_single_instance disturbs fields_to_perturb, not every variable."
    )
    fields_to_perturb: tuple[str, ...] = entry((), "The quantities to disturb.", quantities=True)
    perturbation_amplitude: tuple[float, ...] = entry((), "The standard deviation for each of fields_to_perturb.")
    use_variable_mean_mass: bool = entry(False, "Heights allow for the mixing ratios of O, O2 and H (WACCM).")
    using_chemistry: bool = entry(False, "Interpolation turns the mass mixing ratios of gases into volume ratios.")
    suppress_grid_info_in_output: bool = entry(False, "Leave the coordinates out of new files.")
    debug_level: int = entry(0, "How much Fortran prints.", no_effect=True)

    former_entries = FORMER_ENTRIES

    def problems(self) -> Iterator[tuple[str, str]]:
        yield from table_problems(self.state_variables)
        if self.assimilation_period_days == self.assimilation_period_seconds == 0:
            yield "assimilation_period_seconds", "the window is empty. Make it at least 1 second."
