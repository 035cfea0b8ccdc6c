"""Anderson's 2007 tutorial: estimating inflation and the observations' error variance together, in Lorenz-96.

The tutorial gives no settings. Here every variable is observed with an error variance of 1, which the filter is told is
a quarter, or four times, what it is. 'likelihood' is the tutorial's rule.
"""

from dart_py.experiments.sweeps.plots import COLOURS, draw_history, panels
from dart_py.experiments.sweeps.reproduction import Report

from ._definitions import Definition

PAPER = Definition("anderson_2007_obs_error")
RULES = "none", "likelihood", "desroziers", "persistence"
FORCINGS, FACTORS = (8, 6), (0.25, 1, 4)
ESTIMATE = "error_variance_factor_IDENTITY"
TOLERANCES = {8: 0.1, 6: 0.3}


def reproduce(report: Report) -> None:
    experiment = PAPER.experiment(report.choose(PAPER.cycles, quick=30), varied=["method"])
    vary = {"forcing": FORCINGS, "stated_variance_factor": FACTORS, "obs_error_estimation_nml.method": RULES}
    result = report.sweep("runs", experiment, vary, spin_up=0.5)
    report.scores(result, "prior_rmse", "prior_spread", "prior_inflation", ESTIMATE)

    for forcing, tolerance in TOLERANCES.items():
        for rule in RULES[1:]:
            where = {"forcing": forcing, "method": rule}
            found = [stated * result.value(ESTIMATE, where, stated_variance_factor=stated) for stated in FACTORS]
            report.claim(
                f"with F = {forcing}, '{rule}' finds the variance of 1 within {tolerance:.0%}",
                all(abs(variance - 1) <= tolerance for variance in found),
                f"it finds {min(found):.2f} to {max(found):.2f}",
            )

    figure = panels(1, 2, size=(4.4, 3.2), sharey=True)
    for axes, forcing in zip(figure.axes, FORCINGS, strict=True):
        for rule, colour in zip(RULES[1:], COLOURS, strict=False):
            for stated in (0.25, 4):
                labels = {"forcing": forcing, "stated_variance_factor": stated, "method": rule}
                draw_history(axes, result, ESTIMATE, labels, scale=stated, color=colour, label=rule * (stated == 4))
        axes.axhline(1, color="black", lw=0.8)
        axes.set(title=f"F = {forcing}", ylabel="estimated error variance")
        axes.label_outer()
    figure.axes[0].legend()
    report.figure("obs_error", figure)
