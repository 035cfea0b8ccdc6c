"""Copy an analysis into a CLM restart file, except where it has missing values."""

import logging
from argparse import Namespace
from pathlib import Path

import numpy as np
from netCDF4 import Dataset

from dart_py.ensemble_manager.outputs import Outputs
from dart_py.namelist import Group, Namelist, entry
from dart_py.programs.common.arguments import add_namelist_arguments
from dart_py.programs.common.state_tools import run_without_model
from dart_py.state_io.datasets import open_dataset
from dart_py.state_io.templates import find_variable, read_values
from dart_py.utilities.arrays import MISSING, Matrix, Vector
from dart_py.utilities.dart_time import to_date
from dart_py.utilities.errors import DartError
from dart_py.work_directory.known_groups import all_groups

from ..grid import TILE_INDICES, check_grid, read_date
from ..settings import ClmSettings
from ._restart import changing
from ._snow import repartition

add_arguments = add_namelist_arguments
log = logging.getLogger("dart_py")


class DartToClmNml(Group, name="dart_to_clm_nml"):
    dart_to_clm_input_file: str = entry("dart_posterior.nc", "A member's restart variables after the analysis.")
    dart_to_clm_output_file: str = entry("clm_restart.nc", "The restart file that CLM wrote, which is changed.")
    repartition_swe: int = entry(
        0,
        "The snow is 0: copied; 1: rebuilt, with the change in H2OSNO shared among its layers; 2: all in the lowest.",
        choices=(0, 1, 2),
    )
    repartition_vhist_file: str = entry("clm_vector_history.nc", "The vector history with the prior H2OSNO.")
    repartition_analysis_file: str = entry("dart_posterior_vector.nc", "The file with H2OSNO after the analysis.")
    verbose: int = entry(0, "How much Fortran prints.", no_effect=True)


def main(options: Namespace) -> None:
    run_without_model(options, "dart_to_clm", copy_analysis)


def copy_analysis(namelist: Namelist, outputs: Outputs) -> None:
    """Copy the state's restart variables, and then rebuild the snow if the namelist asks."""
    namelist.check_overrides([*all_groups(), DartToClmNml, ClmSettings])
    entries, folder = namelist[DartToClmNml], namelist.folder
    source, target = folder / entries.dart_to_clm_input_file, folder / entries.dart_to_clm_output_file
    rows = namelist[ClmSettings].state().get("restart")
    if not rows:
        raise namelist.error(ClmSettings, "clm_variables", "no variable is of the 'restart' file. Add one to copy.")
    with changing(target, outputs) as restart:
        snow, time = {}, read_date(restart)
        if entries.repartition_swe:
            files = entries.repartition_vhist_file, entries.repartition_analysis_file
            prior, posterior = (_snow_water(folder / file, len(find_variable(restart, "SNLSNO"))) for file in files)
            snow = repartition(restart, prior, posterior, lowest_only=entries.repartition_swe == 2)
        for row in rows:
            find_variable(restart, row.name)
        with open_dataset(source) as analysis:
            check_grid(
                analysis,
                {name: (read_values(restart, name), target) for name in TILE_INDICES if name in restart.variables},
            )
            if (its_time := read_date(analysis)) != time:
                log.warning("%s is at %s, but %s is at %s.", source.name, to_date(its_time), target.name, to_date(time))
            # A file that filter made anew has no NO_COPY_BACK variables.
            names = [row.name for row in rows if row.update or row.name in analysis.variables]
            for name in names:
                values = _matching(analysis, restart, name, target)
                restart[name][...] = np.where(np.isnan(values), restart[name][...], values)
        for name, values in snow.items():
            whole = restart[name][...]
            whole[..., : values.shape[-1]] = values  # the soil's water, which follows the snow's, is the analysis's
            restart[name][...] = whole
    log.info(
        "Copied %s from %s into %s%s.",
        ", ".join(names),
        source.name,
        target.name,
        ", and rebuilt the snow" * bool(snow),
    )


def _matching(analysis: Dataset, restart: Dataset, name: str, target: Path) -> Matrix:
    """Read a variable of the analysis, with NaN where it is missing, after checking that it fits the restart file."""
    variable, wanted = find_variable(analysis, name), restart[name]
    if (variable.dimensions, variable.shape) != (wanted.dimensions, wanted.shape):
        has, needs = (", ".join(f"{d.name} = {len(d)}" for d in each.get_dims()) for each in (variable, wanted))
        raise DartError(f"'{name}' is ({has}), but in {target.name} it is ({needs}). Give files of one case.")
    values = read_values(analysis, name)
    return np.where(values == MISSING, np.nan, values).reshape(wanted.shape)


def _snow_water(path: Path, columns: int) -> Vector:
    """Read the last record of a vector history's H2OSNO."""
    with open_dataset(path) as dataset:
        variable = find_variable(dataset, "H2OSNO")
        if variable.shape[-1:] != (columns,) or variable.dimensions[-1] != "column" or not variable.size:
            raise DartError(f"'H2OSNO' does not lie on the restart's {columns} columns. Give a vector history file.")
        return read_values(dataset, "H2OSNO")[-columns:]
