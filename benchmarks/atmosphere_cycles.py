"""The time of a cycle in the two atmospheres, as the papers' sweeps run them: forecast, analysis and measures.

    python benchmarks/atmosphere_cycles.py --against /path/to/another/checkout/.venv/bin/python

Both checkouts run the same work directories, turn about, on DART_PY_THREADS threads (by default one, as a sweep's
workers have). Setting up, the truth and compiling are not timed.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from stopwatch import DART_PY, time_process

PAPERS = {"two_level": "whitaker_2012_multiplicative", "bgrid_solo": "gharamti_2018_bgrid"}
CYCLES, UNTIMED = 12, 2  # ten are timed, since the singular vectors are measured in every fifth


def make_folder(model: str, folder: Path) -> None:
    """Write the paper's work directory. A free run stands for two_level's nature run, which takes minutes."""
    truth = ["--set", "dart_py_nml.truth_settings='truncation=42'"] if model == "two_level" else []
    command = ["init", "--from", PAPERS[model], model, "--cycles", str(CYCLES), *truth]
    time_process([*DART_PY, *command], folder)


def measures_of(model: str) -> list[Any]:
    papers = "dart_py.experiments.papers" if find_spec("dart_py.experiments") else "dart_py.namelists"  # before 0.2
    if model == "two_level":
        module = import_module(f"{papers}._two_level_measures")
        return [module.energy_scores, module.growth_scores]
    maps = import_module("dart_py.sweeps.measures").time_mean_maps
    return [maps, import_module(f"{papers}._bgrid_measures").inflation_record]


def stopwatch(trial: Any) -> Callable[[], dict[str, Any]]:
    """A measure that reads both clocks before and after each forecast."""
    readings: dict[str, list[tuple[float, float]]] = {"forecast": [], "analysis": []}
    for stage, first in (("forecast", True), ("analysis", False)):
        recorders = trial.filter.recorders[stage]
        recorders.insert(
            0 if first else len(recorders),
            lambda _, stage=stage: readings[stage].append((time.perf_counter(), time.process_time())),
        )
    return lambda: {f"{stage}_clocks": np.array(clocks) for stage, clocks in readings.items()}


def serve(model: str, folder: Path) -> None:
    """For each line of input, run the experiment and print the mean (wall, CPU) of a forecast and of a cycle."""
    from dart_py import Experiment, sweep

    experiment, measures = Experiment.from_folder(folder), [*measures_of(model), stopwatch]
    for _ in sys.stdin:
        result = sweep(experiment, spin_up=1, measures=measures, workers=1, progress=False)
        forecast, end = (result.array(f"{stage}_clocks") for stage in ("forecast", "analysis"))
        start = end[UNTIMED - 1 : -1]
        print(json.dumps([(clocks[UNTIMED:] - start).mean(axis=0).tolist() for clocks in (forecast, end)]), flush=True)


def race(model: str, folder: Path, pythons: list[str], repeats: int) -> None:
    environment = {"DART_PY_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"} | dict(os.environ)
    command = [str(Path(__file__).absolute()), "--serve", model]
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    runners = [subprocess.Popen([python, *command], cwd=folder, env=environment, **pipes) for python in pythons]

    def run(runner: Any) -> Any:
        runner.stdin.write("\n")
        return json.loads(runner.stdout.readline() or sys.exit(f"{runner.args[0]} failed."))

    best = 1000 * np.min([[run(runner) for runner in runners] for _ in range(repeats)], axis=0)
    for runner in runners:
        runner.communicate()
    print(
        f"{model}, ms for a cycle, best of {repeats}\n{'':10}{'forecast':>10}{'the rest':>10}{'cycle':>10}{'wall':>10}"
    )
    for name, (forecast, cycle) in zip(("this", "other"), best, strict=False):
        print(f"{name:10}{forecast[1]:10.1f}{cycle[1] - forecast[1]:10.1f}{cycle[1]:10.1f}{cycle[0]:10.1f}")
    if len(best) == 2:
        wall, processor = best[1, 1] / best[0, 1]
        print(f"ratio {processor:.2f} in processor time, {wall:.2f} in wall time; the target is at least 2")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--against", metavar="PYTHON", help="another checkout's interpreter")
    parser.add_argument("--models", nargs="+", choices=PAPERS, default=list(PAPERS))
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the work directories here, and use them again")
    parser.add_argument("--serve", choices=PAPERS, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.serve:
        return serve(options.serve, Path())
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        for model in options.models:
            if not (folder / model).exists():
                make_folder(model, folder)
            race(model, folder / model, [sys.executable, *filter(None, [options.against])], options.repeats)


if __name__ == "__main__":
    main()
