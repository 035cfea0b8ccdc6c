"""The groups of the programs that make state files."""

from collections.abc import Iterator

from dart_py.namelist.group import Group, entry
from dart_py.namelist.groups.filter import MAX_ENS_SIZE
from dart_py.utilities.arrays import MISSING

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
        """By the name that the files have: "priorinf_mean", ..."""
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
