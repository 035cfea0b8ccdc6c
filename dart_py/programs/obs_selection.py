"""Keep the observations whose type, time and place are in a list.

It reads &obs_selection_nml. The list is another observation sequence, or the mask that DART's obs_seq_coverage writes.
"""

import logging
from argparse import Namespace
from collections import Counter
from pathlib import Path

from dart_py.location.locations import Vertical
from dart_py.namelist import Namelist
from dart_py.namelist.groups.obs_subset_tools import ObsSelectionNml
from dart_py.obs_sequence.definition_lists import read_definitions
from dart_py.obs_sequence.files import read_obs_seq
from dart_py.obs_sequence.keys import key_counts, with_row_numbers_as_prior_keys, with_running_keys
from dart_py.obs_sequence.matching import is_among
from dart_py.obs_sequence.table import ObsSequence, concatenate
from dart_py.programs.common.arguments import add_namelist_arguments
from dart_py.programs.common.dart_printing import count_line
from dart_py.programs.common.obs_tools import logged_tool
from dart_py.utilities.errors import DartError
from dart_py.work_directory.obs_tool_files import input_paths, save, summary

add_arguments = add_namelist_arguments
log = logging.getLogger("dart_py")


def main(options: Namespace) -> None:
    with logged_tool(options, "obs_selection") as namelist:
        entries = namelist[ObsSelectionNml]
        selected = _select(_input_paths(namelist), _read_selections(namelist), entries)
        if entries.print_only:
            log.info(f" Total number of selected obs in all files : {len(selected):11d}")
        else:
            log.info(count_line("Total number of obs  inserted", len(selected)))
            log.info(f" Actual number of obs in the new seq file : {len(selected):11d}")
        log.info(summary(selected, entries.filename_out, entries.printed_calendar))
        if not len(selected):
            log.warning(f"no observation has the type, time and place of any in {entries.selections_file}.")
        if not entries.print_only:
            save(namelist, entries.filename_out, selected)


def _input_paths(namelist: Namelist) -> list[Path]:
    entries = namelist[ObsSelectionNml]
    paths = input_paths(namelist, ObsSelectionNml, entries.filename_seq or ["obs_seq.out"], "filename_seq_list")
    if entries.num_input_files not in (0, len(paths)):
        cause = f"it is {entries.num_input_files}, but the files named are {len(paths)}. With 0 they are counted."
        raise namelist.error(ObsSelectionNml, "num_input_files", cause)
    return paths


def _read_selections(namelist: Namelist) -> ObsSequence:
    entries = namelist[ObsSelectionNml]
    read = read_obs_seq if entries.selections_is_obs_seq else read_definitions
    listed = read(namelist.folder / entries.selections_file)
    wanted = listed.take(listed.linked_rows())
    log.info(f"  obs_selection  selection file contains {len(wanted):12d}  entries")
    return wanted


def _select(paths: list[Path], wanted: ObsSequence, entries: ObsSelectionNml) -> ObsSequence:
    """Merge the wanted observations of all the files into one sequence, reading one file at a time."""
    vertical_tolerances = {
        Vertical.SURFACE: entries.surface_tolerance,
        Vertical.LEVEL: entries.level_tolerance,
        Vertical.PRESSURE: entries.pressure_tolerance,
        Vertical.HEIGHT: entries.height_tolerance,
        Vertical.SCALE_HEIGHT: entries.scaleheight_tolerance,
    }
    parts: list[ObsSequence] = []
    keys_read = key_counts(wanted) if entries.selections_is_obs_seq else Counter()
    for number, path in enumerate(paths, 1):
        sequence = with_running_keys(read_obs_seq(path), keys_read)
        keys_read += key_counts(sequence)
        if not len(sequence):
            log.info(f"{path} is empty.")
            continue
        _check_alike(sequence, parts[0] if parts else sequence, wanted)
        rows = sequence.numbered(sequence.time_order())
        keep = is_among(
            sequence, wanted, entries.latlon_tolerance, vertical_tolerances if entries.match_vertical else None
        )
        parts.append(sequence.take(rows[keep[rows]]))
        if entries.print_only:
            log.info(summary(sequence, str(path), entries.printed_calendar))
        else:
            log.info(count_line("--------------  Obs seq file #", number))
            log.info(count_line("Number of obs in previous seq", sum(map(len, parts[:-1]))))
            log.info(count_line("Number of obs possible to get", len(rows)))
            log.info(count_line("Number of obs really accepted", len(parts[-1])))
    return with_row_numbers_as_prior_keys(concatenate(parts)) if parts else sequence


def _check_alike(sequence: ObsSequence, first: ObsSequence, wanted: ObsSequence) -> None:
    for other in (first, wanted) if len(wanted) else (first,):
        if sequence.locations.kind != other.locations.kind:
            cause = f"its locations are {sequence.locations.kind}, but those of {other.source} {other.locations.kind}."
            raise DartError(f"{cause} Name files of one model.", sequence.source)
    if (sequence.copy_names, sequence.qc_names) != (first.copy_names, first.qc_names):
        cause = f"its copies or QC fields are not those of {first.source}, so they cannot share a file."
        raise DartError(f"{cause} Make them alike with obs_sequence_tool.", sequence.source)
