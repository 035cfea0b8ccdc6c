"""The state files that a namelist names, and the names that DART gives to the files of its stages."""

import logging
from pathlib import Path

from dart_py.namelist import Group, Namelist
from dart_py.namelist.groups.cycling import CyclingEntries
from dart_py.namelist.groups.filter import FilterNml
from dart_py.namelist.groups.old_files import old_files
from dart_py.state_io import old_diagnostics
from dart_py.state_io.structure import StateStructure, domain_suffix
from dart_py.utilities.errors import DartError
from dart_py.utilities.text_files import decode_text

TRUE_STATE = "true_state.nc"

log = logging.getLogger("dart_py")


def state_files(
    namelist: Namelist, group: type[CyclingEntries], side: str, count: int, domains: int | None = None
) -> list[Path]:
    """Return the first `count` of the "input" or "output" state files of each domain; see `named_files`."""
    single = "single_file_in" if side == "input" else "single_file_out"
    direct, listed = f"{side}_state_files", f"{side}_state_file_list"
    return named_files(namelist, group, direct, listed, count, f", or set {single} = .true", domains)


def member_files(model: StateStructure, group: type[CyclingEntries], side: str, count: int) -> list[list[Path]]:
    """Return the "input" or "output" files of each of `count` members: one for each domain, or one for them all."""
    is_single = getattr(model.namelist[group], "single_file_in" if side == "input" else "single_file_out")
    return by_member(state_files(model.namelist, group, side, count, 1 if is_single else model.domain_count), count)


def by_member(paths: list[Path], count: int) -> list[list[Path]]:
    """Regroup the files of `count` members, which are listed domain after domain, as a list for each member."""
    return [paths[member::count] for member in range(count)]


def input_members(model: StateStructure) -> list[list[Path]]:
    """Return the files of each member that filter reads. With single_file_in that is one file for all members."""
    return member_files(model, FilterNml, "input", model.namelist[FilterNml].input_file_count)


def input_files(model: StateStructure) -> list[Path]:
    """Return every file from which filter reads the first ensemble. The first of them gives the time."""
    return [path for files in input_members(model) for path in files]


def named_files(
    namelist: Namelist,
    group: type[Group],
    direct: str,
    listed: str,
    count: int,
    other_cure: str = "",
    domains: int | None = None,
) -> list[Path]:
    """Return the files of `count` members in DART's order: all those of the first domain, then those of the next.

    Either the entry `direct` names them in that order, or the entry `listed` names a text file for each domain. Where
    the number of `domains` is not known, there is taken to be one for each list.
    """
    entries = namelist[group]
    names, lists = list(getattr(entries, direct)), getattr(entries, listed, ())
    if names and lists:
        raise namelist.error(group, listed, f"{direct} is set too. Keep one, and make the other ''.")
    domains = domains or len(lists) or 1
    has = f"the state has {domains} domain{'s' * (domains > 1)}"
    if lists and len(lists) != domains:
        cause = f"names {len(lists)} list{'s' * (len(lists) > 1)}, but {has}"
        raise namelist.error(group, listed, f"{cause}. Give one list for each domain.")
    if not lists and domains > 1:
        if len(names) != count * domains or not all(names):  # with more, nothing tells where the next domain begins
            cause = f"names {sum(map(bool, names))} of the {count * domains} files needed, since {has}"
            raise namelist.error(group, direct, f"{cause}. Name {count} for each domain, one domain after another.")
        return [namelist.folder / name for name in names]
    paths = []
    for file in [namelist.folder / name for name in lists] or [None]:
        if file is not None:
            names = [line.strip() for line in decode_text(file).splitlines() if line.strip()]
        if len(names) < count or not all(names[:count]):
            cure = f"Name one for each member{other_cure}." if count > 1 else "Name it."
            message = f"names {sum(map(bool, names))} of the {count} file{'s' * (count > 1)} needed. {cure}"
            raise namelist.error(group, direct, message) if file is None else DartError(message, file)
        paths += [namelist.folder / name for name in names[:count]]
    return paths


def files_of_one_state(model: StateStructure, group: type[Group], entry: str, is_single: bool = False) -> list[Path]:
    """Return the files of an entry that names one state, and warn of any more than it has domains."""
    paths = named_files(model.namelist, group, entry, "", 1, domains=1 if is_single else model.domain_count)
    if surplus := [name for name in getattr(model.namelist[group], entry)[len(paths) :] if name]:
        log.warning("%s has more files than %s has domains, so %s is not used.", entry, model.name, surplus[0])
    return paths


def check_distinct(paths: list[Path]) -> None:
    """Raise if two of these outputs are the same file."""
    seen: set[Path] = set()
    for path in paths:
        if (real := path.resolve()) in seen:
            raise DartError("two outputs would be written to this file. Give each a name of its own.", path)
        seen.add(real)


def true_state_file(namelist: Namelist) -> Path:
    """Return the file in which perfect_model_obs keeps the truth at every time."""
    return namelist.folder / (old_diagnostics.TRUE_STATE if old_files(namelist).old_truth_files else TRUE_STATE)


def copy_file(folder: Path, stage: str, copy: int | str, suffix: str = "") -> Path:
    """Return the file of a stage's member (counted from 0) or statistic, such as preassim_mean.nc."""
    return folder / f"{stage}_{f'member_{copy + 1:04d}' if isinstance(copy, int) else copy}{suffix}.nc"


def copy_files(folder: Path, stage: str, copy: int | str, domains: int) -> list[Path]:
    """Return that file for each domain. If there are several, their names end in _d01, _d02 and so on."""
    return [copy_file(folder, stage, copy, domain_suffix(domain) * (domains > 1)) for domain in range(domains)]
