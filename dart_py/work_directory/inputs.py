"""Where a run starts: its time, its members and its inflation."""

import logging
from pathlib import Path

import numpy as np

from dart_py.adaptive_inflate.flavors import COPY_NAMES
from dart_py.filter import Filter
from dart_py.model import Model
from dart_py.namelist.groups.cycling import CyclingEntries
from dart_py.namelist.groups.filter import PRIOR, FilterNml
from dart_py.namelist.groups.old_files import old_files
from dart_py.state_io.any_format import check_members, read_members, read_time
from dart_py.state_io.datasets import existing_file, open_dataset
from dart_py.state_io.file_names import copy_files, input_members
from dart_py.state_io.reading import by_domain, check_times, read_field
from dart_py.state_io.structure import StateStructure
from dart_py.state_io.text_restarts import read_inflation_restart
from dart_py.utilities.arrays import Vector
from dart_py.utilities.dart_time import describe
from dart_py.utilities.errors import DartError

log = logging.getLogger("dart_py")


def start_time(entries: CyclingEntries, model: Model, file: Path) -> int:
    """Return the time at which a run starts: the namelist's, or if that is negative the first state file's."""
    if entries.init_time is None:
        return read_time(file, model)
    try:
        own_time = read_time(file, model)
    except DartError:  # the namelist's time needs none; any other fault shows when the state is read
        return entries.init_time
    if own_time != entries.init_time:
        ours, theirs = (describe(time, model.calendar) for time in (entries.init_time, own_time))
        log.info("init_time_days starts the run at %s, although %s is at %s; -1 would keep that.", ours, file, theirs)
    return entries.init_time


def check_input_files(model: Model) -> None:
    """Raise what shows without reading a member: a missing file, the wrong size, too few members."""
    entries, members = model.namelist[FilterNml], input_members(model)
    for files in [members[0], *(files for files in members if not all(map(existing_file, files)))]:
        check_members(files, model, entries.members_in_each_input)


def read_ensemble(run: Filter) -> None:
    """Fill the filter's ensemble, each member read by one rank, and any inflation that comes from a restart."""
    _read_members(run)
    run.complete_ensemble(input_members(run.model))
    for name in run.inflation.from_restart():
        run.inflation.restart(name, read_inflation(run.model, name))


def _read_members(run: Filter) -> None:
    model, files, count = run.model, input_members(run.model), run.entries.members_read
    for members, states in run.layout.whole_rows(run.ensemble[:count], read=False, write=True):
        if run.entries.single_file_in:
            read_members(files[0], model, members, states, count)
            continue
        for row, member in enumerate(members):
            read_members(files[member], model, np.arange(1), states[row : row + 1], 1)
            check_times(files[member], model, files[0][0])


def read_inflation(model: Model, name: str) -> Vector:
    """Return one of the inflation's COPY_NAMES for the whole state, from the files that it restarts from."""
    entries, folder, old = model.namelist[FilterNml], model.namelist.folder, old_files(model.namelist)
    column, is_sd = int(name not in COPY_NAMES[PRIOR]), name.endswith("sd")
    default = entries.inf_sd_initial[column] if is_sd else 1.0
    try:
        if old.old_filter_files:
            files = [folder / old.inf_in_file_name[column]]
            values = read_inflation_restart(files[0], model, entries.inf_flavor[column] == 1)[int(is_sd)]
        elif entries.single_file_in:
            values = _read_inflation_fields(files := input_members(model)[0], model, f"_{name}", default)
        else:
            files = copy_files(folder, "input", name, model.domain_count)
            values = _read_inflation_fields(files, model, "", default)
    except DartError as error:
        flag = "inf_sd_initial_from_restart" if is_sd else "inf_initial_from_restart"
        cause = error.message.partition(". ")[0]
        raise DartError(f"{cause}, but {flag} asks for it. Supply it, or set that to .false.", error.file) from None
    if not is_sd and values.min() < 0:
        file = files[model.find_variable(int(values.argmin()))[0].domain if len(files) > 1 else 0]
        raise DartError(f"an inflation of {values.min()} cannot scale a variance. Correct the file.", file)
    return values


def _read_inflation_fields(files: list[Path], model: StateStructure, suffix: str, default: float) -> Vector:
    """Read variables that are named after the fields, followed by `suffix`. What is missing takes the default."""
    values = np.empty((1, model.size))
    for path, _, fields in by_domain(files, model):
        with open_dataset(path) as dataset:
            for field in fields:
                name, target = field.name + suffix, values[:, model.slices[field.key]]
                if name in dataset.variables or field.update:
                    read_field(dataset, model, field, name, np.arange(1), target, 1, use_mask=False)
                    target[np.isnan(target)] = default
                else:  # Fortran DART leaves NO_COPY_BACK fields out of the inflation that it writes
                    log.warning("%s has no %s, so that field starts from %g.", path.name, name, default)
                    target[:] = default
    return values[0]
