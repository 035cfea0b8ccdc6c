"""The files that the observation tools read and write."""

import logging
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from dart_py.ensemble_manager.outputs import Outputs
from dart_py.namelist import Group, Namelist
from dart_py.namelist.groups.observations import ObsSequenceNml
from dart_py.obs_def.obs_types import DART_TYPES
from dart_py.obs_sequence.files import write_obs_seq
from dart_py.obs_sequence.settings import in_chosen_precision
from dart_py.obs_sequence.table import ObsSequence
from dart_py.utilities.dart_time import Calendar, describe
from dart_py.utilities.errors import did_you_mean
from dart_py.utilities.text_files import decode_text

log = logging.getLogger("dart_py")


def listed_names(path: Path) -> list[str]:
    """Read a text file with one name on each line. Quotes, blank lines and lines that begin with # are dropped."""
    lines = (line.strip() for line in decode_text(path).splitlines())
    return [name for line in lines if not line.startswith("#") and (name := line.strip("'\""))]


def input_paths(namelist: Namelist, group: type[Group], names: Sequence[str], list_entry: str) -> list[Path]:
    """Return the files in the list that the entry `list_entry` names, or `names` if it names no list."""
    if list_name := getattr(namelist[group], list_entry):
        names = listed_names(namelist.folder / list_name)
    paths = [namelist.folder / name for name in names if name]
    if not paths:
        raise namelist.error(group, list_entry, "no observation sequence is named, here or in a list. Name one.")
    return paths


def stage_sequence(outputs: Outputs, namelist: Namelist, path: Path, sequence: ObsSequence) -> None:
    """Write a sequence as one of several outputs, which take their names together."""
    sequence = in_chosen_precision(sequence, namelist)
    write_obs_seq(outputs.stage(path), sequence, namelist[ObsSequenceNml].write_binary_obs_sequence)


def save(namelist: Namelist, name: str | Path, sequence: ObsSequence) -> None:
    """Write a sequence whole or not at all, in the form that &obs_sequence_nml asks for."""
    with Outputs() as outputs:
        stage_sequence(outputs, namelist, namelist.folder / name, sequence)
    log.info(f"Wrote {len(sequence):,} observation{'s' * (len(sequence) != 1)} to {name}.")


def warn_of_unknown_types(entry: str, names: Iterable[str], in_files: Iterable[str]) -> None:
    """Warn of names that look misspelt. They are no error, since a build of DART may define any type."""
    known = {*in_files, *DART_TYPES}
    for name in names:
        if name and name.upper() not in known:
            log.warning(f"{entry}: {name} is not a type that dart-py has met.{did_you_mean(name, known)}")


def summary(sequence: ObsSequence, title: str, calendar: Calendar) -> str:
    """Describe a sequence in a few lines: its times, its copies and QC fields, and the count of each type."""
    lines = [f"{title}: {len(sequence):,} observations"]
    if len(sequence):
        lines.append(f"  First obs time: {describe(int(sequence.times.min()), calendar)}")
        lines.append(f"  Last obs time:  {describe(int(sequence.times.max()), calendar)}")
    lines += [f"  Copy {number}: {name}" for number, name in enumerate(sequence.copy_names, 1)]
    lines += [f"  QC {number}: {name}" for number, name in enumerate(sequence.qc_names, 1)]
    for number, count in zip(*np.unique(np.maximum(sequence.types, -1), return_counts=True), strict=True):
        lines.append(f"  {sequence.type_names.get(number, 'Identity observations'):32}{count:10} obs")
    return "\n".join(lines)
