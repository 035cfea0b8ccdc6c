"""Explain a namelist entry or group: its meaning, type, default and limits.

dart-py explain                            lists the groups
dart-py explain inf_damping                an entry, in every group that has it
dart-py explain filter_nml.inf_damping     an entry of one group
dart-py explain filter_nml                 a whole group
dart-py explain --model lorenz_96 forcing  an entry of a model
dart-py explain start_from_restart         what has become of an older release's entry
dart-py explain --all --markdown           the reference page
"""

import logging
import re
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path

from dart_py.namelist import Group, Namelist
from dart_py.namelist.entries import entries_of
from dart_py.namelist.overrides import full_group_name
from dart_py.namelist.reference import REFERENCE_HEADING, Topic, as_markdown, as_text, old_entries, overview
from dart_py.utilities.errors import DartError, did_you_mean
from dart_py.work_directory.known_groups import all_groups, own_groups, program_groups

# What Fortran DART does not have. The reference marks their entries "new".
NEW_MODELS = ("gridded", "template", "two_level")
NEW_GROUPS = (
    "additive_inflation_nml",
    "binary_obs_sequence_nml",
    "checkpoint_nml",
    "dart_py_nml",
    "enkf_n_nml",
    "external_model_nml",
    "filter_kind_nml",
    "inflation_nml",
    "letkf_nml",
    "obs_error_estimation_nml",
    "old_files_nml",
    "own_methods_nml",
    "own_operators_nml",
    "relaxation_nml",
)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("names", metavar="NAME", nargs="*", help="an entry, a group, or group.entry")
    parser.add_argument("--model", metavar="NAME_OR_PATH", help="the model to look in (default: all built-in ones)")
    parser.add_argument("--all", action="store_true", help="every entry of every group")
    parser.add_argument("--markdown", action="store_true", help="print tables in Markdown")


def main(options: Namespace) -> None:
    if options.all and options.names:
        raise DartError("give names or --all, not both.")
    topics = [
        Topic(group, list(entries_of(group).values()), in_dart=group.group_name not in NEW_GROUPS)
        for group in all_groups()
    ]
    own = _model_topics(options.model) + _method_topics()
    if options.names:
        render = as_markdown if options.markdown else as_text
        print("\n\n".join([text for name in options.names for text in _describe(name, topics + own, render)]))
        return
    if options.all:
        topics += own
    elif options.model:
        topics = own
    else:
        print(overview(topics + own))
        return
    heading = [REFERENCE_HEADING] if options.all and options.markdown else []
    print("\n\n".join([*heading, *map(as_markdown if options.markdown else as_text, topics)]))


def _model_topics(name_or_path: str | None) -> list[Topic]:
    """Return the groups of this model, or of all the built-in ones, and of their programs, each with its models."""
    from dart_py.model.loading import built_in_models, load_model, model_folder

    darts_folders = [folder for name, folder in built_in_models().items() if name not in NEW_MODELS]
    darts_groups: set[type[Group]] = set()
    users: dict[type[Group], list[str]] = {}
    for model in map(load_model, [name_or_path] if name_or_path else built_in_models()):
        for group in dict.fromkeys([model.Settings, *model.groups, *program_groups(model)]):
            users.setdefault(group, []).append(model.name)
            if model_folder(model) in darts_folders:
                darts_groups.add(group)
    general = all_groups()
    return [
        Topic(group, list(entries_of(group).values()), tuple(models), group in darts_groups)
        for group, models in users.items()
        if group not in general
    ]


def _method_topics() -> list[Topic]:
    """Return the settings of the user's own methods, if the input.nml in this folder names any."""
    path = Path("input.nml")
    if not (path.is_file() and b"own_methods_nml" in path.read_bytes().lower().replace(b"\0", b"")):
        return []
    try:
        return [Topic(group, list(entries_of(group).values())) for group in own_groups(Namelist.read(path))]
    except DartError as error:
        logging.getLogger("dart_py").warning("your own methods are left out: %s", error)
        return []


def _describe(name: str, topics: list[Topic], render: Callable[[Topic], str]) -> list[str]:
    """Describe whatever has this name, today or in an older release."""
    wanted = re.sub(r"\s*[(=].*", "", name.lower().strip().lstrip("&"))  # as pasted from a file
    group_name, _, entry_name = wanted.rpartition(".")
    former = old_entries(group_name, entry_name, topics)
    try:
        return [*map(render, _find(group_name, entry_name, topics)), *former]
    except DartError:
        if former:
            return former
        raise


def _find(group_name: str, entry_name: str, topics: list[Topic]) -> list[Topic]:
    """Return the groups and entries of this name, or raise an error that suggests the nearest."""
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
