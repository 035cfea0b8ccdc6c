"""Writing a translation into the text of an old namelist, with its comments and layout kept."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from dart_py.namelist.former import todays_quantity
from dart_py.namelist.older_releases.translation import Derived, Translation
from dart_py.namelist.parser import RawEntry, RawGroup
from dart_py.namelist.values import format_value

REMOVED_GROUPS = ("assim_model_nml", "adaptive_inflate_nml", "smoother_nml")
INDENT = "   "
_AFTER_AN_ENTRY = re.compile(r"[ \t]*,?[ \t]*")

Edit = tuple[int, int, str]  # text[start:end] becomes this


def rewritten(text: str, translation: Translation, settings: Sequence[Derived], needed_groups: Iterable[str]) -> str:
    """Return the text without its old entries, with these settings, and with at least these groups."""
    edits: list[Edit] = []
    for group in translation.groups.values():
        if group.name in REMOVED_GROUPS and translation.reason:
            edits.append(_commented_out(text, group))
        else:
            edits += _edits_of(text, group, translation, settings)
    for start, end, replacement in sorted(edits, reverse=True):
        text = text[:start] + replacement + text[end:]
    for name in dict.fromkeys([*(setting.group_name for setting in settings), *needed_groups]):
        if name not in translation.groups:
            lines = [_assignment(setting) for setting in settings if setting.group_name == name]
            text = text.rstrip("\n") + f"\n{INDENT}".join([f"\n\n&{name}", *lines, "/\n"])
    return text


def _assignment(setting: Derived) -> str:
    return f"{setting.name} = {format_value(setting.value)}"


def _commented_out(text: str, group: RawGroup) -> Edit:
    start, end = group.span
    remark = "! v11 does not have this group:\n! " + text[start:end].replace("\n", "\n! ")
    return start, end, remark + _line_break(text, end, "")


def _edits_of(text: str, group: RawGroup, translation: Translation, settings: Sequence[Derived]) -> Iterator[Edit]:
    """Yield the edits that put each new setting where its old entry stood, or at the top of its group."""
    own = [setting for setting in settings if setting.group_name == group.name]
    old = [raw for raw in group.entries if translation.takes(group.name, raw)]
    arrivals = [setting for setting in own if not any(setting.source is raw for raw in old)]
    if arrivals:
        after_name = group.span[0] + 1 + len(group.name)
        yield after_name, after_name, "".join(f"\n{INDENT}{_assignment(setting)}," for setting in arrivals)
    for raw in group.entries if group.name == "model_nml" else ():
        for value in () if raw in old or raw.is_logged else raw.values:
            if value.quoted and value.text and (today := todays_quantity(value.text)) != value.text:
                yield *value.span, text[slice(*value.span)].replace(value.text, today)
    for raw in old:
        start, end = raw.span
        end += len(separator[0]) if (separator := _AFTER_AN_ENTRY.match(text, end)) else 0
        lines = [f"{_assignment(setting)}," for setting in own if setting.source is raw]
        places = {f"&{s.group_name} {s.name}" for s in settings if s.source is raw and s.group_name != group.name}
        if places or not lines:
            lines.append(f"! {raw.name}: now {', '.join(sorted(places))}" if places else f"! {raw.name}: not in v11")
        replacement = f"\n{INDENT}".join([*_comments_within(text, raw), *lines])
        yield start, end, replacement + _line_break(text, end, INDENT)


def _comments_within(text: str, raw: RawEntry) -> Iterator[str]:
    for (_, start), (end, _) in pairwise([(0, raw.span[0]), *(value.span for value in raw.values)]):
        yield from re.findall(r"[!#].*", text[start:end])


def _line_break(text: str, position: int, indent: str) -> str:
    """Return what must follow a new comment to keep the rest of the line out of it."""
    rest = text[position:].partition("\n")[0].strip()
    return "" if not rest else " " if rest.startswith("!") else f"\n{indent}"
