"""Finding what a finished run left in its work directory."""

import contextlib
from pathlib import Path

import numpy as np
import xarray as xr

from dart_py.adaptive_inflate.flavors import OBSERVATION_SPACE
from dart_py.adaptive_inflate.series import COPIES_ATTRIBUTE, FORMAT_VERSION, VERSION_ATTRIBUTE
from dart_py.adaptive_inflate.settings import InflationNml, ObsErrorEstimationNml, RelaxationNml
from dart_py.assim_tools.settings import EnkfNNml, LetkfNml, OwnMethodsNml
from dart_py.diagnostics.data.labelled import state_dataset
from dart_py.diagnostics.data.stored_states import (
    STATISTICS,
    field_names,
    join_domains,
    read_copies,
    read_dataset,
    read_old_dataset,
)
from dart_py.model import Model
from dart_py.namelist import Namelist
from dart_py.namelist.groups.filter import POSTERIOR, PRIOR, STAGES, FilterNml
from dart_py.namelist.groups.old_files import old_files
from dart_py.namelist.groups.system import UtilitiesNml
from dart_py.perfect_model_obs import truth_namelist
from dart_py.state_io import old_diagnostics
from dart_py.state_io.datasets import open_dataset
from dart_py.state_io.file_names import TRUE_STATE, copy_file, state_files
from dart_py.state_io.format_versions import check_version
from dart_py.state_io.structure import domain_suffix
from dart_py.utilities.dart_time import DAY
from dart_py.utilities.errors import DartError
from dart_py.utilities.text_files import decode_text


def settings_of_run(folder: Path) -> Namelist:
    """Find the settings with which the folder's last run was made.

    Our filter's own record comes first, because it includes any --set. Next comes input.nml. Without either, the
    settings are guessed from the files that are there.
    """
    if not folder.is_dir():
        cause = "this is a file" if folder.exists() else "there is no such folder"
        raise DartError(f"{cause}. Name the work directory of a finished run.", folder)
    if not (folder / "input.nml").is_file():
        single = any((folder / f"{stage}.nc").is_file() for stage in STAGES)
        values = {"stages_to_write": STAGES, "single_file_out": single, "output_state_files": ("filter_output.nc",)}
        is_old = not single and (folder / old_diagnostics.PRIOR_DIAG).is_file()
        return Namelist({"filter_nml": values, "old_files_nml.old_filter_files": is_old}, folder)
    namelist = Namelist.read(folder / "input.nml")
    with contextlib.suppress(DartError):
        path = folder / namelist[UtilitiesNml].nmlfilename
        text = decode_text(path)
        if text.startswith("! The settings of dart-py") and " filter, " in text.partition("\n")[0]:
            record = Namelist.parse(text, path)
            record.folder = folder
            # Fortran adds to this file, so a second group means that it has run since.
            if sum(group.name == "filter_nml" for group in record.raw_groups) == 1:
                return record
    return namelist


def read_stages(namelist: Namelist) -> dict[str, xr.Dataset]:
    """Read the stages of stages_to_write that are there. Files of other stages are left over from other runs."""
    read = _whole_stage if namelist[FilterNml].single_file_out else _stage_of_copies
    if old_files(namelist).old_filter_files:
        read = _old_stage
    stages = {stage: read(namelist, stage) for stage in STAGES[1:] if stage in namelist[FilterNml].stages_to_write}
    found = {name: stage for name, stage in stages.items() if stage and stage.sizes["time"] and field_names(stage)}
    return found | ({"inflation": estimates} if (estimates := _estimates(namelist)) else {})


def read_input_stage(namelist: Namelist) -> xr.Dataset | None:
    """Read the stage 'input', which is the prior before inflation, if the run kept its mean."""
    entries = namelist[FilterNml]
    if "input" not in entries.stages_to_write or entries.single_file_out:
        return None
    return _stage_of_copies(namelist, "input")


def _estimates(namelist: Namelist) -> xr.Dataset | None:
    """Read the time series of the methods that estimate one number, if this run used any."""
    path = namelist.folder / namelist[InflationNml].series_out_name
    methods = (
        namelist.path is None,
        namelist[FilterNml].inf_flavor[PRIOR] == OBSERVATION_SPACE,
        namelist[RelaxationNml].adaptive_rtps,
        namelist[ObsErrorEstimationNml].method != "none",
        namelist[EnkfNNml].use_enkf_n,
        _has_own_methods(namelist),
    )
    if not (any(methods) and path.is_file()):
        return None
    with open_dataset(path) as file:
        check_version(file, VERSION_ATTRIBUTE, FORMAT_VERSION, "filter's own file in series_out_name")
        return xr.Dataset({name: ("time", v[:]) for name, v in file.variables.items() if v.dimensions == ("time",)})


def _has_own_methods(namelist: Namelist) -> bool:
    entries = namelist[OwnMethodsNml]
    return bool(entries.inflation or entries.obs_update or entries.analysis)


def _inflation_written(namelist: Namelist) -> list[bool]:
    """Say whether the run wrote the mean and the sd of the prior inflation, and of the posterior."""
    path = namelist.folder / namelist[InflationNml].series_out_name
    if not ((_has_own_methods(namelist) or namelist[LetkfNml].miyoshi_inflation) and path.is_file()):
        return [bool(flavor) for flavor in np.repeat(namelist[FilterNml].inf_flavor, 2)]
    with open_dataset(path) as file:
        return [suffix in getattr(file, COPIES_ATTRIBUTE, "").split() for suffix in list(STATISTICS)[2:]]


def _whole_stage(namelist: Namelist, stage: str) -> xr.Dataset | None:
    paths = _output_files(namelist, 1) if stage == "output" else [namelist.folder / f"{stage}.nc"]
    return read_dataset(paths[0]) if paths and paths[0].is_file() else None


def _old_stage(namelist: Namelist, stage: str) -> xr.Dataset | None:
    name = old_diagnostics.STAGE_FILES.get(stage)
    if name is None or not (namelist.folder / name).is_file():
        return None
    column, inflation = (PRIOR, "priorinf") if name == old_diagnostics.PRIOR_DIAG else (POSTERIOR, "postinf")
    return read_old_dataset(namelist.folder / name, inflation if namelist[FilterNml].inf_flavor[column] else None)


def _stage_of_copies(namelist: Namelist, stage: str) -> xr.Dataset | None:
    """Read a stage that has a file for each member and statistic. The files' names tell how many domains there are."""
    numbers = [int(path.stem[-2:]) for path in namelist.folder.glob(f"{stage}_*_d[0-9][0-9].nc")]
    count = max(numbers, default=1)
    domains = [_domain_of_copies(namelist, stage, domain, count) for domain in range(count)]
    found = [dataset for dataset in domains if dataset is not None]
    return join_domains(found) if len(found) == count else _domain_of_copies(namelist, stage, 0, 1)


def _domain_of_copies(namelist: Namelist, stage: str, domain: int, domains: int) -> xr.Dataset | None:
    entries, folder, ending = namelist[FilterNml], namelist.folder, domain_suffix(domain) * (domains > 1)
    if namelist.path is None:
        suffixes, members = list(STATISTICS), sorted(folder.glob(f"{stage}_member_[0-9][0-9][0-9][0-9]{ending}.nc"))
    else:
        written = (entries.output_mean, entries.output_sd, *_inflation_written(namelist))
        suffixes = [suffix for suffix, is_written in zip(STATISTICS, written, strict=True) if is_written]
        count = min(entries.num_output_state_members, entries.ens_size)
        members = [copy_file(folder, stage, number, ending) for number in range(count)]
        if stage == "output":
            members = _output_files(namelist, entries.ens_size, domains)[domain * entries.ens_size :][
                : entries.ens_size
            ]
    statistics = {suffix: path for suffix in suffixes if (path := copy_file(folder, stage, suffix, ending)).is_file()}
    if not entries.output_members or not all(path.is_file() for path in members):
        members = []
    if stage == "output" and not statistics:  # the members' files may be the inputs, of a run that never was
        return None
    return read_copies(statistics, members) if statistics or members else None


def _output_files(namelist: Namelist, count: int, domains: int | None = None) -> list[Path]:
    try:
        return state_files(namelist, FilterNml, "output", count, domains)
    except DartError:
        return []


def read_truth(
    namelist: Namelist, stages: dict[str, xr.Dataset], model: type[Model] | None, path: Path | None
) -> xr.Dataset | None:
    """Read true_state.nc, or the file at `path`, which for a run of one cycle may be any file of one state."""
    if path is None:
        path = namelist.folder / (old_diagnostics.TRUE_STATE if old_files(namelist).old_filter_files else TRUE_STATE)
        if not path.is_file():
            return None
    elif not path.is_file():
        raise DartError("there is no such file. Name a true_state.nc, or a file of one state.", path)
    with open_dataset(path) as file:
        is_old = "CopyMetaData" in file.variables
        is_history = is_old or "MemberMetadata" in file.variables or len(file.dimensions.get("time", ())) > 1
    truth = read_old_dataset(path, None) if is_old else read_dataset(path) if is_history else read_copies({}, [path])
    if not is_history and stages and all(stage.sizes["time"] == 1 for stage in stages.values()):
        truth = truth.assign_coords(time=next(iter(stages.values()))["time"].values)
    if any(_differs_in_shape(truth, stage) for stage in stages.values()):
        from dart_py.work_directory.model_choice import choose_model

        return _as_the_ensemble_has_it(truth, model or choose_model(namelist, quietly=True), namelist, path)
    return truth if truth.sizes["time"] else None


def _differs_in_shape(truth: xr.Dataset, stage: xr.Dataset) -> bool:
    return any(
        size != stage.sizes.get(name, size) for name, size in truth.sizes.items() if name not in ("time", "member")
    )


def _as_the_ensemble_has_it(truth: xr.Dataset, model_class: type[Model], namelist: Namelist, path: Path) -> xr.Dataset:
    model, truth_model = model_class(namelist), model_class(truth_namelist(namelist))
    if any(f.name not in truth or truth[f.name].shape[2:] != f.shape for f in truth_model.fields):
        raise DartError("it is the truth of another model. Run perfect_model_obs again.", path)
    states = np.concatenate([truth[f.name].values.reshape(truth.sizes["time"], -1) for f in truth_model.fields], axis=1)
    times = np.round(truth["time"].values * DAY).astype(np.int64)
    return state_dataset(model, times, {"": model.from_truth(states, truth_model)[:, None]})
