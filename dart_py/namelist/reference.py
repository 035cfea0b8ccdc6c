"""The typed groups in words: for `dart-py explain`, and for the manual's reference page."""

import inspect
import re
import shutil
import textwrap
from typing import NamedTuple

from dart_py.namelist.entries import Entry, entries_of, sentence
from dart_py.namelist.group import Group
from dart_py.namelist.older_releases.table import OLD_ENTRIES
from dart_py.namelist.overrides import full_group_name
from dart_py.namelist.values import format_value

TYPE_NAMES = {bool: "logical", int: "integer", float: "real", str: "string"}

REFERENCE_HEADING = """\
# Namelist reference

This page lists every entry that dart-py reads. `dart-py explain NAME` prints one entry or group in the terminal, and
[Namelists](namelist.md) describes the syntax. The page is the output of `dart-py explain --all --markdown`.
The column "Support" compares each entry with Fortran DART:

| Support | Meaning |
| --- | --- |
| same | DART has the entry, and it means the same here. |
| new | The entry belongs to a group or a model that DART does not have. |
| no effect | The entry is accepted, and has no bearing on results. |
| different | The entry is honoured, with the difference from DART that is stated. |
| refused | Any value but the default stops the run with a message. |"""


class Topic(NamedTuple):
    """A group, or some of its entries."""

    group: type[Group]
    entries: list[Entry]
    models: tuple[str, ...] = ()
    in_dart: bool = False  # whether Fortran DART has the group

    @property
    def title(self) -> str:
        return f"&{self.group.group_name}" + (f" ({', '.join(self.models)})" if self.models else "")

    @property
    def note(self) -> str:
        """The class's docstring. A dataclass that has none is given its signature."""
        text = vars(self.group).get("__doc__") or ""
        return "" if text.startswith(f"{self.group.__name__}(") else " ".join(inspect.cleandoc(text).split())


def overview(topics: list[Topic]) -> str:
    """List the groups, with the number of entries in each."""
    width = max(len(topic.title) for topic in topics)
    lines = [f"  {topic.title:{width}}  {len(topic.entries):3}" for topic in topics]
    closing = "`dart-py explain NAME` describes a group or an entry."
    return "\n".join(["The groups, and how many entries each has:", "", *lines, "", closing])


def _type(entry: Entry) -> str:
    name = TYPE_NAMES[entry.kind]
    if not entry.is_array:
        return name
    return f"list of {name}s" if entry.length is None else f"{entry.length} {name}s"


def _limits(entry: Entry) -> str:
    rules = entry.rules
    if rules.choices is not None:
        return f"One of {format_value(rules.choices)}."
    limits = (("at least", rules.minimum), ("above", rules.above), ("at most", rules.maximum))
    return sentence(" and ".join(f"{words} {limit}" for words, limit in limits if limit is not None).capitalize())


def _support(entry: Entry, in_dart: bool = False) -> tuple[str, str]:
    """Return how far the entry is supported, as a word for the table's column and as a sentence."""
    if entry.rules.refused:
        return "refused", f"Only the default is accepted: {sentence(entry.rules.refused)}"
    if entry.rules.differs:
        return "different", f"Differs from DART: {sentence(entry.rules.differs)}"
    return ("no effect", "") if entry.rules.no_effect else ("same" if in_dart else "new", "")


def _default(entry: Entry) -> str:
    return "" if entry.default is None else format_value(entry.default)


def _description(entry: Entry) -> str:
    caution = "Any other value than the default brings a warning." if entry.rules.caution else ""
    return " ".join(filter(None, [sentence(entry.rules.meaning), _limits(entry), _support(entry)[1], caution]))


def as_text(topic: Topic) -> str:
    """Describe the entries for a terminal."""
    width = min(max(shutil.get_terminal_size().columns, 40), 120)
    is_whole = len(topic.entries) == len(entries_of(topic.group))
    lines = [topic.title, *textwrap.wrap(topic.note if is_whole else "", width)]
    for entry in topic.entries:
        lines.append(f"  {entry.name}: {_type(entry)}, default {_default(entry) or 'none'}")
        text = _description(entry) + (" Accepted, with no bearing on results." if entry.rules.no_effect else "")
        lines += textwrap.wrap(text.strip(), width, initial_indent=" " * 6, subsequent_indent=" " * 6)
    return "\n".join(lines)


def as_markdown(topic: Topic) -> str:
    """Describe the entries as a section of the reference page."""
    rows = [["Entry", "Type", "Default", "Support", "Meaning"], ["---"] * 5]
    for entry in topic.entries:
        default = f"`{_default(entry)}`" if _default(entry) else "none"
        meaning = re.sub(r"([*<])", r"\\\1", _description(entry))
        rows.append([f"`{entry.name}`", _type(entry), default, _support(entry, topic.in_dart)[0], meaning])
    table = "\n".join("| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in rows)
    return "\n\n".join(filter(None, [f"## {topic.title}", topic.note, table if topic.entries else "No entries."]))


def old_entries(group_name: str, name: str, topics: list[Topic]) -> list[str]:
    """Say what has become of an older release's entry of this name: in one group, or in all if none is named."""
    texts = []
    tables = [(f"&{group}", group, entries) for group, entries in OLD_ENTRIES.items()]
    for topic in topics:
        own = {name.lower(): old for name, old in topic.group.former_entries.items()}
        tables.append((topic.title, topic.group.group_name, own))
    for title, group, entries in tables:
        if name in entries and full_group_name(group_name or group) == group:
            old = entries[name]
            if old.refused:
                fate = f"Only the default is accepted: {sentence(old.refused)}"
            elif becomes := entries[old.part_of].becomes if old.part_of else old.becomes:
                fate = f"It is still read, and settles {' and '.join(becomes.split())}."
            else:
                fate = "Accepted, with no bearing on results."
            heading = f"{name}: up to {old.last}, default {format_value(old.default)}"
            texts.append(f"{title}\n  {heading}\n      {fate}")
    return texts
