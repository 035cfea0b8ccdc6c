"""&perfect_model_obs_nml."""

from dart_py.namelist.group import entry
from dart_py.namelist.groups.cycling import CyclingEntries


class PerfectModelObsNml(CyclingEntries, name="perfect_model_obs_nml"):
    read_input_state_from_file: bool = entry(False, "Start from input_state_files, not the model's cold start.")
    write_output_state_to_file: bool = entry(False, "Write the last state to output_state_files.")
    obs_seq_in_file_name: str = entry("obs_seq.in", "The observations to make.")
    obs_seq_out_file_name: str = entry("obs_seq.out", "The same with their values.")
    print_every_nth_obs: int = entry(0, "The progress bar takes its place.", no_effect=True)
