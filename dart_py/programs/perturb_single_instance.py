"""Make an ensemble, a file for each member, by perturbing one state.

It reads &perturb_single_instance_nml. An output file that exists keeps everything but the model's variables.
"""

from argparse import Namespace

from dart_py.programs.common.arguments import add_namelist_arguments
from dart_py.programs.common.state_tools import run_tool
from dart_py.work_directory.state_tools import perturb_instance

add_arguments = add_namelist_arguments


def main(options: Namespace) -> None:
    run_tool(options, "perturb_single_instance", perturb_instance)
