"""Whitaker and Hamill 2012, Figs. 7 and 8: additive inflation with RTPS in the two-level model."""

from dart_py.experiments.sweeps.plots import panels
from dart_py.experiments.sweeps.reproduction import Report

from ._atmospheres import ALIKE
from ._definitions import Definition
from ._two_level import Method
from ._whitaker_2012 import Runs, grid, set_up, with_rtps

OPTIONS = ("recorded", "sites")
BEST = Method.of(Definition("whitaker_2012_additive"))  # in the paper
PUBLISHED = {BEST: 8.6, Method(rtps=0.5, differences=0.24): 8.8}
RECORDED_ERRORS = (0.95, 0), (0, 2.2), (BEST.rtps, BEST.errors), (0.8, 0)
RECORDED_DIFFERENCES = (0.95, 0), (0, 0.36), (0.5, 0.24), (0.8, 0)


def reproduce(report: Report) -> None:
    setting = set_up(report)
    methods = [
        *with_rtps(setting, "errors", grid([0, 0.6, 1.0, 1.4, 1.8, 2.2, 2.6, 3.0]), RECORDED_ERRORS),
        *with_rtps(setting, "differences", grid([0, 0.08, 0.16, 0.24, 0.32, 0.4, 0.48]), RECORDED_DIFFERENCES),
        *with_rtps(
            setting, "evolved", [(0.5, scale) for scale in (0.6, 1.0, 1.4, 1.8, 2.2)], [(BEST.rtps, BEST.errors)]
        ),
    ]
    runs = Runs(report, setting, methods, PUBLISHED)

    figure = panels(1, 2)
    runs.draw_contours(figure.axes[0], "errors", "scale of the model errors")
    runs.draw_contours(figure.axes[1], "differences", "scale of the 12-hour differences")
    report.figure("additive", figure)

    rtps, additive, both = runs.best("rtps"), runs.best("errors"), runs.best("rtps", "errors")
    runs.compare("additive inflation alone beats RTPS alone", additive, rtps)
    runs.compare("both together beat RTPS alone", both, rtps)
    runs.compare("both together beat additive inflation alone", both, additive)
    runs.compare("evolved fields are better still, by 2 to 3% in the paper", runs.best("rtps", "evolved"), both)
    differences = runs.best("rtps", "differences")
    runs.compare("12-hour differences do nearly as well as true errors", differences, both, high=ALIKE)
