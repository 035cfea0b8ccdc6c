"""Which model a work directory is for. Fortran DART knows by being compiled for one; input.nml does not say."""

import logging
from pathlib import Path

from dart_py.model import Model
from dart_py.model.loading import built_in_models, load_model, programs_of, with_operators
from dart_py.namelist import Namelist
from dart_py.namelist.groups.system import DartPyNml
from dart_py.utilities.errors import DartError
from dart_py.utilities.limits import state_too_large
from dart_py.work_directory.known_groups import all_groups, own_groups, program_groups
from dart_py.work_directory.model_recognition import recognize_model

log = logging.getLogger("dart_py")


class ModelNotBuiltIn(DartError):
    """The folder is for a model that dart-py lacks, beside which no other mistake in it matters."""


def open_model(namelist: Namelist, requested: str | None = None, quietly: bool = False) -> Model:
    """Set up the folder's model. All the groups are then known, so a --set of any other is refused."""
    model = choose_model(namelist, requested, quietly)
    of_program = program_groups(model) if namelist.program in programs_of(model) else []
    others = [model.Settings, *model.groups, *own_groups(namelist), *of_program]
    if namelist.has_overrides:  # finding all the groups means importing them
        namelist.check_overrides([*all_groups(), *others])
    size = getattr(namelist[model.Settings], "model_size", 0)  # a model that has this entry allocates by it at once
    if cause := state_too_large(size):
        raise namelist.error(model.Settings, "model_size", cause)
    instance = model(namelist)
    if cause := state_too_large(instance.size):
        raise DartError(f"{instance.name}: {cause}", namelist.path)
    return instance


def choose_model(namelist: Namelist, requested: str | None = None, quietly: bool = False) -> type[Model]:
    """Return the model of --model, else of &dart_py_nml, else the one that the folder suggests, and log why."""
    if requested:
        model, reason = load_model(requested), "--model names it"
    elif named := namelist[DartPyNml].model:
        reason = "&dart_py_nml names it"
        if (elsewhere := _left_behind(namelist)) is not None:
            named, reason = str(elsewhere), f"there is none at {named}, and model_also_at names {elsewhere}"
        try:
            model = load_model(named, namelist.folder)
        except DartError as error:
            raise error if error.file else namelist.error(DartPyNml, "model", error.message) from None
    else:
        model, reason = _infer(namelist)
    if not quietly:
        log.info("Model: %s, because %s.", model.name, reason)
    return with_operators(model, namelist)


def _left_behind(namelist: Namelist) -> Path | None:
    """Return model_also_at, if the folder was moved away from the model that its relative path names."""
    entries = namelist[DartPyNml]
    relative, full = Path(entries.model), Path(entries.model_also_at)
    names = tuple(part for part in relative.parts if part != "..")
    # A path that was edited since no longer matches, and must not lead to the former model in silence.
    is_the_same = (
        relative.parts[:1] == ("..",) and full.is_absolute() and full.parts[len(full.parts) - len(names) :] == names
    )
    return full if is_the_same and not _holds_model(namelist.folder / relative) and _holds_model(full) else None


def _holds_model(path: Path) -> bool:
    return path.is_file() or (path / "model_mod.py").is_file()


def _infer(namelist: Namelist) -> tuple[type[Model], str]:
    if (namelist.folder / "model_mod.py").is_file():
        return load_model(str(namelist.folder.resolve())), "its model_mod.py is in this folder"
    name, reason = recognize_model(namelist)
    if name not in built_in_models():
        raise ModelNotBuiltIn(
            f"this folder is for the model {name}, because {reason}, and dart-py does not have that model. Write an "
            "interface to it (docs/adding_a_model.md), or name another model with --model.",
            namelist.path,
        )
    return load_model(name), reason
