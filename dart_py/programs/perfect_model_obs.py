"""Run the truth and make noisy observations of it, as DART's perfect_model_obs does.

It reads input.nml in the current folder. There is one state to advance, so under MPI only the first rank works.
"""

from argparse import Namespace

from dart_py.programs.common.arguments import add_namelist_arguments, read_namelist
from dart_py.work_directory.mistakes import all_mistakes_together
from dart_py.work_directory.run_truth import run_truth

add_arguments = add_namelist_arguments


def main(options: Namespace) -> None:
    namelist = read_namelist(options)
    with all_mistakes_together(namelist, options.model, "perfect_model_obs"):
        run_truth(namelist, options.model)
