"""El Gharamti 2018, Table 1 and Figs. 3 and 4: two adaptive inflations in Lorenz-96, against the localization."""

import numpy as np

from dart_py.experiments.sweeps.measures import Finish, inflation_scores, time_mean_maps
from dart_py.experiments.sweeps.plots import one_legend, panels
from dart_py.experiments.sweeps.reproduction import Report
from dart_py.experiments.sweeps.results import SweepResult
from dart_py.experiments.sweeps.trial import Trial

from ._definitions import Definition
from ._gharamti_2018 import A09_0, A09_1, ENHANCED_0, ENHANCED_1, METHODS, PAIRS, compare, gains

PAPER = Definition("gharamti_2018_table1")
PUBLISHED = {  # prior RMSE by cutoff, in the order of METHODS
    0.1: (0.4283, 0.4032, 0.4164, 0.4015),
    0.2: (0.3681, 0.3436, 0.3408, 0.3315),
    0.3: (0.3644, 0.3267, 0.3329, 0.3191),
    0.4: (0.3703, 0.3260, 0.3372, 0.3200),
    0.5: (0.3728, 0.3211, 0.3415, 0.3210),
    0.6: (0.3881, 0.3302, 0.3642, 0.3288),
    0.7: (0.3887, 0.3336, 0.3750, 0.3315),
    0.8: (0.3951, 0.3411, 0.3687, 0.3361),
}
# At cutoff 0.2. The paper writes RMSE over spread, but calls 1.10 overdispersion: so it is the other way up.
SPREAD_OVER_ERROR = {A09_1: 1.10, ENHANCED_1: 0.99}


def reproduce(report: Report) -> None:
    experiment = PAPER.experiment(report.choose(PAPER.cycles, quick=200))
    cutoffs = report.choose(list(PUBLISHED), quick=[0.2, 0.5])
    table = report.sweep("table", experiment, {"cutoff": cutoffs, "method": METHODS})
    compare(report, table, PUBLISHED, "table1")
    bounded = [
        table.value("prior_rmse", cutoff=cutoff, method=one) < table.value("prior_rmse", cutoff=cutoff, method=zero)
        for cutoff in cutoffs
        for zero, one in ((A09_0, A09_1), (ENHANCED_0, ENHANCED_1))
    ]
    report.claim("forbidding deflation is better", all(bounded), f"in {sum(bounded)} of {len(bounded)} pairs")
    gain = gains(table, "prior_rmse", {"cutoff": 0.2})[0]
    report.claim("at cutoff 0.2 and LB 0, enhanced is about 8% better", 0.05 < gain < 0.11, f"by {gain:.1%}")

    measures = [inflation_scores, time_mean_maps, last_inflation]
    detail = report.sweep("figures", experiment, {"method": METHODS}, measures=measures)
    report.scores(detail, "prior_eccentricity", "prior_deflation_share", part="At cutoff 0.2")
    ratios = {m: detail.value("prior_spread", method=m) / detail.value("prior_rmse", method=m) for m in METHODS}
    for method, ratio in ratios.items():
        report.value(f"spread over RMSE of {method}", ratio, published=SPREAD_OVER_ERROR.get(method, np.nan))
    report.claim(
        "the enhanced scheme's spread is nearer its error",
        all(abs(ratios[new] - 1) < abs(ratios[old] - 1) for old, new in PAIRS),
        "spread over RMSE: " + "; ".join(f"{ratios[new]:.2f} against {ratios[old]:.2f}" for old, new in PAIRS),
    )
    less = gains(detail, "prior_eccentricity")
    report.claim(
        "its eccentricity is about 32% smaller",
        0.22 < np.mean(less) < 0.42,
        f"by {less[0]:.0%} with LB 0 and {less[1]:.0%} with LB 1",
    )
    old, new = (detail.value("prior_deflation_share", method=method) for method in PAIRS[0])
    report.claim("it deflates less often", new < old, f"{new:.1%} of the time against {old:.1%}")
    draw_figures(report, detail)


def last_inflation(trial: Trial) -> Finish:
    """Measure every variable's prior inflation in the last 1000 cycles, for Fig. 4."""
    kept, inflation = np.empty((min(1000, trial.cycles), trial.model.size)), trial.inflation("prior")
    trial.watch(
        "prior", lambda _, cycle: np.copyto(kept[(cycle - trial.cycles) % len(kept)], inflation), scored_only=False
    )
    return lambda: {"last_inflation": kept}


def draw_figures(report: Report, detail: SweepResult) -> None:
    """Draw Fig. 3, the errors by variable, and Fig. 4, the range of the inflation in time."""
    by_variable = panels(2, 2, size=(4.2, 2.6), sharex=True, sharey=True)
    for axes, method in zip(by_variable.axes, (A09_0, ENHANCED_0, A09_1, ENHANCED_1), strict=True):
        for side, colour in (("prior", "#0072B2"), ("posterior", "#D55E00")):
            for name, style in (("RMSE", "-"), ("spread", "--")):
                values = detail.array(f"{side}_{name.lower()}_map", method=method)
                axes.plot(np.arange(1, 41), values, style, color=colour, lw=1, label=f"{side} {name}")
        axes.set(title=method, xlabel="variable", ylabel="root of time-mean square")
        axes.label_outer()
    one_legend(by_variable)
    report.figure("figure3", by_variable)

    in_time = panels(2, 1, size=(8.4, 2.5), sharex=True)
    for axes, pair in zip(in_time.axes, PAIRS, strict=True):
        for method in pair:
            factors = detail.array("last_inflation", method=method)
            cycles = np.arange(-len(factors), 0)
            label = f"{method}: {factors.min():.2f} to {factors.max():.2f}, mean {factors.mean():.3f}"
            axes.fill_between(cycles, factors.min(axis=1), factors.max(axis=1), alpha=0.7, lw=0, label=label)
        axes.set(xlabel="cycles before the end", ylabel="range of the 40 factors")
        axes.legend(loc="upper left", ncols=2, fontsize="small")
        axes.label_outer()
    report.figure("figure4", in_time)
