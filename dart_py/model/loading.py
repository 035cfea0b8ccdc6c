"""Finding a model by name or path. Built-in, installed and users' models load the same way."""

import importlib.util
import os
import re
import sys
import traceback
from functools import cache
from pathlib import Path
from types import ModuleType

from dart_py.model.interface import Model
from dart_py.utilities.errors import DartError, did_you_mean

ENTRY_POINT_GROUP = "dart_py.models"
PACKAGE_PREFIX = "dart_py_model_"  # of the models that are loaded from a folder


def shipped(package: str) -> Path:
    """The folder of dart_py.models, dart_py.namelists or dart_py.obs_sequences."""
    return Path(str(importlib.import_module(f"dart_py.{package}").__file__)).parent


@cache
def built_in_models() -> dict[str, Path]:
    return {file.parent.name: file.parent for file in sorted(shipped("models").glob("*/model_mod.py"))}


def simplified(name: str) -> str:
    """Lorenz_96, lorenz-96 and 'Lorenz 96' are one name."""
    return re.sub(r"[^a-z0-9]", "", name.lower())


def load_model(name_or_path: str, folder: Path = Path()) -> type[Model]:
    """The class of a built-in model, of an installed one, or of the one at a path relative to `folder`."""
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


def model_folder(model: type[Model]) -> Path:
    return Path(str(sys.modules[model.__module__].__file__)).parent


def source_files(model: type[Model], work_directory: Path) -> list[Path]:
    """The code of a model that was loaded from a folder; none for any other."""
    if not model.__module__.startswith(PACKAGE_PREFIX):
        return []
    folder = model_folder(model)
    if folder.resolve() != work_directory.resolve():
        return sorted(folder.glob("*.py"))
    package = model.__module__.partition(".")[0] + "."  # in a work directory, other scripts lie beside the model's
    files = [module.__file__ for name, module in sorted(sys.modules.items()) if name.startswith(package)]
    return [Path(file) for file in files if file]


@cache
def _load_file(file: Path) -> type[Model]:
    """The folder becomes a package, so that a model of several files can use relative imports."""
    package = PACKAGE_PREFIX + re.sub(r"\W", "_", file.parent.name)
    while package in sys.modules:
        package += "_"
    sys.modules[package] = ModuleType(package)
    sys.modules[package].__path__ = [str(file.parent)]
    try:
        return _named(_model_in(importlib.import_module(f"{package}.{file.stem}")), file.parent.name)
    except SyntaxError as error:
        raise DartError(f"{error.msg}. Correct the model's code.", error.filename, error.lineno) from error
    except DartError:
        raise
    except Exception as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(file)]
        cause = f"loading the model raised {type(error).__name__}: {error}"
        raise DartError(cause, file, lines[-1] if lines else None) from error


def _model_in(module: ModuleType) -> type[Model]:
    classes = [item for item in vars(module).values() if isinstance(item, type) and issubclass(item, Model)]
    own = [model for model in classes if model.__module__ == module.__name__]
    leaves = [model for model in own if not any(other is not model and issubclass(other, model) for other in own)]
    if len(leaves) != 1:
        raise DartError(f"it defines {len(leaves)} subclasses of dart_py.Model. Define exactly one.", module.__file__)
    return leaves[0]


def _named(model: type[Model], default: str) -> type[Model]:
    if not vars(model).get("name"):
        model.name = default
    return model
