"""All that a sweep's results depend on, in a form that can be compared with what an earlier sweep stored."""

import dataclasses
import hashlib
import inspect
import itertools
import os
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from numbers import Real
from pathlib import Path
from types import CodeType
from typing import Any

import numpy as np

from dart_py.experiments.scenario import Scenario
from dart_py.experiments.sweeps.plan import Run
from dart_py.experiments.sweeps.trial import Measure
from dart_py.model.loading import built_in_models, model_folder, source_files
from dart_py.namelist import Namelist
from dart_py.namelist.entries import Entry
from dart_py.namelist.groups.filter import FilterNml
from dart_py.namelist.groups.perfect_model_obs import PerfectModelObsNml
from dart_py.state_io.datasets import existing_file
from dart_py.state_io.file_names import state_files
from dart_py.utilities.digests import file_digest
from dart_py.utilities.version import __version__
from dart_py.work_directory.fingerprint import entries_that_matter

FREE_GROUPS = ("checkpoint_nml", "utilities_nml")
VERSION, BUILT_IN_CODE = "dart-py's version", "the built-in model's code"
MEASURES, BUILT_IN_MEASURES = "the measures", "the built-in measures' code"
OF_THE_RELEASE = {VERSION, BUILT_IN_CODE, BUILT_IN_MEASURES}  # the parts that change though the user changes nothing
PAPERS = "dart_py.experiments.papers."
# Release 0.1.0 stored one digest of the published experiments' measures and their source. These are all that it had.
RELEASED_MEASURES = {
    "776eeb6817cb652e": "field_scores method_estimates inflation_scores time_mean_maps last_inflation",
    "147b39039c10b347": "field_scores method_estimates time_mean_maps inflation_record",
    "fbbd9b559d68116a": "field_scores method_estimates energy_scores growth_scores",
}


def set_up_of(scenario: Scenario, spin_up: float, measures: Iterable[Measure]) -> dict[str, str]:
    """Describe what all the runs share. Each part is under the name by which a change of it is reported."""
    parts = {VERSION: __version__, "the spin-up": repr(float(spin_up))}
    parts |= _model_parts(scenario) | _measure_parts([*measures])
    namelist = scenario.namelist
    parts |= {f"{entry.group_name}.{entry.name}": repr(value) for entry, value in _given(scenario, namelist)}
    if scenario.example is not None:
        observing = dataclasses.asdict(scenario.example.observing)
        parts |= {f"truth.{name}": digest(value) for name, value in observing.items() if value is not None}
    return parts | {name: _file_digest(path) for name, path in _input_files(scenario, namelist)}


def migrated(set_up: dict[str, str]) -> dict[str, str]:
    """Return a stored set-up in today's form, in which the names of built-in measures stand apart from their code."""
    if names := RELEASED_MEASURES.get(str(set_up.get(MEASURES))):
        return set_up | {MEASURES: digest(names.split()), BUILT_IN_MEASURES: set_up[MEASURES]}
    return set_up


def keys_of(runs: Iterable[Run], scenario: Scenario) -> list[str]:
    """Name each run by a digest of its own settings, and of the contents of the files that those name."""
    shared, keys = dict(_input_files(scenario, scenario.namelist)), []
    files: dict[str, str] = {}
    for _, group in itertools.groupby(runs, lambda run: run.point):
        seeds = list(group)
        namelist = scenario.namelist.with_values(seeds[0].truth_settings).with_values(seeds[0].settings)
        own = {name: path for name, path in _input_files(scenario, namelist) if name not in shared}
        files |= {name: _file_digest(path) for name, path in own.items() if name not in files}
        contents = {name: files[name] for name in own}
        keys += [digest([truth_key(run), run.settings, run.variance_factor, contents]) for run in seeds]
    return keys


def truth_key(run: Run) -> str:
    """Name a run's truth. Runs with the same name can share one."""
    return digest([run.seed, run.truth_settings, run.observing])


def digest(value: Any) -> str:
    return hashlib.sha256(repr(_plain(value)).encode()).hexdigest()[:16]


def _plain(value: Any) -> Any:
    """Reduce a value to lists and strings that are the same for 1 and 1.0, and for a list and an array."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return sorted((str(key), _plain(inner)) for key, inner in value.items())
    if isinstance(value, list | tuple | range):
        return [*map(_plain, value)]
    if callable(value):
        return _code(value)
    return f"{value:.15g}" if isinstance(value, Real) else str(value)


def _code(thing: Any) -> Any:
    """Identify a function or class: a user's by its source and values, and our own by its name."""
    if isinstance(thing, partial):
        return _plain([thing.func, thing.args, thing.keywords])
    if not hasattr(thing, "__qualname__"):
        return _plain([type(thing), getattr(thing, "__dict__", {})])
    return thing.__qualname__ if str(thing.__module__).startswith("dart_py.") else _source(thing)


def _source(thing: Any) -> list[Any]:
    """Return the text of a function or class, and the numbers, strings and arrays that it was given."""
    given = [cell.cell_contents for cell in getattr(thing, "__closure__", None) or ()]
    given += getattr(thing, "__defaults__", None) or ()
    try:
        text = inspect.getsource(thing)
    except (OSError, TypeError):  # it was typed at a prompt
        text = _instructions(thing.__code__) if hasattr(thing, "__code__") else thing.__qualname__
    return [text, _plain([value for value in given if isinstance(value, Real | str | np.ndarray)])]


def _instructions(code: CodeType) -> str:
    constants = [_instructions(value) if isinstance(value, CodeType) else value for value in code.co_consts]
    return repr([code.co_code, code.co_names, constants])


def _given(scenario: Scenario, namelist: Namelist) -> Iterator[tuple[Entry, Any]]:
    """Yield the entries that may bear on results and are not at their defaults, with their values."""
    for group in scenario.groups:
        if group.group_name not in FREE_GROUPS and namelist.has(group.group_name) and not namelist.problems(group):
            yield from entries_that_matter(namelist[group])


def _input_files(scenario: Scenario, namelist: Namelist) -> Iterator[tuple[str, Path]]:
    """Yield the name and path of each file that a run reads. An example's own files follow from its settings."""
    folder, paths = namelist.folder, []
    for entry, value in _given(scenario, namelist):
        is_output = any(word.startswith("out") for word in entry.name.split("_"))
        if entry.kind is str and not is_output and entry.group_name not in ("filter_nml", "perfect_model_obs_nml"):
            paths += [folder / text for text in np.ravel(value) if os.path.isfile(folder / text)]  # noqa: PTH113
    if scenario.example is None:
        entries, truth = namelist[FilterNml], namelist[PerfectModelObsNml]
        paths.append(folder / (truth.obs_seq_in_file_name if scenario.has_truth else entries.obs_sequence_in_name))
        domains = scenario.truth_model.domain_count
        paths += [
            *state_files(
                namelist, FilterNml, "input", entries.input_file_count, 1 if entries.single_file_in else domains
            ),
            *sorted(folder.glob("input_*inf_*.nc")),
        ]
        if scenario.has_truth and truth.read_input_state_from_file:
            paths += state_files(namelist, PerfectModelObsNml, "input", 1, 1 if truth.single_file_in else domains)
    for path in paths:
        is_scratch = scenario.scratch is not None and path.is_relative_to(folder)
        if not is_scratch and (found := existing_file(path)) and found.is_file():
            yield str(found.relative_to(folder) if found.is_relative_to(folder) else found), found


def _measure_parts(measures: list[Measure]) -> dict[str, str]:
    """Digest the measures. The code of a published experiment's own belongs to the release, as a model's does."""
    published = [measure for measure in measures if str(getattr(measure, "__module__", "")).startswith(PAPERS)]
    parts = {MEASURES: digest([*map(_code, measures)])}
    return parts | ({BUILT_IN_MEASURES: digest([*map(_source, published)])} if published else {})


def _model_parts(scenario: Scenario) -> dict[str, str]:
    files = source_files(scenario.model_class, scenario.namelist.folder)
    code = digest([*map(_file_digest, files)] or _code(scenario.model_class))
    operators = [kind for kind in scenario.model_class.operators if not kind.__module__.startswith("dart_py.")]
    parts = {"the operators": digest(operators)} if operators else {}
    if files and (home := model_folder(scenario.model_class)) in built_in_models().values():
        return parts | {"the model": home.name, BUILT_IN_CODE: code}
    return parts | {"the model's code": code}


def _file_digest(path: Path) -> str:
    return file_digest(path)[:16]
