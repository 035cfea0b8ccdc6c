"""Which model a work directory is for. Fortran DART knows by being compiled for one; input.nml does not say."""

import contextlib
import logging
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path

from dart_py.model import Model
from dart_py.model.loading import built_in_models, load_model, simplified
from dart_py.namelist import Namelist
from dart_py.namelist.groups.filter import FilterNml
from dart_py.namelist.groups.perfect_model_obs import PerfectModelObsNml
from dart_py.namelist.groups.system import DartPyNml
from dart_py.state_io.datasets import open_dataset
from dart_py.state_io.file_names import state_files
from dart_py.utilities.errors import DartError
from dart_py.utilities.limits import state_too_large
from dart_py.work_directory.known_groups import all_groups

log = logging.getLogger("dart_py")


def open_model(namelist: Namelist, requested: str | None = None, quietly: bool = False) -> Model:
    """The folder's model, set up. Now that all the groups are known, a --set of any other is refused."""
    model = choose_model(namelist, requested, quietly)
    namelist.check_overrides([*all_groups(), model.Settings, *model.groups])
    size = getattr(namelist[model.Settings], "model_size", 0)  # a model that has this entry allocates by it at once
    if cause := state_too_large(size):
        raise namelist.error(model.Settings, "model_size", cause)
    instance = model(namelist)
    if cause := state_too_large(instance.size):
        raise DartError(f"{instance.name}: {cause}", namelist.path)
    return instance


def choose_model(namelist: Namelist, requested: str | None = None, quietly: bool = False) -> type[Model]:
    """The model of --model, else of &dart_py_nml, else the one that the folder suggests. The log says which and why."""
    if requested:
        model, reason = load_model(requested), "--model names it"
    elif named := namelist[DartPyNml].model:
        try:
            model, reason = load_model(named, namelist.folder), "&dart_py_nml names it"
        except DartError as error:
            raise error if error.file else namelist.error(DartPyNml, "model", error.message) from None
    else:
        model, reason = _infer(namelist)
    if not quietly:
        log.info("Model: %s, because %s.", model.name, reason)
    return model


def _infer(namelist: Namelist) -> tuple[type[Model], str]:
    folder, given = namelist.folder.resolve(), namelist.given("model_nml")
    if (folder / "model_mod.py").is_file():
        return load_model(str(folder)), "its model_mod.py is in this folder"
    if folder.name == "work" and folder.parent.name in built_in_models():
        return load_model(folder.parent.name), f"this is the work folder of {folder.parent.name}"
    for name, reason in _hints(namelist, folder):
        if given <= _entries(name):
            return load_model(name), reason
    fitting = [name for name in built_in_models() if given <= _entries(name) and name != "template"]
    complete = [name for name in fitting if given == _entries(name)]
    for names in (complete, fitting):
        if len(names) == 1:
            return load_model(names[0]), "no other model has just the entries of &model_nml"
    cure = "Name it with --model, or with model = '...' in &dart_py_nml."
    if fitting:
        raise DartError(f"the model could be any of {', '.join(complete or fitting)}. {cure}", namelist.path)
    raise DartError(f"the entries of &model_nml fit none of {', '.join(built_in_models())}. {cure}", namelist.path)


def _entries(name: str) -> set[str]:
    return {field.name.lower() for field in fields(load_model(name).Settings)}


def _hints(namelist: Namelist, folder: Path) -> Iterator[tuple[str, str]]:
    """Each (model, reason) that the state files and then the path suggest."""
    by_folder = {simplified(name): name for name in built_in_models() if name != "template"}
    for file, attribute in _model_attributes(namelist):
        name = by_folder.get(attribute) or next(
            (n for n in by_folder.values() if simplified(load_model(n).name) == attribute), None
        )
        if name:
            yield name, f"the `model` attribute of {file.name} says so"
    for part in reversed(folder.parts):
        if simplified(part) in by_folder:
            yield by_folder[simplified(part)], f"the path holds '{part}'"


def _model_attributes(namelist: Namelist) -> Iterator[tuple[Path, str]]:
    for group in (FilterNml, PerfectModelObsNml):
        with contextlib.suppress(DartError):  # the program that needs this file will say what is wrong with it
            file = state_files(namelist, group, "input", 1)[0]
            with open_dataset(file) as dataset:
                attribute = simplified(str(getattr(dataset, "model", "")))
            if attribute:
                yield file, attribute
