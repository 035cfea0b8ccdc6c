"""Anderson's 2007 tutorial: how error, spread and inflation grow with the error in Lorenz-96's forcing."""

import numpy as np

from dart_py.experiments.sweeps.plots import draw_history, draw_lines, one_legend, panels
from dart_py.experiments.sweeps.reproduction import Report
from dart_py.obs_def.networks import random_sites

from ._definitions import Definition

PAPER = Definition("anderson_2007_model_error")
MANY, FEW = np.asarray(PAPER.observing.sites).size, 40  # sites
NETWORKS = {count: {"truth.sites": random_sites(count).position} for count in (MANY, FEW)}
TUTORIAL = "1 prior"  # the method of the tutorial's figures
FLAVORS = {
    TUTORIAL: PAPER.values("inf_flavor"),
    "3 prior": {"inf_flavor": (3, 0)},
    "2 prior": {"inf_flavor": (2, 0)},
    "3 posterior": {"inf_flavor": (0, 3)},
    "2 posterior": {"inf_flavor": (0, 2)},
    "none": {"inf_flavor": (0, 0)},
}
SCORES = "prior_rmse", "prior_spread", "prior_inflation"


def reproduce(report: Report) -> None:
    forcings = report.choose([0, 3, 6, 8, 10, 13, 15], quick=[3, 8, 13])
    varied = "random_sites", "forcing", "truth_settings", "inf_flavor"
    experiment = PAPER.experiment(report.choose(PAPER.cycles, quick=10), varied)
    vary = {"sites": NETWORKS, "forcing": forcings, "flavor": FLAVORS}
    result = report.sweep("runs", experiment, vary, spin_up=0.8)  # 10 days after 40
    report.scores(result, *SCORES, "posterior_inflation")

    scores, true = result.scores.sel(flavor=TUTORIAL), forcings.index(8)
    for name in SCORES:
        many, few = scores[name].values
        steps = np.diff([many, few]) * np.where(np.arange(len(forcings) - 1) < true, -1, 1)
        words = name.removeprefix("prior_").replace("rmse", "error")
        evidence = f"with {MANY} sites {many[true]:.3g} at F = 8, {many[0]:.3g} and {many[-1]:.3g} at the ends"
        report.claim(f"the {words} grows with the model error", (steps > 0).all(), evidence)

    figure = panels(2, 3, size=(3.3, 2.9), sharex=True)
    for axes, (count, score) in zip(figure.axes, ((n, score) for n in NETWORKS for score in SCORES), strict=True):
        draw_lines(axes, result, score, "forcing", "flavor", fixed={"sites": count}, keep_diverged=True)
        axes.set_title(f"{count} sites", fontsize="medium")
    one_legend(figure)
    report.figure("model_error", figure)

    figure = panels(size=(7, 3.2))
    for forcing in forcings[true::-1]:
        labels = {"sites": MANY, "forcing": forcing, "flavor": TUTORIAL}
        draw_history(figure.axes[0], result, "prior_inflation", labels, label=f"F = {forcing}")
    figure.axes[0].legend()
    report.figure("inflation_in_time", figure)
