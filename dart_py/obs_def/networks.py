"""Observing networks: where to observe what, and how often. The result is what perfect_model_obs reads."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from os import PathLike

import numpy as np
from numpy.typing import ArrayLike

from dart_py.location import Locations
from dart_py.location.locations import Vertical
from dart_py.obs_def.obs_types import CIRCLE_TYPES
from dart_py.obs_def.obs_types import TYPE_NAME as TYPE_NAME
from dart_py.obs_def.sites import read_site_list
from dart_py.obs_sequence.header import MAX_OBSERVATIONS
from dart_py.obs_sequence.links import Links
from dart_py.obs_sequence.table import ObsSequence
from dart_py.utilities.arrays import MISSING, Vector
from dart_py.utilities.errors import DartError

DEFAULT_SEED = -1  # DART's, for the first random sequence of a program
GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def read_sites(path: str | PathLike[str]) -> Locations:
    """Read the places in a CSV file, whose angles are degrees. `.lon` and `.lat` of the result are radians."""
    return read_site_list(path).locations


def regular_sites(count: int, on_sphere: bool = False) -> Locations:
    """Space sites evenly around the circle from 0, or on a Fibonacci lattice, which gives each the same area."""
    steps = np.arange(count)
    if not on_sphere:
        return Locations.on_circle(steps / count)
    return Locations.on_sphere(steps * GOLDEN_ANGLE % (2 * np.pi), np.arcsin((2 * steps + 1) / count - 1), MISSING)


def random_sites(count: int, on_sphere: bool = False, seed: int = DEFAULT_SEED) -> Locations:
    """Draw sites uniformly in length or area. The default seed gives the places that create_obs_sequence draws."""
    from dart_py.utilities.random_seq import new_stream, uniforms

    if not on_sphere:
        return Locations.on_circle(uniforms(new_stream(seed), count))
    east, north = uniforms(new_stream(seed), 2 * count).reshape(count, 2).T
    return Locations.on_sphere(2 * np.pi * east, np.arcsin(2 * north - 1), MISSING)


def at_levels(sites: Locations, levels: ArrayLike, which_vertical: Vertical) -> Locations:
    """Put a column of places at these levels above each site. Pressures are in Pa and heights in metres."""
    return Locations.on_sphere(sites.lon[:, None], sites.lat[:, None], np.ravel(levels), which_vertical)


def type_numbers(names: Iterable[str]) -> dict[str, int]:
    """Number types for a file's table. The circle's types keep the numbers that DART's builds give them."""
    names = list(dict.fromkeys(names))
    for name in names:
        if not TYPE_NAME.fullmatch(name):
            raise DartError(f"'{name}' cannot name an observation type: use up to 31 letters, digits and underscores.")
    known = list(CIRCLE_TYPES) if CIRCLE_TYPES.keys() & names else []
    numbers = {name: number for number, name in enumerate(dict.fromkeys(known + names), 1)}
    return {name: numbers[name] for name in names}


def network(
    locations: Locations, obs_type: str | Sequence[str] = "RAW_STATE_VARIABLE", error_variance: ArrayLike = 1.0
) -> ObsSequence:
    """Define one observation at each place, at time 0. Give one type and one variance for all, or one for each."""
    names = [obs_type.upper()] if isinstance(obs_type, str) else [name.upper() for name in obs_type]
    numbers = type_numbers(names)
    sequence = _definition(locations, [numbers[name] for name in names], error_variance)
    return replace(sequence, type_names={number: name for name, number in numbers.items()})


def identity_network(state_locations: Locations, variables: ArrayLike, error_variance: ArrayLike = 1.0) -> ObsSequence:
    """Define observations of state variables themselves, counted from 0. `state_locations` is `model.locations`."""
    variables = np.asarray(variables, np.int64).ravel()
    if (outside := variables[(variables < 0) | (variables >= len(state_locations))]).size:
        raise DartError(f"there is no state variable number {outside[0] + 1}: the model has {len(state_locations)}.")
    return _definition(state_locations[variables], -1 - variables, error_variance)


def repeat(sequence: ObsSequence, first_time: int, period: int, count: int) -> ObsSequence:
    """Repeat a network at `count` times, `period` seconds apart."""
    check_total(len(sequence), count)
    if period < 0:
        raise DartError(f"the period is {period} seconds. It cannot be negative.")
    return at_times(sequence, first_time + period * np.arange(count))


def at_times(sequence: ObsSequence, times: ArrayLike) -> ObsSequence:
    """Repeat a network at each of these times, in seconds."""
    times, rows = np.asarray(times, np.int64).ravel(), sequence.numbered(sequence.linked_rows())
    check_total(len(rows), len(times))
    times, rows = np.repeat(times, len(rows)), np.tile(rows, len(times))
    timeless = replace(sequence, times=np.zeros(len(sequence), np.int64), links=None)
    return replace(timeless.take(rows), times=times, links=Links.by_time(times))


def check_total(sites: int, times: int) -> None:
    """Refuse a network whose repetitions would not fit in a file."""
    if not 0 <= max(sites, 1) * times <= MAX_OBSERVATIONS:
        raise DartError(f"{sites:,} observations at {times:,} times: a file holds from 0 to {MAX_OBSERVATIONS:,}.")


def variances(error_variance: ArrayLike, count: int) -> Vector:
    """Return `count` checked error variances, from one for all or one for each."""
    values = _one_or_each(error_variance, count, float, "error variance")
    if not (np.isfinite(values) & (values >= 0)).all():
        raise DartError("an error variance must be a number, 0 or more.")
    return values


def _one_or_each(values: ArrayLike, count: int, kind: type, what: str) -> np.ndarray:
    if np.size(values) not in (1, count):
        raise DartError(f"give one {what}, or one for each of the {count} places.")
    return np.full(count, np.ravel(values), kind)


def _definition(locations: Locations, types: ArrayLike, error_variance: ArrayLike) -> ObsSequence:
    count, nothing = len(locations), np.empty((len(locations), 0))
    times, types = np.zeros(count, np.int64), _one_or_each(types, count, np.int32, "type")
    return ObsSequence(times, locations, types, variances(error_variance, count), {}, [], nothing, [], nothing)
