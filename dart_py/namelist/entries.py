"""The typed entries of a group, and how assignments fill them."""

import dataclasses
import re
import typing
from collections.abc import Iterator, Sequence
from itertools import takewhile
from types import NoneType, UnionType
from typing import Any

from dart_py.namelist.former import todays_quantity
from dart_py.namelist.group import Group, Rules
from dart_py.namelist.parser import RawEntry, RawValue, shorten
from dart_py.namelist.values import MAX_ELEMENTS, BadValue, apply_rules, convert, format_value, same
from dart_py.utilities.errors import DartError

# What a list holds where nothing was given. -888888 is DART's missing value.
BLANKS: dict[type, Any] = {str: "", int: -888888, float: -888888.0, bool: False}

_INDEX = r"([-+]?[0-9]+)"
_SECTION = re.compile(rf"\((?:{_INDEX}|{_INDEX}?:{_INDEX}?(?::{_INDEX})?)\)")


@dataclasses.dataclass(frozen=True)
class Entry:
    """One entry of a group, with its type, default and limits. It turns assignments into a value."""

    group_name: str
    name: str  # as in a file, in lower case
    attribute: str
    kind: type  # of one element
    is_array: bool
    length: int | None  # None for a list
    default: Any
    rules: Rules

    def error(self, message: str, raw: RawEntry | None = None, line: int | None = None) -> DartError:
        """Make an error that names this entry, at the place of this assignment."""
        place = (raw.file, line or raw.line) if raw else ()
        label = (raw and raw.written_as) or f"&{self.group_name} {self.name}"
        return DartError(f"{label}: {message}", *place)

    @property
    def default_elements(self) -> list[Any]:
        return list(self.default or ()) if self.is_array else [self.default]

    def is_blank(self, element: Any) -> bool:
        """Tell whether an element of a list is only a filler, such as '' or 'null'."""
        if self.length is not None or self.kind is bool:
            return False
        return same(element, BLANKS[self.kind]) or same(element, "null")

    def evaluate(self, assignments: Sequence[RawEntry]) -> Any:
        """Apply the assignments in turn to the default, and return the value.

        The limits hold for the end result only, so that an override can mend a file.
        """
        elements = self.default_elements
        origins: dict[int, tuple[RawEntry, int | None]] = {}
        total = 0
        for raw in assignments:
            if raw.replaces and self.length is None:
                elements, origins = [], {}
            for indices, value in self._placed(raw):
                try:
                    element = convert(value, self.kind)
                except BadValue as bad:
                    raise self.error(str(bad), raw, value.line) from None
                if self.rules.quantities:
                    element = todays_quantity(element)
                if (total := total + len(indices)) > 2 * MAX_ELEMENTS:
                    raise self.error(f"more than {2 * MAX_ELEMENTS} values are assigned to it.", raw, value.line)
                elements += [BLANKS[self.kind]] * (max(indices[0], indices[-1]) + 1 - len(elements))
                for index in indices:
                    elements[index], origins[index] = element, (raw, value.line)
        if self.rules.ends_at_filler:
            elements = list(takewhile(lambda element: not self.is_blank(element), elements))
        while elements and self.is_blank(elements[-1]):
            elements.pop()
        for index in sorted(origins):
            if index < len(elements):
                try:
                    elements[index] = self._checked(elements[index], index)
                except BadValue as bad:
                    raise self.error(str(bad), *origins[index]) from None
        if self.rules.refused and any(not self.is_blank(e) for e in self.default_elements[len(elements) :]):
            raise self.error(self._refusal(), assignments[-1])
        return tuple(elements) if self.is_array else elements[0]

    def warnings(self, assignments: Sequence[RawEntry]) -> Iterator[str]:
        """Yield what the user should know of these assignments, which have no mistake."""
        if self.rules.caution and not same(self.evaluate(assignments), self.default):
            yield self.rules.caution
        if self.rules.ends_at_filler:
            whole = dataclasses.replace(self, rules=Rules()).evaluate(assignments)
            if lost := [element for element in whole[len(self.evaluate(assignments)) :] if not self.is_blank(element)]:
                yield f"as in DART, the list ends at its first '' or 'null', which leaves out {', '.join(lost)}."

    def _checked(self, element: Any, index: int) -> Any:
        default = self.default[index : index + 1] if self.is_array and self.default else self.default_elements
        if default and same(element, default[0]) and (self.rules.refused or element == default[0]):
            return default[0]  # which may lie outside the limits, as DART's -1 for "not in use" does
        if self.rules.refused and not (self.is_blank(element) and not default):
            raise BadValue(self._refusal())
        return element if self.is_blank(element) else apply_rules(element, self.rules)

    def _refusal(self) -> str:
        default = format_value(self.default) or "an empty list"
        return f"only the default ({default}) is supported: {sentence(self.rules.refused or '')}"

    def _placed(self, raw: RawEntry) -> Iterator[tuple[range, RawValue]]:
        """Yield (indices of the elements, value) for each value of the assignment that is not null."""
        values = raw.values
        if raw.unsplit is not None and self.kind is str and not (self.is_array and raw.unsplit):
            values = [RawValue(raw.unsplit, quoted=True)]
        elif raw.unsplit == "" and self.length is not None:
            raise self.error("there is no value after the '='.", raw)
        free = self._section(raw)
        room = len(free)
        for number, value in enumerate(values):
            if value.repeat == 0:
                raise self.error("a repeat count must be at least 1.", raw, value.line)
            if value.text or (value.text == "" and (value.quoted or self.kind is str)):
                if number and self._is_stray(value, raw):
                    cause = f"'{shorten(value.text)}' is neither a value nor followed by '='."
                    raise self.error(f"{cause} Strings need quotes, and a comment starts with '!'.", raw, value.line)
                if value.repeat > len(free):
                    raise self.error(self._too_many(raw, room), raw, value.line)
                yield free[: value.repeat], value
            free = free[value.repeat :]

    def _is_stray(self, value: RawValue, raw: RawEntry) -> bool:
        is_a_choice = self.kind is str and any(same(value.text, choice) for choice in self.rules.choices or ())
        return not (is_a_choice and self.is_array) and _is_stray_word(value, raw, self.kind)

    def _too_many(self, raw: RawEntry, room: int) -> str:
        cause = f"too many values: there is room for {room}"
        if raw.subscript:
            return f"{cause} from {self.name}{shorten(raw.subscript)}."
        if not self.is_array and self.kind is float:
            return f"{cause}. A decimal is written with a point, as in 0.2."
        if not self.is_array and self.kind is str:
            return f"{cause}. Put the whole text in quotes."
        return f"{cause}."

    def _section(self, raw: RawEntry) -> range:
        """Return the elements that a subscript names, from 0. As in gfortran, `x(2) = a, b` goes on into x(3)."""
        size = self.length or MAX_ELEMENTS
        if raw.subscript is None:
            return range(size)
        if not self.is_array:
            raise self.error(f"it holds one value, so it takes no subscript. Remove {shorten(raw.subscript)}.", raw)
        section = _SECTION.fullmatch("".join(raw.subscript.split()))
        if not section or int(section[4] or 1) == 0:
            raise self.error(f"{shorten(raw.subscript)} is not a subscript such as (2) or (1:2).", raw)
        first, last, step = int(section[1] or section[2] or 1), int(section[3] or size), int(section[4] or 1)
        if not (1 <= first <= size and 1 <= last <= size):
            raise self.error(f"{shorten(raw.subscript)} is out of range: the elements are 1 to {size}.", raw)
        return range(first - 1, last if step > 0 else last - 2, step)


def _is_stray_word(value: RawValue, raw: RawEntry, kind: type) -> bool:
    """Tell a comment with no '!', or a name with no '=', from one more unquoted string or logical."""
    word, first = value.text or "", raw.values[0]
    if value.quoted or value.line is None or raw.is_logged or not word[:1].isalpha():
        return False
    if kind is bool:
        return word.lower().rstrip(".") not in ("t", "f", "true", "false")
    if kind is str and first.quoted:
        return True
    # An unquoted list goes on over lines if commas part its words, and they look like types or files.
    goes_on = kind is str and value.after_comma and (word.isupper() or "." in word)
    return value.line != raw.line and not goes_on


def sentence(text: str) -> str:
    """End the text with a full stop, unless it is empty or has one."""
    return text if not text or text.endswith((".", "?", "!")) else f"{text}."


_ENTRIES: dict[type[Group], dict[str, Entry]] = {}


def entries_of(group: type[Group]) -> dict[str, Entry]:
    """Return a group's entries by their names in a file, in the order of the class."""
    if group not in _ENTRIES:
        fields = dataclasses.fields(group)
        postponed = any(isinstance(field.type, str) for field in fields)
        hints = typing.get_type_hints(group) if postponed else {field.name: field.type for field in fields}
        entries = [_entry(group, field, hints[field.name]) for field in fields]
        _ENTRIES[group] = {entry.name: entry for entry in entries}
    return _ENTRIES[group]


def _entry(group: type[Group], field: dataclasses.Field[Any], hint: Any) -> Entry:
    if isinstance(hint, UnionType) and hint.__args__[1:] == (NoneType,):
        hint = hint.__args__[0]
    is_array = typing.get_origin(hint) is tuple
    kinds = typing.get_args(hint) if is_array else (hint,)
    if not kinds or kinds[0] not in BLANKS or set(kinds) - {kinds[0], ...} or field.default is dataclasses.MISSING:
        raise DartError(
            f"{group.__qualname__}.{field.name} cannot be an entry of &{group.group_name}. "
            "Give it a default, and the type bool, int, float or str, or a tuple of one of them."
        )
    rules = field.metadata.get("rules", Rules())
    name = (rules.fortran_name or field.name).lower()
    length = None if ... in kinds else len(kinds)
    return Entry(group.group_name, name, field.name, kinds[0], is_array, length, field.default, rules)
