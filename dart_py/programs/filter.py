"""Assimilate observations into an ensemble, as DART's filter does.

It reads input.nml in the current folder, and runs in parallel under mpiexec or srun. A run of several cycles is saved
every few minutes, and on SIGTERM or Ctrl-C; --resume goes on from there.
"""

import sys
from argparse import ArgumentParser, Namespace

from dart_py.ensemble_manager.ranks import world
from dart_py.programs.common.arguments import add_namelist_arguments, read_namelist
from dart_py.work_directory.mistakes import all_mistakes_together
from dart_py.work_directory.run_filter import run_filter
from dart_py.work_directory.stopping import Stopped

USES_MPI = True


def add_arguments(parser: ArgumentParser) -> None:
    add_namelist_arguments(parser)
    parser.add_argument("--resume", action="store_true", help="go on from the checkpoint, on any number of ranks")


def main(options: Namespace) -> int:
    ranks = world()
    try:
        namelist = read_namelist(options)
        with all_mistakes_together(namelist, options.model, "filter"):
            run_filter(namelist, options.model, ranks, options.resume)
    except Stopped as stop:  # every rank is here, by agreement
        if ranks.is_first:
            print(f"filter: {stop}", file=sys.stderr, flush=True)
        ranks.barrier()
        return stop.status
    return 0
