"""The arguments that commands share."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path

from dart_py.namelist import Namelist


def add_namelist_arguments(parser: ArgumentParser) -> None:
    add_model_argument(parser)
    add_override_argument(parser)


def add_model_argument(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--model",
        metavar="NAME_OR_PATH",
        help="a built-in model or a folder with a model_mod.py (default: &dart_py_nml's, else inferred)",
    )


def add_override_argument(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        metavar="GROUP.ENTRY=VALUE",
        dest="overrides",
        action="append",
        default=[],
        help="override input.nml, as in --set filter_nml.ens_size=40; may be repeated",
    )


def positive(text: str) -> int:
    """The type of an argument that counts something."""
    if not text.isdecimal() or int(text) < 1:
        raise ArgumentTypeError(f"'{text}' is not a whole number, 1 or more")
    return int(text)


def read_namelist(options: Namespace, folder: Path = Path()) -> Namelist:
    return Namelist.read(folder / "input.nml", options.overrides)
