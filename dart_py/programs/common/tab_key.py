"""Answering a shell that asks how a command line could go on. Only such a shell makes dart-py import this file.

The Tab key must have no effects, so nothing here runs a user's model or reads a work directory.
"""

import os
from argparse import ArgumentParser
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from argcomplete import autocomplete, split_line
from argcomplete.completers import DirectoriesCompleter, FilesCompleter

Completer = Callable[..., Iterable[str]]


def complete(summaries: Mapping[str, str], declare: Callable[[str, ArgumentParser], None]) -> None:
    """Give the shell its choices, and end the process.

    summaries: what each command does. declare(name, parser) adds a command's arguments. That needs an import, so it is
    done only for the command that has been typed.
    """
    parser = ArgumentParser("dart-py")
    parser.add_argument("--version", action="store_true", help="print the version")
    commands = parser.add_subparsers()
    typed = split_line(os.environ.get("COMP_LINE", ""), int(os.environ.get("COMP_POINT", "0")))[3]
    for name, summary in summaries.items():
        command = commands.add_parser(name, help=summary)
        if typed[1:2] == [name]:
            declare(name, command)
    chosen = "".join(typed[1:2])

    def values(prefix: str, action: Any, **more: Any) -> Iterable[str]:
        completer = COMPLETERS.get(f"{chosen}.{action.dest}") or COMPLETERS.get(action.dest)
        if completer is None and action.metavar == "DIR":
            completer = DirectoriesCompleter()
        elif completer is None and action.metavar in (None, "FILE", "CSV", "IN", "OUT"):
            completer = FilesCompleter() if action.type not in (int, float) else None
        return completer(prefix=prefix, action=action, **more) if completer else []

    autocomplete(parser, always_complete_options=False, default_completer=values)  # type: ignore[arg-type]


def _models(**request: Any) -> list[str]:
    from dart_py.model.loading import built_in_models

    return [*built_in_models(), *DirectoriesCompleter()(**request)]


def _entries(prefix: str, **_: Any) -> list[str]:
    """List the entries that all models have: with their groups once a dot has been typed, and otherwise without."""
    from dart_py.namelist.entries import entries_of
    from dart_py.work_directory.known_groups import all_groups

    pairs = [(group.group_name, entry.name) for group in all_groups() for entry in entries_of(group).values()]
    return sorted({f"{group}.{name}" if "." in prefix else name for group, name in pairs})


def _assignments(**request: Any) -> list[str]:
    return [f"{name}=" for name in _entries(**request)]


def _entries_and_groups(**request: Any) -> list[str]:
    from dart_py.work_directory.known_groups import all_groups

    return [*_entries(**request), *(group.group_name for group in all_groups())]


def _plots(**_: Any) -> list[str]:
    from dart_py.diagnostics.plots import catalogue

    return catalogue.__all__


def _experiments(**_: Any) -> list[str]:
    from dart_py.experiments.sweeps.reproduction import published_experiments

    return list(published_experiments())


def _starting_points(**request: Any) -> list[str]:
    from dart_py.experiments.starting_points import starting_points

    return [*starting_points(), *FilesCompleter(["nml"])(**request)]


# By an argument's name in the parsed options, which may have its command before it.
COMPLETERS: dict[str, Completer] = {
    "model": _models,
    "overrides": _assignments,
    "explain.names": _entries_and_groups,
    "init.start": _starting_points,
    "plot.name": _plots,
    "reproduce.name": _experiments,
    "sweep.source": _models,
    "sweep.vary": _assignments,
}
