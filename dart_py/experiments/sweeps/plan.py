"""What a sweep varies, and the runs that this makes."""

import dataclasses
import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from dart_py.experiments.twin import Observing
from dart_py.namelist import Group
from dart_py.namelist.entries import entries_of
from dart_py.namelist.overrides import flat_settings, full_group_name
from dart_py.utilities.errors import DartError, did_you_mean

Label = str | int | float
Values = Iterable[Any] | Mapping[Any, Mapping[str, Any]]

TRUTH = "truth."  # before an entry: the truth changes with the filter. Before a field of Observing: the network does.
OBSERVING = [field.name for field in dataclasses.fields(Observing)]
VARIANCE_FACTOR = "stated_variance_factor"  # the filter is told error variances this many times the true ones
MAX_RUNS = 100_000
USUAL_GROUPS = ("filter_nml", "assim_tools_nml", "model_nml")  # meant first, if several groups have an entry

_ENTRY = re.compile(r"&?(?:(?P<group>\w+)[.:])?(?P<name>\w+)\s*(?P<subscript>\(.*\))?")


class Axis(NamedTuple):
    """One thing that a sweep varies: its name, its labels, and the settings that each label stands for."""

    name: str
    labels: list[Label]
    settings: list[dict[str, Any]]  # for each label, by full names

    @property
    def is_numeric(self) -> bool:
        return not any(isinstance(label, str) for label in self.labels)


class Run(NamedTuple):
    """One run of the filter: a point of the sweep, with one seed."""

    point: dict[str, Label]  # its label on each axis
    seed: int
    settings: dict[str, Any]  # namelist entries for the filter alone
    truth_settings: dict[str, Any]  # for both
    observing: dict[str, Any]
    variance_factor: float

    def __str__(self) -> str:
        return ", ".join(f"{name} {label}" for name, label in [*self.point.items(), ("seed", self.seed)])


def axes_of(vary: Mapping[str, Values], groups: Sequence[type[Group]]) -> list[Axis]:
    """Make an axis of each item: an entry (or several, joined by +) with values, or a name with {label: settings}."""
    axes = [_axis(str(key), values, groups) for key, values in vary.items()]
    names = [axis.name for axis in axes]
    axes = [a._replace(name=key) if names.count(a.name) > 1 else a for key, a in zip(vary, axes, strict=True)]
    for first, second in itertools.combinations(axes, 2):
        pairs = itertools.product(set().union(*first.settings), set().union(*second.settings))
        if shared := [a for a, b in pairs if a == b or a.startswith(f"{b}(") or b.startswith(f"{a}(")]:
            raise DartError(f"both '{first.name}' and '{second.name}' set {min(shared)}. Leave it to one of them.")
    if taken := {"seed", "status", "seeds"} & set(names):
        raise DartError(f"'{min(taken)}' names a column of the results. Give what you vary another name.")
    return axes


def runs_of(axes: Sequence[Axis], seeds: Sequence[int]) -> list[Run]:
    """List a run for every combination. The seed changes fastest, and then the last axis."""
    if (count := np.prod([len(axis.labels) for axis in axes], dtype=float) * len(seeds)) > MAX_RUNS:
        raise DartError(f"that makes {count:,.0f} runs, and a sweep holds {MAX_RUNS:,}. Use fewer values.")
    runs = []
    for indices in np.ndindex(*(len(axis.labels) for axis in axes)):
        point = {axis.name: axis.labels[i] for axis, i in zip(axes, indices, strict=True)}
        settings = {
            key: value for axis, i in zip(axes, indices, strict=True) for key, value in axis.settings[i].items()
        }
        factor = settings.pop(VARIANCE_FACTOR, 1.0)
        if not (isinstance(factor, Real) and 0 < float(factor) < np.inf):
            raise DartError(f"{VARIANCE_FACTOR} is {factor!r}. Give a number above 0.")
        truth = {key.removeprefix(TRUTH): settings.pop(key) for key in list(settings) if key.startswith(TRUTH)}
        observing = {key: truth.pop(key) for key in OBSERVING if key in truth}
        runs += [Run(point, seed, settings, truth, observing, float(factor)) for seed in seeds]
    return runs


def check_contours(axes: Sequence[Axis]) -> None:
    if sum(axis.is_numeric and len(axis.labels) > 1 for axis in axes) < 2:
        raise DartError("contours need two entries that take several numbers each. Plot lines instead.")


def _axis(key: str, values: Values, groups: Sequence[type[Group]]) -> Axis:
    if isinstance(values, Mapping):
        if not all(isinstance(settings, Mapping) for settings in values.values()):
            raise DartError(f"'{key}' needs settings for each label, as in {{'RTPS': {{'inf_flavor': (0, 4)}}}}.")
        axis = Axis(
            _printable(key), [*map(_label, values)], [_by_full_name(settings, groups) for settings in values.values()]
        )
    elif isinstance(values, str) or not isinstance(values, Iterable):
        raise DartError(f"'{key}' is given one value, {values!r}. Give a list of them.")
    else:
        entries = [full_name(part, groups) for part in key.split("+")]
        values = list(itertools.islice(values, MAX_RUNS + 1))
        name = entries[0].rpartition(".")[2]
        axis = Axis(name, [*map(_label, values)], [dict.fromkeys(entries, value) for value in values])
    if not axis.is_numeric:
        axis = axis._replace(labels=[*map(str, axis.labels)])
    if not axis.labels:
        raise DartError(f"'{key}' has no values. Give it one or more.")
    if len(set(axis.labels)) < len(axis.labels):
        twice = next(label for label in axis.labels if axis.labels.count(label) > 1)
        raise DartError(f"'{key}' has the value {twice} twice. Remove one.")
    return axis


def _label(value: Any) -> Label:
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if isinstance(value, list | tuple | range):
        return ",".join(str(_label(element)) for element in value)
    if isinstance(value, float):
        return float(f"{value:.12g}")  # np.arange's 0.30000000000000004 is selected as 0.3
    return value if type(value) is int else _printable(str(value))


def _printable(text: str) -> str:
    """Return text that can be printed and saved. A command's argument that is not UTF-8 is taken for Latin-1."""
    latin_1 = re.sub("[\udc80-\udcff]", lambda byte: chr(ord(byte[0]) - 0xDC00), text)  # undoes surrogateescape
    return latin_1.encode(errors="replace").decode()


def _by_full_name(settings: Mapping[str, Any], groups: Sequence[type[Group]]) -> dict[str, Any]:
    return {full_name(key, groups): value for key, value in flat_settings(settings)}


def full_name(key: str, groups: Sequence[type[Group]]) -> str:
    """Return 'assim_tools_nml.cutoff' for 'cutoff'. An entry that only the truth reads gets the prefix 'truth.'."""
    key = key.strip().lower()
    prefix, rest = TRUTH * key.startswith(TRUTH), key.removeprefix(TRUTH)
    if key == VARIANCE_FACTOR or (prefix and rest in OBSERVING):
        return key
    if not (parts := _ENTRY.fullmatch(rest)):
        raise DartError(f"'{key}' does not name an entry. Write it as filter_nml.ens_size, or as inf_initial(2).")
    name = parts["name"]
    group = full_group_name(parts["group"]) if parts["group"] else _group_with(name, groups)
    if (group, name) == ("dart_py_nml", "model"):
        raise DartError("a sweep has one model. Make a sweep for each.")
    if group == "perfect_model_obs_nml" or (group, name) == ("dart_py_nml", "truth_settings"):
        prefix = TRUTH
    return f"{prefix}{group}.{name}{''.join((parts['subscript'] or '').split())}"


def _group_with(name: str, groups: Sequence[type[Group]]) -> str:
    owners = sorted({group.group_name for group in groups if name in entries_of(group)})
    owners = [owner for owner in USUAL_GROUPS if owner in owners][:1] or owners
    if len(owners) > 1:
        raise DartError(f"{name} is in &{' and &'.join(owners)}. Say which, as in {owners[0]}.{name}.")
    if not owners:
        special = [VARIANCE_FACTOR, *(TRUTH + field for field in OBSERVING)]
        hint = did_you_mean(name, [*special, *(entry for group in groups for entry in entries_of(group))])
        hint = f" Did you mean '{TRUTH}{name}'?" if name in OBSERVING else hint
        raise DartError(f"no group has an entry '{name}'.{hint or ' `dart-py explain` lists them.'}")
    return owners[0]
