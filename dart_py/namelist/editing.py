"""Changing a namelist's text, with its comments and layout kept."""

from collections.abc import Iterable

from dart_py.namelist.entries import entries_of
from dart_py.namelist.group import Group
from dart_py.namelist.namelist import Namelist
from dart_py.namelist.parser import parse_groups
from dart_py.namelist.values import format_value


def text_with_overrides(namelist: Namelist, groups: Iterable[type[Group]]) -> str:
    """Return the file's text, with the overrides of these groups written into it."""
    text = namelist.text
    for group in groups:
        for name in namelist.overridden(group.group_name):
            value = getattr(namelist[group], entries_of(group)[name].attribute)
            values = ", ".join(map(format_value, value or ("",) if isinstance(value, tuple) else (value,)))
            text = _with_entry(text, group.group_name, name, f"{name} = {values}")
    return text


def _with_entry(text: str, group_name: str, name: str, assignment: str) -> str:
    """Replace the entry's last assignment, or add one at the top of its group, or add the group."""
    group = next((group for group in parse_groups(text, None) if group.name == group_name), None)
    if group is None:
        return f"{text}\n&{group_name}\n   {assignment}\n   /\n"
    spans = [entry.span for entry in group.entries if entry.name == name]
    if not spans:
        after_name = group.span[0] + 1 + len(group_name)
        return f"{text[:after_name]}\n   {assignment}{text[after_name:]}"
    start, end = spans[-1]
    return text[:start] + assignment + text[end:]
