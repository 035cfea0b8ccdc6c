"""Find the inflation and the cutoff that suit a work directory, and print the namelist lines.

    dart-py tune work
    dart-py tune work --time 10m --method rtps --method flavor5 --cutoff 0.05:0.4

It needs no truth: each candidate's prior is scored against the observations, on the first two thirds of the cycles. The
winner is then compared with the folder's own settings on the last third. Nothing is written. Under mpiexec the ranks
after the first are the workers.
"""

import math
import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path

from dart_py.diagnostics import SPIN_UP
from dart_py.ensemble_manager.task_farm import is_leader
from dart_py.experiments.scenario import Scenario
from dart_py.experiments.tuning.advice import advice
from dart_py.experiments.tuning.space import METHODS
from dart_py.experiments.tuning.tuner import RUNS, tune
from dart_py.programs.common.arguments import add_namelist_arguments, positive, read_namelist

USES_MPI = True
SECONDS_IN = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600}


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", metavar="DIR", nargs="?", type=Path, default=Path(), help="a work directory (default: .)")
    add("--time", metavar="LENGTH", type=duration, help="search for this long, as in 90s, 10m or 2h")
    add("--runs", metavar="N", type=positive, help=f"try this many candidates (default: {RUNS}, if no --time is given)")
    add(
        "--method",
        choices=METHODS,
        type=str.lower,
        action="append",
        default=[],
        help="search this method only; may be repeated (default: all that the folder's filter allows)",
    )
    add(
        "--cutoff",
        metavar="LOW:HIGH",
        type=limits,
        help="the cutoffs to search, or one to keep (default: from a quarter of the folder's own to four times it)",
    )
    add("--spin-up", metavar="N", type=float, default=SPIN_UP, help="cycles not scored: a number, or a share (0.1)")
    add("--seed", metavar="N", type=seed, default=0, help="another seed makes another search (default: 0)")
    add("--workers", metavar="N", type=positive, help="runs at a time (default: one for each core)")
    add_namelist_arguments(parser)


def duration(text: str) -> float:
    """Read a length of time, and return it in seconds."""
    parts = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*([a-z]*)\s*", text.lower())
    if not parts or parts[2] not in SECONDS_IN or not float(parts[1]):
        raise ArgumentTypeError(f"'{text}' is not a length of time, such as 90s, 10m or 2h")
    return float(parts[1]) * SECONDS_IN[parts[2]]


def limits(text: str) -> tuple[float, float]:
    """Read the least and the greatest cutoff, or one number that is both."""
    try:
        numbers = [float(part) for part in text.split(":")]
    except ValueError:
        numbers = []
    if len(numbers) not in (1, 2) or not 0 < numbers[0] <= numbers[-1] < math.inf:
        raise ArgumentTypeError(f"'{text}' is neither a cutoff above 0 nor a rising pair of them, such as 0.05:0.4")
    return numbers[0], numbers[-1]


def seed(text: str) -> int:
    if not text.isdecimal() or int(text) >= 2**31:
        raise ArgumentTypeError(f"'{text}' is not a whole number from 0 to {2**31 - 1}")
    return int(text)


def main(options: Namespace) -> None:
    scenario = Scenario.of_folder(read_namelist(options, options.folder), options.model)
    tuning = tune(
        scenario,
        runs=options.runs,
        seconds=options.time,
        methods=options.method,
        cutoffs=options.cutoff,
        spin_up=options.spin_up,
        seed=options.seed,
        workers=options.workers,
    )
    if is_leader():
        print(f"\n{advice(tuning, scenario.namelist)}")
        if options.overrides and tuning.is_better:
            print(f"\nThey hold together with what --set gave: {' '.join(options.overrides)}")
