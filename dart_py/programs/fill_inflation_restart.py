"""Write inflation files of one value, for a first cycle that restarts its inflation.

It reads &fill_inflation_restart_nml, and writes input_priorinf_mean.nc and input_priorinf_sd.nc, their postinf
counterparts, or both.
"""

from argparse import Namespace

from dart_py.programs.common.arguments import add_namelist_arguments
from dart_py.programs.common.state_tools import run_tool
from dart_py.work_directory.state_tools import fill_inflation

add_arguments = add_namelist_arguments


def main(options: Namespace) -> None:
    run_tool(options, "fill_inflation_restart", fill_inflation)
