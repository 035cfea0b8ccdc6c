"""DAPPER's side of letkf.py, which runs it with a Python that has DAPPER: `python letkf_in_dapper.py CASE.npz`."""

import json
import sys
import time

import dapper.mods as modelling
import dapper.tools.progressbar
import numpy as np
from dapper.da_methods import LETKF
from dapper.da_methods.ensemble import local_analyses, post_process
from dapper.mods.Lorenz96 import step
from dapper.tools.localization import nd_Id_localization

STEP = 0.05


def twin_experiment(case: dict, batch: int) -> modelling.HiddenMarkovModel:
    """`batch` is the number of neighbouring variables that share a transform."""
    cycles, size = case["values"].shape
    localizer = nd_Id_localization((size,), (batch,))
    observer = modelling.Operator(**modelling.partial_Id_Obs(size, np.arange(size)), noise=1, localizer=localizer)
    start = modelling.RV(size, func=lambda _: case["members"].copy())
    times = modelling.Chronology(STEP, dko=1, Ko=cycles - 1, BurnIn=0)
    return modelling.HiddenMarkovModel(modelling.Operator(M=size, model=step, noise=0), observer, times, start)


def bare(case: dict) -> np.ndarray:
    """Forecast, analyse each variable and inflate, with no statistics and a localization that is worked out once."""
    observer, members, means = twin_experiment(case, 1).Obs(0), case["members"].copy(), []
    batches, taper = observer.localizer(float(case["radius"]), "x2y", "GC")
    for values in case["values"]:
        members = step(members, 0.0, STEP)
        members, _ = local_analyses(members, observer(members), observer.noise.C, values, batches, taper)
        members = post_process(members, float(case["factor"]), False)
        means.append(members.mean(axis=0))
    return np.array(means)


def as_shipped(case: dict) -> np.ndarray:
    """Run LETKF as DAPPER's own example does, with its statistics and a transform for every two variables."""
    method = LETKF(N=len(case["members"]), infl=float(case["factor"]), loc_rad=float(case["radius"]))
    method.assimilate(twin_experiment(case, 2), case["truth"], case["values"], liveplots=False)
    return np.array(method.stats.mu.a)


def main() -> None:
    dapper.tools.progressbar.disable_progbar = True
    case, report = dict(np.load(sys.argv[1])), {}
    for run in (bare, as_shipped):
        run(case | {"values": case["values"][:3], "truth": case["truth"][:4]})  # so that no import is timed
        start = time.process_time()
        errors = run(case) - case["truth"][1:]
        report[run.__name__] = time.process_time() - start, np.sqrt((errors**2).mean(axis=1)).mean()
    print(json.dumps(report))


if __name__ == "__main__":
    main()
