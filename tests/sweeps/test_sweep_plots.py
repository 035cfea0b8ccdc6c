"""How a sweep's figures show few runs, failed runs and names. The outcomes are made up, so no filter runs."""

import numpy as np
import pytest
from matplotlib.contour import ContourSet

from dart_py.diagnostics.plots.words import entry_in_words, name_in_words, type_in_words
from dart_py.experiments.sweeps.plan import Axis
from dart_py.experiments.sweeps.results import SweepResult
from dart_py.experiments.sweeps.trial import BLEW_UP, DIVERGED, OK, Outcome


def made_up(errors):
    """A sweep with these errors, by cutoff and ensemble size. One above 1 has diverged, and NaN has blown up."""
    errors = np.array(errors, float)
    cutoffs, sizes = ([step * (k + 1) for k in range(n)] for step, n in zip((0.25, 10), errors.shape, strict=True))
    outcomes = [
        Outcome(BLEW_UP) if np.isnan(e) else Outcome(DIVERGED if e > 1 else OK, scores={"prior_rmse": (e, 0.01)})
        for e in errors.flat
    ]
    return SweepResult([Axis("cutoff", cutoffs, []), Axis("ens_size", sizes, [])], [0], outcomes)


def marked(axes, marker):
    return [tuple(xy) for line in axes.lines if line.get_marker() == marker for xy in line.get_xydata()]


@pytest.mark.parametrize(
    ("shape", "failures", "has_contours"),
    [
        ((2, 2), 0, False),
        ((3, 8), 0, False),
        ((4, 4), 0, True),
        ((4, 4), 9, False),
        ((5, 5), 3, True),
        ((4, 4), 16, False),
    ],
)
def test_contours_need_enough_good_runs(rng, shape, failures, has_contours):
    errors = rng.uniform(0.3, 0.4, shape)
    errors.flat[:failures] = 4.0
    axes = made_up(errors).plot(kind="contour").axes[0]
    assert any(isinstance(drawn, ContourSet) for drawn in axes.collections) == has_contours
    assert sorted(text.get_text() for text in axes.texts) == sorted(
        f"{e:#.3g}" for e in errors.flat if not has_contours
    )
    assert marked(axes, "x") == [(0.25 * (i + 1), 10 * (j + 1)) for i, j in np.argwhere(errors > 1)]


def test_a_diverged_run_is_marked_at_its_own_error_and_flattens_nothing():
    figure = made_up([[0.30, 0.32], [0.36, 4.5], [2.5, 0.34], [0.4, np.nan]]).plot()
    (axes,) = figure.axes
    figure.draw_without_rendering()
    assert sorted(marked(axes, "x")) == [(0.5, 4.5), (0.75, 2.5)]
    assert [x for x, _ in marked(axes, "^")] == [1.0]
    heights = (axes.transData + axes.transAxes.inverted()).transform([(0.5, e) for e in (0.3, 0.4, 2.5, 4.5)])[:, 1]
    assert 0 < heights[0] < heights[1] - 0.3 < heights[1] < heights[2] < heights[3] < 1
    assert [text.get_text() for text in axes.get_legend().texts] == ["10", "20", "blew up", "diverged"]


@pytest.mark.parametrize(
    ("convert", "name", "words"),
    [
        (entry_in_words, "filter_nml.ens_size", "ensemble size"),
        (entry_in_words, "inf_damping(2)", "damping of posterior inflation"),
        (entry_in_words, "inf_sd_initial+inf_sd_lower_bound", "initial sd of inflation and least sd of inflation"),
        (entry_in_words, "truth.error_variance", "error variance"),
        (entry_in_words, "outlier_threshold", "outlier threshold"),
        (entry_in_words, "cost in $", r"cost in \$"),
        (name_in_words, "prior_rmse_ps", "prior RMSE ps"),
        (name_in_words, "T_d02", "T_d02"),
        (type_in_words, "ACARS_U_WIND_COMPONENT", "ACARS U wind component"),
        (type_in_words, "RAW_STATE_1D_INTEGRAL", "Raw state 1D integral"),
    ],
)
def test_names_become_words(convert, name, words):
    assert convert(name) == words
