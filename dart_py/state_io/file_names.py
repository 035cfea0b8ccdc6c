"""The files that a namelist names."""

from pathlib import Path

from dart_py.namelist import Group, Namelist
from dart_py.namelist.groups.cycling import CyclingEntries
from dart_py.namelist.groups.filter import FilterNml
from dart_py.namelist.groups.old_files import old_files
from dart_py.state_io import old_diagnostics
from dart_py.state_io.structure import StateStructure
from dart_py.utilities.errors import DartError
from dart_py.utilities.text_files import decode_text

TRUE_STATE = "true_state.nc"


def state_files(namelist: Namelist, group: type[CyclingEntries], side: str, count: int) -> list[Path]:
    """The first `count` of the "input" or "output" state files, named in the namelist or in a list."""
    single = "single_file_in" if side == "input" else "single_file_out"
    return named_files(
        namelist, group, f"{side}_state_files", f"{side}_state_file_list", count, f", or set {single} = .true"
    )


def input_files(model: StateStructure) -> list[Path]:
    """Return the files from which filter reads the first ensemble."""
    return state_files(model.namelist, FilterNml, "input", model.namelist[FilterNml].input_file_count)


def named_files(
    namelist: Namelist, group: type[Group], direct: str, listed: str, count: int, other_cure: str = ""
) -> list[Path]:
    """The first `count` files of the entry `direct`, or of the text file that the entry `listed` names."""
    entries = namelist[group]
    names, lists = list(getattr(entries, direct)), getattr(entries, listed, ())
    if names and lists:
        raise namelist.error(group, listed, f"{direct} is set too. Keep one, and make the other ''.")
    if len(lists) > 1:
        raise namelist.error(group, listed, "has a list for each of several domains, but the model has one.")
    if lists:
        names = [line.strip() for line in decode_text(namelist.folder / lists[0]).splitlines() if line.strip()]
    if len(names) < count or not all(names[:count]):
        cure = f"Name one for each member{other_cure}." if count > 1 else "Name it."
        message = f"names {sum(map(bool, names))} of the {count} file{'s' * (count > 1)} needed. {cure}"
        raise DartError(message, namelist.folder / lists[0]) if lists else namelist.error(group, direct, message)
    return [namelist.folder / name for name in names[:count]]


def check_distinct(paths: list[Path]) -> None:
    seen: set[Path] = set()
    for path in paths:
        if (real := path.resolve()) in seen:
            raise DartError("two outputs would be written to this file. Give each a name of its own.", path)
        seen.add(real)


def true_state_file(namelist: Namelist) -> Path:
    return namelist.folder / (old_diagnostics.TRUE_STATE if old_files(namelist).old_truth_files else TRUE_STATE)


def copy_file(folder: Path, stage: str, copy: int | str) -> Path:
    """The file of a stage's member (counted from 0) or statistic, where each has its own."""
    return folder / f"{stage}_{f'member_{copy + 1:04d}' if isinstance(copy, int) else copy}.nc"
