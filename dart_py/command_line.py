"""The arguments that commands share."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from dart_py.namelist import Namelist


def add_namelist_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--model",
        metavar="NAME_OR_PATH",
        help="a built-in model or a folder with a model_mod.py (default: &dart_py_nml's, else inferred)",
    )
    parser.add_argument(
        "--set",
        metavar="GROUP.ENTRY=VALUE",
        dest="overrides",
        action="append",
        default=[],
        help="override input.nml, as in --set filter_nml.ens_size=40; may be repeated",
    )


def read_namelist(options: Namespace, folder: Path = Path()) -> Namelist:
    return Namelist.read(folder / "input.nml", options.overrides)
