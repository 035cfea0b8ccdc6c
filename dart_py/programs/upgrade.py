"""Rewrite the input.nml of an older release for DART v11, keeping its comments and the original.

Restart files from before v9 are converted to netCDF beside the originals, and a filter_kind other than 1 becomes a
QCEFF table. The folder then runs in Fortran DART v11 as well as here. dart-py itself needs no upgrade to run it.
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from dart_py.namelist import Namelist
from dart_py.programs.common.arguments import add_model_argument
from dart_py.work_directory.upgrading import Upgrade


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", type=Path, nargs="?", default=Path(), help="default: the current one")
    parser.add_argument("--dry-run", action="store_true", help="print the new input.nml, and change nothing")
    add_model_argument(parser)


def main(options: Namespace) -> None:
    upgrade = Upgrade(Namelist.read(options.folder / "input.nml"), options.model)
    if options.dry_run:
        print(upgrade.text, end="")
    else:
        upgrade.write()
