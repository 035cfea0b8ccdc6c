"""Recognizing a folder's model by the entries of its &model_nml, its state files and its path."""

import contextlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from dart_py.model.loading import built_in_models, simplified
from dart_py.namelist import Namelist
from dart_py.namelist.groups.filter import FilterNml
from dart_py.namelist.groups.perfect_model_obs import PerfectModelObsNml
from dart_py.namelist.older_releases.table import OLD_ENTRIES
from dart_py.state_io.datasets import open_dataset
from dart_py.state_io.file_names import state_files
from dart_py.utilities.errors import DartError
from dart_py.work_directory.dart_models import (
    ATTRIBUTES,
    DIMENSIONS,
    ENTRIES,
    FORMER_ENTRIES,
    LESS_USUAL,
    OTHER_FOLDERS,
    WORDS,
)

CURE = "Name it with --model, or with model = '...' in &dart_py_nml."


def recognize_model(namelist: Namelist) -> tuple[str, str]:
    """Return the name of the folder's model, which may be one that dart-py lacks, and the reason for the choice.

    The candidates are the models that know most of the entries. An entry that none of them knows, such as a user's
    own addition to the Fortran, therefore hides no model: it is reported when the model's group is read.
    """
    folder = namelist.folder.resolve()
    home = folder.parent.name if folder.name == "work" else ""
    if home in (*built_in_models(), *OTHER_FOLDERS):
        return home, f"this is the work folder of {home}"
    given = namelist.given("model_nml") - OLD_ENTRIES["model_nml"].keys()
    candidates, unknown = closest_models(given)
    for name, reason in _hints(namelist, folder):
        if name in candidates and (unknown < len(given) or not given):
            return name, reason
    is_in_a_checkout = home in ENTRIES or (home and any(folder.parent.glob("model_mod.[fF]90")))
    if is_in_a_checkout and (unknown or home in candidates or not built_in_models().keys() & candidates):
        return home, f"this is the work folder of {home}"
    if 2 * unknown >= len(given) > 0:
        strangers = ", ".join(sorted(given - _entries()[candidates[0]]))
        raise DartError(f"the entries of &model_nml ({strangers}) fit none of the models. {CURE}", namelist.path)

    usual = [name for name in candidates if LESS_USUAL.get(name) not in candidates]
    complete = [name for name in usual if set(ENTRIES.get(name, "").split() or _entries()[name]) <= given]
    built_in = [name for name in usual if name in built_in_models()]
    for names in (complete, usual, built_in):
        if len(names) == 1:
            fit = "has so many of the entries" if unknown else "has just the entries"
            return names[0], f"no other model {fit} of &model_nml"
    raise DartError(f"the model could be any of {', '.join(built_in or candidates)}. {CURE}", namelist.path)


def closest_models(given: set[str]) -> tuple[list[str], int]:
    """Return the models that know most of these entries of &model_nml, and how many of them they do not know."""
    unknown = {name: len(given - entries) for name, entries in _entries().items()}
    fewest = min(unknown.values())
    return [name for name, count in unknown.items() if count == fewest], fewest


@cache
def _entries() -> dict[str, set[str]]:
    """Return each model's entries of any release. A model that DART lacks is known by its example's input.nml."""
    entries = {name: set(f"{today} {FORMER_ENTRIES.get(name, '')}".split()) for name, today in ENTRIES.items()}
    for name, home in built_in_models().items():
        if name not in entries and name != "template" and (home / "input.nml").is_file():
            entries[name] = Namelist.read(home / "input.nml").given("model_nml")
    return entries


def _hints(namelist: Namelist, folder: Path) -> Iterator[tuple[str, str]]:
    """Yield each (model, reason) that the state files, the path and the values suggest, the most telling first."""
    by_spelling = {simplified(name): name for name in _entries()}
    in_path = [(by_spelling[simplified(p)], p) for p in reversed(folder.parts) if simplified(p) in by_spelling]
    by_dimension = []
    for file, attribute, dimensions in _state_files(namelist):
        found = [(DIMENSIONS[d], f"{file.name} has the dimension {d}") for d in dimensions if d in DIMENSIONS]
        if name := ATTRIBUTES.get(attribute) or by_spelling.get(attribute):
            yield from (hint for hint in found if LESS_USUAL.get(hint[0]) == name)  # both write the same attribute
            yield name, f"the `model` attribute of {file.name} says so"
        by_dimension += found
    # A folder may be named after a model by chance, as in /home/noah, so those that dart-py lacks come last.
    yield from ((name, f"the path holds '{part}'") for name, part in in_path if name in built_in_models())
    yield from by_dimension
    if namelist.given("model_nml"):
        yield from ((name, f"the path holds '{part}'") for name, part in in_path)
    texts = [namelist.text[slice(*group.span)].upper() for group in namelist.raw_groups if group.name == "model_nml"]
    for word, name in WORDS.items():
        if texts and word in texts[0]:
            yield name, f"&model_nml names a quantity with {word.strip('_')}"


def _state_files(namelist: Namelist) -> Iterator[tuple[Path, str, list[str]]]:
    """Yield the first input of filter and of perfect_model_obs, with its `model` attribute and its dimensions."""
    for group in (FilterNml, PerfectModelObsNml):
        with contextlib.suppress(DartError):  # the program that needs this file will say what is wrong with it
            file = state_files(namelist, group, "input", 1)[0]
            with open_dataset(file) as dataset:
                found = file, simplified(str(getattr(dataset, "model", ""))), list(dataset.dimensions)
            yield found
