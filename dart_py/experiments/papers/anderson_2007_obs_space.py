"""Anderson's 2007 tutorial: adaptive inflation in observation space, in Lorenz-96 and the 9-variable model."""

import numpy as np

from dart_py.experiments.experiment import Experiment
from dart_py.experiments.sweeps.plots import COLOURS, draw_history, panels
from dart_py.experiments.sweeps.reproduction import Report

from ._anderson_2007 import inflation, sites

MEAN, SD = "obs_space_inflation_mean", "obs_space_inflation_sd"
NONE, FLAVOR_1 = {"inf_flavor": (0, 0)}, {"inf_flavor": (1, 0)}
LORENZ_96 = {
    "none": NONE,
    "sd from 0.2": FLAVOR_1 | inflation(0.2, fixed=False),
    "random, sd from 0.2": FLAVOR_1 | inflation(0.2, fixed=False) | {"inf_deterministic(1)": False},
    "sd fixed at 0.1": FLAVOR_1 | inflation(0.1),
}
NINE_VARIABLES = {"none": NONE, "sd fixed at 0.05": FLAVOR_1 | inflation(0.05)}


def reproduce(report: Report) -> None:
    cycles = report.choose(1000, quick=60)
    experiment = Experiment("lorenz_96", {"filter_nml.ens_size": 40}, cycles=cycles, sites=sites(40))
    lorenz = report.sweep("lorenz_96", experiment, {"inflation": LORENZ_96})
    nine = report.sweep("9var", Experiment("9var", cycles=cycles), {"inflation": NINE_VARIABLES})
    report.scores(lorenz, "prior_rmse", "prior_spread", MEAN, SD, part="lorenz_96")
    report.scores(nine, "prior_rmse", "prior_spread", MEAN, part="9var")

    mean, sd = (lorenz.array(name, inflation="sd from 0.2") for name in (MEAN, SD))
    report.claim("the inflation adjusts with time", np.ptp(mean) > 0.01, f"from {mean.min():.3f} to {mean.max():.3f}")
    report.claim("its sd never grows", (np.diff(sd) <= 0).all(), f"from 0.2 to {sd[-1]:.3f}")
    ratio = lorenz.value("prior_rmse", inflation="sd fixed at 0.1") / lorenz.value(
        "prior_rmse", inflation="sd from 0.2"
    )
    report.claim("a fixed sd of 0.1 works too", ratio < 1.1, f"its RMSE is {ratio:.2f} times that with a varying sd")

    figure = panels(2, 2, size=(4.4, 2.8), sharex=True)
    titles = ["Lorenz-96"] * 3 + ["9 variables, sd fixed at 0.05"]
    for name, colour in zip(LORENZ_96, COLOURS, strict=False):
        for axes, score in zip(figure.axes, ("prior_rmse", MEAN, SD), strict=False):
            draw_history(axes, lorenz, score, {"inflation": name}, color=colour, label=name)
    draw_history(figure.axes[3], nine, MEAN, {"inflation": "sd fixed at 0.05"}, color="black")
    for axes, title, label in zip(figure.axes, titles, ("prior RMSE", "λ", "sd of λ", "λ"), strict=True):
        axes.set(title=title, ylabel=label)
    figure.axes[0].set_yscale("log")
    figure.axes[0].legend(fontsize="small")
    report.figure("obs_space", figure)
