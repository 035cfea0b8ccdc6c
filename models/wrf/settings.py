"""WRF's &model_nml, and the two tables in it that list the state's variables and their bounds."""

from collections.abc import Iterator

from dart_py.namelist import Former, Group, Release, entry
from dart_py.state_io.bounds import BOUND_COLUMNS, Bounds, read_bounds, table_rows
from dart_py.state_io.templates import UPDATES, StateVariable

EVERY_DOMAIN = "999"
STATE_COLUMNS = "name, quantity, TYPE_ word, 'UPDATE' or 'NO_COPY_BACK', and domains ('999' for all, or as in '23')"
DEFAULT_STATE = {
    "U": "QTY_U_WIND_COMPONENT",
    "V": "QTY_V_WIND_COMPONENT",
    "W": "QTY_VERTICAL_VELOCITY",
    "PH": "QTY_GEOPOTENTIAL_HEIGHT",
    "THM": "QTY_POTENTIAL_TEMPERATURE",
    "MU": "QTY_PRESSURE",
    "QVAPOR": "QTY_VAPOR_MIXING_RATIO",
}


class WrfSettings(Group):
    default_state_variables: bool = entry(True, "The state is U, V, W, PH, THM, MU and QVAPOR, whatever is listed.")
    wrf_state_variables: tuple[str, ...] = entry(
        (), f"Five strings for each variable of the state: {STATE_COLUMNS}.", quantities=True
    )
    wrf_state_bounds: tuple[str, ...] = entry(
        (), f"Four strings for each variable that is clamped on writing: {BOUND_COLUMNS}. Both words clamp."
    )
    num_domains: int = entry(1, "The number of domains, each with a file wrfinput_d0N.", minimum=1, maximum=9)
    calendar_type: int = entry(3, "WRF's dates are Gregorian, which is 3.", choices=(3,))
    assimilation_period_seconds: int = entry(
        21600, "The window of observations. It is rounded down to a multiple of WRF's time step.", minimum=1
    )
    vert_localization_coord: int = entry(
        3, "Vertical distance is in 1: levels, 2: pressure, 3: height, 4: scale height.", choices=(1, 2, 3, 4)
    )
    sfc_elev_max_diff: float = entry(
        -1.0,
        "If not negative, a station fails that is more metres than this above or below the model's ground.",
        differs="Precipitable water, which has no station height, is not tested.",
    )
    allow_obs_below_vol: bool = entry(False, "Extrapolate to places between the ground and the first mass level.")
    center_search_half_length: float = entry(
        500000.0, "How many metres from the observed centre a vortex is looked for.", above=0
    )
    center_spline_grid_scale: int = entry(10, "The number of steps in a cell at which a centre may lie.", minimum=1)
    circulation_pres_level: float = entry(80000.0, "The pressure in Pa at which a vortex's centre is found.", above=0)
    circulation_radius: float = entry(108000.0, "The radius in metres of the circulation around a centre.", above=0)
    periodic_x: bool = entry(False, "The outermost domain's west and east edges meet.")
    periodic_y: bool = entry(False, "The outermost domain's south and north edges meet.")
    polar: bool = entry(False, "The outermost domain reaches over both poles.")
    scm: bool = entry(False, "The outermost domain is a single column, which serves for every place.")
    allow_perturbed_ics: bool = entry(
        False,
        "Allow perturb_from_single_instance, which adds noise of 0.5% of each field's range.",
        differs="Each member has its own random numbers, which are the same on any number of ranks.",
    )
    num_moist_vars: int = entry(0, "DART ignores it too.", no_effect=True)
    surf_obs: bool = entry(False, "DART ignores it too.", no_effect=True)
    soil_data: bool = entry(False, "DART ignores it too.", no_effect=True)
    h_diab: bool = entry(False, "DART ignores it too.", no_effect=True)
    adv_mod_command: str = entry("", "DART ignores it too.", no_effect=True)

    former_entries = {"output_state_vector": Former(False, Release.LANAI)}  # noqa: RUF012

    def problems(self) -> Iterator[tuple[str, str]]:
        try:
            self.bounds()
        except ValueError as error:
            yield "wrf_state_bounds", str(error)
            return
        try:
            for number in range(1, self.num_domains + 1):
                self.state_of(number)
        except ValueError as error:
            yield "wrf_state_variables", str(error)
        if self.polar and self.periodic_y:
            yield "periodic_y", "a domain that reaches over the poles cannot be periodic in y. Turn one of them off."

    def bounds(self) -> dict[str, Bounds]:
        """Return the bounds by the variables' names. A ValueError gives the cause and cure of a mistake."""
        rows = table_rows(self.wrf_state_bounds, 4, BOUND_COLUMNS)
        return {row[0]: read_bounds(row)[row[0]] for row in rows}  # in WRF's interface the last row of a name counts

    def state_of(self, number: int, default_theta: str = "THM") -> list[StateVariable]:
        """List the variables of a domain, which is counted from 1. `default_theta` is that of the default state."""
        if self.default_state_variables:
            listed = [(default_theta if n == "THM" else n, quantity, True) for n, quantity in DEFAULT_STATE.items()]
        else:
            listed = []
            for name, quantity, _, update, domains in table_rows(self.wrf_state_variables, 5, STATE_COLUMNS):
                if not (quantity.upper().startswith("QTY_") and domains.isdecimal() and update.upper() in UPDATES):
                    raise ValueError(f"the row of {name} must hold its {STATE_COLUMNS}. Quantities begin with QTY_.")
                if domains == EVERY_DOMAIN or str(number) in domains:  # DART copies back even with NO_UPDATE
                    listed.append((name, quantity.upper(), update.upper() != "NO_COPY_BACK"))
        names, bounds = [name for name, _, _ in listed], self.bounds()
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"{twice[0]} is listed twice for domain {number}. Remove one row.")
        for needed in (["PH"], ["THM", "T"], ["MU", "PSFC"]):
            if not set(needed) & set(names):
                raise ValueError(f"the state of domain {number} needs {' or '.join(needed)}. Add a row for it.")
        return [StateVariable(name, qty, *bounds.get(name, Bounds())[:2], update) for name, qty, update in listed]
