"""How close an ensemble stayed to the truth or the observations. Labelled arrays in, labelled arrays out."""

import numpy as np
import xarray as xr

from dart_py.obs_sequence.quality_control import EVALUATED, EVALUATED_POSTERIOR_FAILED


def field_names(stage: xr.Dataset) -> list[str]:
    """The model's own variables in a stage's dataset."""
    timed = [str(name) for name, values in stage.data_vars.items() if "time" in values.dims and values.ndim > 1]
    means = [name.removesuffix("_mean") for name in timed if name.endswith("_mean") and not name.endswith("inf_mean")]
    return means or [name for name in timed if "member" in stage[name].dims]


def _over_space(values: xr.DataArray) -> xr.DataArray:
    return values.mean([dimension for dimension in values.dims if dimension != "time"], skipna=False)


def state_scores(stage: xr.Dataset, truth: xr.Dataset | None, inflation: str) -> xr.Dataset:
    """Against time and field: RMSE and spread (roots of means over the field's variables) and the mean inflation.

    `inflation` is "priorinf" or "postinf". What the files do not allow is NaN.
    """
    names, unknown = field_names(stage), xr.full_like(stage["time"], np.nan, dtype=float)
    scores = []
    for name in names:
        mean, sd, factor = (stage.get(f"{name}_{suffix}") for suffix in ("mean", "sd", f"{inflation}_mean"))
        rmse = unknown
        if mean is not None and truth is not None and name in truth:
            true = truth[name].reindex(time=stage["time"], method="nearest", tolerance=0.5 / 86400)
            true = true.isel(member=0, missing_dims="ignore")
            rmse = _over_space((mean - true.values) ** 2) ** 0.5
        spread = unknown if sd is None else _over_space(sd**2) ** 0.5
        scores.append(
            xr.Dataset(
                {"rmse": rmse, "spread": spread, "inflation": unknown if factor is None else _over_space(factor)}
            )
        )
    return xr.concat(scores, "field").assign_coords(field=names)


def observation_scores(observations: xr.Dataset, side: str) -> xr.Dataset:
    """Against time and type: bias, RMSE and total spread of the "prior" (QC 0 to 3) or "posterior" (QC 0 and 1)."""
    used = observations["qc"].values <= (EVALUATED_POSTERIOR_FAILED if side == "prior" else EVALUATED)
    used &= np.isfinite(observations[f"{side}_mean"].values)
    times, time_index = np.unique(observations["time"].values[used], return_inverse=True)
    types, type_index = np.unique(observations["type"].values[used], return_inverse=True)
    cells, shape = type_index * len(times) + time_index, (len(types), len(times))
    count = np.bincount(cells, minlength=shape[0] * shape[1])

    def averaged(values: xr.DataArray) -> xr.DataArray:
        sums = np.bincount(cells, values.values[used], len(count))
        means = np.divide(sums, count, out=np.full(len(count), np.nan), where=count > 0)
        return xr.DataArray(means.reshape(shape), {"type": types, "time": times})

    error = observations[f"{side}_mean"] - observations["value"]
    total_variance = observations[f"{side}_spread"] ** 2 + observations["error_variance"]
    scores = {
        "bias": averaged(error),
        "rmse": averaged(error**2) ** 0.5,
        "total_spread": averaged(total_variance) ** 0.5,
    }
    return xr.Dataset(scores | {"count": (("type", "time"), count.reshape(shape))})
