"""Mark the unused snow layers of a CLM restart file as missing, so that filter leaves them alone."""

import logging
from argparse import Namespace

import numpy as np

from dart_py.ensemble_manager.outputs import Outputs
from dart_py.namelist import Group, Namelist, entry
from dart_py.programs.common.arguments import add_namelist_arguments
from dart_py.programs.common.state_tools import run_without_model
from dart_py.state_io.missing_values import marks_of
from dart_py.state_io.templates import find_variable
from dart_py.work_directory.known_groups import all_groups

from ._restart import changing, layers_in_use

add_arguments = add_namelist_arguments
log = logging.getLogger("dart_py")


class ClmToDartNml(Group, name="clm_to_dart_nml"):
    clm_restart_file: str = entry("clm_restart.nc", "The file to change. Give a copy, since CLM cannot start from it.")
    verbose: int = entry(0, "How much Fortran prints.", no_effect=True)


def main(options: Namespace) -> None:
    run_without_model(options, "clm_to_dart", mark_unused_snow)


def mark_unused_snow(namelist: Namelist, outputs: Outputs) -> None:
    """Write the fill value over what melted snow has left in the layers that are not in use."""
    namelist.check_overrides([*all_groups(), ClmToDartNml])
    path = namelist.folder / namelist[ClmToDartNml].clm_restart_file
    with changing(path, outputs) as restart:
        unused = ~layers_in_use(restart)
        unused[:, -1] &= ~(find_variable(restart, "frac_sno")[...] > 0.0)  # a trace of snow is kept in the lowest
        layered = [
            variable
            for variable in restart.variables.values()
            if variable.dtype == np.float64 and variable.dimensions in (("column", "levsno"), ("column", "levtot"))
        ]
        for variable in layered:
            values = variable[...]
            values[:, : unused.shape[1]][unused] = getattr(variable, "_FillValue", marks_of(variable)[0])
            variable[...] = values
    log.info("Marked %d unused snow layers in %d variables of %s.", unused.sum(), len(layered), path.name)
