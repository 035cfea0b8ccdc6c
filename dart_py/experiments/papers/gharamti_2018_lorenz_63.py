"""El Gharamti 2018, Fig. 2: two adaptive inflations and EnKF-N in Lorenz-63, with 5 members.

The paper has one run of each. Five members lose the truth now and then, so one run says little: these are means of 50.
"""

import numpy as np

from dart_py.experiments.sweeps.plots import draw_lines, panels
from dart_py.experiments.sweeps.reproduction import Report

from ._definitions import Definition

PAPER = Definition("gharamti_2018_lorenz_63")
OBSERVED = {
    "x": {"truth.variables": [0]},
    "x, y": {"truth.variables": [0, 1]},
    "x, y, z": {"truth.variables": [0, 1, 2]},
}
METHODS = {
    "A09": {"inf_flavor(1)": 2},
    "enhanced": {"inf_flavor(1)": 5},
    "EnKF-N": {"inf_flavor(1)": 0, "use_enkf_n": True},
}


def reproduce(report: Report) -> None:
    experiment = PAPER.experiment(report.choose(PAPER.cycles, quick=40))
    vary = {"observed": OBSERVED, "method": METHODS}
    result = report.sweep("runs", experiment, vary, seeds=report.choose(50, quick=2), spin_up=0.5)
    report.scores(result, "prior_rmse", "prior_spread", "prior_inflation")

    rmse = {method: [result.value("prior_rmse", observed=o, method=method) for o in OBSERVED] for method in METHODS}
    old, new, finite_size = (np.array(values) for values in rmse.values())
    report.claim(
        "EnKF-N is best with each network",
        (finite_size < np.minimum(old, new)).all(),
        "; ".join(f"{method} {', '.join(f'{v:.2f}' for v in values)}" for method, values in rmse.items()),
    )
    gain = np.mean(1 - new[1:] / old[1:])
    report.value("gain of enhanced over A09 in %, with two or three variables", 100 * gain, published=12)
    report.claim("with two or three, enhanced is about 12% better than A09", 0.06 < gain < 0.18, f"by {gain:+.1%}")

    figure = panels(1, 2, size=(4.2, 3.4), sharey=True)
    for axes, score in zip(figure.axes, ("prior_rmse", "prior_spread"), strict=True):
        draw_lines(axes, result, score, "observed", "method", keep_diverged=True)
    report.figure("figure2", figure)
