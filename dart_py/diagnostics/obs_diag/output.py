"""obs_diag_output.nc and LargeInnov.txt, with the names and shapes that DART's plotting scripts expect."""

import logging
from pathlib import Path
from typing import Any

import numpy as np

from dart_py.diagnostics.obs_diag.binning import LARGE_Z_SCORE, WIND_NAMES, BinnedObservations, Key
from dart_py.diagnostics.obs_diag.bins import Bins
from dart_py.diagnostics.obs_diag.departures import INPUT_QC_THRESHOLD
from dart_py.diagnostics.obs_diag.netcdf import Contents, new_dataset
from dart_py.diagnostics.obs_diag.sums import CIRCLE_COPIES, SPHERE_COPIES
from dart_py.obs_def.quality_control import OUTLIER
from dart_py.utilities.arrays import MISSING
from dart_py.utilities.dart_time import DAY, to_date, to_days

log = logging.getLogger("dart_py")

STATISTICS_FILE = "obs_diag_output.nc"
STAGE_NAMES = ("guess", "analy")
LAYER_NAMES = {"mlevel": ("model level", "model level"), "plevel": ("pressure", "hPa"), "hlevel": ("height", "m")}
LAST_DATE = 3_000_000 * DAY  # Python's calendar ends soon after


def write_statistics(path: Path, binned: BinnedObservations) -> None:
    """Write obs_diag_output.nc."""
    copies = SPHERE_COPIES if binned.on_sphere else CIRCLE_COPIES
    names = _variable_names(binned)
    numbers = {name: binned.types.number(name) for name in names.values()}
    with new_dataset(path, "obs_diag") as dataset:
        dataset.setncatts(_attributes(binned))
        contents = Contents(dataset)
        _add_coordinates(contents, binned.bins, copies, binned.types.names)
        if binned.members:
            contents.add_counter("rank_bins", binned.members + 1, long_name="rank among the noisy prior members")
        for key, name in sorted(names.items(), key=lambda item: numbers[item[1]]):
            sums, profile = binned.evolution[key], binned.profiles.get(key)
            if not name.endswith(tuple(WIND_NAMES.values())):
                dataset.setncattr(name + "--TRUSTED" * (sums.trusted and binned.on_sphere), np.int32(numbers[name]))
            marks: dict[str, Any] = {"_FillValue": np.float32(MISSING), "missing_value": np.float32(MISSING)}
            marks |= {"TRUSTED": "TRUE"} if sums.trusted else {}
            dimensions = ["time", "copy", key.dimension, "region"]
            for stage, stage_name in enumerate(STAGE_NAMES[: 1 + binned.has_posterior]):
                contents.add(f"{name}_{stage_name}", dimensions, "f4", sums.statistics(stage, copies), **marks)
                if profile and profile.count:
                    values = profile.statistics(stage, copies)[0]
                    contents.add(f"{name}_VP{stage_name}", dimensions[1:], "f4", values, **marks)
            if binned.members and sums.histogram is not None and sums.histogram.any():
                histogram, dimensions[1] = sums.histogram.swapaxes(1, 2), "rank_bins"
                if not binned.on_sphere:
                    histogram, dimensions = histogram[:, :, 0], ["time", "rank_bins", "region"]
                contents.add(f"{name}_guess_RankHist", dimensions, "i4", histogram)
        contents.write()


def _variable_names(binned: BinnedObservations) -> dict[Key, str]:
    """Name the variables. A type's own name goes to its commonest vertical coordinate; others get a suffix."""
    names: dict[Key, str] = {}
    for key, sums in sorted(binned.evolution.items(), key=lambda item: -item[1].count):
        if sums.count and key.type_name in names.values():
            names[key] = f"{key.type_name}_{key.dimension.upper()}"
            log.warning(f"{key.type_name} has more than one vertical coordinate. Some of it is under {names[key]}.")
        elif sums.count:
            names[key] = key.type_name
    return names


def _attributes(binned: BinnedObservations) -> dict[str, Any]:
    bins = binned.bins
    attributes: dict[str, Any] = {"LocationRank": 3 if binned.on_sphere else 1}
    for name, centre in (("first_bin_center", bins.times.centres[0]), ("last_bin_center", bins.times.centres[-1])):
        attributes[name] = to_date(min(centre, LAST_DATE)).timetuple()[:6]
    attributes |= bins.settings | {"NumIdentityObs": binned.identity_count}
    if binned.members:
        attributes["DART_QCs_in_histogram"] = binned.ranked_qc
    attributes = {name: np.array(value, np.int32) for name, value in attributes.items()}
    attributes["bias_convention"] = "model - observation"
    if binned.members:
        attributes["outliers_in_histogram"] = str(OUTLIER in binned.ranked_qc).upper()
    for axis, name in enumerate(("lonlim", "latlim")[: 1 + binned.on_sphere]):
        attributes[f"{name}1"] = [region.low[axis] for region in bins.regions]
        attributes[f"{name}2"] = [region.high[axis] for region in bins.regions]
    if binned.on_sphere:
        attributes["horizontal_wind"] = "from pairs of U and V: the bias is of the speed, rmse and spread of the vector"
        attributes |= {"rat_cri": 5000.0, "input_qc_threshold": INPUT_QC_THRESHOLD}
    attributes |= {f"trusted_obs_{k:02}": name for k, name in enumerate(binned.entries.trusted_obs, 1)}
    digits = 5 if binned.on_sphere else 3
    attributes |= {f"obs_seq_file_{k:0{digits}}": str(path) for k, path in enumerate(binned.paths, 1)}
    return attributes | {"comment": "The attributes that follow give the number of each type that was used."}


def _add_coordinates(contents: Contents, bins: Bins, copies: tuple[str, ...], type_names: list[str]) -> None:
    contents.dataset.createDimension("time", None)
    contents.add_counter("copy", len(copies), explanation="see CopyMetaData")
    contents.add_names("CopyMetaData", ["copy", "stringlength"], copies, long_name="quantity names")
    contents.add_counter("obstypes", len(type_names), explanation="see ObservationTypes")
    contents.add_names("ObservationTypes", ["obstypes", "stringlength"], type_names, long_name="observation types")
    contents.add_counter("region", len(bins.regions), explanation="see region_names", units="nondimensional")
    region_names = [region.name for region in bins.regions]
    contents.add_names("region_names", ["region", "stringlength"], region_names, long_name="region names")
    contents.add_counter("bounds", 2)
    dated = {"units": "days since 1601-1-1" if bins.layers else "days since 1601-01-01", "calendar": "Gregorian"}
    centres, edges = to_days(bins.times.centres), to_days(np.stack([bins.times.starts, bins.times.ends], axis=1))
    contents.add("time", ["time"], "f8", centres, standard_name="time", axis="T", bounds="time_bounds", **dated)
    contents.add("time_bounds", ["time", "bounds"], "f8", edges, long_name="first and last time of each bin", **dated)
    if not bins.layers:
        contents.add("level", ["level"], "i4", [-1], long_name="the circle has no levels", units="nondimensional")
        return
    for dimension in ("surface", "undef"):
        contents.dataset.createDimension(dimension, 1)
    for name, layers in bins.layers.items():
        meaning, units = LAYER_NAMES[name]
        kind = "i4" if name == "mlevel" else "f4"
        contents.add(name, [name], kind, layers.middles, long_name=f"{meaning} of each layer", units=units, axis="Z")
        edges_name = f"{name}_edges"
        contents.add(edges_name, [edges_name], "f4", layers.edges, long_name=f"{meaning} edges", units=units, axis="Z")


def write_large_innovations(path: Path, binned: BinnedObservations) -> None:
    """Write LargeInnov.txt, which lists the observations that lie far from the prior."""
    place = "     lon     lat   vert" if binned.on_sphere else "     loc"
    lines = [
        f"Observations more than {LARGE_Z_SCORE:g} expected standard deviations from the prior mean.",
        f"    day  secs {place}           obs        prior  zscore    key   type",
        *binned.large_innovations,
        "",
        "All observations by that distance. The last bin also holds those that the filter did not use.",
    ]
    counts = enumerate(binned.z_score_counts, 1)
    lines += [f"(prior) innovations in stdev bin {number:3} = {count:10}" for number, count in counts if count]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def overview(binned: BinnedObservations) -> str:
    """Return a table of each type's scores in each region, over all times and layers."""
    lines = [f"{'Type':33}{'Region':21} Possible     Used  Prior rmse  Total spread  Posterior rmse"]
    for key, sums in sorted(binned.evolution.items()):
        for number, region in enumerate(binned.bins.regions):
            total = {name: values[..., number].sum(axis=(1, 2)) for name, values in sums.totals.items()}
            if total["Nposs"][0]:
                with np.errstate(divide="ignore", invalid="ignore"):
                    rmse, spread = (np.sqrt(total[name] / total["Nused"]) for name in ("rmse", "totalspread"))
                scores = f"{rmse[0]:12.4g}{spread[0]:14.4g}{rmse[1]:16.4g}".replace("nan", "  -")
                lines.append(
                    f"{key.type_name:33}{region.name[:20]:21}{total['Nposs'][0]:9.0f}{total['Nused'][0]:9.0f}{scores}"
                )
    return "\n".join(lines)
