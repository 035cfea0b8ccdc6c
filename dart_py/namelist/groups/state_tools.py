"""The groups of the programs that make, compare and advance state files."""

from collections.abc import Iterator

from dart_py.namelist.group import Group, entry
from dart_py.namelist.groups.filter import MAX_ENS_SIZE
from dart_py.utilities.arrays import MISSING
from dart_py.utilities.dart_time import DAY

ONE_FILE_EACH = "as in DART, this program writes one file for each state"


class FillInflationRestartNml(Group, name="fill_inflation_restart_nml"):
    write_prior_inf: bool = entry(False, "Write input_priorinf_mean.nc and input_priorinf_sd.nc.")
    prior_inf_mean: float = entry(MISSING, "The prior inflation of every variable.")
    prior_inf_sd: float = entry(MISSING, "Its standard deviation.")
    write_post_inf: bool = entry(False, "Write input_postinf_mean.nc and input_postinf_sd.nc.")
    post_inf_mean: float = entry(MISSING, "The posterior inflation of every variable.")
    post_inf_sd: float = entry(MISSING, "Its standard deviation.")
    input_state_files: tuple[str, ...] = entry((), "A state file, which gives the time.")
    single_file: bool = entry(False, "All members are in one file.", refused=ONE_FILE_EACH)
    verbose: bool = entry(False, "Unused, as in DART.", no_effect=True)

    @property
    def values(self) -> dict[str, float]:
        """The value for each file to be written, by the end of the file's name, such as "priorinf_mean"."""
        sides = [side for side in ("prior", "post") if getattr(self, f"write_{side}_inf")]
        return {f"{side}inf_{kind}": getattr(self, f"{side}_inf_{kind}") for side in sides for kind in ("mean", "sd")}

    def problems(self) -> Iterator[tuple[str, str]]:
        for name, value in self.values.items():
            side, _, kind = name.partition("inf_")
            if value == MISSING:
                yield f"{side}_inf_{kind}", f"write_{side}_inf needs it. Give it a value."
            elif kind == "mean" and value < 0:
                yield f"{side}_inf_mean", "inflation scales a variance. Make it positive; 1.0 is no inflation."


class PerturbSingleInstanceNml(Group, name="perturb_single_instance_nml"):
    ens_size: int = entry(1, "Number of members to make.", minimum=1, maximum=MAX_ENS_SIZE)
    input_files: tuple[str, ...] = entry((), "The state to perturb.")
    output_files: tuple[str, ...] = entry((), "A file for each member.")
    output_file_list: tuple[str, ...] = entry((), "A text file that lists the output_files.")
    perturbation_amplitude: float = entry(0.0, "Standard deviation of the perturbations, if the model uses it.")
    single_restart_file_in: bool = entry(False, "All members are in one file.", refused=ONE_FILE_EACH)


class ClosestMemberToolNml(Group, name="closest_member_tool_nml"):
    ens_size: int = entry(1, "Number of members.", minimum=1, maximum=MAX_ENS_SIZE)
    input_restart_files: tuple[str, ...] = entry((), "A file for each member; those of the first domain come first.")
    input_restart_file_list: tuple[str, ...] = entry((), "Instead, a text file for each domain that lists its files.")
    single_restart_file_in: bool = entry(
        False, "All members are in one file, and the result is a member's number.", differs="DART refuses it"
    )
    output_file_name: str = entry("closest_restart", "Where to write the name of the closest member's file.")
    difference_method: int = entry(
        4,
        "1 sums absolute differences, 3 takes the root of their sum of squares; 2 and 4 first divide them by the mean.",
        choices=(1, 2, 3, 4),
    )
    use_only_qtys: tuple[str, ...] = entry((), "The quantities that count, such as QTY_TEMPERATURE; by default all.")


class CompareStatesNml(Group, name="compare_states_nml"):
    do_all_numeric_fields: bool = entry(True, "Compare every numeric variable of the first file.")
    fieldnames: tuple[str, ...] = entry((), "Otherwise, the variables to compare.")
    fieldlist_file: str = entry("", "A text file that names them instead, one a line.")
    fail_on_missing_field: bool = entry(True, "Stop at a variable that a file lacks, instead of skipping it.")
    only_report_differences: bool = entry(True, "Print nothing about variables that are equal.")
    debug: bool = entry(False, "Prints Fortran's debugging messages.", no_effect=True)

    def problems(self) -> Iterator[tuple[str, str]]:
        if not self.do_all_numeric_fields:
            if self.fieldnames and self.fieldlist_file:
                yield "fieldlist_file", "fieldnames is set too. Set one of them to ''."
            if not (self.fieldnames or self.fieldlist_file):
                yield "do_all_numeric_fields", "nothing would be compared. Give fieldnames or fieldlist_file."


class IntegrateModelNml(Group, name="integrate_model_nml"):
    ic_file_name: str = entry(
        "temp_ic.nc", "The state to advance.", differs="without that file, temp_ic is advanced to temp_ud"
    )
    ud_file_name: str = entry("temp_ud.nc", "Where to write the advanced state.")
    is_model_advance_file: bool = entry(True, "The file has the time to reach, as those of async = 2 do.")
    target_days: int = entry(-1, "The time to reach, instead of the file's; -1 for none.")
    target_seconds: int = entry(-1, "The seconds of that time.")
    trace_execution: bool = entry(False, "Prints Fortran's progress.", no_effect=True)

    @property
    def target_time(self) -> int | None:
        """The time to reach in seconds, or None if the namelist gives none."""
        if self.target_days < 0 and self.target_seconds < 0:
            return None
        return max(self.target_days, 0) * DAY + max(self.target_seconds, 0)

    def problems(self) -> Iterator[tuple[str, str]]:
        if not self.is_model_advance_file and self.target_time is None:
            yield "is_model_advance_file", "a plain state has no time to reach. Set target_days and target_seconds."
