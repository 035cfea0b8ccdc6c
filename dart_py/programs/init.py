"""Make a work directory for a twin experiment, ready for `dart-py run`.

The folder gets an input.nml, a true state, an ensemble and an observing network. With the model `template` it also gets
a model_mod.py to turn into your own.
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from dart_py.experiments.creation import create_work_directory
from dart_py.programs.common.arguments import add_override_argument, positive


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a built-in model, or a folder with a model_mod.py")
    parser.add_argument("folder", metavar="DIR", type=Path, help="the folder to make")
    parser.add_argument("--cycles", type=positive, help="how many times to observe (default: the model's choice)")
    add_override_argument(parser)


def main(options: Namespace) -> None:
    names = create_work_directory(
        options.model, options.folder, lambda namelist: namelist.with_overrides(options.overrides), options.cycles
    )
    shown = names if len(names) < 8 else [*names[:6], f"{len(names) - 6} more"]
    print(f"Wrote {', '.join(shown)} in {options.folder}. Next: dart-py run {options.folder}")
