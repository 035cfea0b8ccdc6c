"""Run the filter over lists or ranges of namelist values, and compare the scores.

    dart-py sweep lorenz_96 --vary cutoff=0.1:0.5:0.1 --vary ens_size=10,20,40 --seeds 3
    dart-py sweep . --vary forcing=6:10 --case A09 inf_flavor=2,0 --case RTPS inf_flavor=0,4 inf_initial=1,0.9

What is varied is the filter's alone, so a change of &model_nml is a model error; truth.forcing would change both, as
--set does. The same command resumes after an interruption. Under mpiexec the ranks after the first are the workers.
"""

import re
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from dart_py.diagnostics import SPIN_UP
from dart_py.ensemble_manager.outputs import Outputs
from dart_py.ensemble_manager.task_farm import is_leader
from dart_py.experiments.creation import example_namelist
from dart_py.experiments.scenario import Scenario
from dart_py.experiments.sweeps.plan import axes_of, check_contours
from dart_py.experiments.sweeps.running import sweep_scenario
from dart_py.experiments.sweeps.value_lists import parse_assignment
from dart_py.experiments.twin import Observing
from dart_py.model.loading import load_model
from dart_py.programs.common.arguments import add_namelist_arguments, positive, read_namelist
from dart_py.utilities.errors import DartError

USES_MPI = True
PLOT = "scores.png"


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("source", metavar="DIR_OR_MODEL", nargs="?", default=".", help="a work directory (default: .), or a model")
    add(
        "--vary",
        metavar="ENTRY=VALUES",
        action="append",
        default=[],
        help="a list (10,20), range (0.1:0.5:0.1 or 10:80:x2) or arrays ('(2,0),(0,4)'); may be repeated. "
        "A subscript counts from 1, as in 'inf_initial(2)=0.5,0.9'",
    )
    add(
        "--case",
        metavar=("LABEL", "ENTRY=VALUE"),
        nargs="+",
        action="append",
        default=[],
        help="one of several named sets of entries to compare; may be repeated",
    )
    add("--seeds", metavar="N", type=positive, default=1, help="repeat with this many truths and observation errors")
    add("--cycles", metavar="N", type=positive, help="the length of a model's example")
    add("--spin-up", metavar="N", type=float, default=SPIN_UP, help="cycles not scored: a number, or a share (0.1)")
    add("--score", metavar="NAME", action="append", default=[], help="a column to show; the first is plotted")
    add("--plot", choices=("line", "contour"), help="default: whichever suits; too few runs for contours are dots")
    add(
        "--out",
        metavar="DIR",
        type=Path,
        help="for the results (default: sweep, in the work directory if there is one)",
    )
    add_running_arguments(parser)
    add_namelist_arguments(parser)


def add_running_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--workers", metavar="N", type=positive, help="runs at a time (default: one for each core)")
    parser.add_argument("--restart", action="store_true", help="discard the runs that are stored, instead of resuming")


def main(options: Namespace) -> None:
    vary, source = _varied(options), Path(options.source)
    is_work_directory = (source / "input.nml").is_file() or options.source == "."
    scenario = _from_folder(options) if is_work_directory else _from_example(options)
    folder = options.out or (source if is_work_directory else Path()) / "sweep"
    if options.plot == "contour":
        check_contours(axes_of(vary, scenario.groups))
    result = sweep_scenario(
        scenario, vary, options.seeds, options.spin_up, (), folder, options.restart, options.workers
    )
    if is_leader():
        result.write_scores(folder)
        print(f"\n{result.table(options.score)}\n")
        with Outputs() as outputs:
            result.plot(*options.score[:1], kind=options.plot).savefig(outputs.stage(folder / PLOT), format="png")
        basis = f"{options.seeds} seeds" if options.seeds > 1 else "batch means"
        print(f"Intervals are 95%, from {basis}. Wrote scores.csv, runs.csv and {PLOT} in {folder}.")


def _varied(options: Namespace) -> dict[str, Any]:
    vary: dict[str, Any] = {}
    for key, values in (parse_assignment(text, "--vary") for text in options.vary):
        if key in vary:
            raise DartError(f"{key} is varied twice. Give all its values in one list.", "--vary")
        vary[key] = values
    for label, *assignments in options.case:
        if re.fullmatch(r"[a-z_][\w.()]*=\S+", label):
            raise DartError(f"The label comes first, as in --case mine {label}.", f"--case {label}")
        if label in vary.setdefault("case", {}):
            raise DartError("Two cases have this label. Rename one.", f"--case {label}")
        pairs = (parse_assignment(text, f"--case {label}") for text in assignments)
        vary["case"][label] = {key: values[0] if len(values) == 1 else values for key, values in pairs}
    return vary


def _from_folder(options: Namespace) -> Scenario:
    if options.cycles:
        raise DartError("a work directory's observations settle its length. Set last_obs_days instead.", "--cycles")
    namelist = read_namelist(options, Path(options.source))
    return Scenario.of_folder(namelist, options.model)


def _from_example(options: Namespace) -> Scenario:
    if options.model:
        raise DartError(f"'{options.source}' is not a work directory: it has no input.nml. Give one or a model alone.")
    model = load_model(options.source)
    namelist = example_namelist(model).with_overrides(options.overrides)
    return Scenario.of_example(model, namelist, Observing(options.cycles))
