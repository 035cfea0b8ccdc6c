"""Whitaker and Hamill 2012, Figs. 1, 2 and 11: the two-level model's climate, spectra and doubling time."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from dart_py.experiments.sweeps.plots import panels
from dart_py.experiments.sweeps.reproduction import Report
from dart_py.experiments.sweeps.statistics import BATCHES
from dart_py.models.two_level import diagnostics, nature
from dart_py.utilities.arrays import Matrix, Vector

from ._atmospheres import Estimate, all_of, draw_maps
from ._definitions import Definition
from ._two_level import SetUp
from ._whitaker_2012 import set_up

OPTIONS = ("recorded", "sites")
FORCED = Definition("whitaker_2012_climate")
BACKSCATTER, FORCED_DAYS = FORCED.value("backscatter"), FORCED.cycles // 2
DOUBLING_DAYS, DOUBLING_MARGIN = 2.4, 0.3
MIDLATITUDES = 25, 65  # degrees
SMALL_ERROR = 0.1  # of the nature run's jet


class Climate(NamedTuple):
    """A model's time means. Each array but `lat` has a row for each batch of days."""

    lat: Vector
    u: Matrix  # then by level and latitude
    theta: Matrix
    spectrum: Matrix


def reproduce(report: Report) -> None:
    setting = set_up(report)
    size, truth = setting.size, setting.nature_run()
    coarse = setting.model.with_settings(equator_wind_limit=max(size.equator_wind_limit, 0.0))
    plain, true = (
        np.array_split(run.spectra[size.spin_up + 1 :], BATCHES)
        for run in (nature.nature_run(coarse, size.nature_run_days), truth)
    )
    forced = _with_backscatter(coarse, np.array([batch[0] for batch in plain]), report.choose(FORCED_DAYS, quick=3))
    climates = {
        f"T{size.truncation}": _climate(coarse, plain),
        f"T{size.truth_truncation}": _climate(truth.model, true),
        f"T{size.truncation} with backscatter": _climate(coarse, forced),
    }
    report.value("restarts of the nature run", len(truth.restarts))
    for name, climate in climates.items():
        report.value(f"{name}: upper jet, m/s", *Estimate.of(_both_hemispheres(climate.u[:, 1]).max(axis=1)))
        report.value(f"{name}: kinetic energy, m²/s²", *Estimate.of(climate.spectrum.sum(axis=1)))
        equator = _both_hemispheres(climate.u[:, 1])[:, len(climate.lat) // 2]
        report.value(f"{name}: upper wind on the equator, m/s", *Estimate.of(equator))
    report.figure("zonal_means", _zonal_means(climates))
    report.figure("spectra", _spectra(climates))
    report.figure("sites", _sites(setting, truth))

    days, seeds = report.choose((250, 4), quick=(5, 2))
    times = [diagnostics.doubling_time(coarse.with_settings(seed=seed), days, seed) for seed in range(1, seeds + 1)]
    doubling = Estimate.of(times)
    report.value("doubling time, days", *doubling, DOUBLING_DAYS)
    verdict = doubling.within(DOUBLING_DAYS - DOUBLING_MARGIN, DOUBLING_DAYS + DOUBLING_MARGIN)
    report.claim("errors double in about 2.4 days", verdict, f"{doubling:.2f}, but the model was calibrated to this")
    _compare(report, *climates.values())


def _with_backscatter(model: Any, spectra: Matrix, days: int) -> Matrix:
    """Run each state for some days with backscatter, and return the last two thirds of each run.

    The runs are short because a long one superrotates.
    """
    model, history = model.with_settings(backscatter=BACKSCATTER), [spectra]
    for half_day in range(2 * days):
        history.append(nature.half_day_later(model, history[-1], half_day))
    return np.stack(history[-4 * days // 3 :], axis=1)


def _climate(model: Any, batches: Iterable[Matrix]) -> Climate:
    u, theta, spectrum = [], [], []
    for spectra in batches:
        states = model.core.to_states(np.array(spectra))
        means = diagnostics.zonal_means(model, states)
        u.append(means["u"])
        theta.append(means["theta"])
        spectrum.append(diagnostics.kinetic_energy_spectrum(model, states))
    return Climate(means["lat"], np.array(u), np.array(theta), np.array(spectrum))


def _both_hemispheres(values: Matrix) -> Matrix:
    return (values + values[..., ::-1]) / 2


def _compare(report: Report, coarse: Climate, fine: Climate, forced: Climate) -> None:
    true_wind = np.array([np.interp(coarse.lat, fine.lat, batch) for batch in fine.u[:, 1]])
    band = (MIDLATITUDES[0] < coarse.lat) & (coarse.lat < MIDLATITUDES[1])
    errors = _both_hemispheres(coarse.u[:, 1] - true_wind)[:, band]
    worst = np.abs(errors.mean(axis=0)).argmax()
    error, limit = Estimate.of(errors[:, worst]), SMALL_ERROR * true_wind.mean(axis=0).max()
    evidence = f"the upper wind is off by {error:+.1f} m/s at {coarse.lat[band][worst]:.0f}°"
    report.claim("the coarse model's systematic error is small in midlatitudes", error.within(-limit, limit), evidence)

    bands = np.array_split(np.arange(1, coarse.spectrum.shape[1]), 3)
    names = [f"n = {band[0]} to {band[-1]}" for band in bands]
    plain, scattered = (
        [climate.spectrum[:, band].sum(axis=1) / fine.spectrum[:, band].sum(axis=1) - 1 for band in bands]
        for climate in (coarse, forced)
    )

    def listed(excesses: list[Any]) -> str:
        return ", ".join(f"{Estimate.of(excess):+.0%} at {name}" for excess, name in zip(excesses, names, strict=True))

    lacking = all_of(Estimate.of(excess).within(high=0) for excess in plain)
    report.claim("the coarse model lacks kinetic energy at all scales", lacking, listed(plain))
    gains = [Estimate.of(np.abs(before) - np.abs(after)) for before, after in zip(plain, scattered, strict=True)]
    closer = all_of(gain.within(0) for gain in gains[1:])
    report.claim("backscatter brings the smaller scales much closer", closer, listed(scattered))


def _zonal_means(climates: dict[str, Climate]) -> Figure:
    figure = panels(1, 2)
    wind, theta = figure.axes
    for name, climate in climates.items():
        (line,) = wind.plot(climate.lat, climate.u[:, 1].mean(axis=0))
        wind.plot(climate.lat, climate.u[:, 0].mean(axis=0), "--", color=line.get_color())
        theta.plot(climate.lat, climate.theta.mean(axis=0), label=name)
    wind.set(xlabel="latitude", ylabel="u at 250 hPa and, dashed, 750 hPa, m/s", xticks=range(-90, 91, 30))
    theta.set(xlabel="latitude", ylabel="θ less its global mean, K", xticks=range(-90, 91, 30))
    theta.legend(fontsize="small")
    return figure


def _spectra(climates: dict[str, Climate]) -> Figure:
    figure = panels(size=(5.4, 3.8))
    (axes,) = figure.axes
    spectra = {name: climate.spectrum.mean(axis=0) for name, climate in climates.items()}
    for name, spectrum in spectra.items():
        axes.loglog(np.arange(1, len(spectrum)), spectrum[1:], label=name)
    finest = max(spectra.values(), key=len)
    degrees = np.arange(len(finest) // 4, len(finest))
    axes.loglog(degrees, 2 * finest[degrees[0]] * (degrees / degrees[0]) ** -3.0, "k", lw=0.8, label="slope −3")
    axes.set(xlabel="total wavenumber", ylabel="kinetic energy, m²/s²")
    axes.legend(fontsize="small")
    return figure


def _sites(setting: SetUp, truth: nature.NatureRun) -> Figure:
    figure, basis = panels(size=(7.5, 3.6)), truth.model.basis
    theta = truth.model.on_grid(truth.states([0]))[0, 4]
    degrees = np.degrees(basis.lon), np.degrees(basis.lat)
    draw_maps(figure.axes, {"the sites, and the nature run's first state": theta}, degrees, setting.sites, "θ, K", 0.0)
    return figure
