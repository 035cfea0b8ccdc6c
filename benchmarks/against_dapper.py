"""What the races against DAPPER share: one Lorenz-96 experiment, run here and then in a Python that has DAPPER.

Both get the same first members and observations, one thread each, and are timed in processor seconds without their
start. dart-py's time is that of a whole `Experiment.run`, which keeps its statistics and obs_seq.final.
"""

import argparse
import json
import os
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from stopwatch import time_function

from dart_py import Experiment, Letkf
from dart_py.experiments.experiment import scenario_of
from dart_py.utilities.compiled import set_threads

RADII = 1.82  # in a half-width of Gaspari and Cohn's taper, as DAPPER defines its radius
Method = Literal["letkf", "eakf"]


class Case(NamedTuple):
    size: int  # the number of variables
    members: int
    radius: float  # DAPPER's, in grid points
    factor: float  # on the posterior anomalies
    cycles: int
    spacing: int = 1  # between the observed variables


def race(python: str, method: Method, case: Case) -> str:
    """Run a case on both sides, and return its row of the table."""
    size, members, radius, factor, cycles, spacing = case
    settings = {"model_size": size, "ens_size": members, "cutoff": RADII * radius / size, "outlier_threshold": -1}
    inflation = {"inf_flavor": (0, 2), "inf_initial": (1, factor**2), "inf_sd_initial": (0, 0), "inf_damping": (1, 1)}
    outputs = {"stages_to_write": "analysis", "num_output_state_members": 0, "num_output_obs_members": 0}
    observed = np.arange(0, size, spacing)
    experiment = Experiment(
        "lorenz_96", settings | inflation | outputs, cycles=cycles, variables=observed, error_variance=1.0
    )
    analysis = Letkf() if method == "letkf" else None
    result = experiment.run(analysis=analysis)
    ours = min(time_function(lambda: experiment.run(analysis=analysis)).processor for _ in range(3))
    assert result.truth is not None
    truth = result.truth["state"].values.reshape(cycles, size)
    error = np.sqrt(((result.stages["analysis"]["state_mean"].values - truth) ** 2).mean(axis=1)).mean()

    run = scenario_of(experiment).prepare({})
    if run.windows.first_time != run.time + run.model.time_step:
        raise SystemExit("DAPPER forecasts one step before its first analysis, and this experiment does not.")
    values = run.observer.observed["value"].reshape(cycles, len(observed))
    with tempfile.TemporaryDirectory() as folder:
        file, states = Path(folder, "case.npz"), truth[[0, *range(cycles)]]
        np.savez(
            file, members=run.ensemble, observed=observed, values=values, truth=states, radius=radius, factor=factor
        )
        command = [python, str(Path(__file__).with_name("in_dapper.py")), method, str(file)]
        environment = os.environ | {
            "OMP_NUM_THREADS": "1",
            "OPENBLAS_NUM_THREADS": "1",
            "MPLBACKEND": "agg",
            "HOME": folder,
        }
        done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True, env=environment, cwd=folder)
    rivals = json.loads(done.stdout.splitlines()[-1])
    cells = [f"{1e3 * time / cycles:8.2f} {rmse:6.3f} {time / ours:6.1f}" for time, rmse in rivals]
    return " | ".join([f"{size:9} {members:7}", f"{1e3 * ours / cycles:8.3f} {error:6.3f}", *cells])


def main(description: str | None, method: Method, cases: Sequence[Case]) -> None:
    parser = argparse.ArgumentParser(description=description, epilog=__doc__)
    parser.add_argument("python", help="a Python, 3.12 or later, in which `pip install dapper` has been run")
    parser.add_argument("--share", type=float, default=1.0, help="of each case's cycles to run")
    arguments = parser.parse_args()
    set_threads(1)
    print(f"{'':17} | {'dart-py':15} | {'DAPPER, the same work':22} | DAPPER as shipped")
    print("variables members | ms/cycle   RMSE" + " | ms/cycle   RMSE  ratio" * 2)
    for case in cases:
        cycles = max(4, round(arguments.share * case.cycles))
        print(race(arguments.python, method, case._replace(cycles=cycles)), flush=True)
