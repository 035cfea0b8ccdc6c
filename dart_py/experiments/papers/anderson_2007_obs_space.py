"""Anderson's 2007 tutorial: adaptive inflation in observation space, in Lorenz-96 and the 9-variable model."""

import numpy as np

from dart_py.experiments.sweeps.plots import COLOURS, draw_history, panels
from dart_py.experiments.sweeps.reproduction import Report

from ._anderson_2007 import INFLATION_ENTRIES
from ._definitions import Definition

MEAN, SD = "obs_space_inflation_mean", "obs_space_inflation_sd"
PAPER, NINE = Definition("anderson_2007_obs_space"), Definition("anderson_2007_obs_space_9var")
VARIED = ("inf_flavor", *INFLATION_ENTRIES)
NONE, FLAVOR_1 = {"inf_flavor": (0, 0)}, PAPER.values(*VARIED)
LORENZ_96 = {
    "none": NONE,
    "sd from 0.2": FLAVOR_1,
    "random, sd from 0.2": FLAVOR_1 | {"inf_deterministic(1)": False},
    "sd fixed at 0.1": FLAVOR_1 | {"inf_sd_initial": (0.1, 0.1), "inf_sd_lower_bound": (0.1, 0.1)},
}
NINE_VARIABLES = {"none": NONE, "sd fixed at 0.05": NINE.values(*VARIED)}


def reproduce(report: Report) -> None:
    experiment = PAPER.experiment(report.choose(PAPER.cycles, quick=60), VARIED)
    lorenz = report.sweep("lorenz_96", experiment, {"inflation": LORENZ_96})
    experiment = NINE.experiment(report.choose(NINE.cycles, quick=60), VARIED)
    nine = report.sweep("9var", experiment, {"inflation": NINE_VARIABLES})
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
