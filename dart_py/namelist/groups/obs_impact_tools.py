"""The groups that obs_impact_tool reads."""

from dart_py.namelist.group import Group, entry

GENERATES = "Nothing is generated here."


class ObsImpactToolNml(Group, name="obs_impact_tool_nml"):
    input_filename: str = entry("", "The rules: groups of types and quantities, and the impacts between them.")
    output_filename: str = entry("", "The table to write, for obs_impact_filename in &assim_tools_nml.")
    debug: bool = entry(False, "Print the members of each group.")


class PreprocessNml(Group, name="preprocess_nml"):
    """What a build of Fortran DART knows. Only obs_impact_tool and create_obs_sequence read it."""

    obs_type_files: tuple[str, ...] = entry(
        (), "The modules whose types obs_impact_tool lists and create_obs_sequence numbers."
    )
    input_files: tuple[str, ...] = entry((), "The older name of obs_type_files.")
    quantity_files: tuple[str, ...] = entry((), "If these are at hand, obs_impact_tool lists only their quantities.")
    overwrite_output: bool = entry(True, GENERATES, no_effect=True)
    input_obs_def_mod_file: str = entry("", GENERATES, no_effect=True)
    output_obs_def_mod_file: str = entry("", GENERATES, no_effect=True)
    input_obs_qty_mod_file: str = entry("", GENERATES, no_effect=True)
    output_obs_qty_mod_file: str = entry("", GENERATES, no_effect=True)
    input_obs_kind_mod_file: str = entry("", GENERATES, no_effect=True)
    output_obs_kind_mod_file: str = entry("", GENERATES, no_effect=True)
