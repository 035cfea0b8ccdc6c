"""Run under mpiexec by test_ranks.py: filter in each folder named, with one start of MPI for all."""

import os
import sys

from dart_py.programs.common.cli import main

for folder in sys.argv[1:]:
    os.chdir(folder)
    if status := main(["filter"]):
        sys.exit(status)
