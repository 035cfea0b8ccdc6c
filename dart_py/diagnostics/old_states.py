"""The diagnostics files from before v9 as labelled datasets, under the names that today's files use."""

from pathlib import Path

import numpy as np
import xarray as xr

from dart_py.errors import DartError
from dart_py.state_io.datasets import open_dataset
from dart_py.state_io.old_diagnostics import AXES, LABELS, MEMBER_LABEL, POSTERIOR_DIAG, TRUTH_LABEL, VECTOR

_TODAY = {old: (today, positions) for today, (old, positions) in AXES.items()} | {VECTOR: ("location", "loc1d")}


def read_old_dataset(path: Path, has_inflation: bool = True) -> xr.Dataset:
    """Without inflation, the files still have copies for it, which hold 1 and 0."""
    side = "post" if path.name == POSTERIOR_DIAG else "prior"
    with open_dataset(path) as file:
        if not {"CopyMetaData", "time"} <= file.variables.keys():
            raise DartError("it has no CopyMetaData, so filter or perfect_model_obs did not write it. Run again.")
        labels = [row.tobytes().decode("latin-1").strip(" \0") for row in file["CopyMetaData"][:]]
        members = [copy for copy, label in enumerate(labels) if label.startswith((MEMBER_LABEL, TRUTH_LABEL))]
        statistics = {
            name.replace("inf", f"{side}inf"): labels.index(label)
            for name, label in LABELS.items()
            if label in labels and (has_inflation or "inf" not in name)
        }
        dataset = xr.Dataset(coords={"time": ("time", file["time"][:], file["time"].__dict__)}, attrs=file.__dict__)
        for name, variable in file.variables.items():
            if variable.dimensions[:2] != ("time", "copy"):
                continue
            axes, values = (
                [_TODAY.get(old, (old, old)) for old in variable.dimensions[2:]],
                np.array(variable[:], float),
            )
            space = [axis for axis, _ in axes]
            dataset.coords.update({axis: file[source][:] for axis, source in axes if source in file.variables})
            if members:
                dataset[name] = ("time", "member", *space), values[:, members]
            for suffix, copy in statistics.items():
                dataset[f"{name}_{suffix}"] = ("time", *space), values[:, copy]
    return dataset
