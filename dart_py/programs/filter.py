"""Assimilate observations into an ensemble, as DART's filter does.

It reads input.nml in the current folder, and runs in parallel under mpiexec or srun.
"""

from argparse import Namespace

from dart_py.command_line import add_namelist_arguments, read_namelist
from dart_py.ensemble_manager.ranks import world
from dart_py.work_directory.run_filter import run_filter

USES_MPI = True
add_arguments = add_namelist_arguments


def main(options: Namespace) -> None:
    ranks = world()
    run_filter(read_namelist(options), options.model, ranks)
