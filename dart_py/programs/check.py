"""Find every problem in a work directory, without running it or writing anything.

It reads the namelist, the model, the states and the observations as filter and perfect_model_obs would, and tries the
names of their outputs. The status is 1 if it finds a problem.
"""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from dart_py.programs.common.arguments import add_namelist_arguments, read_namelist
from dart_py.work_directory.inspection import Inspection


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", type=Path, nargs="?", default=Path(), help="default: the current one")
    add_namelist_arguments(parser)


def main(options: Namespace) -> int:
    former, sys.dont_write_bytecode = sys.dont_write_bytecode, True  # not even a __pycache__ beside a model_mod.py
    try:
        inspection = Inspection(read_namelist(options, options.folder), options.model)
    finally:
        sys.dont_write_bytecode = former
    for note in inspection.notes:
        print(note)
    for problem in inspection.problems:
        print(f"problem: {problem}")
    count = len(inspection.problems)
    print(f"{count} problem{'s' * (count != 1)}." if count else "No problems found.")
    return int(count > 0)
