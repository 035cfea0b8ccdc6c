"""The arguments that commands share."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path

from dart_py.namelist import Namelist


def add_namelist_arguments(parser: ArgumentParser) -> None:
    """Add --model and --set."""
    add_model_argument(parser)
    add_override_argument(parser)


def add_model_argument(parser: ArgumentParser) -> None:
    """Add --model."""
    parser.add_argument(
        "--model",
        metavar="NAME_OR_PATH",
        help="a built-in model or a folder with a model_mod.py (default: &dart_py_nml's, else inferred)",
    )


def add_override_argument(parser: ArgumentParser) -> None:
    """Add --set, whose values are gathered in `overrides`."""
    parser.set_defaults(program_name=parser.prog.split()[-1])
    parser.add_argument(
        "--set",
        metavar="ENTRY=VALUE",
        dest="overrides",
        action="append",
        default=[],
        help="override input.nml, as in --set ens_size=40 or --set filter_nml.ens_size=40; may be repeated. "
        "A subscript counts from 1, as in 'inf_flavor(2)=4'",
    )


def positive(text: str) -> int:
    """Read an argument that counts something."""
    if not text.isdecimal() or int(text) < 1:
        raise ArgumentTypeError(f"'{text}' is not a whole number, 1 or more")
    return int(text)


def read_namelist(options: Namespace, folder: Path = Path()) -> Namelist:
    """Read the folder's input.nml, with the command's --set laid over it."""
    namelist = Namelist.read(folder / "input.nml", options.overrides)
    namelist.program = getattr(options, "program_name", "")
    return namelist
