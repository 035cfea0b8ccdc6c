"""Race the LETKF against DAPPER's on Lorenz-96: `python benchmarks/letkf.py PYTHON`, where that Python has DAPPER.

Both get the same first members and observations, one thread each, and are timed in processor seconds without their
start. dart-py's time is that of a whole `Experiment.run`, which keeps its statistics and obs_seq.final.
"""

import argparse
import json
import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from stopwatch import time_function

from dart_py import Experiment, Letkf
from dart_py.experiments.experiment import scenario_of
from dart_py.utilities.compiled import set_threads

# The variables, the members, DAPPER's radius in grid points, the factor on the anomalies, and the cycles.
CASES = [(40, 7, 4, 1.04, 2000), (40, 20, 8, 1.02, 1000), (400, 20, 4, 1.02, 200), (400, 80, 4, 1.01, 100)]
RADII = 1.82  # in a half-width of Gaspari and Cohn's taper, as DAPPER defines its radius


def race(python: str, size: int, members: int, radius: float, factor: float, cycles: int) -> str:
    settings = {"model_size": size, "ens_size": members, "cutoff": RADII * radius / size, "outlier_threshold": -1}
    inflation = {"inf_flavor": (0, 2), "inf_initial": (1, factor**2), "inf_sd_initial": (0, 0), "inf_damping": (1, 1)}
    outputs = {"stages_to_write": "analysis", "num_output_state_members": 0, "num_output_obs_members": 0}
    experiment = Experiment(
        "lorenz_96", settings | inflation | outputs, cycles=cycles, variables=range(size), error_variance=1.0
    )
    result = experiment.run(analysis=Letkf())
    ours = min(time_function(lambda: experiment.run(analysis=Letkf())).processor for _ in range(3))
    truth = result.truth["state"].values.reshape(cycles, size)
    error = np.sqrt(((result.stages["analysis"]["state_mean"].values - truth) ** 2).mean(axis=1)).mean()

    run = scenario_of(experiment).prepare({})
    if run.windows.first_time != run.time + run.model.time_step:
        raise SystemExit("DAPPER forecasts one step before its first analysis, and this experiment does not.")
    values = run.observer.observed["value"].reshape(cycles, size)
    with tempfile.TemporaryDirectory() as folder:
        case = Path(folder, "case.npz")
        np.savez(
            case, members=run.ensemble, values=values, truth=truth[[0, *range(cycles)]], radius=radius, factor=factor
        )
        command = [python, str(Path(__file__).with_name("letkf_in_dapper.py")), str(case)]
        environment = os.environ | {
            "OMP_NUM_THREADS": "1",
            "OPENBLAS_NUM_THREADS": "1",
            "MPLBACKEND": "agg",
            "HOME": folder,
        }
        done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True, env=environment, cwd=folder)
    rivals = json.loads(done.stdout.splitlines()[-1]).values()
    cells = [f"{1e3 * time / cycles:8.2f} {rmse:6.3f} {time / ours:6.1f}" for time, rmse in rivals]
    return " | ".join([f"{size:9} {members:7}", f"{1e3 * ours / cycles:8.3f} {error:6.3f}", *cells])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", help="a Python in which `pip install dapper` has been run")
    parser.add_argument("--share", type=float, default=1.0, help="of each case's cycles to run")
    arguments = parser.parse_args()
    set_threads(1)
    print(f"{'':17} | {'dart-py':15} | {'DAPPER, the same work':22} | DAPPER as shipped")
    print("variables members | ms/cycle   RMSE" + " | ms/cycle   RMSE  ratio" * 2)
    for *case, cycles in CASES:
        print(race(arguments.python, *case, max(4, round(arguments.share * cycles))), flush=True)


if __name__ == "__main__":
    main()
