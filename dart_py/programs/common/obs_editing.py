"""What obs_sequence_tool does: select observations, edit their copies and QC fields, and merge files."""

import logging
from collections import Counter
from dataclasses import replace
from itertools import takewhile

import numpy as np

from dart_py.location.locations import COORDINATES, Vertical
from dart_py.location.regions import in_box
from dart_py.namelist import Namelist
from dart_py.namelist.groups.obs_tools import ObsSequenceToolNml as Entries
from dart_py.obs_sequence.files import read_obs_seq
from dart_py.obs_sequence.keys import key_counts, with_row_numbers_as_prior_keys, with_running_keys
from dart_py.obs_sequence.table import ObsSequence, concatenate
from dart_py.utilities.arrays import MISSING, Mask, Matrix
from dart_py.utilities.dart_time import Calendar
from dart_py.utilities.errors import DartError, did_you_mean
from dart_py.work_directory.obs_tool_files import input_paths, summary, warn_of_unknown_types

log = logging.getLogger("dart_py")

UNNAMED = {"copy": "Copy metadata not initialized", "qc": "QC metadata not initialized"}  # as DART writes them


def merged_and_edited(namelist: Namelist) -> ObsSequence:
    """Return the one sequence that &obs_sequence_tool_nml makes of its input files."""
    entries = namelist[Entries]
    calendar: Calendar = "gregorian" if entries.gregorian_cal else "none"
    parts: list[ObsSequence] = []
    types_seen = {"ALL"}
    paths = input_paths(namelist, Entries, entries.filename_seq, "filename_seq_list")
    keys: Counter[str] | None = None
    for path in paths:
        whole = read_obs_seq(path)
        types_seen.update(whole.type_names.values())
        rows = whole.numbered(whole.linked_rows())
        rows = rows[_selected(whole, namelist)[rows]] if len(rows) else rows
        log.info(f"{path}: {len(rows):,} of {len(whole):,} observations are selected.")
        if len(rows):
            if own_keys := +key_counts(whole):
                keys = keys or sum((key_counts(read_obs_seq(each)) for each in paths), Counter())  # DART reads twice
                whole, keys = with_running_keys(whole, keys), keys + own_keys
            part = whole.take(rows[np.argsort(whole.times[rows], kind="stable")])
            if entries.print_only:
                log.info(summary(part, str(path), calendar))
            parts.append(_edited(part, namelist))
            _check_alike(parts[0], parts[-1], entries)
    for name in ("obs_types", "remove_precomputed_fo_values"):
        warn_of_unknown_types(name, getattr(entries, name), types_seen)
    if not parts:
        raise DartError(
            "no observation is left: the files are empty, or the selection excludes them all.", namelist.path
        )
    merged = with_row_numbers_as_prior_keys(concatenate(parts) if len(parts) > 1 else parts[0])
    log.info(summary(merged, "Selected in all" if entries.print_only else entries.filename_out, calendar))
    return merged


def _selected(sequence: ObsSequence, namelist: Namelist) -> Mask:
    """Mark the observations that pass every test of time, type, region, QC value and copy value."""
    entries, locations = namelist[Entries], sequence.locations
    keep = np.ones(len(sequence), bool)
    if entries.first_time is not None:
        keep &= sequence.times >= entries.first_time
    if entries.last_time is not None:
        keep &= sequence.times <= entries.last_time
    if entries.obs_types:
        keep &= sequence.is_of_type(entries.obs_types) == entries.keep_types
    if entries.has_box:
        needed = 2 if locations.kind == "loc3d" else COORDINATES[locations.kind]
        if MISSING in entries.min_box[:needed] + entries.max_box[:needed]:
            raise namelist.error(Entries, "min_box", f"for {locations.kind} it and max_box need {needed} number(s).")
        keep &= in_box(locations, entries.min_box, entries.max_box)
    if entries.has_lon_lat:
        if locations.kind != "loc3d":
            raise namelist.error(
                Entries, "min_lon", f"{sequence.source} is not on the sphere. Use min_box and max_box."
            )
        keep &= in_box(locations, (entries.min_lon, entries.min_lat), (entries.max_lon, entries.max_lat))
    if entries.min_gps_height != MISSING and locations.kind == "loc3d":
        low = (locations.which_vertical == Vertical.HEIGHT) & (locations.vertical < entries.min_gps_height)
        keep &= ~(low & sequence.is_of_type(["GPSRO_REFRACTIVITY"]))
    for field, names, values in (
        ("qc", sequence.qc_names, sequence.qc),
        ("copy", sequence.copy_names, sequence.copies),
    ):
        least, most, name = (getattr(entries, e) for e in (f"min_{field}", f"max_{field}", f"{field}_metadata"))
        if (least, most) == (MISSING, MISSING) or not keep.any():
            continue
        if name.strip() not in names:
            hint = did_you_mean(name, names) or f" It has {', '.join(map(repr, names[:10])) or 'none'}."
            raise namelist.error(Entries, f"{field}_metadata", f"{sequence.source} has no '{name}'.{hint}")
        column = values[:, names.index(name.strip())]
        keep &= ~((least != MISSING) & (column < least) | (most != MISSING) & (column > most))
        if field == "copy" and entries.copy_type:
            keep &= sequence.is_of_type([entries.copy_type])
    return keep


def _edited(sequence: ObsSequence, namelist: Namelist) -> ObsSequence:
    """Return the sequence with its copies and QC fields rearranged, and precomputed priors removed as asked."""
    entries = namelist[Entries]
    copy_names, copies = _edited_columns(sequence.copy_names, sequence.copies, "copy", entries.edit_copies, namelist)
    qc_names, qc = _edited_columns(sequence.qc_names, sequence.qc, "qc", entries.edit_qcs, namelist)
    sequence = replace(sequence, copy_names=copy_names, copies=copies, qc_names=qc_names, qc=qc)
    stripped = [name.upper() for name in entries.remove_precomputed_fo_values]
    return sequence.without_external_priors(slice(None) if "ALL" in stripped else sequence.is_of_type(stripped))


def _edited_columns(
    names: list[str], values: Matrix, field: str, rearrange: bool, namelist: Namelist
) -> tuple[list[str], Matrix]:
    """Return the new names and values of the copies or the QC fields, as `field` is "copy" or "qc".

    values: (observations, columns). In new_copy_index and new_qc_index, 0 adds a constant column and -1 ends the list.
    """
    entries = namelist[Entries]
    if rearrange:
        numbers = list(takewhile(lambda number: number >= 0, getattr(entries, f"new_{field}_index")))
        if max(numbers, default=0) > len(names):
            cause = f"there is no number {max(numbers)}: the input has {len(names)}. Use 0 to add one."
            raise namelist.error(Entries, f"new_{field}_index", cause)
        constants, old = iter(getattr(entries, f"new_{field}_data")), values
        values = np.empty((len(old), len(numbers)))
        for place, number in enumerate(numbers):
            values[:, place] = old[:, number - 1] if number else next(constants, MISSING)
        names = [names[number - 1] if number else UNNAMED[field] for number in numbers]
    if getattr(entries, f"edit_{field}_metadata"):
        new_names = [name.strip() for name in getattr(entries, f"new_{field}_metadata")]
        if len(new_names) < len(names):
            cause = f"it has {len(new_names)} names, but {len(names)} are written. Name each one."
            raise namelist.error(Entries, f"new_{field}_metadata", cause)
        names = new_names[: len(names)]
    return names, values


def _check_alike(first: ObsSequence, other: ObsSequence, entries: Entries) -> None:
    """Raise unless the sequences can be merged: they need the same kind of place, copies and QC fields."""
    if first.locations.kind != other.locations.kind:
        cause = f"its locations are {other.locations.kind}, but those of {first.source} are {first.locations.kind}."
        raise DartError(f"{cause} They cannot be merged.", other.source)
    for field, plural, ours, theirs in (
        ("copy", "copies", first.copy_names, other.copy_names),
        ("qc", "qcs", first.qc_names, other.qc_names),
    ):
        if len(ours) != len(theirs):
            cause = f"it has {len(theirs)} {field} fields, but {first.source} has {len(ours)}."
            raise DartError(f"{cause} Choose the common ones with edit_{plural} and new_{field}_index.", other.source)
        synonyms = set(getattr(entries, f"synonymous_{field}_list"))
        for number, (our, their) in enumerate(zip(ours, theirs, strict=True), 1):
            if our != their and not {our, their} <= synonyms:
                cause = f"{field} {number} is '{their}', but '{our}' in {first.source}."
                raise DartError(f"{cause} If they mean the same, put both in synonymous_{field}_list.", other.source)
