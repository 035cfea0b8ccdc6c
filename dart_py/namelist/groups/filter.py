"""&filter_nml."""

from collections.abc import Iterator

from dart_py.namelist.group import entry
from dart_py.namelist.groups.cycling import CyclingEntries

STAGES = ("input", "forecast", "preassim", "postassim", "analysis", "output")
MAX_ENS_SIZE = 100_000
PRIOR, POSTERIOR = 0, 1


class FilterNml(CyclingEntries, name="filter_nml"):
    ens_size: int = entry(20, "Number of members.", minimum=2, maximum=MAX_ENS_SIZE)
    num_groups: int = entry(1, "Groups for the hierarchical filter; must divide ens_size.", minimum=1)
    perturb_from_single_instance: bool = entry(False, "Make the ensemble by perturbing the first member.")
    perturbation_amplitude: float = entry(0.2, "Standard deviation of those perturbations.")
    compute_posterior: bool = entry(True, "Compute the forward operators after the analysis too.")

    obs_sequence_in_name: str = entry("obs_seq.out", "The observations to assimilate.")
    obs_sequence_out_name: str = entry("obs_seq.final", "The same with the ensemble's estimates.")
    num_output_obs_members: int = entry(0, "Members whose estimates are written there.", minimum=0)

    input_state_file_list: tuple[str, ...] = entry((), "A text file that lists the input_state_files.")
    output_state_file_list: tuple[str, ...] = entry((), "A text file that lists the output_state_files.")
    stages_to_write: tuple[str, ...] = entry(("output",), "The points of the cycle that are written.", choices=STAGES)
    num_output_state_members: int = entry(0, "Members written at stages other than output.", minimum=0)
    output_members: bool = entry(True, "Write members at all.")
    output_mean: bool = entry(True, "Write the ensemble mean.")
    output_sd: bool = entry(True, "Write the ensemble standard deviation.")

    # adaptive_inflate.flavors reads the inf_* entries, and checks them together.
    inf_flavor: tuple[int, int] = entry(
        (0, 0),
        "Prior and posterior inflation: 0 none, 1 in observation space, 2 adaptive for each variable, "
        "3 adaptive and uniform, 4 relaxation to prior spread, 5 as 2 with an inverse-gamma prior.",
        choices=(0, 1, 2, 3, 4, 5),
    )
    inf_initial: tuple[float, float] = entry((1.0, 1.0), "First inflation of the variance; for flavor 4, the weight.")
    inf_sd_initial: tuple[float, float] = entry(
        (0.0, 0.0), "Its standard deviation. With 0 observations leave the inflation alone, but inf_damping still acts."
    )
    inf_initial_from_restart: tuple[bool, bool] = entry((False, False), "Read the inflation from the input files.")
    inf_sd_initial_from_restart: tuple[bool, bool] = entry((False, False), "Read its standard deviation from them.")
    inf_deterministic: tuple[bool, bool] = entry((True, True), "Scale the anomalies; if false, add noise instead.")
    inf_damping: tuple[float, float] = entry(
        (1.0, 1.0), "Share of the inflation's distance from 1 that survives a cycle.", minimum=0, maximum=1
    )
    inf_lower_bound: tuple[float, float] = entry((1.0, 1.0), "Least inflation; below 1 allows deflation.")
    inf_upper_bound: tuple[float, float] = entry((1e6, 1e6), "Greatest inflation.")
    inf_sd_lower_bound: tuple[float, float] = entry((0.0, 0.0), "Least standard deviation; once there, it stays.")
    inf_sd_max_change: tuple[float, float] = entry((1.05, 1.05), "Flavor 5: the most that one update may grow it.")

    distributed_state: bool = entry(True, "Forward operators always see whole members.", no_effect=True)
    write_all_stages_at_end: bool = entry(False, "Files always appear together at the end.", no_effect=True)
    write_obs_every_cycle: bool = entry(False, "A debugging aid; the last file is the same.", no_effect=True)
    allow_missing_clm: bool = entry(
        False, "Allow values that are missing in some members only; they are neither inflated nor updated."
    )

    @property
    def members_read(self) -> int:
        return 1 if self.perturb_from_single_instance else self.ens_size

    @property
    def input_file_count(self) -> int:
        return 1 if self.single_file_in else self.members_read

    @property
    def members_in_each_input(self) -> int:
        return self.members_read if self.single_file_in else 1

    def problems(self) -> Iterator[tuple[str, str]]:
        yield from super().problems()
        if self.ens_size % self.num_groups or self.ens_size < 2 * self.num_groups:
            yield "num_groups", f"{self.ens_size} members do not make {self.num_groups} equal groups of 2 or more."
