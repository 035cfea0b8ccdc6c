"""`dart-py tune` against a full grid over the same space, on Lorenz-96 with a right and two wrong forcings.

python benchmarks/tuning.py [FOLDER]

The grid is scored against the truth, which the tuner never sees. The least of 504 noisy errors is partly luck, so
both choices are also run on fresh observations. With a FOLDER the grid's runs are kept there.
"""

import itertools
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from dart_py import Experiment, sweep
from dart_py.experiments.experiment import scenario_of
from dart_py.experiments.tuning.scoring import innovation_sums, misfit
from dart_py.experiments.tuning.space import METHODS, Candidate, Entries, cutoff_range
from dart_py.experiments.tuning.tuner import tune
from dart_py.programs.common.cli import main

FORCINGS = 6, 8, 10  # the filter's; the truth has 8
CYCLES, CUTOFFS = 1000, 7
STEPS = {1: (8,), 2: (5, 4)}  # the grid's values of each parameter, for methods with one and with two
SEEDS = range(2)  # of the search
FRESH = range(1, 6)  # the seeds of other observation errors


def grid(experiment: Experiment) -> list[Candidate]:
    """List the grid's points, which are even on the scales that the tuner searches and reach both ends of each."""
    cutoffs = [cutoff_range(scenario_of(experiment).truth_model).at(share) for share in np.linspace(0, 1, CUTOFFS)]
    points = []
    for name, method in METHODS.items():
        if name != "miyoshi":  # which needs the LETKF
            counts = zip(method.parameters, STEPS[len(method.parameters)], strict=True)
            axes = [[parameter.at(float(share)) for share in np.linspace(0, 1, count)] for parameter, count in counts]
            points += [Candidate(name, values, cutoff) for values in itertools.product(*axes) for cutoff in cutoffs]
    return points


def compare(forcing: int, folder: Path) -> None:
    work = folder / f"forcing_{forcing}"
    if not work.exists():
        settings = "--set", f"model_nml.forcing={forcing}", "--set", "truth_settings=forcing=8"
        main(["init", "lorenz_96", str(work), "--cycles", str(CYCLES), *settings])
    experiment = Experiment.from_folder(work)
    cases = {f"{point.method}: {point}": point.entries for point in grid(experiment)}
    full = sweep(experiment, {"case": cases}, measures=[innovation_sums], folder=work / "grid", progress=False)
    best = full.best("prior_rmse")
    least, fresh_least = errors(experiment, cases[str(best.labels["case"])])
    print(f"F = {forcing}: {len(cases)} runs in {full.cpu_seconds:.0f} s. The best is {best.labels['case']}.")

    def show(name: str, entries: Entries) -> None:
        error, fresh = errors(experiment, entries)
        print(f"  {name:14} {error:.4f} ({error / least - 1:+.1%}), fresh {fresh:.4f} ({fresh / fresh_least - 1:+.1%})")

    show("grid's best", cases[str(best.labels["case"])])
    show("folder's own", {})
    for seed in SEEDS:
        start = time.process_time()
        tuning = tune(scenario_of(Experiment.from_folder(work)), seed=seed, workers=1, progress=False)
        seconds = time.process_time() - start
        show(f"tune, seed {seed}", tuning.winner.entries if tuning.is_better else {})
        print(
            f"    {tuning.winner.method}: {tuning.winner}{'' if tuning.is_better else ' (not advised)'}; "
            f"{tuning.cycles_run / (CYCLES * len(cases)):.0%} of the grid's cycles, "
            f"{seconds / full.cpu_seconds:.0%} of its CPU time",
            flush=True,
        )
    fittest = min(full.points, key=lambda point: misfit(point.outcomes[0], tuning.searched, 0))
    show("grid by misfit", cases[str(fittest.labels["case"])])


def errors(experiment: Experiment, entries: Entries) -> tuple[float, float]:
    """Return the prior's true error with the folder's observations, and its mean with fresh ones."""
    result = sweep(experiment, {"case": {"only": entries}}, seeds=[0, *FRESH], workers=1, progress=False)
    own, *fresh = (outcome.scores["prior_rmse"][0] for outcome in result.points[0].outcomes)
    return own, float(np.mean(fresh))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for forcing in FORCINGS:
            compare(forcing, Path(sys.argv[1] if sys.argv[1:] else scratch))
