"""Plot a finished run: total_err, bins, sawtooth, evolution, inflation, maps and more.

It reads the files of dart-py's filter or Fortran DART's, and saves NAME.png in the work directory. For
evolution, profile and rank_histogram, DIR may also be an obs_diag_output.nc or an obs_seq.final, and for obs_map any
obs_seq file.
Variables and levels are counted from 0. `dart-py plot --list` describes each plot and gives the options that it takes.
"""

import inspect
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dart_py.ensemble_manager.outputs import Outputs, check_writable
from dart_py.utilities.errors import DartError, did_you_mean

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The option for each keyword of the functions in dart_py.plots.
OPTIONS: dict[str, tuple[str, dict[str, Any]]] = {
    "variables": (
        "--variable",
        {
            "action": "append",
            "metavar": "V",
            "help": "13, T[2,9,18] or T@LON,LAT,LEVEL, all counted from 0 (DART's variable 1 is 0); may be repeated",
        },
    ),
    "fields": (
        "--field",
        {"action": "append", "metavar": "NAME", "help": "a variable of the state files; may be repeated"},
    ),
    "types": ("--type", {"action": "append", "metavar": "NAME", "help": "a type of observation; may be repeated"}),
    "stage": ("--stage", {"help": "prior (the default), posterior, or one of stages_to_write"}),
    "days": ("--days", {"nargs": 2, "metavar": ("FIRST", "LAST"), "help": "the span of time, in days or as dates"}),
    "day": ("--day", {"help": "the time of a map or of a correlation's base: 20.5 or 2024-01-31T18:00"}),
    "by": ("--by", {"metavar": "WHAT", "help": "what obs_map's colours show: qc (the default), value or innovation"}),
    "domain": ("--domain", {"type": int, "help": "which of the model's domains to map, counted from 1"}),
    "level": (
        "--level",
        {"type": int, "help": "a model level or one of obs_diag's layers, counted from 0 (DART's level 1 is 0)"},
    ),
    "region": (
        "--region",
        {"nargs": "+", "metavar": "EDGE", "help": "START END, or WEST EAST SOUTH NORTH, or the name of obs_diag's"},
    ),
}
FORMATS = (".png", ".pdf", ".svg")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", nargs="?", help="which plot")
    parser.add_argument("folder", metavar="DIR", type=Path, nargs="?", default=Path(), help="default: the current one")
    parser.add_argument("--list", action="store_true", help="describe the plots")
    parser.add_argument("--show", action="store_true", help="open a window, and save only if --output is given")
    parser.add_argument(
        "-o", "--output", metavar="FILE", type=Path, help="a .png, .pdf or .svg (default: DIR/NAME.png)"
    )
    parser.add_argument("--truth", metavar="FILE", type=Path, help="the true states (default: DIR/true_state.nc)")
    parser.add_argument("--model", metavar="NAME_OR_PATH", help="whose grid to map (default: the folder's model)")
    for keyword, (flag, settings) in OPTIONS.items():
        parser.add_argument(flag, dest=keyword, **settings)


def main(options: Namespace) -> None:
    from dart_py import Result
    from dart_py.diagnostics.plots import catalogue as plots

    functions = {name: getattr(plots, name) for name in plots.__all__}
    if options.list or options.name is None:
        for name, function in functions.items():
            print(f"{name}  [{' '.join(_flags(function))}]".removesuffix("  []") + f"\n    {function.__doc__}")
        return
    name = options.name.removeprefix("plot_").replace("obs_netcdf", "obs_map")  # as MATLAB has it
    if name not in functions:
        raise DartError(f"there is no plot '{name}'.{did_you_mean(name, functions)} See `dart-py plot --list`.")
    given = {keyword: value for keyword in OPTIONS if (value := getattr(options, keyword)) is not None}
    for keyword in given:
        if (flag := OPTIONS[keyword][0]) not in (flags := _flags(functions[name])):
            raise DartError(f"{name} does not take {flag}. Its options are: {', '.join(flags) or 'none'}.")
    if "region" in given:
        given["region"] = _region(given["region"])
    folder = options.folder.parent if options.folder.is_file() else options.folder
    path = options.output or (None if options.show else folder / f"{name}.png")
    if path is not None and options.output:
        if path.suffix.lower() not in FORMATS:
            raise DartError(f"the name must end in one of {', '.join(FORMATS)}, which says what to write.", path)
        check_writable(path)
    source = options.folder
    if options.truth or options.model:
        source = Result.read(options.folder, truth=options.truth)
        source.model = options.model
    figure = functions[name](source, **given)
    if path is not None:
        with Outputs() as outputs:
            figure.savefig(outputs.stage(path), format=path.suffix[1:].lower())
        print(f"Wrote {path}.")
    if options.show:
        _show(figure)


def _region(words: list[str]) -> list[float] | str:
    try:
        return [float(word) for word in words]
    except ValueError:
        return " ".join(words)


def _flags(function: Callable[..., "Figure"]) -> list[str]:
    return [OPTIONS[keyword][0] for keyword in inspect.signature(function).parameters if keyword in OPTIONS]


def _show(figure: "Figure") -> None:
    from matplotlib import pyplot

    cure = "Leave out --show to save a PNG. A window needs a screen, and Tk or Qt (pip install PySide6)."
    try:
        pyplot.figure(FigureClass=lambda **_: figure)  # type: ignore[arg-type]
    except ImportError as error:
        raise DartError(f"no window can be opened ({error}). {cure}") from None
    if figure.canvas.required_interactive_framework is None and pyplot.get_backend().lower() != "webagg":
        pyplot.close(figure)
        raise DartError(f"no window can be opened. {cure}")
    pyplot.show()
