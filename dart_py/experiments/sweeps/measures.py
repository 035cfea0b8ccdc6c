"""What a sweep can measure. Each is a `Measure`: it looks at the running filter, and keeps no states."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from dart_py.diagnostics.scores.inflation_measures import deflation_share, eccentricity
from dart_py.experiments.sweeps.trial import STAGES, Measured, Series, Trial
from dart_py.obs_def.quality_control import EVALUATED_POSTERIOR_FAILED, OUTLIER
from dart_py.state_io.recorders import KernelRecorder
from dart_py.utilities.arrays import Ensemble, Indices, Mask, Matrix, Vector
from dart_py.utilities.compiled import kernel
from dart_py.utilities.moments import fill_mean_and_sd, mean_and_sd

Finish = Callable[[], Measured]

# A filter has diverged if, over the last quarter of the scored cycles, its error is both far beyond its spread and a
# good part of the truth's own variability.
LAST_SHARE, TIMES_THE_SPREAD, SHARE_OF_CLIMATE = 0.25, 3.0, 0.5
NO_GAPS = np.zeros(0, dtype=bool)


def field_scores(trial: Trial) -> Finish:
    """Measure prior_rmse, prior_spread and prior_inflation, and the same of the posterior.

    If the model has several fields, each has its own scores, such as prior_rmse_ps.
    """
    run, slices = trial.filter, trial.model.slices
    edges, work = np.array([0, *(part.stop for part in slices.values())]), np.empty((2, trial.model.size))
    truth = trial.truth if trial.has_truth else np.empty((0, 0))
    tables = {side: np.full((trial.cycles, len(slices), 3), np.nan) for side in STAGES}

    def record(inflation: Vector, table: Matrix, time: int) -> None:
        gaps = NO_GAPS if run.layout.gaps.mask is None else run.layout.gaps.mask
        _score_fields(run.ensemble, truth, inflation, gaps, edges, work, table, run.cycles_done)

    for side, stage in STAGES.items():
        run.recorders[stage].append(KernelRecorder(partial(record, trial.inflation(side), tables[side])))
    if trial.has_truth:
        trial.verdicts.append(partial(_lost_the_truth, trial, tables["prior"]))
    return lambda: {
        f"{side}_{score}{_suffix(name, len(slices))}": Series(table[:, row, column])
        for side, table in tables.items()
        for column, score in enumerate(("rmse", "spread", "inflation"))
        for row, name in enumerate(slices)
        if not np.isnan(table[:, row, column]).all()
    }


def method_estimates(trial: Trial) -> Finish:
    """Measure whatever the inflation methods estimate as they go, such as rtps_weight."""
    return lambda: {name: Series(values) for name, values in trial.filter.inflation.series().items() if name != "time"}


def inflation_scores(trial: Trial) -> Finish:
    """Measure prior_eccentricity, prior_deflation_share and prior_inflation_sd, and the same of the posterior.

    Each is a mean over the variables.
    """
    scores: dict[str, Series] = {}

    def add(side: str, mean: Vector, sd: Vector) -> None:
        scores[f"{side}_eccentricity"] = trial.series(side, lambda *_: float(eccentricity(mean).mean()))
        scores[f"{side}_deflation_share"] = trial.series(side, lambda *_: float(deflation_share(mean)))
        scores[f"{side}_inflation_sd"] = trial.series(side, lambda *_: float(sd.mean()))

    for side in STAGES:
        if len(mean := trial.inflation(side)):
            add(side, mean, trial.inflation(side, "sd"))
    return lambda: scores


def observation_scores(trial: Trial) -> Finish:
    """Measure the prior's obs_rmse and obs_total_spread, which need no truth.

    If there are several types of observation, each has its own scores. Outliers count, or a filter that rejects what it
    cannot fit would look good.
    """
    observer, ratios = trial.filter.observer, {}
    schedule = observer.schedule

    def finish() -> Measured:
        observed = observer.observed
        scores: dict[str, Series] = {}
        mean, spread = (
            observer.copies[observed["row"], observer.copy_names.index(f"prior ensemble {kind}")]
            for kind in ("mean", "spread")
        )
        cycles = np.repeat(np.arange(trial.cycles), np.diff(schedule.windows.edges))
        usable = (observed["qc"] <= EVALUATED_POSTERIOR_FAILED) | (observed["qc"] == OUTLIER)
        types = np.maximum(schedule.types, -1)
        squares = {"rmse": (observed["value"] - mean) ** 2, "total_spread": spread**2 + observed["error_variance"]}
        for number in (numbers := np.unique(types[usable])):
            chosen, name = usable & (types == number), schedule.sequence.type_names.get(number, "identity").lower()
            count = np.bincount(cycles[chosen], minlength=trial.cycles)
            means = {key: np.bincount(cycles[chosen], v[chosen], trial.cycles) / count for key, v in squares.items()}
            scores |= {f"obs_{key}{_suffix(name, len(numbers))}": Series(v, root=True) for key, v in means.items()}
            error, expected = (np.nansum(values[_last_cycles(trial)]) for values in means.values())
            ratios[name] = np.sqrt(error / expected)
        return scores

    def verdict() -> str | None:
        far = [ratio for ratio in ratios.values() if ratio > TIMES_THE_SPREAD]
        return f"innovations {max(far):.1f} times their expected size" if far and 2 * len(far) >= len(ratios) else None

    if not trial.has_truth:
        trial.verdicts.append(verdict)
    return finish


def time_mean_maps(trial: Trial) -> Finish:
    """Measure each variable's time-mean bias, RMSE, spread and inflation, as prior_bias_map and so on."""
    sums = {side: np.zeros((4, trial.model.size)) for side in STAGES}
    inflations, truth = {side: trial.inflation(side) for side in STAGES}, trial.truth

    def add(side: str, ensemble: Ensemble, cycle: int) -> None:
        mean, sd = mean_and_sd(ensemble)
        error = mean - truth[cycle]
        sums[side] += error, error**2, sd**2, inflations[side] if len(inflations[side]) else np.ones_like(sd)

    def finish() -> Measured:
        maps: dict[str, Vector] = {}
        for side, total in sums.items():
            bias, square, variance, inflation = total / (trial.cycles - trial.first_scored)
            own = {"bias": bias, "rmse": np.sqrt(square), "spread": np.sqrt(variance), "inflation": inflation}
            maps |= {f"{side}_{name}_map": values for name, values in own.items()}
        return maps

    for side in STAGES:
        trial.watch(side, partial(add, side))
    return finish


def rank_histograms(trial: Trial) -> Finish:
    """Count how often 0, 1, ... N prior members lay below the truth, as rank_histogram (variables, N + 1)."""
    run, truth = trial.filter, trial.truth
    counts = np.zeros((trial.model.size, len(run.ensemble) + 1))
    trial.watch("prior", lambda ensemble, cycle: _count_ranks(ensemble, truth, cycle, counts))
    return lambda: {"rank_histogram": counts}


def _suffix(name: str, count: int) -> str:
    return f"_{name}" if count > 1 else ""


def _last_cycles(trial: Trial) -> slice:
    return slice(trial.cycles - math.ceil(LAST_SHARE * (trial.cycles - trial.first_scored)), None)


def _lost_the_truth(trial: Trial, prior: Matrix) -> str | None:
    """Return the evidence if the filter has diverged in at least half of the fields, and otherwise None."""
    rmse, spread, _ = prior[_last_cycles(trial)].mean(axis=0).T
    far = rmse > TIMES_THE_SPREAD * spread
    if far.any():
        far &= rmse > [
            SHARE_OF_CLIMATE * np.ma.masked_invalid(trial.truth[:, s].var(axis=0)).mean() ** 0.5
            for s in trial.model.slices.values()
        ]
    if 2 * far.sum() < len(far):
        return None
    return f"RMSE {rmse[far][0]:.3g} with a spread of {spread[far][0]:.3g} at the end"


@kernel
def _score_fields(
    ensemble: Ensemble,
    truth: Matrix,
    inflation: Vector,
    gaps: Mask,
    edges: Indices,
    work: Matrix,
    table: Matrix,
    cycle: int,
) -> None:
    mean, sd = work[0], work[1]
    fill_mean_and_sd(0, len(mean), ensemble, mean, sd)
    for field in range(len(edges) - 1):
        error = variance = factor = 0.0
        size = 0
        for i in range(edges[field], edges[field + 1]):
            if len(gaps) and (gaps[i] or (len(truth) and math.isnan(truth[cycle, i]))):
                continue
            size += 1
            error += (mean[i] - truth[cycle, i]) ** 2 if len(truth) else math.nan
            variance += sd[i] ** 2
            factor += inflation[i] if len(inflation) else math.nan
        if size == 0:
            continue
        table[cycle, field, 0] = math.sqrt(error / size)
        table[cycle, field, 1] = math.sqrt(variance / size)
        table[cycle, field, 2] = factor / size


@kernel
def _count_ranks(ensemble: Ensemble, truth: Matrix, cycle: int, counts: Matrix) -> None:
    for i in range(ensemble.shape[1]):
        rank, total = 0, truth[cycle, i]
        for m in range(len(ensemble)):
            rank += ensemble[m, i] < truth[cycle, i]
            total += ensemble[m, i]
        counts[i, rank] += not math.isnan(total)  # a missing value has no rank
