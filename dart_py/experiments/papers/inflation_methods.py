"""The multiplicative methods side by side in Lorenz-96, with sampling error and with model error (from no paper).

Each method's settings are in its own file in namelists/. The methods that have a weight are tuned here, and the
adaptive ones are run as their files have them.
"""

from dart_py.experiments.sweeps.plots import draw_lines, one_legend, panels
from dart_py.experiments.sweeps.reproduction import Report

from ._anderson_2007 import INFLATION_ENTRIES
from ._definitions import Definition

REGIMES = {"20 members": {}, "8 members": {"ens_size": 8}, "F = 6": {"forcing": 6.0}}
SHARED = Definition("inflation_methods")
ADAPTIVE_FILES = {  # each method's file, and the entries beyond inf_flavor that make the method
    "none": ["inflation_methods"],
    "flavor 1": ["adaptive_obs_space", *INFLATION_ENTRIES],
    "flavor 3": ["adaptive_uniform", *INFLATION_ENTRIES],
    "flavor 2": ["adaptive"],
    "flavor 5": ["enhanced"],
    "flavor 5, posterior": ["enhanced_posterior"],
    "flavor 5, both": ["enhanced_both"],
    "adaptive RTPS": ["rtps_adaptive", "inf_initial(2)", "adaptive_rtps"],
    "EnKF-N": ["enkf_n", "use_enkf_n", "cutoff"],
}
ADAPTIVE = {label: Definition(name).values("inf_flavor", *more) for label, (name, *more) in ADAPTIVE_FILES.items()}
WEIGHTS = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0]
TUNED = {  # each method's file, the entry to tune, and its values
    "constant": ("constant", "inf_initial(1)", [1.01, 1.02, 1.04, 1.07, 1.1, 1.15, 1.2, 1.3, 1.45, 1.6]),
    "RTPS": ("rtps", "inf_initial(2)", WEIGHTS),
    "RTPP": ("rtpp", "rtpp_weight", WEIGHTS),
}


def reproduce(report: Report) -> None:
    cycles = report.choose(SHARED.cycles, quick=20)
    experiment = SHARED.experiment(cycles, varied=["inf_flavor"])
    adaptive = report.sweep("adaptive", experiment, {"regime": REGIMES, "method": ADAPTIVE})
    report.scores(adaptive, "prior_rmse", "prior_spread", "posterior_rmse", part="adaptive")

    figure = panels(1, 3, size=(3.2, 3.2), sharey=True)
    for axes, (name, (file, entry, values)) in zip(figure.axes, TUNED.items(), strict=True):
        weights = {value: {entry: value} for value in report.choose(values, quick=values[::4])}
        experiment = Definition(file).experiment(cycles, varied=[entry.partition("(")[0]])
        tuned = report.sweep(name, experiment, {"regime": REGIMES, "weight": weights})
        for regime in REGIMES:
            best = tuned.best("prior_rmse", regime=regime)
            report.value(f"best {name}, {regime}, at {best.labels['weight']}", *best.scores["prior_rmse"])
        draw_lines(axes, tuned, "prior_rmse", "weight", "regime")
        axes.set(title=name, xlabel="inflation λ" if name == "constant" else "weight")
        axes.label_outer()
    one_legend(figure)
    report.figure("tuning", figure)
