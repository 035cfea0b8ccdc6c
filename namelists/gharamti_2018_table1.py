"""El Gharamti 2018, Table 1 and Figs. 3 and 4: two adaptive inflations in Lorenz-96, against the localization."""

from dart_py.sweeps.reproduction import Report

from ._gharamti_2018 import METHODS, PAIRS, SPIN_UP, by_cell, lorenz_96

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


def reproduce(report: Report) -> None:
    cutoffs = report.choose(list(PUBLISHED), quick=[0.1, 0.2, 0.5])
    table = report.sweep("table", lorenz_96(report), {"cutoff": cutoffs, "method": METHODS}, spin_up=SPIN_UP)
    report.scores(table, "prior_rmse", "prior_spread", "prior_inflation", published=by_cell(PUBLISHED))
    report.figure("table1", table.plot("prior_rmse"))

    gains = [
        1 - table.value("prior_rmse", cutoff=cutoff, method=new) / table.value("prior_rmse", cutoff=cutoff, method=old)
        for cutoff in cutoffs
        for old, new in PAIRS
    ]
    wins = sum(gain > 0 for gain in gains)
    report.claim(
        "the enhanced scheme is better at every cutoff", wins == len(gains), f"in {wins} of {len(gains)} pairs"
    )
