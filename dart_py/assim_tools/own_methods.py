"""A user's own methods for one run: from the files that &own_methods_nml names, or from Python objects."""

import inspect
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from dart_py.adaptive_inflate.method import Method
from dart_py.adaptive_inflate.scheme import HOOKS, InflationScheme, hooks_of
from dart_py.assim_tools.interfaces import Analysis, ObservationUpdate, UpdateFunction
from dart_py.assim_tools.letkf.method import Letkf
from dart_py.assim_tools.settings import EnkfNNml, LetkfNml, OwnMethodsNml
from dart_py.namelist import Group, Namelist
from dart_py.namelist.overrides import full_group_name
from dart_py.utilities.errors import DartError, did_you_mean
from dart_py.utilities.user_code import blaming, error_at, load_module, loaded_files, subclasses_in

# By entry of &own_methods_nml, which is also the keyword in Python: the base class, and what it must define.
KINDS = {
    "inflation": (InflationScheme, ""),
    "obs_update": (ObservationUpdate, "increments"),
    "analysis": (Analysis, "analyse"),
}


# What a user may give for a kind: an object, a class, a function, a file's name, or a list of inflation schemes.
Choice = Any


class OwnMethods(NamedTuple):
    """Each field holds the methods of one kind. Only `inflation` may have several."""

    inflation: tuple[InflationScheme, ...] = ()
    obs_update: tuple[ObservationUpdate | UpdateFunction, ...] = ()
    analysis: tuple[Analysis, ...] = ()

    def every(self) -> list[Any]:
        """List the methods of all kinds."""
        return [method for kind in self for method in kind]

    def groups(self) -> list[type[Group]]:
        """List the namelist groups of their settings."""
        return [method.Settings for method in self.every() if isinstance(method, Method) and method.Settings]

    def files(self) -> list[Path]:
        """List the Python files from which they were loaded, with those beside them that they import."""
        return sorted({file for method in self.every() for file in loaded_files(getattr(method, "__module__", ""))})

    def for_run(self, namelist: Namelist) -> "OwnMethods":
        """Return copies that have the namelist's settings, and that one run may change. The LETKF may join them."""
        if not any(isinstance(method, Letkf) for method in self.analysis):
            if namelist[LetkfNml].use_letkf:
                return self._replace(analysis=(*self.analysis, Letkf())).for_run(namelist)
            if namelist[LetkfNml].miyoshi_inflation:
                cause = "it is the LETKF's. Set use_letkf = .true., or this to .false."
                raise namelist.error(LetkfNml, "miyoshi_inflation", cause)
        analyses = [*self.obs_update, *self.analysis, *["EnKF-N"] * namelist[EnkfNNml].use_enkf_n]
        if len(analyses) > 1:
            cause = "obs_update, analysis, use_letkf and use_enkf_n each decide how to analyse. Keep one of them."
            if namelist[LetkfNml].use_letkf:
                raise namelist.error(LetkfNml, "use_letkf", cause)
            raise namelist.error(OwnMethodsNml, "analysis" if self.analysis else "obs_update", cause)
        copies: list[Any] = [tuple(m.copy_for_run(namelist) if isinstance(m, Method) else m for m in k) for k in self]
        return OwnMethods(*copies)


def own_methods(namelist: Namelist, given: Mapping[str, Any] | None = None) -> OwnMethods:
    """Find the methods that the namelist names. For a kind that is a key of `given`, its value counts instead."""
    entries = namelist[OwnMethodsNml]
    chosen = {kind: getattr(entries, kind) for kind in KINDS} | dict(given or {})
    return OwnMethods(*(tuple(_methods(chosen[kind], kind, namelist)) for kind in KINDS))


def kind_named(key: str) -> str | None:
    """Return the kind of method that a key such as "inflation" or "own_methods_nml.inflation" names, if it does."""
    group, _, name = str(key).lower().rpartition(".")
    return name if name in KINDS and (not group or full_group_name(group) == OwnMethodsNml.group_name) else None


def split_settings(settings: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Part Python settings into namelist entries, and methods by their kind, for `own_methods`."""
    entries, methods = {}, {}
    for key, value in settings.items():
        if (kind := kind_named(key)) and not isinstance(value, Mapping):  # {"inflation": {...}} sets &inflation_nml
            methods[kind] = value
        else:
            entries[key] = value
    return entries, methods


def as_settings(**methods: Any) -> dict[str, Any]:
    """Turn the keywords `inflation`, `obs_update` and `analysis` into settings, leaving out those that are None."""
    return {f"{OwnMethodsNml.group_name}.{kind}": method for kind, method in methods.items() if method is not None}


def _methods(choice: Choice, kind: str, namelist: Namelist) -> Iterator[Any]:
    """Turn None, a file's name, a class, an object or a list of those into objects."""
    base, required = KINDS[kind]
    for item in choice if isinstance(choice, list | tuple) else [choice]:
        method = _load(str(item).strip(), kind, namelist) if isinstance(item, str | Path) else item
        if isinstance(method, type) and issubclass(method, base):
            with blaming("method", method):
                method = method()
        if isinstance(method, InflationScheme) and base is InflationScheme and not hooks_of(method):
            raise error_at(method, f"{type(method).__name__} does nothing. Define one of {', '.join(HOOKS)}.")
        if isinstance(method, base):
            if required and getattr(type(method), required) is getattr(base, required):
                raise error_at(method, f"{type(method).__name__} has no method '{required}'. Define it.")
            yield method
        elif base is ObservationUpdate and callable(method) and not isinstance(method, type | Method):
            yield method
        elif method is not None:
            raise DartError(f"{kind} is {item!r}. Give an object of a subclass of dart_py.{base.__name__}.")


def _load(text: str, kind: str, namelist: Namelist) -> Any:
    """Load "mine.py", which has one method of the kind, or "mine.py:Name"."""
    if not text:
        return None
    file, _, name = text.rpartition(":")
    if not (file and name.isidentifier()):
        file, name = text, ""
    if not (path := namelist.folder / file).is_file():
        raise namelist.error(OwnMethodsNml, kind, f"there is no file {path}. Name the Python file that has the method.")
    module, base = load_module(path, "method"), KINDS[kind][0]
    if name:
        if not hasattr(module, name):
            raise DartError(f"it defines no '{name}'.{did_you_mean(name, vars(module))}", path)
        return getattr(module, name)
    found = subclasses_in(module, base)
    if not found and base is ObservationUpdate:
        found = [f for f in vars(module).values() if inspect.isfunction(f) and f.__module__ == module.__name__]
    if not found:
        raise DartError(f"it defines no subclass of dart_py.{base.__name__}. Define one.", path)
    if len(found) > 1:
        names = [item.__name__ for item in found]
        raise DartError(f"it defines {', '.join(names)}. Say which is meant, as in {kind} = '{file}:{names[0]}'.", path)
    return found[0]
