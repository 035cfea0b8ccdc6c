"""Whitaker and Hamill 2012, Figs. 9 and 10: inflation against sampling error alone, and against model error alone."""

from dart_py.experiments.sweeps.plots import panels
from dart_py.experiments.sweeps.reproduction import Report

from ._definitions import Definition
from ._two_level import LARGE_ENSEMBLE, PERFECT_MODEL, Method
from ._whitaker_2012 import Runs, grid, set_up, with_rtps

OPTIONS = ("recorded", "sites")
SCALES = 0, 0.02, 0.04, 0.08, 0.16, 0.24, 0.32, 0.4
BOTH = Method.of(Definition("whitaker_2012_regimes"))
RECORDED = {
    PERFECT_MODEL: ((0.5, 0), (0, 0.12), (0.5, 0.05), (0.7, 0)),
    LARGE_ENSEMBLE: ((0.9, 0), (0, 0.3), (BOTH.rtps, BOTH.differences), (0.7, 0)),
}


def reproduce(report: Report) -> None:
    setting = set_up(report)
    perfect, large = (
        Runs(report, setting, with_rtps(setting, "differences", grid(SCALES), points), regime=regime)
        for regime, points in RECORDED.items()
    )

    figure, titles = panels(1, 2), ("a perfect model", f"{setting.size.many_members} members")
    for axes, runs, title in zip(figure.axes, (perfect, large), titles, strict=True):
        runs.draw_contours(axes, "differences", "scale of the 12-hour differences")
        axes.set_title(title, fontsize="medium")
    report.figure("regimes", figure)

    rtps, additive, both = ("rtps",), ("differences",), ("rtps", "differences")
    for runs, title, name, winner, loser in (
        (perfect, titles[0], "RTPS", rtps, additive),
        (large, titles[1], "additive inflation", additive, rtps),
    ):
        if runs.having(*loser):
            runs.compare(f"with {title}, {name} alone beats the other alone", runs.best(*winner), runs.best(*loser))
        runs.compare(f"with {title}, {name} alone beats both together", runs.best(*winner), runs.best(*both))
