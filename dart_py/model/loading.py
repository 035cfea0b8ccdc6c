"""Finding a model by name or path. Built-in, installed and users' models load the same way."""

import importlib
import os
import re
import sys
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from types import ModuleType

from dart_py.model.interface import Model
from dart_py.namelist import Namelist
from dart_py.obs_def.definitions import by_type, operators_in_files
from dart_py.obs_def.operator import ForwardOperator
from dart_py.utilities.errors import DartError, did_you_mean
from dart_py.utilities.model_programs import programs_in
from dart_py.utilities.user_code import load_module, loaded_files, package_prefix, subclasses_in

ENTRY_POINT_GROUP = "dart_py.models"
PACKAGE_PREFIX = package_prefix("model")  # of the models that are loaded from a folder


def shipped(package: str) -> Path:
    """Return the folder of dart_py.models, dart_py.namelists or dart_py.obs_sequences."""
    return Path(str(importlib.import_module(f"dart_py.{package}").__file__)).parent


@cache
def built_in_models() -> dict[str, Path]:
    """Return the folder of each built-in model, by name."""
    return {file.parent.name: file.parent for file in sorted(shipped("models").glob("*/model_mod.py"))}


def simplified(name: str) -> str:
    """Reduce a name to its letters and digits, so that Lorenz_96, lorenz-96 and 'Lorenz 96' are one name."""
    return re.sub(r"[^a-z0-9]", "", name.lower())


def load_model(name_or_path: str, folder: Path = Path()) -> type[Model]:
    """Return the class of a built-in model, of an installed one, or of the one at a path relative to `folder`."""
    for name, home in built_in_models().items():
        if simplified(name) == simplified(name_or_path) and not re.search(r"[/\\.]", name_or_path):
            return _load_file(home / "model_mod.py")
    path = folder / os.path.expanduser(name_or_path)  # noqa: PTH111 (Path's raises for an unknown user)
    file = path / "model_mod.py" if path.is_dir() else path
    if file.is_file():
        return _load_file(file.resolve())
    from importlib.metadata import entry_points

    installed = {point.name: point for point in entry_points(group=ENTRY_POINT_GROUP)}
    if name_or_path in installed:
        found = installed[name_or_path].load()
        return _named(_model_in(found) if isinstance(found, ModuleType) else found, name_or_path)
    names = [*built_in_models(), *installed]
    raise DartError(
        f"there is no model '{name_or_path}'.{did_you_mean(name_or_path, names)} "
        f"Give a folder that holds a model_mod.py, or one of: {', '.join(names)}."
    )


def with_operators(
    model: type[Model], namelist: Namelist, operators: Sequence[type[ForwardOperator]] = ()
) -> type[Model]:
    """Return the model with these operators too, and with the groups of these and of those in the namelist's files."""
    kinds = by_type([*model.operators, *operators, *operators_in_files(namelist)]).values()
    groups = tuple(dict.fromkeys([*model.groups, *(kind.Settings for kind in kinds if kind.Settings)]))
    if not operators and groups == tuple(model.groups):
        return model
    additions = {"operators": (*model.operators, *operators), "groups": groups, "name": model.name}
    return type(model.__name__, (model,), {"__module__": model.__module__, "__doc__": model.__doc__, **additions})


def model_folder(model: type[Model]) -> Path:
    """Return the folder that holds a model's code."""
    return Path(str(sys.modules[model.__module__].__file__)).parent


def programs_of(model: type[Model]) -> dict[str, Path]:
    """Return the file of each program in a model's folder, by name."""
    home = model_folder(model)
    return programs_in(home) if (home / "model_mod.py").is_file() else {}


def source_files(model: type[Model], work_directory: Path) -> list[Path]:
    """List the code of a model that was loaded from a folder. For any other model the list is empty."""
    if not model.__module__.startswith(PACKAGE_PREFIX):
        return []
    folder = model_folder(model)
    if folder.resolve() != work_directory.resolve():
        return sorted(folder.glob("*.py"))
    return loaded_files(model.__module__)  # in a work directory, other scripts lie beside the model's


@cache
def _load_file(file: Path) -> type[Model]:
    return _named(_model_in(load_module(file, "model")), file.parent.name)


def _model_in(module: ModuleType) -> type[Model]:
    leaves: list[type[Model]] = subclasses_in(module, Model)
    if len(leaves) != 1:
        raise DartError(f"it defines {len(leaves)} subclasses of dart_py.Model. Define exactly one.", module.__file__)
    return leaves[0]


def _named(model: type[Model], default: str) -> type[Model]:
    if not vars(model).get("name"):
        model.name = default
    return model
