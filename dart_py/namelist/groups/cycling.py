"""The entries that filter and perfect_model_obs have in common."""

from collections.abc import Iterator

from dart_py.namelist.group import Group, entry
from dart_py.utilities.dart_time import DAY

NO_WINDOW = (
    "it is not used, as in DART: a window is one model step wide. Change the model's assimilation period, or set "
    "first_obs_* and last_obs_*."
)


class CyclingEntries(Group, name=""):
    """The times, files and model advances of a run. It has no name, because it only lends its entries."""

    init_time_days: int = entry(0, "Day on which the run starts; if negative, the state file's time is used.")
    init_time_seconds: int = entry(0, "Second of that day.")
    first_obs_days: int = entry(-1, "Observations before this day and second are skipped; negative for none.")
    first_obs_seconds: int = entry(-1, "See first_obs_days.")
    last_obs_days: int = entry(-1, "Observations after this day and second are skipped; negative for none.")
    last_obs_seconds: int = entry(-1, "See last_obs_days.")
    obs_window_days: int = entry(
        -1, "Unused, as in DART: a window is one model step wide.", no_effect=True, caution=NO_WINDOW
    )
    obs_window_seconds: int = entry(-1, "See obs_window_days.", no_effect=True, caution=NO_WINDOW)

    single_file_in: bool = entry(False, "All members are read from one file.")
    single_file_out: bool = entry(False, "All members, and all times of a stage, are written to one file.")
    input_state_files: tuple[str, ...] = entry((), "The files that hold the first state.")
    output_state_files: tuple[str, ...] = entry((), "The files for the last state.")
    output_interval: int = entry(1, "States are written every this many cycles; 0 for never.")

    async_: int = entry(
        0,
        "0 advances the model in the process, and 2 by adv_ens_command.",
        differs="Any other value, such as 4, stops a run that has to advance the model.",
        fortran_name="async",
    )
    adv_ens_command: str = entry("./advance_model.csh", "The program that advances members when async = 2.")
    tasks_per_model_advance: int = entry(1, "Unused, as in DART.", no_effect=True)

    output_forward_op_errors: bool = entry(
        False, "List the forward operators that failed in a file.", differs="Every failure has status 1."
    )
    trace_execution: bool = entry(False, "Log each cycle.")
    output_timestamps: bool = entry(False, "Log each cycle with the time of day.")
    silence: bool = entry(False, "Print only warnings and errors; the log file is still written.")

    @property
    def init_time(self) -> int | None:
        """The time at which the run starts, in seconds, or None for the state file's own."""
        return self.init_time_days * DAY + self.init_time_seconds if self.init_time_days >= 0 else None

    @property
    def obs_time_range(self) -> tuple[int | None, int | None]:
        """The times of the first and last observations to use, in seconds; None where there is no limit."""
        return _time(self.first_obs_days, self.first_obs_seconds), _time(self.last_obs_days, self.last_obs_seconds)

    def is_recorded(self, cycle: int) -> bool:
        """Tell whether the states of this cycle, counted from 0, are written."""
        return self.output_interval > 0 and cycle % self.output_interval == 0

    def problems(self) -> Iterator[tuple[str, str]]:
        if self.init_time_days >= 0 > self.init_time_seconds:
            yield "init_time_seconds", "is negative but init_time_days is not. Make both negative, or neither."
        for name in ("first_obs", "last_obs"):
            days, seconds = getattr(self, f"{name}_days"), getattr(self, f"{name}_seconds")
            harmless = name == "first_obs" and max(days, seconds) == 0
            if (days < 0) != (seconds < 0) and not harmless:
                yield (
                    f"{name}_{'days' if days < 0 else 'seconds'}",
                    f"only half of {name} is set. Set days and seconds.",
                )


def _time(days: int, seconds: int) -> int | None:
    return days * DAY + seconds if min(days, seconds) >= 0 else None
