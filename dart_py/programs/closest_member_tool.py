"""Find the member that is closest to the ensemble mean, to start a single forecast from.

It reads &closest_member_tool_nml, prints the members in order of distance, and writes the name of the closest one's
file to closest_restart.
"""

import logging
from argparse import Namespace
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np

from dart_py.ensemble_manager.outputs import Outputs
from dart_py.model import Model
from dart_py.namelist.groups.state_tools import ClosestMemberToolNml
from dart_py.obs_def.quantities import DART_QUANTITIES
from dart_py.programs.common.arguments import add_namelist_arguments
from dart_py.programs.common.dart_printing import general
from dart_py.programs.common.state_tools import run_tool
from dart_py.state_io.any_format import read_members
from dart_py.state_io.file_names import by_member, named_files
from dart_py.utilities.arrays import Mask, Vector
from dart_py.utilities.errors import DartError, did_you_mean

METHOD_NAMES = {1: "Simple Difference", 2: "Normalized Difference", 3: "Simple RMS Diff", 4: "Normalized RMS Diff"}
KEPT_VALUES = 2**26  # a larger ensemble is read twice, so that only one member is in memory

add_arguments = add_namelist_arguments
log = logging.getLogger("dart_py")


def main(options: Namespace) -> None:
    run_tool(options, "closest_member_tool", _write_closest)


def distances_from_mean(member: Callable[[int], Vector], count: int, method: int) -> Vector:
    """Return how far each of `count` members is from their mean, by one of DART's four methods.

    member(k) gives the variables of member k. A variable that is missing (NaN) in any member counts for none.
    Methods 1 and 2 sum absolute differences, and 3 and 4 take the root of the sum of their squares. Methods 2 and 4
    first divide each difference by the mean, except where that is 0.
    """
    mean = member(0).copy()
    for number in range(1, count):
        mean += member(number)
    mean /= count
    missing = np.flatnonzero(np.isnan(mean))
    if len(missing) == len(mean):
        raise DartError("no variable has a value in every member, so there is no distance. Choose other quantities.")
    divisor = np.where(mean == 0, 1.0, mean) if method in (2, 4) else 1.0
    distances, differences = np.empty(count), np.empty_like(mean)
    for number in range(count):
        np.subtract(mean, member(number), out=differences)
        differences /= divisor
        differences[missing] = 0.0
        distances[number] = np.linalg.norm(differences, ord=1 if method in (1, 2) else 2)
    return distances


def _write_closest(model: Model, outputs: Outputs) -> None:
    entries = model.namelist[ClosestMemberToolNml]
    count, is_single = entries.ens_size, entries.single_restart_file_in
    log.info(f"   Model size/restart data length = {model.size:20d}")
    log.info(f"   Ensemble member count = {count:12d}")
    log.info(f"   Computing difference using method: {METHOD_NAMES[entries.difference_method]}")
    files, used = _member_files(model), _used_variables(model)
    output = model.namelist.folder / entries.output_file_name.strip()
    if output.resolve() in {path.resolve() for paths in files for path in paths}:
        raise model.namelist.error(ClosestMemberToolNml, "output_file_name", "this is a member. Name another file.")
    keys = [key for key, part in model.slices.items() if used[part].any()]

    def member(number: int) -> Vector:
        state = np.empty((1, model.size))
        paths, place = (files[0], number) if is_single else (files[number], 0)
        read_members(paths, model, np.array([place]), state, count if is_single else 1, keys)
        return state[0] if used.all() else state[0, used]

    fits = count * int(used.sum()) <= KEPT_VALUES
    distances = distances_from_mean(cache(member) if fits else member, count, entries.difference_method)
    order = np.argsort(distances, kind="stable").tolist()
    log.info(f"  Member with the minimum difference from the mean is {order[0] + 1:5d}")
    for number in order:
        log.info(f"  Member {number + 1:5d} difference {general(distances[number], 18, 6)}".rstrip())
    answer = f"{order[0] + 1:6d}" if is_single else str(files[order[0]][0])
    outputs.stage(output).write_text(f"{answer}\n", encoding="utf-8")
    log.info(f"   Writing closest member information to file: {output}")


def _member_files(model: Model) -> list[list[Path]]:
    """Return each member's file for each domain, or the one file that holds all the members."""
    entries = model.namelist[ClosestMemberToolNml]
    count, domains = (1, 1) if entries.single_restart_file_in else (entries.ens_size, model.domain_count)
    paths = named_files(
        model.namelist, ClosestMemberToolNml, "input_restart_files", "input_restart_file_list", count, domains=domains
    )
    return by_member(paths, count)


def _used_variables(model: Model) -> Mask:
    """Mark the state variables whose quantity is in use_only_qtys, or all of them if it is empty."""
    wanted = [name.strip().upper() for name in model.namelist[ClosestMemberToolNml].use_only_qtys if name.strip()]
    if not wanted:
        return np.ones(model.size, bool)
    runs = model.quantities()
    in_state = [name.upper() for name, _ in runs]
    used = np.repeat(np.isin(in_state, wanted), [length for _, length in runs])
    for name in wanted:
        if name not in in_state:
            cause = f"the state has no {name}."
            cure = did_you_mean(name, in_state) or f" It has {', '.join(dict.fromkeys(in_state))}."
            if name not in DART_QUANTITIES or not used.any():
                raise model.namelist.error(ClosestMemberToolNml, "use_only_qtys", cause + cure)
            log.warning(f"use_only_qtys: {cause}")
    log.info(f"  closest_member_tool  using {used.sum():12d}  of {model.size:21d}  items in the state vector")
    return used
