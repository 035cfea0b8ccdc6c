"""Repeat a published experiment, and set its results beside the paper's.

It writes scores.csv, summary.txt and figures. The same command resumes after an interruption. Under mpiexec the ranks
after the first are the workers.
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from dart_py.ensemble_manager.task_farm import is_leader
from dart_py.experiments.sweeps.reproduction import published_experiments, reproduce
from dart_py.experiments.sweeps.tables import aligned
from dart_py.programs.sweep import add_running_arguments

USES_MPI = True


def add_arguments(parser: ArgumentParser) -> None:
    which = parser.add_mutually_exclusive_group(required=True)
    which.add_argument("name", metavar="NAME", nargs="?", help="the experiment")
    which.add_argument("--list", action="store_true", help="list the experiments")
    length = parser.add_mutually_exclusive_group()
    length.add_argument("--quick", action="store_true", help="a short run, to see that it works")
    length.add_argument("--recorded", action="store_true", help="whitaker_2012_*: the manual's shorter runs")
    parser.add_argument("--out", metavar="DIR", type=Path, help="for the results (default: NAME, or NAME_quick)")
    parser.add_argument("--sites", metavar="CSV", type=Path, help="whitaker_2012_*: northern sites to observe")
    add_running_arguments(parser)


def main(options: Namespace) -> None:
    if options.list:
        text = aligned(list(published_experiments().items()))
    else:
        folder = options.out or Path(options.name + "_quick" * options.quick)
        own = {name: getattr(options, name) for name in ("recorded", "sites") if getattr(options, name)}
        summary = reproduce(options.name, folder, options.quick, options.restart, options.workers, own)
        text = f"\n{summary}\nThey are in {folder}."
    if is_leader():
        print(text)
