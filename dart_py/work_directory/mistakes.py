"""Reporting all the mistakes of a namelist at once, so that no user has to find them one run at a time."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from dart_py.model import CircleModel, Model
from dart_py.namelist import Group, Namelist
from dart_py.namelist.groups.filter import FilterNml
from dart_py.namelist.namelist import NamelistMistakes
from dart_py.utilities.errors import DartError
from dart_py.work_directory.known_groups import groups_read_by
from dart_py.work_directory.model_choice import ModelNotBuiltIn, choose_model
from dart_py.work_directory.model_recognition import closest_models


@contextmanager
def all_mistakes_together(namelist: Namelist, requested: type[Model] | str | None, *programs: str) -> Iterator[None]:
    """If the run within stops at a faulty group, add the mistakes of the other groups that these programs read.

    `requested` is the model, its name, or None for the folder's own. A run that finds no mistake pays nothing, and a
    group that it never asks for cannot stop it.
    """
    try:
        yield
    except NamelistMistakes as first:
        mistakes, groups, model = list(first.mistakes), groups_read_by(programs), None
        try:
            model = requested if isinstance(requested, type) else choose_model(namelist, requested, quietly=True)
        except ModelNotBuiltIn:
            raise
        except DartError as error:
            mistakes += error.mistakes if isinstance(error, NamelistMistakes) else [error]
        else:
            groups += [model.Settings, *model.groups]
            mistakes += _other_model(namelist, model.Settings)
        for group in groups:
            mistakes += namelist.problems(group) if is_in_use(group, namelist, model) else []
        raise NamelistMistakes.of(mistakes) from None


def is_in_use(group: type[Group], namelist: Namelist, model: type[Model] | None) -> bool:
    """Tell whether the namelist has this group, and has not the settings under which a run leaves it unread."""
    if group.group_name == "location_nml" and (model is None or issubclass(model, CircleModel)):
        return False
    if group.group_name == "reg_factor_nml":
        with suppress(DartError):
            return namelist[FilterNml].num_groups > 1
        return False
    return namelist.has(group.group_name) and group.group_name != "preprocess_nml"  # which builds the Fortran


def _other_model(namelist: Namelist, settings: type[Group]) -> list[DartError]:
    """Say so if the unknown entries of &model_nml are those of another model than the one that was asked for."""
    names, unknown = closest_models(namelist.given("model_nml"))
    if unknown or sum("has no entry" in mistake.message for mistake in namelist.problems(settings)) < 2:
        return []
    return [DartError(f"&model_nml has the entries of {' or '.join(names)}. Is that model meant?", namelist.path)]
