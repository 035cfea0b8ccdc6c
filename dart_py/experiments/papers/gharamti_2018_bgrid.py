"""El Gharamti 2018, Figs. 5 to 12: two adaptive inflations in the B-grid atmosphere, which barometers alone observe."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from dart_py.experiments.sweeps.measures import time_mean_maps
from dart_py.experiments.sweeps.plots import panels
from dart_py.experiments.sweeps.reproduction import Report
from dart_py.experiments.sweeps.results import SweepResult
from dart_py.utilities.arrays import Matrix

from ._atmospheres import Estimate, all_of, change, correlation, draw_maps, over_sectors, score, site_density
from ._bgrid_measures import inflation_record, snapshot_days
from ._definitions import Definition
from ._gharamti_2018 import A09_0, A09_1, ENHANCED_0, ENHANCED_1, METHODS

PAPER = Definition("gharamti_2018_bgrid")
A09_VARYING, ENHANCED_VARYING = "A09, varying sd", "enhanced, varying sd"
FIXED_SD = PAPER.values("inf_sd_initial(1)", "inf_sd_lower_bound(1)")
VARYING_SD = {"inf_sd_initial(1)": 0.9, "inf_sd_lower_bound(1)": 0.1}
SCHEMES = {name: settings | FIXED_SD for name, settings in METHODS.items()} | {
    A09_VARYING: METHODS[A09_1] | VARYING_SD,
    ENHANCED_VARYING: METHODS[ENHANCED_1] | VARYING_SD,
}
DEFLATING, VARYING = (A09_0, ENHANCED_0), (A09_VARYING, ENHANCED_VARYING)
UNITS = {"ps": "Pa", "t": "K", "u": "m/s", "v": "m/s"}
PUBLISHED_GAINS = {ENHANCED_0: (29.4, 36.4, 34.4, 34.3), ENHANCED_1: (11.8, 9.1, 12.5, 14.3)}  # % over A09, LB 1
PUBLISHED_LAST_SD = {A09_VARYING: (0.1, 0.1), ENHANCED_VARYING: (0.35, 0.5)}  # of ps and t
QUICK = {"bgrid_cold_start_nml": {"nlon": 12, "nlat": 6, "nlev": 3}, "filter_nml": {"ens_size": 4}}
NEAR = 0.15  # radians


def reproduce(report: Report) -> None:
    days, settings = report.choose((PAPER.cycles, {}), quick=(4, QUICK))
    experiment = PAPER.experiment(days, changes=settings)
    measures = [time_mean_maps, inflation_record]
    result = report.sweep("schemes", experiment, {"scheme": SCHEMES}, spin_up=days // 2, measures=measures)
    for kind in ("rmse", "spread"):
        report.scores(result, *(f"prior_{kind}_{field}" for field in UNITS))
    report.scores(result, "least_inflation", "mean_inflation", "greatest_inflation", "deflated_share")

    runs = _Runs(result, PAPER.model_class(PAPER.namelist.with_values(settings)), days)
    _fixed_sd_claims(report, runs)
    _varying_sd_claims(report, runs)
    report.figure("errors", _errors(runs, METHODS, "rmse"))
    report.figure("errors_varying_sd", _errors(runs, VARYING, "rmse", "spread"))
    report.figure("inflation_in_time", _inflation_in_time(runs))
    for name, figure in _maps(runs).items():
        report.figure(name, figure)


class _Runs:
    """The sweep's scores and arrays, looked up by scheme and shaped to the model's grid."""

    def __init__(self, result: SweepResult, model: Any, days: int) -> None:
        self.result, self.model, self.days = result, model, days
        self.sites = model.example_network().locations

    def score(self, scheme: str, name: str) -> Estimate:
        return score(self.result.at(scheme=scheme), name)

    def change(self, scheme: str, reference: str, name: str) -> Estimate:
        return change(self.result.at(scheme=scheme), self.result.at(scheme=reference), name, self.days // 2)

    def array(self, scheme: str, name: str, *shape: int) -> Matrix:
        """Return an array that a measure kept, in this shape. It is NaN if the run blew up."""
        return np.broadcast_to(self.result.array(name, scheme=scheme), shape)

    def history(self, scheme: str, name: str) -> tuple[Matrix, Matrix]:
        return np.arange(1.0, self.days + 1), self.array(scheme, name, self.days)

    def levels(self, scheme: str, name: str, field: str) -> Matrix:
        """Return a time-mean map of one field, with the shape (levels, latitudes, longitudes)."""
        values = self.array(scheme, f"prior_{name}_map", self.model.size)[self.model.slices[field]]
        return values.reshape(-1, self.model.grid.nlat - (field in "uv"), self.model.grid.nlon)

    def snapshots(self, scheme: str, name: str) -> Matrix:
        nlat, nlon = self.model.grid.nlat, self.model.grid.nlon
        return self.array(scheme, f"{name}_snapshots", 3, nlat * nlon).reshape(3, nlat, nlon)


def _more_accurate(
    report: Report, runs: _Runs, statement: str, scheme: str, reference: str, least_gain: float = 0.0
) -> list[Estimate]:
    """Claim that a scheme's error is below the reference's in every field, and return each field's change."""
    changes = [runs.change(scheme, reference, f"prior_rmse_{field}") for field in UNITS]
    listed = ", ".join(f"{field} {excess:+.1%}" for field, excess in zip(UNITS, changes, strict=True))
    verdict = all_of(excess.within(high=-least_gain) for excess in changes)
    report.claim(statement, verdict, f"RMSE of {scheme} against {reference}: {listed}")
    return changes


def _fixed_sd_claims(report: Report, runs: _Runs) -> None:
    for scheme, published in PUBLISHED_GAINS.items():
        statement = f"{scheme} beats {A09_1} by {min(published):.0f} to {max(published):.0f}%"
        changes = _more_accurate(report, runs, statement, scheme, A09_1, min(published) / 200)  # half would do
        for field, excess, gain in zip(UNITS, changes, published, strict=True):
            report.value(f"gain of {scheme} in {field}, %", -100 * excess.mean, 100 * excess.half, gain)
    _more_accurate(report, runs, "deflation helps the enhanced scheme", ENHANCED_0, ENHANCED_1)
    _more_accurate(report, runs, "deflation harms A09", A09_1, A09_0)
    _more_accurate(report, runs, "with deflation the enhanced scheme beats A09", ENHANCED_0, A09_0)

    means = [runs.score(scheme, "mean_inflation") for scheme in DEFLATING]
    evidence = f"{means[0]:.3f} for A09, {means[1]:.3f} for the enhanced scheme"
    report.claim("the mean inflation is about 1.2", all_of(mean.within(1.1, 1.3) for mean in means), evidence)
    for statement, name, limits in (
        ("the enhanced scheme deflates less deeply", "least_inflation", (0, np.inf)),
        ("the enhanced scheme deflates under a sixth as often", "deflated_share", (-np.inf, -5 / 6)),
    ):
        old, new = (runs.score(scheme, name) for scheme in DEFLATING)
        verdict = runs.change(ENHANCED_0, A09_0, name).within(*limits)
        report.claim(statement, verdict, f"{name.replace('_', ' ')} {new:.3f} against {old:.3f}")

    biases = (runs.levels(scheme, "bias", "ps") for scheme in DEFLATING)
    smaller = over_sectors(lambda old, new: np.abs(new).mean() / np.abs(old).mean() - 1, *biases)
    report.claim("the enhanced scheme is less biased", smaller.within(high=0), f"the bias of ps is {smaller:+.0%}")
    density = site_density(runs.sites, np.radians(runs.model.grid.lon), np.radians(runs.model.grid.lat), NEAR)
    maps = (runs.levels(scheme, "inflation", "ps") for scheme in DEFLATING)
    closer = over_sectors(lambda sites, old, new: correlation(new, sites) - correlation(old, sites), density, *maps)
    evidence = f"the correlation with their density is {closer:+.2f} against A09"
    report.claim("the enhanced scheme's inflation follows the sites more closely", closer.within(0), evidence)


def _varying_sd_claims(report: Report, runs: _Runs) -> None:
    for scheme, published in PUBLISHED_LAST_SD.items():
        last = [runs.history(scheme, f"inflation_sd_{field}")[1][-1] for field in ("ps", "t")]
        for field, measured, paper in zip(("ps", "t"), last, published, strict=True):
            report.value(f"last sd of {field}'s inflation, {scheme}", measured, published=paper)
        statement = f"the sd of ps and t ends near {published[0]} and {published[1]} in {scheme}"
        report.claim(statement, np.allclose(last, published, rtol=0, atol=0.1), f"{last[0]:.2f} and {last[1]:.2f}")
    _more_accurate(report, runs, "with a varying sd the enhanced scheme beats A09", ENHANCED_VARYING, A09_VARYING)
    for scheme, statement, limits in (
        (A09_VARYING, "A09's RMSE is then almost twice its spread", (1.5, np.inf)),
        (ENHANCED_VARYING, "the enhanced scheme's is about equal to its spread", (0.8, 1.2)),
    ):
        error, spread = (runs.score(scheme, f"prior_{kind}_ps") for kind in ("rmse", "spread"))
        ratio = Estimate(error.mean / spread.mean, error.half / spread.mean)
        report.claim(statement, ratio.within(*limits), f"a ratio of {ratio:.2f} for ps")


def _errors(runs: _Runs, schemes: Iterable[str], *kinds: str) -> Figure:
    figure = panels(2, 2, size=(4.6, 2.6), sharex=True)
    for axes, (field, unit) in zip(figure.axes, UNITS.items(), strict=True):
        for scheme in schemes:
            colour = None
            for kind, style in zip(kinds, ("-", ":"), strict=False):
                history = runs.history(scheme, f"prior_{kind}_{field}")
                (line,) = axes.plot(*history, style, color=colour, lw=0.9, label=None if colour else scheme)
                colour = line.get_color()
        axes.set_ylabel(f"{field}, {unit}")
    figure.axes[0].legend(fontsize="small", ncols=2)
    figure.suptitle("prior RMSE" + " and, dotted, spread" * (len(kinds) > 1), fontsize="medium")
    figure.supxlabel("day", fontsize="medium")
    return figure


def _inflation_in_time(runs: _Runs) -> Figure:
    figure = panels(1, 2)
    for axes, schemes, styles in (
        (figure.axes[0], DEFLATING, {"mean_inflation": "-", "least_inflation": "-", "greatest_inflation": "-"}),
        (figure.axes[1], VARYING, {"inflation_sd_ps": "-", "inflation_sd_t": "--"}),
    ):
        for scheme in schemes:
            colour = None
            for name, style in styles.items():
                history = runs.history(scheme, name)
                (line,) = axes.plot(*history, style, color=colour, lw=1, label=None if colour else scheme)
                colour = line.get_color()
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, fontsize="small", frameon=False)
    figure.axes[0].set(xlabel="day", ylabel="least, mean and greatest inflation", yscale="log")
    figure.axes[1].set(xlabel="day", ylabel="sd of λ for ps and, dashed, t")
    return figure


def _maps(runs: _Runs) -> dict[str, Figure]:
    """Draw the pages of maps. Each row is (the colours' label, their centre, the field of its grid, the maps)."""
    days, grid = snapshot_days(runs.days), runs.model.grid

    def means(name: str, field: str, level: int | slice = slice(None)) -> dict[str, Matrix]:
        return {s: np.array(runs.levels(s, name, field)[level], ndmin=3).mean(axis=0) for s in DEFLATING}

    pages: dict[str, list[tuple[str, float | None, str, dict[str, Matrix]]]] = {
        "error_maps": [(f"{name} of ps, Pa", None, "ps", means(name.lower(), "ps")) for name in ("RMSE", "spread")],
        "bias_maps": [(f"bias of {field}, {unit}", 0.0, field, means("bias", field)) for field, unit in UNITS.items()],
        "inflation_maps": [
            (f"λ of ps, day {days[1]}", 1.0, "ps", {s: runs.snapshots(s, "inflation")[1] for s in DEFLATING}),
            ("mean λ of ps", 1.0, "ps", means("inflation", "ps")),
            ("mean λ of t, top level", 1.0, "t", means("inflation", "t", 0)),
            ("mean λ of t, lowest level", 1.0, "t", means("inflation", "t", -1)),
        ],
        "sd_maps": [
            (f"sd of ps's λ, day {day}", None, "ps", {s: runs.snapshots(s, "sd")[number] for s in VARYING})
            for number, day in enumerate(days)
        ],
    }
    figures = {name: panels(len(rows), 2, size=(4.4, 2.2), sharex=True, sharey=True) for name, rows in pages.items()}
    for name, rows in pages.items():
        for row, (label, centre, field, maps) in enumerate(rows):
            axes = (grid.wind_lon, grid.wind_lat) if field in "uv" else (grid.lon, grid.lat)
            draw_maps(figures[name].axes[2 * row : 2 * row + 2], maps, axes, runs.sites, label, centre)
    return figures
