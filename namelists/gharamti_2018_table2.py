"""El Gharamti 2018, Table 2: two adaptive inflations in Lorenz-96, against the error in the model's forcing."""

from dart_py.sweeps.measures import rank_histograms
from dart_py.sweeps.reproduction import Report

from ._gharamti_2018 import METHODS, SPIN_UP, by_cell, lorenz_96

PUBLISHED = {  # prior RMSE by the filter's forcing, in the order of METHODS
    1: (2.2170, 2.2080, 2.1522, 2.1318),
    2: (1.9676, 1.9560, 1.8934, 1.8900),
    3: (1.7435, 1.7463, 1.6486, 1.6503),
    4: (1.5295, 1.5200, 1.4343, 1.4301),
    5: (1.3179, 1.3129, 1.2234, 1.2168),
    6: (1.0904, 1.0888, 0.9989, 0.9868),
    7: (0.8078, 0.8030, 0.7414, 0.7111),
    9: (0.8486, 0.8319, 0.7900, 0.7437),
    10: (1.2083, 1.2085, 1.1121, 1.0993),
    11: (1.5322, 1.5244, 1.4113, 1.3978),
    12: (1.8553, 1.8527, 1.6916, 1.7217),
    13: (2.1493, 2.1666, 1.9809, 2.0519),
    14: (2.5317, 2.4765, 2.3138, 2.2953),
    15: (2.8118, 2.7636, 2.6068, 2.5739),
}


def reproduce(report: Report) -> None:
    vary = {"forcing": report.choose(list(PUBLISHED), quick=[2, 6, 12]), "method": METHODS}
    table = report.sweep("table", lorenz_96(report), vary, spin_up=SPIN_UP, measures=[rank_histograms])
    report.scores(table, "prior_rmse", "prior_spread", "prior_inflation", published=by_cell(PUBLISHED))
    report.figure("table2", table.plot("prior_rmse"))
