"""Settings that come from no file: `--set entry=value`, and Python values."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from numbers import Integral, Real
from typing import Any

from dart_py.namelist.entries import entries_of
from dart_py.namelist.group import Group
from dart_py.namelist.parser import NAME, STRING, SUBSCRIPT, RawEntry, RawValue, repeat_count, shorten, unquote
from dart_py.namelist.values import MAX_ELEMENTS
from dart_py.utilities.errors import DartError, did_you_mean

Override = tuple[str, RawEntry]  # the group's name, which is "" if the user left it out, and the assignment

ASSIMILATION_GROUPS = ("filter_nml", "perfect_model_obs_nml", "assim_tools_nml", "model_nml")

_KEY = re.compile(rf"\s*+(?:&?(?P<group>{NAME})[.:])?(?P<name>{NAME})\s*+(?P<subscript>{SUBSCRIPT})?\s*")
# A shell has taken the quotes away, so a word may hold a slash.
_ITEM = re.compile(rf"\s*+(?:(?P<repeat>[0-9]++)\*)?+(?:(?P<string>{STRING})|(?P<word>[^\s,'\"]++))?+(?:\s*+,|\s++|\Z)")


def full_group_name(name: str) -> str:
    """Return a group's name as a file has it, since users may leave `_nml` off."""
    return name.lower().removesuffix("_nml") + "_nml"


def parse_override(text: str) -> Override:
    """Read the text after --set, such as "ens_size=40" or "filter_nml.inf_flavor(2)=4"."""
    option = f"--set {shorten(text, 80)}"
    key, equals, written = text.partition("=")
    target = _KEY.fullmatch(key)
    if not target or not equals:
        raise DartError("Write it as entry=value or group.entry=value, for example ens_size=40.", option)
    written = written.strip()
    raw = _assignment(target, _split(written, option))
    raw.file, raw.unsplit = option, None if written.startswith(("'", '"')) else written
    return (target["group"] or "").lower(), raw


def from_python(values: Mapping[str, Any]) -> Iterator[Override]:
    """Read {"ens_size": 40}, {"filter_nml.ens_size": 40}, {"filter_nml": {"ens_size": 40}} or an f90nml.Namelist."""
    is_a_file = hasattr(values, "start_index")
    for key, value in flat_settings(values):
        if not (target := _KEY.fullmatch(key)):
            raise DartError(f"The setting '{key}' must name an entry, as 'ens_size' and 'filter_nml.ens_size' do.")
        elements = islice(value, MAX_ELEMENTS + 1) if _is_array(value) else [value]
        raw = _assignment(target, [_as_written(key, element) for element in elements])
        raw.from_f90nml = is_a_file and bool(target["group"])
        yield (target["group"] or "").lower(), raw


def flat_settings(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield ("group.entry", value) for nested settings. An array that f90nml starts at 2 has the key "entry(2)"."""
    starts = getattr(values, "start_index", None) or values.get("_start_index", {})  # the latter after its todict()
    seen = set()
    for key, value in values.items():
        if key in seen or key == "_start_index":  # f90nml keeps a repeated group, of which DART reads the first
            continue
        seen.add(key)
        if isinstance(value, Mapping):
            yield from flat_settings(value, f"{prefix}{key}{'%' if '.' in prefix else '.'}")
        elif start := starts.get(key):
            subscript = ",".join(str(1 if index is None else index) for index in start)
            yield f"{prefix}{key}({subscript})", value if len(start) == 1 else None
        else:
            yield f"{prefix}{key}", value


def owner_of(raw: RawEntry, groups: Sequence[type[Group]], program: str) -> str:
    """Return the name of the group that an override without a group is meant for.

    The program's own group and the model's come first, then those of an assimilation, then all the others.
    """
    owners = sorted({group.group_name for group in groups if raw.name in entries_of(group)})
    if not owners:
        hint = did_you_mean(raw.name[:80], (name for group in groups for name in entries_of(group)))
        cause = f"no group has an entry '{shorten(raw.name)}'.{hint or ' `dart-py explain` lists them.'}"
        raise DartError(cause, raw.file)
    preferred = (f"{program}_nml", "model_nml") if f"{program}_nml" in owners else ASSIMILATION_GROUPS
    owners = [owner for owner in owners if owner in preferred] or owners
    if len(owners) > 1:
        raise DartError(
            f"{raw.name} is in &{' and &'.join(owners)}. Say which, as in {owners[0]}.{raw.name}.", raw.file
        )
    return owners[0]


def _is_array(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes) and getattr(value, "ndim", None) != 0


def _assignment(target: re.Match[str], values: list[RawValue]) -> RawEntry:
    return RawEntry(target["name"].lower(), target["subscript"], values, replaces=target["subscript"] is None)


def _split(written: str, option: str) -> list[RawValue]:
    """Split the text after the '=' into values."""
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
    """Write a Python value as a file would have it, so that both pass the same checks."""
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
