"""Whitaker and Hamill's measures, in their energy norm, for a sweep of the two-level model."""

from typing import Any

import numpy as np

from dart_py.experiments.sweeps.measures import Finish
from dart_py.experiments.sweeps.trial import Measured, Series, Trial
from dart_py.models.two_level import diagnostics
from dart_py.utilities.arrays import Ensemble, Matrix, Vector
from dart_py.utilities.moments import mean_and_sd

SINGULAR_VECTORS_EVERY = 5  # cycles


def energy_scores(trial: Trial) -> Finish:
    """Measure the prior's error against the whole truth, its spread, and the factor by which inflation widens that.

    truncated_error leaves out the scales that the filter's model lacks, and so does error_map.
    """
    model: Any = trial.model
    truth_model: Any = trial.truth_model
    names = ("truncated_error", "forecast", "prior", "postassim", "posterior")
    energies = {name: np.full(trial.cycles, np.nan) for name in (*names, "error")}
    maps = {name: np.zeros((model.basis.lats, model.basis.lons)) for name in names}

    def add(name: str, field: Vector, cycle: int) -> None:
        energy = diagnostics.energy_map(model, field)
        energies[name][cycle] = energy.mean(axis=1) @ model.basis.weights
        maps[name] += energy * (cycle >= trial.first_scored) / (trial.cycles - trial.first_scored)

    def watch(stage: str) -> None:
        def look(ensemble: Ensemble, cycle: int) -> None:
            mean, sd = mean_and_sd(ensemble)
            add(stage, sd, cycle)
            if stage == "prior":
                add("truncated_error", mean - trial.truth[cycle], cycle)
                energies["error"][cycle] = diagnostics.error_energy(model, mean, trial.whole_truth[cycle], truth_model)

        trial.watch(stage, look, scored_only=False)

    def inflation(variances: dict[str, Any]) -> Matrix:
        return variances["prior"] / variances["forecast"] * variances["posterior"] / variances["postassim"]

    def finish() -> Measured:
        return {
            "error": Series(energies["error"], root=True),
            "truncated_error": Series(energies["truncated_error"], root=True),
            "spread": Series(energies["prior"], root=True),
            "inflation": Series(inflation(energies), root=True),
            "error_map": np.sqrt(maps["truncated_error"]),
            "spread_map": np.sqrt(maps["prior"]),
            "inflation_map": np.sqrt(inflation(maps)),
        }

    for stage in names[1:]:
        watch(stage)
    return finish


def growth_scores(trial: Trial) -> Finish:
    """Measure how the spread, and each singular vector of the analysis errors, grow from one analysis to the next."""
    model: Any = trial.model
    analysis, growth = np.empty_like(trial.filter.ensemble), np.full(trial.cycles, np.nan)
    leading_share, spectra = growth.copy(), []

    def look(forecast: Ensemble, cycle: int) -> None:
        if cycle == trial.first_scored or (cycle - trial.first_scored - 1) % SINGULAR_VECTORS_EVERY:
            return
        if np.isfinite(forecast).all():
            vectors = diagnostics.singular_vectors(model, analysis, forecast)
            growth[cycle] = vectors.spread_growth
            leading_share[cycle] = vectors.variance[0] / vectors.variance.sum()
            spectra.append([vectors.variance / vectors.variance.sum(), vectors.growth])

    def finish() -> Measured:
        shares, growths = np.mean(spectra, axis=0)
        scores = {"spread_growth": Series(growth), "leading_share": Series(leading_share)}
        return {**scores, "vector_shares": shares, "vector_growth": growths}

    trial.watch("posterior", lambda ensemble, cycle: np.copyto(analysis, ensemble))
    trial.watch("forecast", look)
    return finish
