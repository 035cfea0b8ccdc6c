"""Splitting a namelist file into groups, entries and values, which stay text and remember their places.

f90nml's parser gives no lines or spans, and changes values after free text, a stray slash or `x(1) = 2, 4`.
"""

import re
from bisect import bisect_left
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from dart_py.namelist.logged_strings import logged_strings
from dart_py.utilities.errors import DartError

Span = tuple[int, int]  # text[start:end]

NAME = r"[A-Za-z][A-Za-z0-9_%]*+"
SUBSCRIPT = r"(?:\([^()=\n]{0,80}\)[ \t]*+)++"
TARGET = rf"{NAME}[^\S\n]*+(?:{SUBSCRIPT})?+\s*+="

# A string may run over lines, as some compilers write it, but not into the next entry or the group's end.
_NEXT_LINE = rf"\n(?![ \t]*+(?:{TARGET}|/[ \t]*+\n|[&$][A-Za-z]))"
STRING = "|".join(rf"{q}(?:[^{q}\n]++|{q}{q}|{_NEXT_LINE})*+{q}" for q in "'\"")

_TOKEN = re.compile(
    rf"""(?:\s++|[!\#][^\n]*+)*+
    (?: (?P<target>(?P<name>{NAME})[^\S\n]*+(?P<subscript>{SUBSCRIPT})?+\s*+=)
      | (?P<comma>[,;])
      | (?P<end>/|[&$](?i:end)\b|\$(?=\s|\Z))
      | (?P<unclosed>[&$][A-Za-z]|\Z)
      | (?P<value>(?:(?P<repeat>[0-9]++)\*)?+(?:(?P<string>{STRING})|(?P<word>[^\s,;/!='"&]++))?+)
    )""",
    re.VERBOSE,
)
_HEADER = rf"[^\S\n]*+(?P<header>[&$](?!(?i:end)\b)(?P<name>{NAME}))"
_HEADER_ON_A_NEW_LINE = re.compile(rf"^\ufeff?{_HEADER}", re.MULTILINE)
_HEADER_AFTER_A_GROUP = re.compile(_HEADER)
_START_OF_A_BODY = re.compile(rf"[^\S\n]*+(?:[\n!#,]|\Z|(?:/|[&$](?i:end))(?!\w)|{TARGET})")
_END_OF_A_VALUE = re.compile(r"[\s,;/!#&$]|\Z")
_REST_OF_A_VALUE = re.compile(r"[^\s!#&$,/]|[ \t]*+[0-9(.]")
_CURLY_QUOTE = re.compile("[‘’‚“”„´`]")


class RawValue(NamedTuple):
    """One value, or `repeat` equal ones."""

    text: str | None  # without its quotes; None is a null value, which leaves the element as it was
    quoted: bool = False
    repeat: int = 1
    line: int | None = None
    span: Span = (0, 0)
    after_comma: bool = False


@dataclass
class RawEntry:
    """One assignment, `name(subscript) = values`."""

    name: str  # in lower case
    subscript: str | None = None  # with its brackets
    values: list[RawValue] = field(default_factory=list)
    file: Path | str | None = None  # for an override, the option that gave it
    line: int | None = None
    span: Span = (0, 0)  # from the name to the end of the last value
    replaces: bool = False  # a list starts again from nothing, where Fortran would keep the later elements
    unsplit: str | None = None  # an override's whole text, which is the value if the entry holds one string
    written_as: str | None = None  # "&group entry" of an older release, if it was translated from that
    is_logged: bool = False  # its strings were cut from the padded text of a compiler's log
    from_f90nml: bool = False  # an override that comes from a whole file, which may be for other programs too


@dataclass
class RawGroup:
    """One group. If it is damaged, `entries` has what came before the damage."""

    name: str  # in lower case
    line: int
    span: Span  # from the & to the end of the closing /
    entries: list[RawEntry] = field(default_factory=list)
    damage: DartError | None = None


def parse_groups(text: str, file: Path | None = None) -> list[RawGroup]:
    """Return every group in the order of the file, repeated and damaged ones too. Text between them is passed over."""
    return _Parser(text, file).groups()


def unquote(string: str) -> str:
    """Return the content of a Fortran string, which is given with its quotes."""
    return string[1:-1].replace(string[0] * 2, string[0]).replace("\n", "")


def repeat_count(digits: str | None) -> int:
    """Read the r of `r*value`. Twelve digits are beyond every limit, and Python refuses to convert thousands."""
    return 1 if digits is None else int(digits.lstrip("0")[:12] or 0)


def shorten(text: str, width: int = 60) -> str:
    """Make a piece of the input fit for a message of one line."""
    text = "".join(character if character.isprintable() else "?" for character in text.strip()[: width + 1])
    return text if len(text) <= width else text[:width] + "..."


class _Parser:
    def __init__(self, text: str, file: Path | None) -> None:
        self.text, self.file = text, file
        self.line_ends = [match.start() for match in re.finditer("\n", text)]

    def line(self, position: int) -> int:
        return bisect_left(self.line_ends, position) + 1

    def groups(self) -> list[RawGroup]:
        found: list[tuple[RawGroup, bool]] = []
        header = _HEADER_ON_A_NEW_LINE.search(self.text)
        while header:
            group = RawGroup(header["name"].lower(), self.line(header.start("header")), header.span("header"))
            try:
                self.read_body(group)
            except DartError as damage:
                group.damage = damage
            found.append((group, not _START_OF_A_BODY.match(self.text, header.end())))
            end = group.span[1]
            header = _HEADER_AFTER_A_GROUP.match(self.text, end) or _HEADER_ON_A_NEW_LINE.search(self.text, end)
        # "$DART/models" and "&filter_nml is described below" are prose. But if the latter is the only &filter_nml, it
        # may be a group with a mistake on its first line, which must not pass for a missing group.
        certain = {group.name for group, prose in found if not prose}
        return [g for g, prose in found if not prose or (g.name.endswith("_nml") and g.name not in certain)]

    def read_body(self, group: RawGroup) -> None:
        """Add the group's entries to it, up to its closing slash."""
        position, expects_value = group.span[1], False
        while token := _TOKEN.match(self.text, position):
            kind = token.lastgroup or ""
            start, position = token.span(kind)
            if kind == "target":
                name, line = token["name"].lower(), self.line(start)
                group.entries.append(RawEntry(name, token["subscript"], [], self.file, line, (start, position)))
                expects_value = True
                if token["name"].isupper() and (logged := logged_strings(self.text, position)):
                    strings, end = logged
                    raw, span = group.entries[-1], (position, end)
                    raw.values = [RawValue(string, line=line, span=span) for string in strings]
                    raw.span, raw.is_logged = (start, end), True
                    position, expects_value = end, False
            elif kind == "comma":
                if expects_value:
                    group.entries[-1].values.append(RawValue(None, line=self.line(start), span=(start, start)))
                expects_value = bool(group.entries)
            elif kind == "value":
                value = self.value(group, token)._replace(after_comma=expects_value)
                group.entries[-1].values.append(value)
                group.entries[-1].span = (group.entries[-1].span[0], position)
                expects_value = False
            elif kind == "end":
                if token["end"] == "/":
                    self.check_slash(group, start)
                group.span = (group.span[0], position)
                return
            else:
                where = f"the next group on line {self.line(start)}" if token["unclosed"] else "the end of the file"
                raise DartError(f"&{group.name} has no closing '/' before {where}. Add one.", self.file, group.line)

    def value(self, group: RawGroup, token: re.Match[str]) -> RawValue:
        (start, end), string, word = token.span("value"), token["string"], token["word"]
        if word and _CURLY_QUOTE.search(word):
            raise self.error(group, start, "has curly quotes. Use straight ones, ' or \".")
        if start == end or not _END_OF_A_VALUE.match(self.text, end):
            if string or self.text[end] in "'\"":
                raise self.error(group, start, "has a quote without its partner, or no comma after a string.")
            raise self.error(group, start, "is not of the form name = value.")
        if not group.entries:
            raise self.error(group, start, "is not of the form name = value. A comment starts with '!'.")
        return RawValue(
            unquote(string) if string else word,
            bool(string),
            repeat_count(token["repeat"]),
            self.line(start),
            (start, end),
        )

    def check_slash(self, group: RawGroup, position: int) -> None:
        """Refuse a slash within a value: Fortran would end the group there, and drop the rest in silence."""
        if not group.entries or self.line(group.entries[-1].span[1]) != self.line(position):
            starts_a_path = re.match(r"/\w", self.text[position : position + 2])
            if not (starts_a_path and group.entries):
                return
        last = group.entries[-1].values[-1] if group.entries[-1].values else RawValue(None)
        ends_a_folder = last.span[1] == position and last.text and not last.quoted and not _is_constant(last.text)
        if ends_a_folder or _REST_OF_A_VALUE.match(self.text, position + 1):
            cause = "has a '/' that would end the group. Put a path in quotes, and write a fraction as a decimal."
            raise self.error(group, position, cause)

    def error(self, group: RawGroup, position: int, cause: str) -> DartError:
        start = self.text.rfind("\n", max(position - 40, 0), position) + 1 or max(position - 40, 0)
        written = shorten(self.text[start : position + 80].partition("\n")[0], 80)
        return DartError(f"&{group.name}: `{written}` {cause}", self.file, self.line(position))


def _is_constant(word: str) -> bool:
    return bool(re.fullmatch(r"[-+]?\.?[0-9][-+.0-9edq]*|\.?(t|f|true|false)\.?", word, re.IGNORECASE))
