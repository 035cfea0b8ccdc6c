"""DAPPER's side of against_dapper.py, which runs it with DAPPER's Python: `python in_dapper.py letkf|eakf CASE.npz`."""

import json
import sys
import time
from unittest.mock import patch

import dapper.mods as modelling
import dapper.tools.progressbar
import numpy as np
from dapper.da_methods import LETKF, SL_EAKF
from dapper.da_methods.ensemble import local_analyses, post_process
from dapper.mods.Lorenz96 import step
from dapper.stats import Stats
from dapper.tools.localization import nd_Id_localization

STEP = 0.05


def twin_experiment(case: dict, batch: int) -> modelling.HiddenMarkovModel:
    """`batch` is the number of neighbouring variables that share a transform."""
    cycles, size, observed = len(case["values"]), case["members"].shape[1], case["observed"]
    localizer = nd_Id_localization((size,), (batch,), observed)
    observer = modelling.Operator(**modelling.partial_Id_Obs(size, observed), noise=1, localizer=localizer)
    start = modelling.RV(size, func=lambda _: case["members"].copy())
    times = modelling.Chronology(STEP, dko=1, Ko=cycles - 1, BurnIn=0)
    return modelling.HiddenMarkovModel(modelling.Operator(M=size, model=step, noise=0), observer, times, start)


def bare_letkf(case: dict) -> np.ndarray:
    """Forecast, analyse each variable and inflate, with no statistics and a localization that is worked out once."""
    observer, members, means = twin_experiment(case, 1).Obs(0), case["members"].copy(), []
    batches, taper = observer.localizer(float(case["radius"]), "x2y", "GC")
    for values in case["values"]:
        members = step(members, 0.0, STEP)
        members, _ = local_analyses(members, observer(members), observer.noise.C, values, batches, taper)
        members = post_process(members, float(case["factor"]), False)
        means.append(members.mean(axis=0))
    return np.array(means)


def shipped_letkf(case: dict) -> np.ndarray:
    """Run LETKF as DAPPER's own example does, with its statistics and a transform for every two variables."""
    method = LETKF(N=len(case["members"]), infl=float(case["factor"]), loc_rad=float(case["radius"]))
    method.assimilate(twin_experiment(case, 2), case["truth"], case["values"], liveplots=False)
    return np.array(method.stats.mu.a)


def eakf(case: dict) -> SL_EAKF:
    """Run DAPPER's serial, localized EAKF. It takes the observations in their order, as DART does."""
    method = SL_EAKF(N=len(case["members"]), infl=float(case["factor"]), loc_rad=float(case["radius"]), ordr="mono")
    method.assimilate(twin_experiment(case, 1), case["truth"], case["values"], liveplots=False)
    return method


def bare_eakf(case: dict) -> np.ndarray:
    """Run the EAKF with the analysis's mean in place of DAPPER's statistics."""
    means = []

    def keep_mean(_: Stats, step: int, cycle: int | None = None, stage: str = "a", **state: np.ndarray) -> None:
        if cycle is not None and stage != "f":
            means.append(state["E"].mean(axis=0))

    with patch.object(Stats, "assess", keep_mean):
        eakf(case)
    return np.array(means)


def shipped_eakf(case: dict) -> np.ndarray:
    """Run the EAKF with DAPPER's statistics."""
    return np.array(eakf(case).stats.mu.a)


RUNS = {"letkf": (bare_letkf, shipped_letkf), "eakf": (bare_eakf, shipped_eakf)}


def main() -> None:
    dapper.tools.progressbar.disable_progbar = True
    case, report = dict(np.load(sys.argv[2])), []
    for run in RUNS[sys.argv[1]]:
        run(case | {"values": case["values"][:3], "truth": case["truth"][:4]})  # so that no import is timed
        start = time.process_time()
        errors = run(case) - case["truth"][1:]
        report.append((time.process_time() - start, np.sqrt((errors**2).mean(axis=1)).mean()))
    print(json.dumps(report))


if __name__ == "__main__":
    main()
