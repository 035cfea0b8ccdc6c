"""The settings of one run: input.nml, with overrides laid over it."""

import copy
import logging
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar, cast

from dart_py.namelist.entries import entries_of
from dart_py.namelist.group import Group
from dart_py.namelist.namelist_warnings import doubts, line_without_ampersand
from dart_py.namelist.older_releases import OLD_ENTRIES, is_old, may_be_old
from dart_py.namelist.overrides import Override, from_python, full_group_name, parse_override
from dart_py.namelist.parser import RawEntry, RawGroup, parse_groups, shorten
from dart_py.namelist.writer import format_group
from dart_py.utilities.errors import DartError, did_you_mean
from dart_py.utilities.text_files import decode_text

if TYPE_CHECKING:
    from dart_py.namelist.older_releases_translation import Translation

G = TypeVar("G", bound=Group)

MAX_FILE_BYTES = 16 * 2**20

log = logging.getLogger("dart_py")


class Namelist:
    """Groups by type: `namelist[FilterNml].ens_size`. File names in it are relative to `folder`.

    A group is checked when it is first asked for, so those of other programs may hold anything. The entries of
    older releases are given under today's names.
    """

    def __init__(self, values: Mapping[str, Any] | None = None, folder: Path = Path()) -> None:
        """`values` is {"filter_nml.ens_size": 40} or {"filter_nml": {"ens_size": 40}}."""
        self.folder = Path(folder)
        self.path: Path | None = None
        self.text = ""
        self.raw_groups: list[RawGroup] = []
        self._overrides: list[Override] = list(from_python(values or {}))
        self._asked: dict[type[Group], Group] = {}

    @classmethod
    def read(cls, path: str | PathLike[str], overrides: Sequence[str] = ()) -> Self:
        """Read a file. `overrides` are as after --set: "filter_nml.ens_size=40"."""
        return cls.parse(decode_text(path, MAX_FILE_BYTES), Path(path)).with_overrides(overrides)

    @classmethod
    def parse(cls, text: str, path: Path | None = None) -> Self:
        namelist = cls(folder=path.parent if path else Path())
        namelist.path, namelist.text, namelist.raw_groups = path, text, parse_groups(text, path)
        if not namelist.raw_groups:
            if any(line.strip()[:1] not in "!#" for line in namelist.text.splitlines()):
                raise DartError("There is no namelist group here. One starts with a line such as &filter_nml.", path)
            log.warning("%s is empty, so every group has its defaults.", path)
        return namelist

    def with_values(self, values: Mapping[str, Any]) -> Self:
        """A copy with these Python values laid over it."""
        return self._with(from_python(values))

    def with_overrides(self, overrides: Sequence[str]) -> Self:
        """A copy with these --set strings laid over it."""
        return self._with(map(parse_override, overrides))

    def __getitem__(self, group: type[G]) -> G:
        if group not in self._asked:
            instance, problems = self._build(group)
            if instance is None:
                raise problems[0]
            for line, doubt in doubts(group.group_name, self.raw_groups, self.text):
                log.warning("%s:%d: %s", self.path, line, doubt)
            self._asked[group] = instance
        return cast(G, self._asked[group])

    def __getstate__(self) -> dict[str, Any]:
        # The classes of a model that was loaded by path cannot be pickled.
        return {name: value for name, value in self.__dict__.items() if name != "translation"} | {"_asked": {}}

    @cached_property
    def translation(self) -> "Translation | None":
        """What the entries of older releases come to, if there are any."""
        overrides = ((full_group_name(name), raw.name) for name, raw in self._overrides)
        if not (may_be_old(self.raw_groups) or any(is_old(*override) for override in overrides)):
            return None
        from dart_py.namelist.older_releases_translation import Translation

        return Translation(self.raw_groups, self._overrides, self.path)

    def log_release(self) -> None:
        """Say which older release the file is for, and how that is known."""
        if self.translation and self.translation.reason:
            log.info("%s", self.translation.description())

    def problems(self, group: type[Group]) -> list[DartError]:
        """Every mistake in the group. Entries are taken together only once each is right by itself."""
        return self._build(group)[1]

    def error(self, group: type[Group], entry: str, message: str) -> DartError:
        """An error that points at the place where the entry was last set, or else at its group."""
        name = _name_in_a_file(group, entry.lower())
        label = f"&{group.group_name} {name}"
        for raw in reversed(self._assignments(group.group_name)):
            if _name_in_a_file(group, raw.name) == name:
                return DartError(f"{raw.written_as or label}: {message}", raw.file, raw.line)
        written = self._written(group.group_name)
        return DartError(f"{label}: {message}", self.path, written[0].line if written else None)

    def has(self, group_name: str) -> bool:
        """Whether the file or an override has this group."""
        return bool(self._written(group_name) or self._assignments(group_name))

    def given(self, group_name: str) -> set[str]:
        """The names, in lower case, of the group's entries in the file and the overrides."""
        return {raw.name for raw in self._assignments(group_name)}

    def overridden(self, group_name: str) -> list[str]:
        """The names of the group's entries that overrides set."""
        overridden = self._overridden(group_name)
        if self.translation:
            overridden = self.translation.overridden(group_name, overridden)
        return list(dict.fromkeys(raw.name for raw in overridden))

    def check_overrides(self, known: Iterable[type[Group]]) -> None:
        """Refuse an override that is wrong, or that names a group which is not among those that the run reads."""
        groups = list(known)
        for name, raw in self._overrides:
            if self.translation and self.translation.takes(full_group_name(name), raw):
                self.translation.check_override(raw)
                continue
            matches = [group for group in groups if full_group_name(group.group_name) == full_group_name(name)]
            if not matches:
                names = sorted({group.group_name for group in groups})
                hint = did_you_mean(name.removesuffix("_nml"), (name.removesuffix("_nml") for name in names))
                hint = hint.replace("'?", "_nml'?") or f" The groups are {', '.join(names)}."
                raise DartError(f"There is no group &{full_group_name(name)} to set here.{hint}", raw.file)
            problems = [self.problems(group) for group in matches]
            if all(problems):
                raise problems[0][0]

    def groups_read(self) -> list[Group]:
        """Every group that has been asked for so far."""
        return list(self._asked.values())

    def log_text(self) -> str:
        """Every group that was asked for, with all its values: the text of dart_log.nml."""
        by_name = {group.group_name: group for group in self.groups_read()}
        return "\n".join(map(format_group, by_name.values()))

    def _with(self, overrides: Iterable[Override]) -> Self:
        other = copy.copy(self)
        other._overrides = [*self._overrides, *overrides]
        return other

    def _written(self, group_name: str) -> list[RawGroup]:
        return [group for group in self.raw_groups if group.name == group_name.lower()]

    def _overridden(self, group_name: str) -> list[RawEntry]:
        return [raw for name, raw in self._overrides if full_group_name(name) == full_group_name(group_name)]

    def _assignments(self, group_name: str) -> list[RawEntry]:
        written, overridden = self._written(group_name), self._overridden(group_name)
        entries = written[0].entries if written else []
        if self.translation:
            return self.translation.assignments(group_name, entries, overridden)
        return entries + overridden

    def _build(self, group: type[G]) -> tuple[G | None, list[DartError]]:
        written = self._written(group.group_name)
        if written and written[0].damage:
            return None, [written[0].damage]
        if not written and (line := line_without_ampersand(group.group_name, self.text)):
            return None, [
                DartError(f"A group starts with '&' and its name. Write &{group.group_name}.", self.path, line)
            ]
        entries = entries_of(group)
        by_name: dict[str, list[RawEntry]] = {}
        for raw in self._assignments(group.group_name):
            by_name.setdefault(_name_in_a_file(group, raw.name), []).append(raw)
        values, problems = {}, list(self.translation.problems[group.group_name] if self.translation else ())
        for name, assignments in by_name.items():
            if name in entries:
                try:
                    values[entries[name].attribute] = entries[name].evaluate(assignments)
                except DartError as problem:
                    problems.append(problem)
            else:
                known = [*entries, *(OLD_ENTRIES.get(group.group_name, ()) if self.translation else ())]
                hint = did_you_mean(name[:80], known) or f" `dart-py explain {group.group_name}` lists its entries."
                message = f"&{group.group_name} has no entry '{shorten(name)}'.{hint}"
                problems.append(DartError(message, assignments[0].file, assignments[0].line))
        if problems:
            return None, problems
        instance = group(**values)
        problems = [self.error(group, entry, message) for entry, message in instance.problems()]
        return None if problems else instance, problems


def _name_in_a_file(group: type[Group], name: str) -> str:
    """Python code may call an entry such as `async` by its attribute."""
    entries = entries_of(group)
    return name if name in entries else next((e.name for e in entries.values() if e.attribute.lower() == name), name)
