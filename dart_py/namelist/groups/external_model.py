"""&external_model_nml."""

from dart_py.namelist.group import Group, entry


class ExternalModelNml(Group, name="external_model_nml"):
    state_format: str = entry(
        "netcdf",
        "What adv_ens_command is given where async = 2; 'binary' and 'text' are the restart files of DART 8.",
        choices=("netcdf", "binary", "text"),
    )
