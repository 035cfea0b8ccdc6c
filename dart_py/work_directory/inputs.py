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
from dart_py.state_io.any_format import check_members, read_members, read_state, read_time
from dart_py.state_io.datasets import existing_file
from dart_py.state_io.file_names import copy_file, input_files
from dart_py.state_io.text_restarts import read_inflation_restart
from dart_py.utilities.arrays import Vector
from dart_py.utilities.dart_time import describe
from dart_py.utilities.errors import DartError

log = logging.getLogger("dart_py")


def start_time(entries: CyclingEntries, model: Model, file: Path) -> int:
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
    entries, files = model.namelist[FilterNml], input_files(model)
    for file in [files[0], *(file for file in files if existing_file(file) is None)]:
        check_members(file, model, entries.members_in_each_input)


def read_ensemble(run: Filter) -> None:
    """Fill the filter's ensemble, each member read by one rank, and any inflation that comes from a restart."""
    entries, model, files = run.entries, run.model, input_files(run.model)
    count = entries.members_read
    for members, states in run.layout.whole_rows(run.ensemble[:count], read=False, write=True):
        if entries.single_file_in:
            read_members(files[0], model, members, states, count)
        else:
            for row, member in enumerate(members):
                read_members(files[member], model, np.arange(1), states[row : row + 1], 1)
    run.complete_ensemble()

    for name in run.inflation.from_restart():
        run.inflation.restart(name, read_inflation(model, name))


def read_inflation(model: Model, name: str) -> Vector:
    """One of the COPY_NAMES, from the file that it restarts from."""
    entries, folder, old = model.namelist[FilterNml], model.namelist.folder, old_files(model.namelist)
    try:
        if old.old_filter_files:
            column = int(name not in COPY_NAMES[PRIOR])
            file = folder / old.inf_in_file_name[column]
            values = read_inflation_restart(file, model, entries.inf_flavor[column] == 1)[int(name.endswith("sd"))]
        elif entries.single_file_in:
            values = read_state(file := input_files(model)[0], model, f"_{name}")
        else:
            values = read_state(file := copy_file(folder, "input", name), model)
    except DartError as error:
        flag = "inf_initial_from_restart" if name.endswith("mean") else "inf_sd_initial_from_restart"
        cause = error.message.partition(". ")[0]
        raise DartError(f"{cause}, but {flag} asks for it. Supply it, or set that to .false.", error.file) from None
    if name.endswith("mean") and values.min() < 0:
        raise DartError(f"an inflation of {values.min()} cannot scale a variance. Correct the file.", file)
    return values
