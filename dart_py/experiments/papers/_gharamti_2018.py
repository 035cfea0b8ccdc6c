"""The methods that El Gharamti (2018) compares, and how his Tables 1 and 2 are set beside ours.

A09 is Anderson's (2009) adaptive inflation, flavor 2. LB is the inflation's lower bound: 0 allows deflation.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dart_py.experiments.sweeps.plots import COLOURS, draw_lines, panels
from dart_py.experiments.sweeps.reproduction import Report
from dart_py.experiments.sweeps.results import SweepResult

A09_0, A09_1, ENHANCED_0, ENHANCED_1 = "A09, LB 0", "A09, LB 1", "enhanced, LB 0", "enhanced, LB 1"
METHODS = {
    A09_0: {"inf_flavor(1)": 2, "inf_lower_bound(1)": 0.0},
    A09_1: {"inf_flavor(1)": 2, "inf_lower_bound(1)": 1.0},
    ENHANCED_0: {"inf_flavor(1)": 5, "inf_lower_bound(1)": 0.0},
    ENHANCED_1: {"inf_flavor(1)": 5, "inf_lower_bound(1)": 1.0},
}
PAIRS = (A09_0, ENHANCED_0), (A09_1, ENHANCED_1)


def gains(result: SweepResult, score: str, labels: Mapping[str, Any] | None = None) -> list[float]:
    """Return the shares by which the enhanced scheme's score is below A09's, with LB 0 and with LB 1."""
    values = {method: result.value(score, labels, method=method) for method in METHODS}
    return [1 - values[new] / values[old] for old, new in PAIRS]


def compare(report: Report, table: SweepResult, paper: Mapping[Any, tuple[float, ...]], name: str) -> None:
    """Set a table beside the paper's, whose columns are in the order of METHODS."""
    entry, rows = table.axes[0].name, table.axes[0].labels
    published = {(row, method): value for row in rows for method, value in zip(METHODS, paper[row], strict=True)}
    report.scores(table, "prior_rmse", "prior_spread", "prior_inflation", published=published)
    differences = [table.value("prior_rmse", {entry: row}, method=m) / v - 1 for (row, m), v in published.items()]
    report.value("largest difference from the paper in %", 100 * np.nanmax(np.abs(differences)))
    better = [gain for row in rows for gain in gains(table, "prior_rmse", {entry: row}) if np.isfinite(gain)]
    report.claim(
        f"the enhanced scheme is better than A09 at every {entry}",
        min(better) > 0,
        f"in {sum(gain > 0 for gain in better)} of {len(better)} pairs, by {min(better):+.1%} to {max(better):+.1%}",
    )

    figure = panels(size=(7, 4.4))
    (axes,) = figure.axes
    draw_lines(axes, table, "prior_rmse", entry, "method")
    for method, colour in zip(METHODS, COLOURS, strict=False):
        axes.plot(rows, [published[row, method] for row in rows], ":", color=colour, lw=1.5)
    axes.set_title("Solid: measured. Dotted: published.", fontsize="medium")
    report.figure(name, figure)
