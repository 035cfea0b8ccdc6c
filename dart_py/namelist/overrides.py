"""Settings that come from no file: `--set group.entry=value`, and Python values."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from numbers import Integral, Real
from typing import Any

from dart_py.namelist.parser import NAME, STRING, SUBSCRIPT, RawEntry, RawValue, repeat_count, shorten, unquote
from dart_py.namelist.values import MAX_ELEMENTS
from dart_py.utilities.errors import DartError

Override = tuple[str, RawEntry]  # the group's name, and the assignment

_KEY = re.compile(rf"\s*+&?(?P<group>{NAME})[.:](?P<name>{NAME})\s*+(?P<subscript>{SUBSCRIPT})?\s*")
# A shell has taken the quotes away, so a word may hold a slash.
_ITEM = re.compile(rf"\s*+(?:(?P<repeat>[0-9]++)\*)?+(?:(?P<string>{STRING})|(?P<word>[^\s,'\"]++))?+(?:\s*+,|\s++|\Z)")


def full_group_name(name: str) -> str:
    """The name as a file has it: users may leave `_nml` off."""
    return name.lower().removesuffix("_nml") + "_nml"


def parse_override(text: str) -> Override:
    """Read "filter_nml.inf_flavor(2)=4"."""
    option = f"--set {shorten(text, 80)}"
    key, equals, written = text.partition("=")
    target = _KEY.fullmatch(key)
    if not target or not equals:
        raise DartError("Write it as group.entry=value, for example filter_nml.ens_size=40.", option)
    written = written.strip()
    raw = _assignment(target, _split(written, option))
    raw.file, raw.unsplit = option, None if written.startswith(("'", '"')) else written
    return target["group"].lower(), raw


def from_python(values: Mapping[str, Any]) -> Iterator[Override]:
    """Read {"filter_nml.ens_size": 40} or {"filter_nml": {"ens_size": 40}}."""
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from from_python({f"{key}.{name}": inner for name, inner in value.items()})
        elif target := _KEY.fullmatch(str(key)):
            is_text = isinstance(value, str | bytes)
            is_array = isinstance(value, Iterable) and not is_text and getattr(value, "ndim", None) != 0
            elements = islice(value, MAX_ELEMENTS + 1) if is_array else [value]
            yield target["group"].lower(), _assignment(target, [_as_written(key, element) for element in elements])
        else:
            raise DartError(f"The setting '{key}' must name a group and an entry, as 'filter_nml.ens_size' does.")


def _assignment(target: re.Match[str], values: list[RawValue]) -> RawEntry:
    return RawEntry(target["name"].lower(), target["subscript"], values, replaces=target["subscript"] is None)


def _split(written: str, option: str) -> list[RawValue]:
    if written[:1] + written[-1:] in ("[]", "()"):
        written = written[1:-1].strip()
    values, position = [], 0
    while position < len(written):
        item = _ITEM.match(written, position)
        if not item and written[0] not in "'\"" and "," not in written:
            return [RawValue(written)]  # with an apostrophe
        if not item:
            raise DartError("A quote has no partner. Put the whole value in quotes of the other kind.", option)
        string = item["string"]
        text = unquote(string) if string else item["word"]
        values.append(RawValue(text, bool(string), repeat_count(item["repeat"])))
        position = item.end()
    return values


def _as_written(key: str, value: Any) -> RawValue:
    """A Python value as a file would have it, so that both pass the same checks."""
    if getattr(value, "ndim", None) == 0:
        value = value.item()
    if value is None:
        return RawValue(None)
    if isinstance(value, bool):
        return RawValue(".true." if value else ".false.")
    if isinstance(value, str | os.PathLike):
        return RawValue(os.fsdecode(value), quoted=True)
    if isinstance(value, Integral):
        return RawValue(str(int(value)) if int(value).bit_length() < 1024 else "Infinity")
    if isinstance(value, Real):
        return RawValue(repr(float(value)))
    raise DartError(f"{key} takes numbers, logicals or strings, and cannot take a {type(value).__name__}.")
