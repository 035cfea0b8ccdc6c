"""Turning the old entries of one namelist into today's, by the general table and a model's own."""

import contextlib
import dataclasses
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from dart_py.namelist.entries import BLANKS, Entry, entries_of
from dart_py.namelist.former import Former, Release
from dart_py.namelist.group import Group, Rules
from dart_py.namelist.groups.filter import FilterNml
from dart_py.namelist.older_releases.table import (
    FILES,
    FILTER,
    GONE_GROUPS,
    KODIAK,
    LANAI,
    NETCDF_ENTRIES,
    OLD_DEFAULTS,
    OLD_ENTRIES,
    TELLING_GROUPS,
    TRUTH,
    former_entries_of,
    is_old,
)
from dart_py.namelist.overrides import Override, from_python, full_group_name
from dart_py.namelist.parser import RawEntry, RawGroup, shorten
from dart_py.namelist.values import format_value
from dart_py.utilities.errors import DartError, did_you_mean

OBS_DIAG = "obs_diag_nml"
# Today's group that shows the mistakes of one which no program, or not every filter, asks for.
HOSTS = {"assim_model_nml": FILES} | dict.fromkeys(
    ["adaptive_inflate_nml", "smoother_nml", "ensemble_manager_nml"], FILTER
)


class Derived(NamedTuple):
    """One of today's entries, as an old one or an old default sets it."""

    group_name: str
    name: str
    value: Any
    source: RawEntry | None  # the old entry's last assignment
    source_group: str = ""

    @property
    def is_override(self) -> bool:
        return self.source is not None and self.source.line is None


class Translation:
    """Today's entries as the old ones of a namelist set them, and the mistakes among the old ones.

    The file alone tells the release: an override with an old name is translated, and changes no default.
    """

    def __init__(
        self,
        groups: Sequence[RawGroup],
        overrides: Sequence[Override],
        path: Path | None,
        own_group: type[Group] | None = None,
    ) -> None:
        """`own_group` is a group of a model, whose former entries are translated beside those of the general table."""
        self.own_group, self.tables = own_group, dict(OLD_ENTRIES)
        if own_group:
            self.tables[own_group.group_name] = former_entries_of(own_group)
        self.path, self.groups = path, {group.name: group for group in reversed(groups)}
        self.overrides = [(full_group_name(name), raw) for name, raw in overrides]
        self.problems: dict[str, list[DartError]] = defaultdict(list)  # by today's group
        self.derived: list[Derived] = []
        self._replaced: list[RawEntry] = []  # assignments under today's names that meant something else
        self.release, self.reason = self._recognize()
        self.old_programs = {program for program in (FILTER, TRUTH) if self._has_old_files(program)}

        for last, program, key, value in OLD_DEFAULTS:
            release = min(self.release, LANAI) if program in self.old_programs else self.release
            if release <= last and (not program or program in self.old_programs):
                self._derive(key, value)
        if own_group:
            for name, (last, value) in own_group.former_defaults.items():
                if self.release_of_own_group <= last:
                    self._derive(f"{own_group.group_name}.{name}", value)
        for group_name, table in self.tables.items():
            if self._counts(group_name):
                for name, old in table.items():
                    self._translate(group_name, name, old)
        self._derive_changed_meanings()
        self._check_gone_groups()

    @property
    def release_of_own_group(self) -> Release:
        """The file's release, or an earlier one if the model's group has entries that only an earlier one had."""
        name = self.own_group.group_name if self.own_group else ""
        table = self.tables.get(name, {})
        return min([self.release, *(table[raw.name].last for raw in self._as_in_a_file(name) if raw.name in table)])

    def takes(self, group_name: str, raw: RawEntry) -> bool:
        """Tell whether this assignment is an old one, which today's group must not see."""
        return (raw.name in self.tables.get(group_name, ()) and self._counts(group_name)) or raw in self._replaced

    def assignments(self, group_name: str, written: list[RawEntry], overridden: list[RawEntry]) -> list[RawEntry]:
        """Return all that is assigned to today's group. Old defaults come first, then the file, then overrides."""
        return self._merged(group_name, written, False) + self.overridden(group_name, overridden)

    def overridden(self, group_name: str, overridden: list[RawEntry]) -> list[RawEntry]:
        """Return the overrides of today's group, with those that have old names translated."""
        return self._merged(group_name, overridden, True)

    def _merged(self, group_name: str, given: list[RawEntry], are_overrides: bool) -> list[RawEntry]:
        derived = [new for new in self.derived if (new.group_name, new.is_override) == (group_name, are_overrides)]
        return [*map(self._as_raw, derived), *(raw for raw in given if not self.takes(group_name, raw))]

    def is_overruled(self, derived: Derived) -> bool:
        """Tell whether the file sets the same entry under today's name."""
        name = derived.group_name
        return any(raw.name == derived.name and not self.takes(name, raw) for raw in self._written(name))

    def check_override(self, raw: RawEntry) -> None:
        """Raise the mistake in this override, if it has one."""
        for problems in self.problems.values():
            for problem in problems:
                if (problem.file, problem.line) == (raw.file, None):
                    raise problem

    def description(self) -> str:
        """Say, for the log, which release the file is for and how that is known."""
        return f"{self.path or 'The namelist'} is for {self.release} or earlier, because {self.reason}."

    # The release

    def _written(self, group_name: str) -> list[RawEntry]:
        return self.groups[group_name].entries if group_name in self.groups else []

    def _as_in_a_file(self, group_name: str) -> list[RawEntry]:
        """The assignments that tell the release: the file's, and those of a file that f90nml has read."""
        read = [raw for name, raw in self.overrides if name == group_name and raw.from_f90nml]
        return self._written(group_name) + read

    def _netcdf_entry(self, program: str) -> RawEntry | None:
        return next((raw for raw in self._written(program) if raw.name in NETCDF_ENTRIES), None)

    def _recognize(self) -> tuple[Release, str]:
        """Find the latest release that has all the entries. A filter for v11 may stand beside an old truth."""
        telling = [name for name in TELLING_GROUPS if name != TRUTH or not self._netcdf_entry(FILTER)]
        signs = [
            (OLD_ENTRIES[name][raw.name].last, f"&{name} has {raw.name}" + f" (line {raw.line})" * bool(raw.line))
            for name in telling
            for raw in self._as_in_a_file(name)
            if is_old(name, raw.name)
        ]
        release, reason = min(signs, key=lambda sign: sign[0], default=(Release.V11, ""))
        if release <= LANAI and "adaptive_inflate_nml" in self.groups and "inf_flavor" not in self._names(FILTER):
            return GONE_GROUPS["adaptive_inflate_nml"], "it has &adaptive_inflate_nml"
        return release, reason

    def _has_old_truth_entries(self) -> bool:
        return any(is_old(TRUTH, name) and OLD_ENTRIES[TRUTH][name].program for name in self._names(TRUTH))

    def _names(self, group_name: str) -> set[str]:
        return {raw.name for raw in self._written(group_name)}

    def _has_old_files(self, program: str) -> bool:
        """Tell whether this program reads and writes the files from before v9."""
        is_dated = self.release <= LANAI or (program == TRUTH and self._has_old_truth_entries())
        return is_dated and not self._netcdf_entry(program)

    def _counts(self, group_name: str) -> bool:
        """Tell whether this group's old entries are in force, and not left over in a newer namelist."""
        if self.own_group and group_name == self.own_group.group_name:
            return True
        if group_name == "assim_model_nml":
            return bool(self.old_programs)
        return self.release <= GONE_GROUPS.get(group_name, Release.V11)

    # The entries

    def _given(self, group_name: str, name: str) -> list[RawEntry]:
        overridden = [raw for group, raw in self.overrides if group == group_name]
        return [raw for raw in self._written(group_name) + overridden if raw.name == name]

    def _value_of(self, group_name: str, key: str) -> Any:
        """Look up "release", an entry of this group, or "group.entry"."""
        if key == "release":
            return self.release
        group_name, name = key.split(".") if "." in key else (group_name, key)
        if old := self.tables.get(group_name, {}).get(name):
            return _entry_like(old.default, group_name, name, old.refused).evaluate(self._given(group_name, name))
        entry = entries_of(self.own_group if self.own_group and group_name != FILTER else FilterNml)[name]
        without_group = self._given(full_group_name(""), name)
        return entry.evaluate(self._given(group_name, name) + without_group)

    def _translate(self, group_name: str, name: str, old: Former) -> None:
        """Derive today's entries from one old entry, or record what is wrong with it."""
        given, host = self._given(group_name, name), HOSTS.get(group_name, group_name)
        source = given[-1] if given else None
        if not source and old.convert:
            parts = [part for part, other in self.tables[group_name].items() if other.part_of == name]
            source = next((raw for part in parts for raw in self._given(group_name, part)), None)
        if not (source or old.program in self.old_programs):
            return
        entry = _entry_like(old.default, group_name, name)
        try:
            if old.program and old.program not in self.old_programs:
                raise entry.error(self._out_of_place(old.program), source)
            value = self._value_of(group_name, name)
        except DartError as problem:
            self.problems[host].append(problem)
            return
        try:
            new_value = old.convert(value, partial(self._value_of, group_name)) if old.convert else value
        except ValueError as problem:
            self.problems[host].append(entry.error(str(problem), source))
            return
        except DartError:  # another entry's mistake, which that entry reports
            return
        for key in old.becomes.split() if new_value is not None else ():
            self._derive(key if "." in key else f"{group_name}.{key}", new_value, source, group_name)

    def _out_of_place(self, program: str) -> str:
        if modern := self._netcdf_entry(program):
            cause = f"it is from before v9, but &{program} has {modern.name} (line {modern.line}), which came with v9."
            return f"{cause} Keep the entries of one release; `dart-py upgrade` rewrites an old file as a whole."
        return "it is from before v9, and this namelist is not. `dart-py explain` lists today's entries."

    def _derive(self, key: str, value: Any, source: RawEntry | None = None, source_group: str = "") -> None:
        group_name, name = key.split(".")
        derived = Derived(group_name, name, value, source, source_group)
        if source and not derived.is_override and not is_old(group_name, name):
            self._check_agreement(derived)
        self.derived.append(derived)

    def _check_agreement(self, derived: Derived) -> None:
        """Refuse an entry with two values under two names: the old Fortran would take one, and v11 the other."""
        rivals = [raw for raw in self._written(derived.group_name) if raw.name == derived.name]
        if not rivals:
            return
        with contextlib.suppress(DartError):  # today's group reports a bad value
            if self.own_group and derived.group_name == self.own_group.group_name:
                theirs = entries_of(self.own_group)[derived.name].evaluate(rivals)
            else:
                theirs = _entry_like(derived.value, derived.group_name, derived.name).evaluate(rivals)
            if format_value(theirs).lower() != format_value(derived.value).lower() and derived.source:
                cause = (
                    f"&{derived.source_group} {derived.source.name}: it is today's {derived.name} of "
                    f"&{derived.group_name}, which has another value on line {rivals[-1].line}. Keep one of the two."
                )
                host = HOSTS.get(derived.source_group, derived.source_group)
                self.problems[host].append(DartError(cause, derived.source.file, derived.source.line))

    def _derive_changed_meanings(self) -> None:
        """Translate the entries that v11 still has, but that meant something else when they were left out."""
        names = self._names(OBS_DIAG)
        if self.release <= LANAI and OBS_DIAG in self.groups and not names & {"obs_sequence_name", "obs_sequence_list"}:
            self._derive(f"{OBS_DIAG}.obs_sequence_name", "obs_seq.final")
        has_no_days = self.release <= KODIAK or names & {"iskip_days", "obs_select"}
        if has_no_days and "bin_width_seconds" in names and "bin_width_days" not in names:
            given = [raw for raw in self._written(OBS_DIAG) if raw.name == "bin_width_seconds"]
            with contextlib.suppress(DartError):
                seconds = _entry_like(0, OBS_DIAG, "bin_width_seconds").evaluate(given)
                self._replaced += given
                self.derived += [
                    Derived(OBS_DIAG, name, value if seconds > 0 else -1, given[-1], OBS_DIAG)
                    for name, value in (("bin_width_days", 0), ("bin_width_seconds", seconds))
                ]
        if FILTER in self.old_programs:  # an old advance_model.csh is handed restart files
            with contextlib.suppress(DartError):
                is_binary = self._value_of("assim_model_nml", "write_binary_restart_files")
                self._derive("external_model_nml.state_format", "binary" if is_binary else "text")

    def _check_gone_groups(self) -> None:
        """Record the mistakes in groups that v11 lacks, which no typed group would find."""
        for name in ("assim_model_nml", "adaptive_inflate_nml"):
            if name in self.groups and self._counts(name):
                if damage := self.groups[name].damage:
                    self.problems[HOSTS[name]].append(damage)
                for raw in self._written(name) + [raw for group, raw in self.overrides if group == name]:
                    if not is_old(name, raw.name):
                        hint = did_you_mean(raw.name[:80], OLD_ENTRIES[name])
                        message = f"&{name} has no entry '{shorten(raw.name)}'.{hint}"
                        self.problems[HOSTS[name]].append(DartError(message, raw.file, raw.line))

    def _as_raw(self, derived: Derived) -> RawEntry:
        ((_, raw),) = from_python({f"{derived.group_name}.{derived.name}": derived.value})
        if source := derived.source:
            written_as = f"&{derived.source_group} {source.name}"
            return dataclasses.replace(raw, file=source.file, line=source.line, written_as=written_as)
        return dataclasses.replace(raw, file=self.path)


def _entry_like(default: Any, group_name: str, name: str, refused: str = "") -> Entry:
    """Make the typed entry that an old default implies."""
    if isinstance(default, list):
        kind = type(default[0])
        elements = tuple(element for element in default if element != BLANKS[kind])
        return Entry(group_name, name, name, kind, True, None, elements, Rules(refused=refused or None))
    is_array = isinstance(default, tuple)
    kind, length = (type(default[0]), len(default)) if is_array else (type(default), 1)
    return Entry(group_name, name, name, kind, is_array, length, default, Rules(refused=refused or None))
