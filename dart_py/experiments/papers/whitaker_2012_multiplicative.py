"""Whitaker and Hamill 2012, Figs. 3 to 6: constant, RTPP, RTPS and adaptive inflation in the two-level model."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dart_py.experiments.sweeps.plots import COLOURS, panels
from dart_py.experiments.sweeps.reproduction import Report
from dart_py.experiments.sweeps.trial import OK
from dart_py.utilities.arrays import Matrix

from ._atmospheres import ALIKE, all_of, correlation, draw_maps, over_sectors, site_density
from ._two_level import SHARED, Method, SetUp
from ._whitaker_2012 import PAPER, QUICK, RECORDED, Runs, set_up

OPTIONS = ("recorded", "sites")
VALUES = {
    PAPER: {
        "rtps": (0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 1.0, 1.05, 1.1),
        "rtpp": (0.4, 0.5, 0.6, 0.65, 0.7, 0.755, 0.8, 0.85, 0.9, 0.95),
        "constant": (1.04, 1.06, 1.08, 1.1, 1.12, 1.14, 1.16, 1.18, 1.2, 1.25),
        "adaptive": (0.2, 0.6, 1.0),
    },
    RECORDED: {"rtps": (0.8, 0.9, 0.95), "rtpp": (0.65, 0.755, 0.9), "constant": (1.1, 1.13, 1.2), "adaptive": (0.6,)},
    QUICK: {"rtps": (0.95,), "rtpp": (0.755, 0.9), "constant": (1.1,), "adaptive": (0.6,)},
}
NAMES = {"rtps": "RTPS", "rtpp": "RTPP", "constant": "constant"}
RTPS, RTPP = Method.of(SHARED), Method(rtpp=0.755)  # whose maps and singular vectors the paper shows
PUBLISHED_GROWTH = {"rtps": 1.076, "rtpp": 1.19, "constant": 1.065}
TROPICS, NEAR = np.radians(20), 0.1  # radians


def reproduce(report: Report) -> None:
    setting = set_up(report)
    methods = [Method(**{name: value}) for name, values in VALUES[setting.size].items() for value in values]
    runs = Runs(report, setting, methods, {RTPS: 8.42})
    rtps, rtpp, constant = map(runs.best, NAMES)
    for name, published in PUBLISHED_GROWTH.items():
        report.value(f"spread growth at {runs.best(name)}", *runs.score(runs.best(name), "spread_growth"), published)

    figure = _curves(runs, {"error": "-", "spread": "--"}, "background, m/s")
    figure.axes[0].set_ylim(0, np.fmin(figure.axes[0].get_ylim()[1], 2.2 * runs.score(rtps).mean))
    report.figure("error_and_spread", figure)
    report.figure("spread_growth", _curves(runs, {"spread_growth": "-"}, "background over analysis spread"))
    report.figure("singular_vectors", _singular_vectors(runs, setting.size.members - 1))

    runs.compare("RTPS beats RTPP", rtps, rtpp)
    runs.compare("RTPS beats constant inflation", rtps, constant)
    runs.compare("RTPP beats constant inflation", rtpp, constant)
    runs.compare("RTPP's error is very large beyond its optimum", Method(rtpp=0.9), rtpp, 0.25, np.inf)
    runs.compare("adaptive inflation is about as good as tuned RTPS", runs.best("adaptive"), rtps, -ALIKE, ALIKE)
    faster = [runs.change(rtpp, other, "spread_growth") for other in (rtps, constant)]
    evidence = f"its factor is {faster[0]:+.1%} against RTPS and {faster[1]:+.1%} against constant inflation"
    report.claim("spread grows fastest with RTPP", all_of(excess.within(0) for excess in faster), evidence)
    steeper = runs.change(RTPP, RTPS, "leading_share")
    evidence = f"the leading vector's share of the variance is {steeper:+.0%} against RTPS"
    report.claim("RTPP's spectrum of singular vectors is the steeper", steeper.within(0), evidence)
    growth = runs.array(RTPS, "vector_growth", (setting.size.members - 1,))
    decaying = (growth < 1).sum()
    evidence = f"{decaying} of {len(growth)}"
    half = None if np.isnan(growth).any() else 1 / 3 <= decaying / len(growth) <= 2 / 3
    report.claim("about half of RTPS's singular vectors decay", half, evidence)
    _maps(report, runs, setting)


def _curves(runs: Runs, styles: dict[str, str], label: str) -> Figure:
    figure = panels(1, 2, sharey=True)
    relaxed, constant = figure.axes
    for colour, (name, title) in zip(COLOURS, NAMES.items(), strict=False):
        for score, style in styles.items():
            legend = f"{title}, {score}" if len(styles) > 1 else title
            _curve(constant if name == "constant" else relaxed, runs, name, score, style, colour, legend)
    for axes, parameter in ((relaxed, "weight α"), (constant, "factor on the analysis perturbations")):
        for number, (score, style) in enumerate(styles.items()):
            level = runs.score(runs.best("adaptive"), score).mean
            axes.axhline(level, ls=style, color=COLOURS[3], lw=1.2, label=None if number else "adaptive")
        axes.set_xlabel(parameter)
        axes.legend(fontsize="small")
    relaxed.set_ylabel(label)
    return figure


def _curve(axes: Axes, runs: Runs, name: str, score: str, style: str, colour: str, legend: str) -> None:
    """Draw a score against one method's parameter. Runs that failed are crosses along the top."""
    methods = runs.having(name)
    places = np.array([getattr(method, name) for method in methods])
    good = np.array([runs.points[method].status == OK for method in methods])
    mean, half = np.array([runs.score(method, score) for method in methods])[good].T
    axes.errorbar(places[good], mean, half, fmt="o" + style, color=colour, ms=3, lw=1.2, label=legend)
    axes.plot(places[~good], np.full((~good).sum(), 0.98), "x", color=colour, transform=axes.get_xaxis_transform())


def _singular_vectors(runs: Runs, count: int) -> Figure:
    figure, numbers = panels(1, 2), np.arange(1, count + 1)
    labels = {"vector_growth": "growth in 12 hours", "vector_shares": "share of the background variance"}
    for axes, (name, label) in zip(figure.axes, labels.items(), strict=True):
        for method in (RTPS, RTPP):
            axes.plot(numbers, runs.array(method, name, (count,)), "o-", ms=3, label=str(method).upper())
        axes.set(xlabel="singular vector", ylabel=label, xticks=numbers[::2])
        axes.legend(fontsize="small")
    figure.axes[0].axhline(1, color="k", lw=0.8)
    return figure


def _maps(report: Report, runs: Runs, setting: SetUp) -> None:
    """Draw the maps of error, spread and inflation with RTPS and RTPP, and test the paper's claims about them."""
    basis, figure, maps = setting.model.basis, panels(3, 2, size=(4.4, 2.3), sharex=True, sharey=True), {}
    rows = {"error": "error, m/s", "spread": "spread, m/s", "inflation": "inflation"}
    for row, (name, label) in enumerate(rows.items()):
        maps[name] = [runs.array(method, f"{name}_map", (basis.lats, basis.lons)) for method in (RTPS, RTPP)]
        titled = {str(method).upper(): field for method, field in zip((RTPS, RTPP), maps[name], strict=True)}
        degrees = np.degrees(basis.lon), np.degrees(basis.lat)
        draw_maps(figure.axes[2 * row : 2 * row + 2], titled, degrees, setting.sites, label)
    report.figure("maps", figure)

    def waves(field: Matrix) -> Matrix:
        return field / field.mean(axis=1, keepdims=True) - 1

    density = site_density(setting.sites, basis.lon, basis.lat, NEAR)
    follows = over_sectors(correlation, maps["inflation"][0], density)
    report.claim("RTPS inflates most where sites are dense", follows.within(0), f"correlation {follows:.2f}")

    tropics = np.abs(basis.lat) < TROPICS
    less = over_sectors(lambda rtps, rtpp: rtpp[tropics].mean() / rtps[tropics].mean() - 1, *maps["spread"])
    report.claim("RTPP has less spread in the tropics", less.within(high=0), f"{less:+.0%} against RTPS")

    spreads = map(waves, maps["spread"])
    flatter = over_sectors(lambda rtps, rtpp: rtpp.std() / rtps.std() - 1, *spreads)
    evidence = f"its relative departures from the zonal mean are {flatter:+.0%} against RTPS"
    report.claim("RTPP's spread varies less with longitude", flatter.within(high=0), evidence)

    closer = over_sectors(lambda a, b, c, d: correlation(a, c) - correlation(b, d), *maps["spread"], *maps["error"])
    evidence = f"the maps' correlation is {closer:+.2f} against RTPP"
    report.claim("RTPS's spread matches the pattern of its error better", closer.within(0), evidence)

    rich = (density > np.quantile(density, 0.9)) & ~tropics[:, None]
    rtps, rtpp = (field[rich].mean() for field in maps["inflation"])
    evidence = f"it multiplies the spread by {rtpp:.2f}, and RTPS by {rtps:.2f}"
    report.claim("where sites are dense RTPP inflates nearly twice as much", rtpp > 1.75 * rtps, evidence)
