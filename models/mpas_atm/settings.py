"""MPAS's &model_nml, and &mpas_vars_nml, which lists the state's variables and their bounds."""

from collections.abc import Iterator

from dart_py.namelist import Former, Group, Release, entry
from dart_py.state_io.bounds import BOUND_COLUMNS, Bounds, read_bounds, table_rows
from dart_py.state_io.templates import StateVariable

# Temperature and pressure follow from these, so every state has them.
AIR = ("QTY_POTENTIAL_TEMPERATURE", "QTY_DENSITY", "QTY_VAPOR_MIXING_RATIO")


class MpasSettings(Group):
    init_template_filename: str = entry("mpas_init.nc", "A file with the mesh and the state's variables.")
    assimilation_period_days: int = entry(0, "Days in the window of observations.", minimum=0)
    assimilation_period_seconds: int = entry(21600, "Seconds in the window of observations.", minimum=0)
    calendar: str = entry("Gregorian", "The calendar of xtime.", choices=("Gregorian",))
    model_perturbation_amplitude: float = entry(
        0.0001, "The noise of perturb_from_single_instance, as a fraction of each field's range.", minimum=0
    )
    vert_localization_coord: int = entry(
        3, "Vertical distance is in 1: levels, 2: pressure, 3: height, 4: scale height.", choices=(1, 2, 3, 4)
    )
    no_normalization_of_scale_heights: bool = entry(True, "Scale height is ln p, not ln(p on level 1 / p).")
    log_p_vert_interp: bool = entry(True, "Interpolate in the logarithm of pressure.")
    highest_obs_pressure_mb: float = entry(100.0, "If positive, observations above this pressure in hPa fail.")
    sfc_elev_max_diff: float = entry(
        -1.0,
        "If not negative, a station's reports of layered fields fail if it is more metres than this from the ground.",
        differs="It acts whatever debug is.",
    )
    outside_grid_level_tolerance: float = entry(
        -1.0,
        "If positive, heights up to this many levels below level 1 are extrapolated.",
        differs="Any positive value lets Fortran extrapolate to any depth.",
    )
    use_u_for_wind: bool = entry(
        False, "Rebuild observed winds from u, if the state has it.", differs="Each member gets its own wind."
    )
    use_rbf_option: int = entry(2, "Which edges serve for that; 0 is the fewest, 3 the most.", minimum=0, maximum=4)
    update_u_from_reconstruct: bool = entry(True, "update_mpas_states sets u from the winds at the cells' centres.")
    use_increments_for_u_update: bool = entry(True, "It adds those winds' increments to u, and does not replace u.")
    write_grid_to_diag_files: bool = entry(False, "Put the mesh into new files.")
    extrapolate: bool = entry(False, "DART ignores it too.", no_effect=True)
    debug: int = entry(0, "How much Fortran prints.", no_effect=True)
    xyzdebug: int = entry(0, "How much Fortran prints of its search for cells.", no_effect=True)

    former_entries = {  # noqa: RUF012
        "grid_definition_filename": Former("mpas_init.nc", Release.V9, "init_template_filename"),
        "model_analysis_filename": Former("mpas_init.nc", Release.V9),  # it gave only the variables' shapes
        "output_state_vector": Former(False, Release.V9),
    }

    def problems(self) -> Iterator[tuple[str, str]]:
        if self.assimilation_period_days == self.assimilation_period_seconds == 0:
            yield "assimilation_period_seconds", "the window is empty. Make it at least 1 second."


class MpasVarsNml(Group, name="mpas_vars_nml"):
    mpas_state_variables: tuple[str, ...] = entry((), "The name and the quantity of each variable.", quantities=True)
    mpas_state_bounds: tuple[str, ...] = entry((), f"Four strings for each bounded variable: {BOUND_COLUMNS}.")

    def problems(self) -> Iterator[tuple[str, str]]:
        name = "mpas_state_bounds"
        try:
            read_bounds(self.mpas_state_bounds)
            name = "mpas_state_variables"
            self.rows()
        except ValueError as error:
            yield name, str(error)

    def rows(self) -> list[StateVariable]:
        """List the state's variables. A ValueError gives the cause and cure of a mistake."""
        bounds, rows = read_bounds(self.mpas_state_bounds), dict[str, StateVariable]()
        for name, quantity in table_rows(self.mpas_state_variables, 2, "name and quantity"):
            if not quantity.upper().startswith("QTY_"):
                raise ValueError(f"'{quantity}', after {name}, is no quantity. Follow each name by a word like QTY_...")
            if name in rows:
                raise ValueError(f"{name} is listed twice. Remove one row.")
            rows[name] = StateVariable(name, quantity.upper(), *bounds.get(name, Bounds())[:2], True)
        for name, quantity in zip(("theta", "rho", "qv"), AIR, strict=True):
            if quantity not in {row.quantity for row in rows.values()}:
                raise ValueError(f"temperature and pressure need {name}. Add '{name}', '{quantity}'.")
        return list(rows.values())
