"""The questions that create_obs_sequence asks about each observation, and the sequence that the answers make."""

import logging
import math
import re
from collections import Counter
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dart_py.location import Locations
from dart_py.location.locations import Vertical
from dart_py.namelist.groups.obs_impact_tools import PreprocessNml
from dart_py.obs_def.dart_build import types_by_number
from dart_py.obs_def.definitions import OperatorsByType, built_in_operators, by_type, operators_in_files
from dart_py.obs_def.networks import DEFAULT_SEED, TYPE_NAME, type_numbers
from dart_py.obs_def.obs_types import CIRCLE_TYPES, DART_TYPES, SPHERE_TYPES
from dart_py.obs_sequence.layouts import layouts_of
from dart_py.obs_sequence.links import Links
from dart_py.obs_sequence.table import ObsSequence
from dart_py.programs.common.obs_tools import Folder
from dart_py.programs.common.questions import AskAgain, Questions
from dart_py.utilities.arrays import MISSING
from dart_py.utilities.errors import did_you_mean
from dart_py.utilities.random_seq import Stream, new_stream, uniforms

log = logging.getLogger("dart_py")

INTEGRAL, POWER = "RAW_STATE_1D_INTEGRAL", "RAW_STATE_VAR_POWER"
VERTICAL_QUESTIONS = {
    Vertical.SURFACE: "The height of the surface, in m?",
    Vertical.LEVEL: "The model level, counted from 1?",
    Vertical.PRESSURE: "The pressure, in hPa?",
    Vertical.HEIGHT: "The height, in m?",
    Vertical.SCALE_HEIGHT: "The scale height?",
}


class Observation(NamedTuple):
    """The answers about one observation. Its time is in seconds, and its place has one row."""

    type: str | int  # a name, or minus the number of a state variable
    metadata: list[float]
    place: Locations
    time: int
    error_variance: float
    values: list[float]  # copies, then QC


class Interview:
    """Asks for observations one at a time. Random places come from one stream, as in DART."""

    def __init__(self, questions: Questions, folder: Folder) -> None:
        self.questions, self.folder = questions, folder
        self.type_counts: Counter[str] = Counter()

    def observation(self, value_names: list[str]) -> Observation:
        """Ask about one observation, and for its value in each of the named copies and QC fields."""
        ask = self.questions
        kind = ask.ask("Its type? A name such as RAW_STATE_VARIABLE, or -N for state variable N, from 1.", self._type)
        if isinstance(kind, int):
            metadata, place = [], self.folder.model.locations[[-1 - kind]]
        else:
            self.type_counts[kind] += 1
            metadata, place = self._metadata(kind), self._on_circle() if self._is_circle(kind) else self._on_sphere()
        time = ask.time("Its time?", self.folder.has_dates)
        variance = ask.real("Its error variance?", 0, again=True)
        return Observation(kind, metadata, place, time, variance, [ask.real(f"Its '{name}'?") for name in value_names])

    def _type(self) -> str | int:
        """Read a type's name, or the negative number of a state variable that is observed directly."""
        answer = re.split(r"[\s,]+", self.questions.next_line().upper())[0].strip("'\"")
        if re.fullmatch(r"[-+]?\d{1,10}", answer):
            return self._numbered_type(int(answer))
        if not TYPE_NAME.fullmatch(answer):
            raise AskAgain(f"{answer[:40]!r} is neither a type's name nor a whole number.")
        return self._checked(answer)

    @cached_property
    def _operators(self) -> OperatorsByType:
        model = self.folder.model_if_any
        own = model.obs_definitions.user_operators if model else by_type(operators_in_files(self.folder.namelist))
        return built_in_operators() | own

    def _checked(self, name: str) -> str:
        """Return a type's name, unless it needs metadata that nobody here can ask for."""
        if name in CIRCLE_TYPES or name in SPHERE_TYPES or name in self.type_counts or name in self._operators:
            return name
        if layouts_of(name):
            raise ValueError(f"{name} needs metadata that this program cannot ask for. Use DART's converter for it.")
        model = self.folder.model_if_any
        if name not in (known := {*DART_TYPES, *self._operators, *(model.observation_types if model else ())}):
            log.warning(f"dart-py cannot compute {name}, but will write it.{did_you_mean(name, known)}")
        return name

    def _numbered_type(self, number: int) -> str | int:
        """Return what a number means as a type in the build of DART that &preprocess_nml describes."""
        if number < 0:
            if number < -(size := self.folder.model.size):
                raise ValueError(f"there is no state variable {-number}: the model has {size}.")
            return number
        namelist = self.folder.namelist
        build = PreprocessNml() if namelist.problems(PreprocessNml) else namelist[PreprocessNml]
        modules = [namelist.folder / name.strip() for name in build.obs_type_files or build.input_files if name.strip()]
        if not (names := types_by_number(modules)):
            model = self.folder.model
            if model.locations.kind != "loc1d" or not model.observation_types.keys() & CIRCLE_TYPES.keys():
                cure = "Give the type's name, or that build's obs_type_files in &preprocess_nml."
                raise ValueError(f"what type {number} means depends on how DART was built. {cure}")
            names = list(CIRCLE_TYPES)  # every build on the circle has these first
        if not 1 <= number <= len(names):
            known = f"The types are {', '.join(names)}." if len(names) < 10 else f"Give 1 to {len(names)}, or a name."
            raise AskAgain(f"there is no type {number}. {known}")
        return self._checked(names[number - 1])

    def _is_circle(self, type_name: str) -> bool:
        if type_name in CIRCLE_TYPES or type_name in SPHERE_TYPES:
            return type_name in CIRCLE_TYPES
        model = self.folder.model_if_any
        return model is not None and model.locations.kind == "loc1d"

    def _metadata(self, type_name: str) -> list[float]:
        """Ask for the numbers on a type's own lines. Those of an integral or a power end in the observation's key."""
        ask, key = self.questions, self.type_counts[type_name]
        if type_name == INTEGRAL:
            half_width, points = ask.real("The integral's half width?", 0), ask.integer("How many points?", 1)
            return [
                half_width,
                points,
                ask.integer("Its weights? 1 Gaspari-Cohn, 2 boxcar, 3 ramped boxcar.", 1, 3),
                key,
            ]
        if type_name == POWER:
            return [ask.real("The power?"), key]
        if type_name in CIRCLE_TYPES or type_name in SPHERE_TYPES or type_name not in self._operators:
            return []
        return self._operators[type_name].ask_metadata(ask, type_name, key)

    @cached_property
    def _stream(self) -> Stream:
        return new_stream(DEFAULT_SEED)

    def _draw(self, low: float, high: float) -> float:
        return float(uniforms(self._stream, 1)[0]) * (high - low) + low

    def _on_circle(self) -> Locations:
        position = self.questions.real("Its location, from 0 to 1? Negative for a random one.", high=1, again=True)
        return Locations.on_circle(self._draw(0, 1) if position < 0 else position)

    def _on_sphere(self) -> Locations:
        """Ask for a place in degrees and hPa, and return it in radians and Pa. A random one is uniform in area."""
        ask, choices = self.questions, ", ".join(f"{code.value} {code.name.lower()}" for code in Vertical)
        while (code := ask.integer(f"Its vertical coordinate? {choices}.")) not in list(Vertical):
            log.warning(f"{code} is no vertical coordinate. Asking again.")
        vertical = MISSING if code == Vertical.UNDEFINED else ask.real(VERTICAL_QUESTIONS[Vertical(code)])
        vertical *= 100.0 if code == Vertical.PRESSURE else 1.0
        lon = ask.real("Its longitude, from 0 to 360? Negative for a random place.", high=360, again=True)
        if lon >= 0:
            lat = ask.real("Its latitude, from -90 to 90?", -90, 90, again=True)
            return Locations.on_sphere(math.radians(lon), math.radians(lat), vertical, code)
        west, east = (math.radians(ask.real(f"The {end} longitude?", 0, 360)) for end in ("least", "greatest"))
        south, north = (math.radians(ask.real(f"The {end} latitude?", -90, 90)) for end in ("least", "greatest"))
        lon = self._draw(west, east)
        return Locations.on_sphere(lon, math.asin(self._draw(math.sin(south), math.sin(north))), vertical, code)


def as_sequence(observations: list[Observation], copy_names: list[str], qc_names: list[str]) -> ObsSequence:
    """Gather the answers into a sequence, whose rows keep their order and are linked by time."""
    numbers = type_numbers(one.type for one in observations if isinstance(one.type, str))
    times = np.array([one.time for one in observations], np.int64)
    values = np.array([one.values for one in observations]).reshape(len(times), len(copy_names + qc_names))
    return ObsSequence(
        times=times,
        locations=Locations.concatenate([one.place for one in observations] or [Locations.on_circle([])]),
        types=np.array(
            [numbers[one.type] if isinstance(one.type, str) else one.type for one in observations], np.int32
        ),
        error_variances=np.array([one.error_variance for one in observations]),
        type_names={number: name for name, number in numbers.items()},
        copy_names=copy_names,
        copies=values[:, : len(copy_names)],
        qc_names=qc_names,
        qc=values[:, len(copy_names) :],
        links=Links.by_time(times),
    ).with_metadata([one.metadata for one in observations])
