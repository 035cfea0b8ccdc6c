"""CLM's &model_nml, and the table in it that lists the state's variables."""

from collections.abc import Iterator

from dart_py.namelist import Former, Group, Release, entry
from dart_py.state_io.templates import UPDATES, StateVariable, read_table

ORIGINS = ("restart", "history", "vector")  # the kinds of file, in the order of the domains
COLUMNS = (
    "name, quantity, minimum or 'NA', maximum or 'NA', file ('restart', 'history' or 'vector'), "
    "and 'UPDATE' or 'NO_COPY_BACK'"
)


class ClmSettings(Group):
    clm_restart_filename: str = entry("clm_restart.nc", "A restart file, which gives each tile's cell and weight.")
    clm_history_filename: str = entry("clm_history.nc", "A history file, which gives the grid and the soil's depths.")
    clm_vector_history_filename: str = entry(
        "clm_vector_history.nc", "A history file by tiles. It is read only if the state has 'vector' variables."
    )
    clm_variables: tuple[str, ...] = entry(
        (), f"Six strings for each netCDF variable of the state: {COLUMNS}.", quantities=True
    )
    assimilation_period_days: int = entry(0, "Days in the window of observations.", minimum=0)
    assimilation_period_seconds: int = entry(60, "Seconds in the window of observations.", minimum=0)
    calendar: str = entry("Gregorian", "The calendar of the observations.", choices=("Gregorian",))
    debug: int = entry(0, "How much Fortran prints.", no_effect=True)

    former_entries = {  # noqa: RUF012
        "output_state_vector": Former(False, Release.LANAI),
        "model_perturbation_amplitude": Former(0.2, Release.V9),
    }

    def problems(self) -> Iterator[tuple[str, str]]:
        try:
            self.state()
        except ValueError as error:
            yield "clm_variables", str(error)
        if self.assimilation_period_days == self.assimilation_period_seconds == 0:
            yield "assimilation_period_seconds", "the window has no width. Make it at least 1 second."

    def state(self) -> dict[str, list[StateVariable]]:
        """List the variables of each kind of file that has any. A ValueError gives the cause and cure of a mistake."""
        words: dict[str, list[str]] = {origin: [] for origin in ORIGINS}
        for start in range(0, len(self.clm_variables), 6):
            row = [word.strip() for word in self.clm_variables[start : start + 6]]
            if not row[0]:
                break
            is_whole = len(row) == 6 and row[1].upper().startswith("QTY_") and row[5].upper() in UPDATES
            if not is_whole or row[4].lower() not in ORIGINS:
                raise ValueError(f"the row {', '.join(map(repr, row))} must hold {COLUMNS}.")
            words[row[4].lower()] += [*row[:4], row[5]]
        if not any(words.values()):
            raise ValueError(f"the state is empty. For each variable give its {COLUMNS}.")
        return {origin: read_table(table) for origin, table in words.items() if table}
