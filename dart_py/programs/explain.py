"""Explain a namelist entry or group: its meaning, type, default and limits.

dart-py explain                            lists the groups
dart-py explain inf_damping                an entry, in every group that has it
dart-py explain filter_nml.inf_damping     an entry of one group
dart-py explain filter_nml                 a whole group
dart-py explain --model lorenz_96 forcing  an entry of a model
dart-py explain --all --markdown           the reference page
"""

import inspect
import re
import shutil
import textwrap
from argparse import ArgumentParser, Namespace
from typing import NamedTuple

from dart_py.errors import DartError, did_you_mean
from dart_py.namelist import Group, all_groups
from dart_py.namelist.entries import Entry, entries_of, sentence
from dart_py.namelist.overrides import full_group_name
from dart_py.namelist.values import format_value

TYPE_NAMES = {bool: "logical", int: "integer", float: "real", str: "string"}

REFERENCE_HEADING = """\
# Namelist reference

Every entry that dart-py reads. `dart-py explain NAME` prints one, and [Namelists](namelist.md) has the syntax.
This page is the output of `dart-py explain --all --markdown`.

| Support | Meaning |
| --- | --- |
| same | Honoured. Where DART has the entry, it means the same. |
| no effect | Accepted, and has no bearing on results. |
| different | Honoured, with the difference from DART that is stated. |
| refused | Any value but the default stops the run with a message. |"""


class Topic(NamedTuple):
    """A group, or some of its entries."""

    group: type[Group]
    entries: list[Entry]
    models: tuple[str, ...] = ()

    @property
    def title(self) -> str:
        return f"&{self.group.group_name}" + (f" ({', '.join(self.models)})" if self.models else "")

    @property
    def note(self) -> str:
        """The class's docstring. A dataclass that has none is given its signature."""
        text = vars(self.group).get("__doc__") or ""
        return "" if text.startswith(f"{self.group.__name__}(") else " ".join(inspect.cleandoc(text).split())


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("names", metavar="NAME", nargs="*", help="an entry, a group, or group.entry")
    parser.add_argument("--model", metavar="NAME_OR_PATH", help="the model to look in (default: all built-in ones)")
    parser.add_argument("--all", action="store_true", help="every entry of every group")
    parser.add_argument("--markdown", action="store_true", help="print tables in Markdown")


def main(options: Namespace) -> None:
    if options.all and options.names:
        raise DartError("give names or --all, not both.")
    topics = [Topic(group, list(entries_of(group).values())) for group in all_groups()]
    own = _model_topics(options.model)
    if options.names:
        topics = [topic for name in options.names for topic in _find(name, topics + own)]
    elif options.all:
        topics += own
    elif options.model:
        topics = own
    else:
        print(_overview(topics + own))
        return
    heading = [REFERENCE_HEADING] if options.all and options.markdown else []
    print("\n\n".join([*heading, *map(_as_markdown if options.markdown else _as_text, topics)]))


def _model_topics(name_or_path: str | None) -> list[Topic]:
    from dart_py.model_registry import built_in_models, load_model

    users: dict[type[Group], list[str]] = {}
    for model in map(load_model, [name_or_path] if name_or_path else built_in_models()):
        for group in dict.fromkeys([model.Settings, *getattr(model, "groups", ())]):
            users.setdefault(group, []).append(model.name)
    general = all_groups()
    return [
        Topic(group, list(entries_of(group).values()), tuple(models))
        for group, models in users.items()
        if group not in general
    ]


def _find(name: str, topics: list[Topic]) -> list[Topic]:
    wanted = re.sub(r"\s*[(=].*", "", name.lower().strip().lstrip("&"))  # as pasted from a file
    group_name, _, entry_name = wanted.rpartition(".")
    groups = [t for t in topics if full_group_name(t.group.group_name) == full_group_name(group_name or entry_name)]
    group_names = [topic.group.group_name for topic in topics]
    if group_name and not groups:
        hint = did_you_mean(full_group_name(group_name), group_names) or " `dart-py explain` lists them."
        raise DartError(f"there is no group '{group_name}'.{hint}")
    searched = groups if group_name else topics
    narrowed = [topic._replace(entries=[e for e in topic.entries if e.name == entry_name]) for topic in searched]
    found = [topic for topic in narrowed if topic.entries] + ([] if group_name else groups)
    if found:
        return found
    entry_names = list(dict.fromkeys(entry.name for topic in searched for entry in topic.entries))
    containing = [known for known in entry_names if entry_name and entry_name in known]
    if len(containing) > 1:
        hint = f" These contain it: {', '.join(containing)}."
    else:
        hint = (
            f" Did you mean '{containing[0]}'?" if containing else did_you_mean(entry_name, entry_names + group_names)
        )
    missing = f"&{groups[0].group.group_name} has no entry" if group_name else "there is no entry or group"
    raise DartError(f"{missing} '{entry_name}'.{hint or ' `dart-py explain --all` prints them all.'}")


def _overview(topics: list[Topic]) -> str:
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


def _support(entry: Entry) -> tuple[str, str]:
    """A word for the table's column, and a sentence."""
    if entry.rules.refused:
        return "refused", f"Only the default is accepted: {sentence(entry.rules.refused)}"
    if entry.rules.differs:
        return "different", f"Differs from DART: {sentence(entry.rules.differs)}"
    return ("no effect", "") if entry.rules.no_effect else ("same", "")


def _default(entry: Entry) -> str:
    return "" if entry.default is None else format_value(entry.default)


def _description(entry: Entry) -> str:
    return " ".join(filter(None, [sentence(entry.rules.meaning), _limits(entry), _support(entry)[1]]))


def _as_text(topic: Topic) -> str:
    width = min(max(shutil.get_terminal_size().columns, 40), 120)
    is_whole = len(topic.entries) == len(entries_of(topic.group))
    lines = [topic.title, *textwrap.wrap(topic.note if is_whole else "", width)]
    for entry in topic.entries:
        lines.append(f"  {entry.name}: {_type(entry)}, default {_default(entry) or 'none'}")
        text = _description(entry) + (" Accepted, with no bearing on results." if entry.rules.no_effect else "")
        lines += textwrap.wrap(text.strip(), width, initial_indent=" " * 6, subsequent_indent=" " * 6)
    return "\n".join(lines)


def _as_markdown(topic: Topic) -> str:
    rows = [["Entry", "Type", "Default", "Support", "Meaning"], ["---"] * 5]
    for entry in topic.entries:
        default = f"`{_default(entry)}`" if _default(entry) else "none"
        meaning = re.sub(r"([*<])", r"\\\1", _description(entry))
        rows.append([f"`{entry.name}`", _type(entry), default, _support(entry)[0], meaning])
    table = "\n".join("| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in rows)
    return "\n\n".join(filter(None, [f"## {topic.title}", topic.note, table if topic.entries else "No entries."]))
