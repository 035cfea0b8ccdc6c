"""Keep the observations that several experiments all used, so that their scores can be compared.

It reads &obs_common_subset_nml. The experiments must have been given the same observations. Each obs_seq.final gets a
copy, obs_seq.final.common, with only those that have the same acceptable DART QC in all of them.
"""

import logging
from argparse import Namespace
from collections import Counter
from pathlib import Path

import numpy as np

from dart_py.ensemble_manager.outputs import Outputs
from dart_py.namelist import Namelist
from dart_py.namelist.groups.obs_subset_tools import ObsCommonSubsetNml
from dart_py.obs_sequence.files import read_obs_seq
from dart_py.obs_sequence.keys import key_counts, with_row_numbers_as_prior_keys, with_running_keys
from dart_py.obs_sequence.matching import EPSILON, types_numbered_as
from dart_py.obs_sequence.table import ObsSequence
from dart_py.programs.common.arguments import add_namelist_arguments
from dart_py.programs.common.dart_printing import count_line
from dart_py.programs.common.obs_tools import logged_tool
from dart_py.utilities.arrays import Mask, Vector
from dart_py.utilities.errors import DartError
from dart_py.work_directory.obs_tool_files import listed_names, stage_sequence, summary

DART_QC = "DART quality control"

add_arguments = add_namelist_arguments
log = logging.getLogger("dart_py")


def main(options: Namespace) -> None:
    with logged_tool(options, "obs_common_subset") as namelist, Outputs() as outputs:
        entries = namelist[ObsCommonSubsetNml]
        keys_read: Counter[str] = Counter()
        for number, paths in enumerate(_sets_of_files(namelist), 1):
            sequences = []
            for path in paths:
                sequence = with_running_keys(read_obs_seq(path), keys_read)
                keys_read += key_counts(sequence)
                order = sequence.time_order()
                sequences.append(sequence if sequence.links is None else sequence.take(order))
            keep, rejected = _common_rows(sequences, entries)
            _print_counts(number, keep, rejected)
            for path, sequence in zip(paths, sequences, strict=True):
                output, common = _output_path(path, entries), with_row_numbers_as_prior_keys(sequence.take(keep))
                log.info(summary(common, str(output), entries.printed_calendar))
                if not entries.print_only:
                    stage_sequence(outputs, namelist, output, common)


def _output_path(path: Path, entries: ObsCommonSubsetNml) -> Path:
    return Path(f"{path}{entries.filename_out_suffix.strip()}")


def _sets_of_files(namelist: Namelist) -> list[list[Path]]:
    """Return the files to compare with each other: for each time, one of every experiment."""
    entries, folder = namelist[ObsCommonSubsetNml], namelist.folder
    experiments, names = entries.num_to_compare_at_once, list(entries.filename_seq)
    entry = "filename_seq_list" if entries.filename_seq_list else "filename_seq"
    lists = [listed_names(folder / name) for name in entries.filename_seq_list]
    if len(lists) == 1 and len(lists[0]) == experiments:  # DART 8 took one list, and some scripts still write one
        names = lists[0]
    elif lists:
        if len(lists) != experiments or len(set(map(len, lists))) > 1:
            lengths = ", ".join(str(len(listed)) for listed in lists)
            cause = f"it needs {experiments} lists of one length, one for each experiment, but their lengths are"
            raise namelist.error(ObsCommonSubsetNml, entry, f"{cause} {lengths}. Correct it or num_to_compare_at_once.")
        names = [name for same_time in zip(*lists, strict=True) for name in same_time]
    if not names or len(names) % experiments:
        cause = f"it names {len(names)} files. Name {experiments} (num_to_compare_at_once) for each time."
        raise namelist.error(ObsCommonSubsetNml, entry, cause)
    paths = [folder / name for name in names]
    inputs = {path.resolve() for path in paths}
    for path in paths:
        if (output := _output_path(path, entries)).resolve() in inputs:
            raise DartError(f"this input would be replaced by the subset of {path}. Use another suffix.", output)
    return [paths[start : start + experiments] for start in range(0, len(paths), experiments)]


def _common_rows(sequences: list[ObsSequence], entries: ObsCommonSubsetNml) -> tuple[Mask, Counter[str]]:
    """Mark the rows to keep, and count the others by the first reason that rejects them.

    The sequences are in time order, and are compared row by row.
    """
    first, *others = sequences
    keep, rejected = np.ones(len(first), bool), Counter[str]()
    for other in others:
        if (len(other), other.locations.kind) != (len(first), first.locations.kind):
            cause = f"it has {len(other):,} observations at {other.locations.kind} places, but {first.source} has"
            cure = "Give all experiments the same obs_seq.out, or match the files first with obs_selection."
            raise DartError(f"{cause} {len(first):,} at {first.locations.kind}. {cure}", other.source)
    if not len(first):
        return keep, rejected
    first_qc = _dart_qc(first)
    for other in others:
        qc, shift = _dart_qc(other), other.locations.coordinates[:, :3] - first.locations.coordinates[:, :3]
        mismatches = {
            "time": other.times != first.times,
            "type": types_numbered_as(other, first) != types_numbered_as(first, first),
            "loc": (abs(shift) > EPSILON).any(axis=1),
        }
        rejected.update({name: int((keep & rows).sum()) for name, rows in mismatches.items()})
        same_use = qc == first_qc
        if entries.eval_and_assim_can_match:
            same_use |= (qc // 2 == first_qc // 2) & np.isin(qc, (0, 1, 2, 3))
        for reason, rows in (
            ("other", np.any(list(mismatches.values()), axis=0)),
            ("bad qc", np.maximum(qc, first_qc) > entries.dart_qc_threshold),
            ("diff qc", ~same_use),
        ):
            rejected[reason] += int((keep & rows).sum())
            keep &= ~rows
    return keep, rejected


def _dart_qc(sequence: ObsSequence) -> Vector:
    for column, name in enumerate(sequence.qc_names):
        if DART_QC in name:
            return np.rint(sequence.qc[:, column])
    raise DartError(f"it has no '{DART_QC}'. Name an obs_seq.final, which filter writes.", sequence.source)


def _print_counts(number: int, keep: Mask, rejected: Counter[str]) -> None:
    log.info(count_line("---------  Obs seq file set  #", number))
    log.info(count_line("Number of obs in each input", len(keep)))
    for reason in ("diff qc", "bad qc", "other"):
        log.info(count_line(f"Number of obs rejected {reason}", rejected[reason]))
    if rejected["other"]:
        for name in ("time", "type", "loc"):
            log.info(count_line(f" Number of mismatches in {name}", rejected[name]))
        log.warning(f"{rejected['other']:,} observations differ in type, time or place. Were the inputs the same?")
    log.info(count_line("Number of obs copied to output", int(keep.sum())))
