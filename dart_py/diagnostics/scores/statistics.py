"""How close an ensemble stayed to the truth or to the observations, computed from labelled arrays."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from dart_py.diagnostics.data.stored_states import field_names
from dart_py.namelist.groups.filter import STAGES
from dart_py.obs_def.quality_control import EVALUATED, EVALUATED_POSTERIOR_FAILED, MEANINGS
from dart_py.utilities.arrays import Indices, Mask, Matrix


def truth_at(truth: xr.Dataset | None, field: str, times: xr.DataArray) -> xr.DataArray | None:
    """Return the true field at these times, with NaN where it was not recorded. It is None without a truth."""
    if truth is None or field not in truth:
        return None
    true = truth[field].isel(member=0, missing_dims="ignore")
    return true.reindex(time=times.values, method="nearest", tolerance=0.5 / 86400)


def over_space(values: xr.DataArray) -> xr.DataArray:
    """Average over every dimension but time, leaving out missing values such as an ocean's land."""
    space = [dimension for dimension in values.dims if dimension != "time"]
    return values.sum(space, skipna=True, min_count=1) / values.count(space).clip(min=1) if space else values


def state_scores(stage: xr.Dataset, truth: xr.Dataset | None, inflation: str) -> xr.Dataset:
    """Compute the RMSE, the spread and the mean inflation, against field and time.

    The first two are roots of means over the field's variables. `inflation` is "priorinf" or "postinf". A score that
    the files do not allow is NaN.
    """
    names, unknown = field_names(stage), xr.full_like(stage["time"], np.nan, dtype=float)
    scores = []
    for name in names:
        mean, sd, factor = (stage.get(f"{name}_{suffix}") for suffix in ("mean", "sd", f"{inflation}_mean"))
        rmse = unknown
        if mean is not None and (true := truth_at(truth, name, stage["time"])) is not None:
            rmse = over_space((mean - true.values) ** 2) ** 0.5
        if mean is not None and factor is not None:  # where the state is missing, its inflation means nothing
            factor = factor.where(mean.notnull())
        spread = unknown if sd is None else over_space(sd**2) ** 0.5
        scores.append(
            xr.Dataset({"rmse": rmse, "spread": spread, "inflation": unknown if factor is None else over_space(factor)})
        )
    return xr.concat(scores, "field").assign_coords(field=names)


def stages_with_inflation(stages: Mapping[str, xr.Dataset], column: str) -> list[str]:
    """List the stages that hold the inflation `column`, "priorinf" or "postinf", in the cycle's order."""
    ending = f"_{column}_mean"
    return [name for name in STAGES if any(str(variable).endswith(ending) for variable in stages.get(name, ()))]


def inflation_values(stage: xr.Dataset, suffix: str, fields: list[str] | None = None) -> Matrix:
    """Return the fields' "priorinf_mean", "postinf_sd" or the like, with the shape (times, variables)."""
    arrays = [stage[f"{name}_{suffix}"].values for name in fields or field_names(stage)]
    rows = [values.reshape(len(values), -1) for values in arrays]
    return rows[0] if len(rows) == 1 else np.concatenate(rows, axis=1)


def type_index(observations: xr.Dataset) -> tuple[list[str], Indices]:
    """Return the sorted names of the observations' types, and each observation's index among those names.

    np.unique would do the same, but sorting a million names is slow.
    """
    names = observations["type"].values.tolist()
    places = {name: place for place, name in enumerate(sorted(set(names)))}
    return list(places), np.fromiter(map(places.__getitem__, names), np.int64, len(names))


def is_scored(observations: xr.Dataset, side: str) -> Mask:
    """Mark the observations that count in a side's scores: QC 0 to 3 for the "prior", 0 and 1 for the "posterior"."""
    used = observations["qc"].values <= (EVALUATED_POSTERIOR_FAILED if side == "prior" else EVALUATED)
    return used & np.isfinite(observations[f"{side}_mean"].values)


def binned_scores(observations: xr.Dataset, side: str, bins: Indices, size: int) -> dict[str, np.ndarray]:
    """Compute the bias, RMSE, total spread and count in each of `size` bins. `bins` has each observation's bin.

    The total spread is the RMSE to be expected: it combines the ensemble's spread with the observations' error.
    """
    used = is_scored(observations, side)
    value, variance, mean, spread = (
        observations[name].values[used] for name in ("value", "error_variance", f"{side}_mean", f"{side}_spread")
    )
    bins = bins[used]
    count = np.bincount(bins, minlength=size)

    def averaged(values: np.ndarray) -> np.ndarray:
        return np.divide(np.bincount(bins, values, size), count, out=np.full(size, np.nan), where=count > 0)

    return {
        "bias": averaged(mean - value),
        "rmse": averaged((mean - value) ** 2) ** 0.5,
        "total_spread": averaged(spread**2 + variance) ** 0.5,
        "count": count,
    }


def observation_scores(observations: xr.Dataset, side: str) -> xr.Dataset:
    """Compute the scores of the "prior" or the "posterior" against observation type and time."""
    observations = observations[["type", "time", "qc", "value", "error_variance", f"{side}_mean", f"{side}_spread"]]
    observations = observations.isel(observation=is_scored(observations, side))
    times, time_index = np.unique(observations["time"].values, return_inverse=True)
    types, index = type_index(observations)
    scores = binned_scores(observations, side, index * len(times) + time_index, len(types) * len(times))
    arrays = {name: (("type", "time"), values.reshape(len(types), len(times))) for name, values in scores.items()}
    return xr.Dataset(arrays, {"type": np.array(types, dtype=object), "time": times})


def observed_sides(observations: xr.Dataset) -> list[str]:
    """List those of "prior" and "posterior" for which the observations have an ensemble mean."""
    return [side for side in ("prior", "posterior") if f"{side}_mean" in observations]


def qc_counts(observations: xr.Dataset) -> dict[str, Indices]:
    """Count, for each type, the observations that have each DART QC from 0 to 8."""
    (types, index), qc, width = type_index(observations), observations["qc"].values, len(MEANINGS)
    known = (qc >= 0) & (qc < width)
    counts = np.bincount((index * width + qc)[known], minlength=len(types) * width)
    return dict(zip(types, counts.reshape(-1, width), strict=True))
