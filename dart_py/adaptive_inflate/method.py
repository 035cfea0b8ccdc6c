"""What inflation schemes, updates in observation space and whole analyses share: settings, and carried values."""

import copy
import dataclasses
import inspect
import re
import typing
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dart_py.adaptive_inflate.step import AnalysisStep
from dart_py.namelist import Group, Namelist
from dart_py.namelist.entries import entries_of
from dart_py.utilities.arrays import Memory, Vector
from dart_py.utilities.errors import DartError, did_you_mean
from dart_py.utilities.user_code import blaming

SIDES = ("prior", "posterior")
SETTING_TYPES = (bool, int, float, str)


class Carried:
    """Declares a number or an array that a method carries from one cycle to the next, as `factor = Carried(1.0)`.

    The method reads and assigns it as `self.factor`. Checkpoints hold it, and so does the file of series, from which a
    later run can go on. It is made of floats, and only `start` may change its shape.

    initial: its value when a run begins.
    by_variable: it gets a last axis along this rank's variables. Otherwise it must be the same on every rank.
    series: its value after each cycle is kept as a time series. It must then be one number.
    written_as: "prior" or "posterior". It is each variable's inflation of the variance, and the state files get it as
        priorinf_mean or postinf_mean. This implies by_variable.
    """

    def __init__(
        self, initial: ArrayLike = 0.0, *, by_variable: bool = False, series: bool = False, written_as: str = ""
    ) -> None:
        self.initial, self.series, self.written_as = np.array(initial, dtype=np.float64), series, written_as
        self.by_variable = by_variable or bool(written_as)
        if written_as not in ("", *SIDES):
            raise ValueError(f"written_as is {written_as!r}, and must be 'prior' or 'posterior'")
        if series and self.by_variable:
            raise ValueError("a series is one number in each cycle, so it cannot be by variable")

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, method: "Method | None", owner: type | None = None) -> Any:
        if method is None:
            return self
        values = vars(method).get(self.name, self.initial)
        return values if values.ndim else values[()]

    def __set__(self, method: "Method", value: ArrayLike) -> None:
        values = np.array(value, dtype=np.float64, order="C")
        live = vars(method).get(self.name, self.initial)
        if not method._has_started:
            fills = self.by_variable and not values.ndim
            vars(method)[self.name] = np.full(live.shape, values) if fills else values
        elif values.shape in (live.shape, ()):
            live[...] = values
        else:
            raise DartError(
                f"'{self.name}' has the shape {live.shape}, and cannot take {values.shape}. Keep its shape."
            )


class Method:
    """The base of `InflationScheme`, `ObservationUpdate` and `Analysis`.

    A class attribute with an annotation and a default, such as `weight: float = 0.5`, is a setting. Give it as a
    keyword, `Relax(weight=0.8)`, or in the namelist group that is named after the class, here &relax_nml.
    `class Relax(InflationScheme, name="other_nml")` chooses another name. Each run works on its own copy of the object.
    """

    Settings: ClassVar[type[Group] | None] = None  # the namelist group that is made of the settings, if there are any
    _has_started = False

    def __init_subclass__(cls, name: str | None = None) -> None:
        fields = _declared_settings(cls)
        for setting, (_, default) in fields.items():
            if any(hasattr(base, setting) for base in cls.__mro__[1:] if base.__module__.startswith("dart_py.")):
                raise TypeError(f"'{setting}' has a meaning of its own in a method, so rename the setting")
            if isinstance(default, dataclasses.Field):  # from dart_py.entry
                setattr(cls, setting, default.default)
        if fields or cls.Settings is not None:
            body = {setting: default for setting, (_, default) in fields.items()}
            body |= {"__annotations__": {setting: kind for setting, (kind, _) in fields.items()}}
            name = name or re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", cls.__name__).strip("_")
            name = name.lower().removesuffix("_nml") + "_nml"
            body |= {"__module__": cls.__module__, "__doc__": cls.__doc__}
            cls.Settings = type(cls.__name__, (cls.Settings or Group,), body, name=name)

    def __init__(self, **settings: Any) -> None:
        if not settings:
            return
        known = entries_of(self.Settings) if self.Settings else {}
        attributes = [entry.attribute for entry in known.values()]
        for name in settings:
            if name not in attributes:
                hint = did_you_mean(name, attributes) or f" Declare it in the class, as in `{name}: float = 1.0`."
                raise DartError(f"{type(self).__name__} has no setting '{name}'.{hint}")
        assert self.Settings is not None
        checked = Namelist({self.Settings.group_name: settings})[self.Settings]
        vars(self).update({name: getattr(checked, name) for name in settings})

    def __repr__(self) -> str:
        given = (
            f"{name}={value!r}" for name, value in vars(self).items() if isinstance(value, (*SETTING_TYPES, tuple))
        )
        return f"{type(self).__name__}({', '.join(given)})"

    def start(self, step: AnalysisStep) -> None:
        """Prepare for a run. The step has the model and this rank's variables, but no members or observations yet."""

    # The filter calls the rest. A built-in method overrides some, where `Carried` cannot say what it keeps.

    def carries(self, name: str) -> bool:
        """Tell whether a `Carried` of the class is in use with this object's settings."""
        return True

    def carried_arrays(self) -> Memory:
        """Return the live arrays that the next cycle needs, be it in this run or in a later one."""
        memory = Memory({}, {})
        for name, carried in carried_by(self).items():
            if carried.by_variable:
                memory.by_variable[name] = vars(self)[name]
            else:
                memory.common[name] = vars(self)[name].reshape(-1)
        return memory

    def checkpointed_arrays(self) -> dict[str, NDArray[Any]]:
        """Return the live arrays that a checkpoint needs besides, and a later run does not."""
        return {}

    def series_arrays(self) -> dict[str, Vector]:
        """Return the live arrays whose first elements are kept after each cycle."""
        return {name: vars(self)[name].reshape(1) for name, carried in carried_by(self).items() if carried.series}

    def take_carried(self, name: str, live: Vector, stored: Vector) -> bool:
        """Fill a carried array with the finite values that an earlier run stored. Return False if they are unfit."""
        if stored.shape == live.shape:
            live[...] = stored
        return stored.shape == live.shape

    def copy_for_run(self, namelist: Namelist) -> Self:
        """Return a copy with its settings. A keyword counts for more than input.nml, and an override for most."""
        with blaming("method", self):
            own = copy.deepcopy(self)
        if self.Settings is not None:
            group, overridden = namelist[self.Settings], namelist.overridden(self.Settings.group_name)
            for name, entry in entries_of(self.Settings).items():
                is_given = name in namelist.given(group.group_name)
                if name in overridden or (is_given and entry.attribute not in vars(own)):
                    vars(own)[entry.attribute] = getattr(group, entry.attribute)
        return own


def carried_by(method: Method) -> dict[str, Carried]:
    """Return a method's `Carried` declarations by name, with those of its base classes."""
    declared = {name: item for base in reversed(type(method).__mro__) for name, item in vars(base).items()}
    return {name: item for name, item in declared.items() if isinstance(item, Carried) and method.carries(name)}


def start_method(method: Method, step: AnalysisStep) -> None:
    """Give the carried values their arrays, call `start`, and fix their shapes."""
    for name, carried in carried_by(method).items():
        initial = vars(method).get(name, carried.initial)
        wide = np.repeat(initial[..., None], step.variable_count, -1) if carried.by_variable else initial.copy()
        vars(method)[name] = wide
    method.start(step)
    vars(method)["_has_started"] = True
    for name, carried in carried_by(method).items():
        shape = vars(method)[name].shape
        if carried.by_variable and (shape if carried.written_as else shape[-1:]) != (step.variable_count,):
            raise DartError(f"'{name}' has the shape {shape}. Give it a value for each of step.variables.")
        if carried.series and shape:
            raise DartError(f"'{name}' has the shape {shape}, but a series is one number. Leave out series=True.")


def _declared_settings(cls: type[Method]) -> dict[str, tuple[Any, Any]]:
    """Return the type and the default of each setting that this very class declares, or gives a new default."""
    kinds = {field.name: field.type for field in dataclasses.fields(cls.Settings or Group)}
    for name, kind in inspect.get_annotations(cls).items():
        if isinstance(kind, str) and re.fullmatch(r"(bool|int|float|str|tuple|[\[\],. ])+", kind):
            kind = eval(kind)  # as under `from __future__ import annotations`
        if (
            kind in SETTING_TYPES
            or typing.get_origin(kind) is tuple
            or isinstance(vars(cls).get(name), dataclasses.Field)
        ):
            kinds[name] = kind
    defaults = {name: vars(cls)[name] for name in kinds if name in vars(cls) and not name.startswith("_")}
    is_setting = (*SETTING_TYPES, tuple, dataclasses.Field)
    return {name: (kinds[name], default) for name, default in defaults.items() if isinstance(default, is_setting)}
