"""Users' own methods in a sweep: their labels on an axis, their settings' groups, and their mark on stored runs."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from dart_py.assim_tools.own_methods import OwnMethods, kind_named, own_methods, split_settings
from dart_py.experiments.sweeps.plan import Run, Values
from dart_py.namelist import Group, Namelist
from dart_py.utilities.digests import code_digest, file_digest
from dart_py.utilities.errors import DartError


def with_labels(vary: Mapping[str, Values]) -> dict[str, Values]:
    """Turn each list of methods, as in {"inflation": [None, Mine()]}, into {label: settings}."""
    labelled = dict(vary)
    for key, values in vary.items():
        if (kind := kind_named(key)) and isinstance(values, Iterable) and not isinstance(values, str | Mapping):
            choices = list(values)
            labelled[key] = by_label = {_label(choice): {kind: choice} for choice in choices}
            if len(by_label) < len(choices):
                raise DartError(f"two choices of '{key}' have one name. Give {{label: {{'{kind}': method}}}} instead.")
    return labelled


def _label(choice: Any) -> str:
    if isinstance(choice, list | tuple):
        return " + ".join(map(_label, choice)) or "none"
    return "none" if choice in (None, "") else getattr(choice, "__name__", str(choice))


def groups_of_choices(namelist: Namelist, choices: Mapping[Any, Any]) -> Iterator[type[Group]]:
    """Yield the settings' group of every method that is given anywhere in these nested settings."""
    for key, value in choices.items():
        if isinstance(value, Mapping):
            yield from groups_of_choices(namelist, value)
        elif kind := kind_named(key):
            yield from own_methods(namelist, {kind: value}).groups()


def methods_of(run: Run, namelist: Namelist) -> tuple[Namelist, OwnMethods]:
    """Return a run's namelist, made from the sweep's, and its methods."""
    settings, given = split_settings(run.settings)
    namelist = namelist.with_values(run.truth_settings).with_values(settings)
    return namelist, own_methods(namelist, given)


def as_stored(runs: Iterable[Run], namelist: Namelist) -> Iterator[Run]:
    """Put a digest of each run's methods in their place, so that the store tells when their code has changed."""
    digests: dict[tuple[Any, ...], str] = {}
    for run in runs:
        if (point := tuple(run.point.values())) not in digests:
            methods = methods_of(run, namelist)[1]
            digests[point] = code_digest([*methods, *map(file_digest, methods.files())]) if methods.every() else ""
        mark = {"own_methods_nml.code": digests[point]} if digests[point] else {}
        yield run._replace(settings=split_settings(run.settings)[0] | mark)
