"""What El Gharamti (2018) shows of the inflation in the B-grid model, beyond the usual scores and maps."""

import numpy as np

from dart_py.experiments.sweeps.measures import Finish
from dart_py.experiments.sweeps.trial import Trial
from dart_py.utilities.arrays import Ensemble

SNAPSHOTS = (1 / 8, 1 / 2, 1)  # of the run: days 50, 200 and 400


def snapshot_days(cycles: int) -> list[int]:
    """Return the three days of a run of this length on which the inflation is mapped."""
    return [max(round(share * cycles), 1) for share in SNAPSHOTS]


def inflation_record(trial: Trial) -> Finish:
    """Measure the range and the sd of the applied inflation, and map both for surface pressure on three days."""
    prior, slices, days = trial.filter.inflation.prior, trial.model.slices, snapshot_days(trial.cycles)
    mean, sd = prior.field
    values = {
        "least_inflation": lambda *_: mean.min(),
        "mean_inflation": lambda *_: mean.mean(),
        "greatest_inflation": lambda *_: mean.max(),
        "deflated_share": lambda *_: (mean < 1).mean(),
        "inflation_sd_ps": lambda *_: sd[slices["ps"]].mean(),
        "inflation_sd_t": lambda *_: sd[slices["t"]].mean(),
    }
    series = {name: trial.series("prior", value) for name, value in values.items()}
    snapshots = np.empty((len(days), *prior.field[:, slices["ps"]].shape))

    def photograph(ensemble: Ensemble, cycle: int) -> None:
        snapshots[np.equal(days, cycle + 1)] = prior.field[:, slices["ps"]]

    trial.watch("prior", photograph, scored_only=False)
    return lambda: {**series, "inflation_snapshots": snapshots[:, 0], "sd_snapshots": snapshots[:, 1]}
