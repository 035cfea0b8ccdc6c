"""Copy observation sequences into netCDF files, one for each epoch.

It reads &obs_seq_to_netcdf_nml and &schedule_nml, and writes obs_epoch_001.nc and so on.
"""

from argparse import Namespace

from dart_py.diagnostics.obs_diag.epochs import write_epochs
from dart_py.programs.common.arguments import add_namelist_arguments
from dart_py.programs.common.obs_tools import logged_tool

add_arguments = add_namelist_arguments


def main(options: Namespace) -> None:
    with logged_tool(options, "obs_seq_to_netcdf") as namelist:
        write_epochs(namelist)
