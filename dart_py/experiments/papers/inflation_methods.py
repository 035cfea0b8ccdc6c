"""The multiplicative methods side by side in Lorenz-96, with sampling error and with model error (from no paper).

The set-up is the model's example: 20 of 40 variables observed, cutoff 0.2. Methods with a weight are tuned here; the
adaptive ones keep the example's sd of 0.6 and damping of 0.9, but for the uniform flavors 1 and 3, which every
observation updates: they have the tutorial's sd of 0.05 and no damping.
"""

from dart_py.experiments.experiment import Experiment
from dart_py.experiments.sweeps.plots import draw_lines, one_legend, panels
from dart_py.experiments.sweeps.reproduction import Report

from ._anderson_2007 import inflation

REGIMES = {"20 members": {}, "8 members": {"ens_size": 8}, "F = 6": {"forcing": 6.0}}
ADAPTIVE = {
    "none": {"inf_flavor": (0, 0)},
    "flavor 1": {"inf_flavor": (1, 0)} | inflation(0.05),
    "flavor 3": {"inf_flavor": (3, 0)} | inflation(0.05),
    "flavor 2": {"inf_flavor": (2, 0)},
    "flavor 5": {"inf_flavor": (5, 0)},
    "flavor 5, posterior": {"inf_flavor": (0, 5)},
    "flavor 5, both": {"inf_flavor": (5, 5)},
    "adaptive RTPS": {"inf_flavor": (0, 4), "inf_initial(2)": 0.5, "adaptive_rtps": True},
    "EnKF-N": {"inf_flavor": (0, 0), "use_enkf_n": True, "cutoff": 1e6},
}
WEIGHTS = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0]
TUNED = {  # the entries that switch a method on, the one to tune, and its values
    "constant": (
        {"inf_flavor": (2, 0), "inf_sd_initial": (0.0, 0.0), "inf_damping": (1.0, 1.0)},
        "inf_initial(1)",
        [1.01, 1.02, 1.04, 1.07, 1.1, 1.15, 1.2, 1.3, 1.45, 1.6],
    ),
    "RTPS": ({"inf_flavor": (0, 4)}, "inf_initial(2)", WEIGHTS),
    "RTPP": ({"inf_flavor": (0, 0)}, "rtpp_weight", WEIGHTS),
}


def reproduce(report: Report) -> None:
    cycles = report.choose(5000, quick=20)
    adaptive = report.sweep("adaptive", Experiment("lorenz_96", cycles=cycles), {"regime": REGIMES, "method": ADAPTIVE})
    report.scores(adaptive, "prior_rmse", "prior_spread", "posterior_rmse", part="adaptive")

    figure = panels(1, 3, size=(3.2, 3.2), sharey=True)
    for axes, (name, (settings, entry, values)) in zip(figure.axes, TUNED.items(), strict=True):
        weights = {value: {entry: value} for value in report.choose(values, quick=values[::4])}
        experiment = Experiment("lorenz_96", {"filter_nml": settings}, cycles=cycles)
        tuned = report.sweep(name, experiment, {"regime": REGIMES, "weight": weights})
        for regime in REGIMES:
            best = tuned.best("prior_rmse", regime=regime)
            report.value(f"best {name}, {regime}, at {best.labels['weight']}", *best.scores["prior_rmse"])
        draw_lines(axes, tuned, "prior_rmse", "weight", "regime")
        axes.set(title=name, xlabel=entry)
        axes.label_outer()
    one_legend(figure)
    report.figure("tuning", figure)
