"""Whitaker and Hamill 2012, Fig. 12: stochastic backscatter in place of additive inflation."""

import numpy as np

from dart_py.experiments.sweeps.plots import panels
from dart_py.experiments.sweeps.reproduction import Report

from ._atmospheres import ALIKE
from ._definitions import Definition
from ._two_level import Method
from ._whitaker_2012 import Runs, grid, set_up, with_rtps
from .whitaker_2012_additive import RECORDED_DIFFERENCES

OPTIONS = ("recorded", "sites")
BOTH = Method.of(Definition("whitaker_2012_backscatter"))
RECORDED = (0.95, 0), (0, BOTH.backscatter), (BOTH.rtps, BOTH.backscatter), (0.8, 0)


def reproduce(report: Report) -> None:
    setting = set_up(report)
    rivals = [(weight, scale) for weight in (0, 0.3, 0.5, 0.7) for scale in (0.16, 0.24, 0.32, 0.4, 0.48)]
    methods = [
        *with_rtps(setting, "backscatter", grid(range(0, 2501, 500)), RECORDED),
        *with_rtps(setting, "differences", rivals, RECORDED_DIFFERENCES),
    ]
    runs = Runs(report, setting, methods)

    figure = panels(size=(5.4, 3.8))
    runs.draw_contours(figure.axes[0], "backscatter", "amplitude of the backscatter")
    report.figure("backscatter", figure)

    alone, both = runs.best("backscatter"), runs.best("rtps", "backscatter")
    runs.compare("backscatter with RTPS beats RTPS alone", both, runs.best("rtps"))
    runs.compare("backscatter with RTPS beats backscatter alone", both, alone)
    additive = runs.best("rtps", "differences")
    runs.compare("with RTPS, backscatter is not much better than additive inflation", both, additive, -ALIKE, np.inf)
    runs.compare("alone, it is no better than additive inflation", alone, runs.best("differences"), 0.0, np.inf)
