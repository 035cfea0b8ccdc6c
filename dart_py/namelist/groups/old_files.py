"""&old_files_nml: what the entries of the releases before v9 say about files, and v11's groups have no place for."""

from dart_py.namelist.group import Group, entry
from dart_py.namelist.namelist import Namelist

Pair = tuple[str, str]
UNNAMED = ("not_initialized", "not_initialized")  # DART's default, which it takes for a name like any other


class OldFilesNml(Group, name="old_files_nml"):
    """An old input.nml fills this group from its own entries, so there is no need to write it."""

    old_filter_files: bool = entry(False, "filter writes Prior_Diag.nc, Posterior_Diag.nc and old restart files.")
    old_truth_files: bool = entry(False, "perfect_model_obs writes True_State.nc and an old restart file.")
    output_restart: bool = entry(False, "filter writes the last members.")
    restart_out_file_name: str = entry("filter_restart", "The NAME of their restart file.")
    write_binary_restart_files: bool = entry(True, "Restart files are Fortran records, not text.")
    single_restart_file_out: bool = entry(True, "All members go to one restart file, not to NAME.0001 and so on.")
    output_restart_mean: bool = entry(False, "Write the last mean to NAME.mean.")
    output_state_vector: bool = entry(False, "The diagnostics have one vector, `state`, for all the model's fields.")
    output_inflation: bool = entry(True, "The diagnostics have copies for the inflation's mean and sd.")
    inf_output_restart: tuple[bool, bool] = entry((False, False), "Write the last prior and posterior inflation.")
    inf_in_file_name: Pair = entry(UNNAMED, "The restart files from which they start.")
    inf_out_file_name: Pair = entry(UNNAMED, "Those that inf_output_restart writes.")
    inf_diag_file_name: Pair = entry(UNNAMED, "Flavor 1: a line for each cycle, with its time, mean and sd.")


def old_files(namelist: Namelist) -> OldFilesNml:
    """Return the group, without recording it among the settings of a run that has no use for it."""
    return namelist[OldFilesNml] if namelist.has(OldFilesNml.group_name) else OldFilesNml()
