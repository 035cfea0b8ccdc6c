"""Make a work directory for a twin experiment, ready for `dart-py run`.

    dart-py init lorenz_96 work
    dart-py init --from gharamti_2018_lorenz_63 work

The first form starts from a model's example. The second starts from the namelist of a published experiment or of an
inflation method, which brings its model, observing network and length. The folder gets an input.nml, a true state, an
ensemble and an obs_seq.in. With the model `template` it also gets a model_mod.py to turn into your own.
"""

import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path

from dart_py.experiments.creation import create_work_directory
from dart_py.experiments.starting_points import StartingPoint, starting_points
from dart_py.model.loading import built_in_models
from dart_py.programs.common.arguments import add_override_argument, positive
from dart_py.utilities.errors import DartError


def add_arguments(parser: ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--from", dest="start", metavar="NAME", help="a namelist that --list shows, or a .nml file")
    source.add_argument("--list", action="store_true", help="list the models and the namelists")
    model = parser.add_argument("model", metavar="MODEL", help="a built-in model, or a folder with a model_mod.py")
    folder = parser.add_argument("folder", metavar="DIR", help="the folder to make")
    model.required = folder.required = False  # with nargs="?", no option could stand between the two
    parser.usage = "%(prog)s (MODEL | --from NAME) DIR [--cycles CYCLES] [--set ENTRY=VALUE]\n       %(prog)s --list"
    parser.add_argument("--cycles", type=positive, help="how many times to observe (default: the example's choice)")
    add_override_argument(parser)


def main(options: Namespace) -> None:
    if options.list:
        print(_choices())
        return
    model, folder, start = _source_and_folder(options)
    names = create_work_directory(
        model, folder, lambda namelist: namelist.with_overrides(options.overrides), options.cycles, start
    )
    shown, quoted = names if len(names) < 8 else [*names[:6], f"{len(names) - 6} more"], shlex.quote(str(folder))
    next_step = f"dart-py run {quoted}"
    if start and start.first_command:
        next_step = f"cd {quoted} && dart-py {start.first_command} && dart-py run"
    print(f"Wrote {', '.join(shown)} in {folder}. Next: {next_step}")


def _source_and_folder(options: Namespace) -> tuple[str, Path, StartingPoint | None]:
    """Return the model's name, the folder to make, and the namelist to start from if there is one."""
    words = [word for word in (options.model, options.folder) if word is not None]
    if options.start is not None:
        start = StartingPoint(options.start)
        if len(words) != 1:
            raise DartError("the namelist names its model, so give only the folder: dart-py init --from NAME DIR.")
        return start.model_name, Path(words[0]), start
    if len(words) != 2:
        raise DartError("give a model and a folder, as in `dart-py init lorenz_96 work`, or --from NAME and a folder.")
    model, folder = words
    if model in starting_points() and not Path(model, "model_mod.py").is_file():
        raise DartError(f"'{model}' is a namelist, not a model. Write `dart-py init --from {model} {folder}`.")
    return model, Path(folder), None


def _choices() -> str:
    namelists = starting_points()
    width = max(map(len, namelists))
    rows = "\n".join(f"  {name:{width}}  {description}" for name, description in namelists.items())
    models = ", ".join(built_in_models())
    return f"For `dart-py init MODEL DIR`:\n  {models}\n\nFor `dart-py init --from NAME DIR`:\n{rows}"
