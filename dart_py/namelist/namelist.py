"""The settings of one run: input.nml, with overrides laid over it."""

import copy
import logging
from collections.abc import Container, Iterable, Mapping, Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar, cast

from dart_py.namelist.entries import entries_of
from dart_py.namelist.former import Release
from dart_py.namelist.group import Group
from dart_py.namelist.namelist_warnings import group_warnings, is_misspelling, line_without_ampersand
from dart_py.namelist.older_releases.table import former_entries_of, is_old
from dart_py.namelist.overrides import Override, from_python, full_group_name, owner_of, parse_override
from dart_py.namelist.parser import RawEntry, RawGroup, parse_groups, shorten
from dart_py.namelist.writer import format_group
from dart_py.utilities.errors import DartError, did_you_mean
from dart_py.utilities.text_files import decode_text

if TYPE_CHECKING:
    from dart_py.namelist.older_releases.translation import Translation

G = TypeVar("G", bound=Group)

MAX_FILE_BYTES = 16 * 2**20

log = logging.getLogger("dart_py")


class NamelistMistakes(DartError):
    """All the mistakes that were found in a namelist, one on each line of the message."""

    mistakes: Sequence[DartError] = ()

    @classmethod
    def of(cls, mistakes: Iterable[DartError]) -> Self:
        """Gather mistakes in the order of their lines, each of them once."""
        distinct = {str(mistake): mistake for mistake in mistakes}
        first, *others = sorted(distinct.values(), key=lambda mistake: mistake.line or 0)
        error = cls("\n".join([first.message, *map(str, others)]), first.file, first.line)
        error.mistakes = [first, *others]
        return error


class Namelist:
    """The settings of a run, looked up by the class of their group: `namelist[FilterNml].ens_size`.

    File names in it are relative to `folder`. A group is checked when it is first asked for, so those of other programs
    may hold anything. The entries of older releases are given under today's names.
    """

    def __init__(self, values: Mapping[str, Any] | None = None, folder: Path = Path()) -> None:
        """`values` is {"filter_nml.ens_size": 40} or {"filter_nml": {"ens_size": 40}}."""
        self.folder = Path(folder)
        self.path: Path | None = None
        self.text = ""
        self.program = ""  # which reads it; an override without a group is looked for in that program's group first
        self.raw_groups: list[RawGroup] = []
        self._overrides: list[Override] = list(from_python(values or {}))
        self._asked: dict[type[Group], Group] = {}

    @classmethod
    def read(cls, path: str | PathLike[str], overrides: Sequence[str] = ()) -> Self:
        """Read a file. `overrides` are as after --set: "filter_nml.ens_size=40"."""
        return cls.parse(decode_text(path, MAX_FILE_BYTES), Path(path)).with_overrides(overrides)

    @classmethod
    def parse(cls, text: str, path: Path | None = None) -> Self:
        """Read a namelist from its text. `path` is the file that messages name."""
        namelist = cls(folder=path.parent if path else Path())
        namelist.path, namelist.text, namelist.raw_groups = path, text, parse_groups(text, path)
        if not namelist.raw_groups:
            if any(line.strip()[:1] not in "!#" for line in namelist.text.splitlines()):
                raise DartError("There is no namelist group here. One starts with a line such as &filter_nml.", path)
            log.warning("%s is empty, so every group has its defaults.", path)
        return namelist

    def with_values(self, values: Mapping[str, Any]) -> Self:
        """Return a copy with these Python values laid over it."""
        return self._with(from_python(values))

    def with_overrides(self, overrides: Sequence[str]) -> Self:
        """Return a copy with these --set strings laid over it."""
        return self._with(map(parse_override, overrides))

    def __getitem__(self, group: type[G]) -> G:
        if group not in self._asked:
            instance, problems = self._build(group)
            if instance is None:
                raise NamelistMistakes.of(problems)
            for line, warning in group_warnings(group.group_name, self.raw_groups, self.text):
                log.warning("%s:%d: %s", self.path, line, warning)
            for entry in entries_of(group).values():
                if entry.rules.caution or entry.rules.ends_at_filler:
                    assignments = self._assignments_to(group, self.translation_with(group))
                    for warning in entry.warnings([raw for raw in assignments if raw.name == entry.name]):
                        log.warning("%s", self.error(group, entry.name, warning))
            self._asked[group] = instance
        return cast(G, self._asked[group])

    def __getstate__(self) -> dict[str, Any]:
        # The classes of a model that was loaded by path cannot be pickled.
        return {name: value for name, value in self.__dict__.items() if name != "translation"} | {"_asked": {}}

    @cached_property
    def translation(self) -> "Translation | None":
        """Today's entries as those of older releases set them, or None if the namelist has no old entry."""
        written = ((group.name, raw.name) for group in self.raw_groups for raw in group.entries)
        overridden = ((full_group_name(name), raw.name) for name, raw in self._overrides)
        return self._translated(None) if any(is_old(*entry) for entry in (*written, *overridden)) else None

    def translation_with(self, group: type[Group]) -> "Translation | None":
        """Return the translation that also covers the former entries and defaults of a model's group."""
        if not (group.former_entries or group.former_defaults or group.group_name == Group.group_name):
            return self.translation
        if self.translation or not self.given(group.group_name).isdisjoint(former_entries_of(group)):
            return self._translated(group)
        return None

    def release(self, group: type[Group] = Group) -> Release:
        """Return the latest release of DART that the file can be for, judging by this group of a model too."""
        translation = self.translation_with(group)
        return translation.release_of_own_group if translation else Release.V11

    def _translated(self, own_group: type[Group] | None) -> "Translation":
        from dart_py.namelist.older_releases.translation import Translation  # a file for v11 never needs it

        return Translation(self.raw_groups, self._overrides, self.path, own_group)

    def log_release(self) -> None:
        """Say which older release the file is for, and how that is known."""
        if self.translation and self.translation.reason:
            log.info("%s", self.translation.description())

    def problems(self, group: type[Group]) -> list[DartError]:
        """Return every mistake in the group. Entries are taken together only once each is right by itself."""
        return self._build(group)[1]

    def error(self, group: type[Group], entry: str, message: str) -> DartError:
        """Make an error that points at the place where the entry was last set, or else at its group."""
        name = _name_in_a_file(group, entry.lower())
        label = f"&{group.group_name} {name}"
        for raw in reversed(self._assignments_to(group, self.translation_with(group))):
            if _name_in_a_file(group, raw.name) == name:
                return DartError(f"{raw.written_as or label}: {message}", raw.file, raw.line)
        written = self._written(group.group_name)
        return DartError(f"{label}: {message}", self.path, written[0].line if written else None)

    def has(self, group_name: str) -> bool:
        """Tell whether the file or an override has this group."""
        return bool(self._written(group_name) or self._assignments(group_name))

    def given(self, group_name: str) -> set[str]:
        """Return the names, in lower case, of the group's entries in the file and the overrides."""
        return {raw.name for raw in self._assignments(group_name)}

    def overridden(self, group_name: str) -> list[str]:
        """Return the names of the group's entries that overrides set."""
        overridden = self._overridden(group_name)
        if self.translation:
            overridden = self.translation.overridden(group_name, overridden)
        return list(dict.fromkeys(raw.name for raw in overridden))

    @property
    def has_overrides(self) -> bool:
        """Whether any value has been laid over the file's."""
        return bool(self._overrides)

    def check_overrides(self, known: Iterable[type[Group]]) -> None:
        """Give each override without a group its own among the `known` ones, and raise the mistakes of all overrides.

        What f90nml read from a whole file is treated as a file is: a group is checked only when it is asked for.
        """
        groups = list(known)
        names = sorted({group.group_name for group in groups})
        self._give_overrides_their_groups(groups)
        mistakes: list[DartError] = []
        checked = set()
        for name, raw in self._overrides:
            name = full_group_name(name)
            matches = [group for group in groups if full_group_name(group.group_name) == name]
            if raw.from_f90nml and (matches or not any(is_misspelling(name, known) for known in names)):
                continue
            if self.translation and self.translation.takes(name, raw):
                self.translation.check_override(raw)
            elif not matches:
                hint = did_you_mean(name.removesuffix("_nml"), (name.removesuffix("_nml") for name in names))
                hint = hint.replace("'?", "_nml'?") or f" The groups are {', '.join(names)}."
                mistakes.append(DartError(f"There is no group &{name} to set here.{hint}", raw.file))
            elif name not in checked:
                checked.add(name)
                fewest = min(map(self.problems, matches), key=len)
                mistakes.extend(fewest)
        if mistakes:
            raise NamelistMistakes.of(mistakes)

    def _give_overrides_their_groups(self, groups: Sequence[type[Group]]) -> None:
        for index, (name, raw) in enumerate(self._overrides):
            if not name:
                owner = owner_of(raw, groups, self.program)
                self._overrides[index] = owner, raw
                for group in groups:  # until now, every group with such an entry took the value
                    if group.group_name != owner and raw.name in entries_of(group):
                        self._asked.pop(group, None)

    def groups_read(self) -> list[Group]:
        """Return every group that has been asked for so far."""
        return list(self._asked.values())

    def log_text(self) -> str:
        """Return the text of dart_log.nml: every group that was asked for, with all its values."""
        by_name = {group.group_name: group for group in self.groups_read()}
        return "\n".join(map(format_group, by_name.values()))

    def _with(self, overrides: Iterable[Override]) -> Self:
        other = copy.copy(self)
        other._overrides = [*self._overrides, *overrides]
        return other

    def _written(self, group_name: str) -> list[RawGroup]:
        return [group for group in self.raw_groups if group.name == group_name.lower()]

    def _overridden(self, group_name: str, own: Container[str] = ()) -> list[RawEntry]:
        """Return the overrides that name this group, and those without a group whose entry is among `own`."""
        wanted = full_group_name(group_name)
        return [raw for name, raw in self._overrides if (full_group_name(name) == wanted if name else raw.name in own)]

    def _assignments(self, group_name: str) -> list[RawEntry]:
        written, overridden = self._written(group_name), self._overridden(group_name)
        entries = written[0].entries if written else []
        if self.translation:
            return self.translation.assignments(group_name, entries, overridden)
        return entries + overridden

    def _assignments_to(self, group: type[Group], translation: "Translation | None") -> list[RawEntry]:
        written, overridden = self._written(group.group_name), self._overridden(group.group_name, entries_of(group))
        entries = written[0].entries if written else []
        return translation.assignments(group.group_name, entries, overridden) if translation else entries + overridden

    def _build(self, group: type[G]) -> tuple[G | None, list[DartError]]:
        """Return the filled group and no mistakes, or None and its mistakes."""
        written = self._written(group.group_name)
        if written and written[0].damage:
            return None, [written[0].damage]
        if not written and (line := line_without_ampersand(group.group_name, self.text)):
            return None, [
                DartError(f"A group starts with '&' and its name. Write &{group.group_name}.", self.path, line)
            ]
        entries, translation = entries_of(group), self.translation_with(group)
        by_name: dict[str, list[RawEntry]] = {}
        for raw in self._assignments_to(group, translation):
            by_name.setdefault(_name_in_a_file(group, raw.name), []).append(raw)
        values, problems = {}, list(translation.problems[group.group_name] if translation else ())
        for name, assignments in by_name.items():
            if name in entries:
                try:
                    values[entries[name].attribute] = entries[name].evaluate(assignments)
                except DartError as problem:
                    problems.append(problem)
            else:
                known = [*entries, *(former_entries_of(group) if translation else ())]
                hint = did_you_mean(name[:80], known) or f" `dart-py explain {group.group_name}` lists its entries."
                message = f"&{group.group_name} has no entry '{shorten(name)}'.{hint}"
                problems.append(DartError(message, assignments[0].file, assignments[0].line))
        if problems:
            return None, problems
        instance = group(**values)
        problems = [self.error(group, entry, message) for entry, message in instance.problems()]
        return None if problems else instance, problems


def _name_in_a_file(group: type[Group], name: str) -> str:
    """Return an entry's name in a file. Python code may call one such as `async` by its attribute, `async_`."""
    entries = entries_of(group)
    return name if name in entries else next((e.name for e in entries.values() if e.attribute.lower() == name), name)
