"""Turning what a user asks for into the stage, fields, variables and times that a plot shows."""

import contextlib
import re
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from dart_py.diagnostics import SPIN_UP
from dart_py.diagnostics.data.stored_states import field_names
from dart_py.diagnostics.plots.canvas import plain, when
from dart_py.diagnostics.run_data import SIDES, RunData
from dart_py.diagnostics.scores.statistics import truth_at
from dart_py.namelist.groups.filter import STAGES
from dart_py.utilities.arrays import Vector
from dart_py.utilities.dart_time import are_dates, from_date, to_days
from dart_py.utilities.errors import DartError, did_you_mean

Source = RunData | str | PathLike[str]
Day = float | str | date | np.datetime64  # a number of days, or a date
Days = tuple[Day, Day] | None
Names = str | Sequence[str] | None
Variables = int | str | Iterable[int | str] | None

MOST_PANELS = 6
SECOND = 1 / 86400
FORMS = "Write a number in the state vector, FIELD[i,j,...], or FIELD@LON,LAT with an optional ,LEVEL."


class Unavailable(DartError):
    """The run did not keep what this plot needs. A report leaves such a plot out."""


def as_result(source: Source) -> RunData:
    """Return the run's data, reading it first if `source` is a folder."""
    return source if isinstance(source, RunData) else RunData.read(source)


def choose_stage(result: RunData, stage: str | None, with_members: bool = False) -> tuple[str, xr.Dataset]:
    """Return a stage's name and its dataset. `stage` is its name, "prior" or "posterior".

    By default it is the first of the prior and the posterior that the run kept, with members if those are needed.
    """
    if stage is not None and stage not in (known := [*SIDES, *STAGES]):
        raise DartError(f"there is no stage '{stage}'. Choose one of {', '.join(known)}.")
    names = [result.stage_name(name) if name in SIDES else name for name in ([stage] if stage else SIDES)]
    found = [(name, result.stages[name]) for name in names if name and name in result.state_stages]
    if not found:
        missing = SIDES.get(stage or "prior", [str(stage)])[0]
        raise Unavailable(result.why_no_states(missing, missing))
    for name, dataset in found:
        if not with_members or dataset.sizes.get("member", 0) > 1:
            return name, dataset
    raise Unavailable(
        f"the {found[0][0]} stage has no members. Set num_output_state_members to ens_size and run again."
    )


def side_of(stage: str) -> str:
    """Say whether a stage comes before the analysis ("prior") or after it ("posterior")."""
    return "prior" if stage in ("input", *SIDES["prior"]) else "posterior"


def choose_names(kind: str, wanted: Names, known: Sequence[str]) -> list[str]:
    """Return the `wanted` names as `known` spells them, or by default the first few. `kind` is for the error."""
    if wanted is None:
        return list(known[:MOST_PANELS])
    spellings = {name.lower(): name for name in known} | {name: name for name in known}
    chosen = []
    for name in [wanted] if isinstance(wanted, str) else wanted:
        if (spelled := spellings.get(name) or spellings.get(name.lower())) is None:
            raise DartError(f"the run has no {kind} '{name}'.{did_you_mean(name, known)} It has {', '.join(known)}.")
        chosen.append(spelled)
    return chosen or list(known[:MOST_PANELS])


def as_day(day: Day) -> float:
    """Return a time in days, from a number or from a date such as "2024-01-31T18:00"."""
    text = str(day.values if isinstance(day, xr.DataArray) else day)
    with contextlib.suppress(ValueError):
        return float(text)
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise DartError(f"'{text}' is not a time. Give a number of days, or a date such as 2024-01-31T18:00.") from None
    return float(to_days(from_date(moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment)))


def choose_times(times: Vector, days: Days, last: int | None = None, spin_up: bool = False) -> slice:
    """Select the cycles within `days`. By default they are the `last` so many, those after the spin-up, or all."""
    if days is None:
        return slice(max(len(times) - last, 0) if last else int(SPIN_UP * len(times)) * spin_up, len(times))
    begin, end = map(as_day, days)
    start, stop = np.searchsorted(times, [begin - SECOND / 2, end + SECOND / 2])
    if start >= stop and are_dates(times):
        raise DartError(f"nothing lies between {days[0]} and {days[1]}. The run covers {when(times)}.")
    if start >= stop:
        span = f"The run goes from day {times[0]:.10g} to {times[-1]:.10g}."
        raise DartError(f"nothing lies between days {begin:.10g} and {end:.10g}. {span}")
    return slice(start, stop)


def require_history(stage: xr.Dataset) -> None:
    if stage.sizes["time"] < 2:
        raise Unavailable("this plot is of several times, and there is only one. Try inflation_map, profile or bins.")


def template(stage: xr.Dataset, field: str) -> xr.DataArray:
    """Return the field at one time, for the sake of its dimensions, coordinates and units."""
    values = stage[f"{field}_mean"] if f"{field}_mean" in stage else stage[field]
    return values.isel(time=0, member=0, missing_dims="ignore", drop=True)


def with_units(text: str, stage: xr.Dataset, field: str) -> str:
    """Add a field's units to an axis label, if it has any."""
    units = str(template(stage, field).attrs.get("units", "")).strip()
    return text if units.lower() in ("", "none", "unitless", "1") else f"{text}, {plain(units)}"


def horizontal(values: xr.DataArray) -> tuple[str, str] | None:
    """Return the names of a field's longitude and latitude dimensions, or None if it lacks either."""

    def find(units: str, names: str) -> str | None:
        for name in map(str, values.dims):
            if re.match(units, str(values[name].attrs.get("units", "")), re.I) or re.fullmatch(names, name, re.I):
                return name
        return None

    lon, lat = find("degrees?_?e", "s?lon(gitude)?"), find("degrees?_?n", "s?lat(itude)?")
    return (lon, lat) if lon and lat else None


def along_circle(values: xr.DataArray) -> tuple[Vector, str]:
    """Return the x values and the axis label for a field that is not on the sphere.

    They are its positions on the circle, or the variables' numbers if several share a position.
    """
    if values.ndim == 1 and (name := values.dims[0]) in values.coords and "location" in str(name):
        positions = values[name].values.astype(float)
        if (np.diff(positions) > 0).all() and positions[-1] <= 1:
            return positions, "position on the unit circle"
    return np.arange(values.size, dtype=float), "variable, from 0"


def at_level(values: xr.DataArray, level: int | None) -> tuple[xr.DataArray, str]:
    """Return a field at one level (from 0), or by default its mean over all levels, with words for a title."""
    others = [name for name in values.dims if name not in ("time", "member", *(horizontal(values) or values.dims))]
    if not others:
        return values, ""
    if level is None:
        return values.mean(others), ", mean of all levels"
    if not 0 <= level < values.sizes[others[0]]:
        raise DartError(f"there is no level {level}. They are counted from 0 to {values.sizes[others[0]] - 1}.")
    return values.isel({others[0]: level}).mean(others[1:]), f", level {level}"


class Point(NamedTuple):
    """One state variable: its field, and its index along each of that field's dimensions."""

    field: str
    place: dict[str, int]

    @property
    def label(self) -> str:
        return plain(f"{self.field}[{','.join(map(str, self.place.values()))}]")

    def of(self, stage: xr.Dataset, suffix: str = "") -> np.ndarray | None:
        """Return this variable's members as (times, members), or with a suffix such as "_mean" that statistic."""
        name = self.field + suffix
        return stage[name].isel(self.place).values if name in stage else None

    def mean(self, stage: xr.Dataset) -> Vector:
        if (mean := self.of(stage, "_mean")) is None:
            raise Unavailable("the run kept no ensemble mean. Set output_mean = .true. and run it again.")
        return mean

    def truth(self, result: RunData, stage: xr.Dataset) -> Vector | None:
        if result.truth is None or self.field not in result.truth:
            return None
        true = result.truth[[self.field]]
        place = dict(zip(true[self.field].dims[-len(self.place) :], self.place.values(), strict=True))
        values = truth_at(true.isel(place), self.field, stage["time"])
        return values.values if values is not None and values.notnull().any() else None


def choose_points(stage: xr.Dataset, variables: Variables) -> list[Point]:
    """Find the variables asked for. By default they are three of a lone field, or one each of three fields."""
    fields = field_names(stage)
    if isinstance(variables, int | np.integer | str):
        variables = [variables]
    if asked := list(() if variables is None else variables):
        return [_point(stage, fields, str(variable).strip()) for variable in asked]
    if len(fields) > 1:
        return [Point(name, {str(d): n // 2 for d, n in template(stage, name).sizes.items()}) for name in fields[:3]]
    size = template(stage, fields[0]).size
    return [_numbered(stage, fields, number) for number in sorted({0, size // 3, 2 * size // 3})]


def _numbered(stage: xr.Dataset, fields: list[str], number: int) -> Point:
    start = 0
    for name in fields:
        field = template(stage, name)
        if start <= number < start + field.size:
            index = map(int, np.unravel_index(number - start, field.shape))
            return Point(name, dict(zip(map(str, field.dims), index, strict=True)))
        start += field.size
    raise DartError(f"there is no variable {number}. They are counted from 0 to {start - 1}.")


def _point(stage: xr.Dataset, fields: list[str], text: str) -> Point:
    if re.fullmatch(r"-?[0-9]{1,18}", text):
        return _numbered(stage, fields, int(text))
    try:
        match: Any = re.fullmatch(r"(.+?)\s*(?:\[(.*)\]|@(.*))", text)
        numbers = [float(word) for word in (match[2] or match[3]).split(",")]
    except (TypeError, ValueError, AttributeError):
        raise DartError(f"'{text}' is not a variable. {FORMS}") from None
    (name,) = choose_names("field", match[1], fields)
    field = template(stage, name)
    if match[3]:
        numbers = _nearest(field, numbers, text)
    if len(numbers) != field.ndim or not all(n in range(size) for n, size in zip(numbers, field.shape, strict=True)):
        limits = ", ".join(f"{dimension} 0 to {size - 1}" for dimension, size in field.sizes.items())
        raise DartError(f"there is no variable {text}. The indices of {name} are {limits}.")
    return Point(name, dict(zip(map(str, field.dims), map(int, numbers), strict=True)))


def _nearest(field: xr.DataArray, numbers: list[float], text: str) -> list[float]:
    names = horizontal(field)
    if names is None or len(numbers) not in (2, field.ndim) or not (np.isfinite(numbers[0]) and abs(numbers[1]) <= 90):
        raise DartError(f"'{text}' is not a place in this field. {FORMS}")
    lon, lat = (field[name].values for name in names)
    nearest = {
        names[0]: np.abs((lon - numbers[0] + 180) % 360 - 180).argmin(),
        names[1]: np.abs(lat - numbers[1]).argmin(),
    }
    levels = iter(numbers[2:])
    return [nearest[str(d)] if d in nearest else next(levels, size // 2) for d, size in field.sizes.items()]
