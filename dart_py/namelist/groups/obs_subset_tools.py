"""The groups of obs_selection and obs_common_subset, which copy some of the observations of a sequence."""

from dart_py.namelist.group import Group, entry
from dart_py.namelist.groups.obs_tools import LIST_OF_FILES, Problems, named_twice
from dart_py.utilities.dart_time import Calendar

CALENDARS = ("Gregorian", "NO_CALENDAR", "NO CALENDAR", "NONE", "Julian", "NOLEAP", "THIRTY_DAY_MONTHS")
MARTIAN_CALENDARS = ("GREGORIAN_MARS", "SOLAR_MARS")
PROGRESS = "Prints Fortran's progress."


class SubsetEntries(Group, name=""):
    """The entries that the two programs share."""

    print_only: bool = entry(False, "Describe the result, and write nothing.")
    calendar: str = entry(
        "Gregorian",
        "With 'Gregorian', dates are printed beside the days and seconds.",
        choices=CALENDARS + MARTIAN_CALENDARS,
    )

    @property
    def printed_calendar(self) -> Calendar:
        return "gregorian" if self.calendar == "Gregorian" else "none"


class ObsSelectionNml(SubsetEntries, name="obs_selection_nml"):
    filename_seq: tuple[str, ...] = entry((), "The sequences to select from; obs_seq.out if none is named.")
    filename_seq_list: str = entry("", LIST_OF_FILES)
    num_input_files: int = entry(0, "Unless it is 0, the number of files that must be named.", minimum=0)
    filename_out: str = entry("obs_seq.processed", "The sequence to write.")
    selections_file: str = entry("obsdef_mask.txt", "The types, times and places to keep.")
    selections_is_obs_seq: bool = entry(False, "That file is a sequence, not a list made by obs_seq_coverage.")
    latlon_tolerance: float = entry(1e-6, "Degrees by which longitudes, and latitudes, may differ.")
    match_vertical: bool = entry(False, "The vertical coordinate and its value must agree too.")
    surface_tolerance: float = entry(1e-4, "Metres by which the heights of the surface may differ.", minimum=0)
    pressure_tolerance: float = entry(1e-3, "Pascals by which pressures may differ.", minimum=0)
    height_tolerance: float = entry(1e-4, "Metres by which heights may differ.", minimum=0)
    scaleheight_tolerance: float = entry(1e-3, "How much scale heights may differ.", minimum=0)
    level_tolerance: float = entry(1e-5, "How much model levels may differ.", minimum=0)
    partial_write: bool = entry(False, "The output is written once, when it is whole.", no_effect=True)
    print_timestamps: bool = entry(False, PROGRESS, no_effect=True)

    def problems(self) -> Problems:
        yield from named_twice(self, "filename_seq", "filename_seq_list")


class ObsCommonSubsetNml(SubsetEntries, name="obs_common_subset_nml"):
    num_to_compare_at_once: int = entry(2, "The number of experiments.", minimum=2)
    filename_seq: tuple[str, ...] = entry((), "An obs_seq.final of each experiment, then those of the next time.")
    filename_seq_list: tuple[str, ...] = entry((), "Instead, a text file for each experiment that names its files.")
    filename_out_suffix: str = entry(".common", "What is added to the name of each input to name its output.")
    dart_qc_threshold: int = entry(3, "Observations with a larger DART QC in any experiment are left out.")
    eval_and_assim_can_match: bool = entry(False, "Take DART QC 0 and 1 as the same, and 2 and 3.")
    print_every: int = entry(10000, PROGRESS, no_effect=True)

    def problems(self) -> Problems:
        yield from named_twice(self, "filename_seq", "filename_seq_list")
        if not self.filename_out_suffix.strip():
            yield "filename_out_suffix", "with none, the outputs would replace the inputs. Give one, such as '.common'."
