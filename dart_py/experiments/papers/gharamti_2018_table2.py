"""El Gharamti 2018, Table 2: two adaptive inflations in Lorenz-96, against the error in the model's forcing."""

import numpy as np

from dart_py.experiments.sweeps.measures import rank_histograms
from dart_py.experiments.sweeps.plan import Label
from dart_py.experiments.sweeps.plots import panels
from dart_py.experiments.sweeps.reproduction import Report

from ._definitions import Definition
from ._gharamti_2018 import A09_1, ENHANCED_1, METHODS, compare

PAPER = Definition("gharamti_2018_table2")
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
FLAT = 1.5  # a histogram counts as flat if its two end bins hold less than this many times their share


def reproduce(report: Report) -> None:
    forcings = report.choose(list(PUBLISHED), quick=[2, 6, 12])
    vary = {"forcing": forcings, "method": METHODS}
    experiment = PAPER.experiment(report.choose(PAPER.cycles, quick=200), varied=["forcing", "truth_settings"])
    table = report.sweep("table", experiment, vary, measures=[rank_histograms])
    compare(report, table, PUBLISHED, "table2")

    exchanged = [
        table.value("prior_rmse", forcing=forcing, method=method) / paper - 1
        for forcing in forcings
        for method, paper in zip(METHODS, np.roll(PUBLISHED[forcing], 2), strict=True)
    ]
    report.value("largest difference in %, with the paper's two methods exchanged", 100 * np.nanmax(np.abs(exchanged)))

    def histogram(forcing: int, method: Label) -> np.ndarray:
        counts = table.array("rank_histogram", forcing=forcing, method=method).sum(axis=0)
        return counts / counts.mean()

    ends = {
        f: [histogram(f, p.labels["method"])[[0, -1]] for p in table.where(forcing=f) if p.scores] for f in forcings
    }
    mild = [pair.mean() for forcing in forcings if 3 < forcing < 13 for pair in ends[forcing]]
    strong = [pair.min() for forcing in forcings if not 3 < forcing < 13 for pair in ends[forcing]]  # a U has two ends
    for statement, held, shares in (
        ("rank histograms are fairly flat for 3 < F < 13", max(mild) < FLAT, mild),
        ("they are U-shaped beyond that", min(strong) > FLAT, strong),
    ):
        report.claim(statement, held, f"the end bins hold {min(shares):.1f} to {max(shares):.1f} times their share")

    figure = panels(1, 3, size=(2.9, 2.7), sharey=True)
    for axes, forcing in zip(figure.axes, (2, 6, 12), strict=True):
        for method in (A09_1, ENHANCED_1):
            axes.stairs(histogram(forcing, method), np.arange(22) - 0.5, lw=1.5, label=method)
        axes.set(title=f"F = {forcing}", xlabel="rank of the truth", ylabel="frequency over that if flat")
        axes.label_outer()
    axes.legend(fontsize="small")
    report.figure("rank_histograms", figure)
