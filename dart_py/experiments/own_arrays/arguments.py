"""Checking the arrays and the locations that a caller gives, and bringing them to the form that kernels trust."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dart_py.location import Locations, Vertical
from dart_py.utilities.arrays import Ensemble, Mask, Vector
from dart_py.utilities.errors import DartError

ANGLE_SLACK = 1e-6  # radians; a pole in single precision lies beyond π/2
LARGEST = 1e30  # netCDF's fill values are larger, and no quantity is


def numbers(given: Any, name: str) -> NDArray[np.float64]:
    """Return a new array of doubles in C order, with NaN for masked elements. `name` is the argument's."""
    try:
        array = np.ma.asarray(given) if isinstance(given, list | tuple) else np.asanyarray(given)
        if array.dtype.kind not in "fiubO" or given is None:
            raise TypeError
        result = np.array(array, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise DartError(f"{name} is not an array of real numbers. Give one, with rows of equal length.") from None
    if np.ma.is_masked(array):
        result[np.ma.getmaskarray(array)] = np.nan
    largest = max(np.fmax.reduce(result, None, initial=0.0), -np.fmin.reduce(result, None, initial=0.0))
    if largest > LARGEST:
        index = np.argwhere(np.abs(result) > LARGEST)[0].tolist()
        cure = "Give finite numbers, and NaN for those that are missing."
        raise DartError(f"{name}{index or ''} is {result[tuple(index)]:g}. {cure}")
    return result


def as_members(ensemble: NDArray[np.float64]) -> Ensemble:
    """Check an ensemble whose first axis runs along the members, and return it as (members, variables)."""
    if not ensemble.ndim or len(ensemble) < 2 or not ensemble.size:
        raise DartError(f"ensemble has the shape {ensemble.shape}. Give (members, variables), with 2 or more members.")
    members = ensemble.reshape(len(ensemble), -1)
    if np.isnan(members.sum()):
        missing = np.isnan(members)
        if len(uneven := np.argwhere(missing & ~missing.all(axis=0))):
            cause = f"variable {uneven[0, 1]} of the ensemble is NaN in member {uneven[0, 0]} (both counted from 0)"
            raise DartError(f"{cause}, but not in all. Correct that member, or make it NaN in all to leave it out.")
        if missing.all():
            raise DartError("every value of the ensemble is NaN. Look for a forecast that has blown up.")
    return members


def as_priors(given: Any, shape: tuple[int, int], count: int) -> Ensemble:
    """Return the estimates as (members, observations), for an ensemble of this `shape` and `count` observations."""
    priors, wanted = numbers(given, "priors"), (shape[0], count)
    if priors.shape == wanted or (count == 1 and priors.shape == wanted[:1]):
        return priors.reshape(wanted)
    cure = "Give each member's estimate of each observation."
    if priors.shape == wanted[::-1]:
        cure = "Transpose it."
    elif priors.ndim == 2 and (shape[1], count) in (priors.shape, priors.shape[::-1]):
        cure = f"If there are {shape[1]} members, transpose the ensemble: each array has a row for each member."
    cause = f"priors has the shape {priors.shape}, but there are {shape[0]} members and {count} values"
    raise DartError(f"{cause}, which calls for {wanted}. {cure}")


def as_observations(values: Any, error_variances: Any) -> tuple[Vector, Vector]:
    """Return the values and the error variances, each (observations,). One variance may stand for all."""
    observed, variances = numbers(values, "values"), numbers(error_variances, "error_variances")
    if observed.squeeze().ndim > 1:
        raise DartError(f"values has the shape {observed.shape}. Give one number for each observation, in one row.")
    observed = observed.reshape(-1)
    if variances.shape == (len(observed),) * 2:
        if np.count_nonzero(variances) > np.count_nonzero(variances.diagonal()):
            cause = "error_variances is a matrix of correlated errors, and the filter takes errors to be independent"
            raise DartError(f"{cause}. Give its diagonal, or decorrelate the values and the priors first.")
        variances = variances.diagonal()
    if variances.squeeze().ndim > 1 or variances.size not in (1, len(observed)):
        cause = f"error_variances has the shape {variances.shape}, and there are {len(observed)} values"
        raise DartError(f"{cause}. Give one variance for each, or one for all.")
    variances = np.full(len(observed), variances.reshape(-1))
    if (wrong := ~(variances >= 0) & ~np.isnan(observed)).any():
        raise DartError(
            f"error_variances[{wrong.argmax()}] is {variances[wrong][0]:g}. An error variance is 0 or more."
        )
    return observed, variances


def checked_locations(locations: Any, name: str, is_used: Mask) -> Locations:
    """Check the places of variables or observations. Those that are not used may be anything, and become 0."""
    if not isinstance(locations, Locations) or locations.kind not in ("loc1d", "loc3d"):
        cure = "Give dart_py.Locations.on_circle(positions) or .on_sphere(lon, lat), or a table with lon and lat."
        raise DartError(f"{name} is a {type(locations).__name__}. {cure}")
    if len(locations) != len(is_used):
        what = "variables (the ensemble has a row for each member)" if name.startswith("state") else "values"
        raise DartError(f"{name} has {len(locations)} places, and there are {len(is_used)} {what}. Give one for each.")
    places = Locations(locations.kind, np.where(is_used[:, None], locations.coordinates, 0.0))
    if places.kind == "loc1d":
        is_right = (places.position >= 0) & (places.position <= 1)
        cure = "Give positions from 0 to 1: divide by the length of the circle."
    else:
        is_right = (np.abs(places.lat) <= math.pi / 2 + ANGLE_SLACK) & (np.abs(places.lon) <= 4 * math.pi)
        cure = "Give the longitude and then the latitude, in radians: numpy.radians converts degrees."
        if is_right.all():
            is_right = np.isfinite(places.vertical) & np.isin(places.which_vertical, [0, *Vertical])
            cure = "Give a finite vertical, and one of dart_py.location.Vertical as its kind."
    if not is_right.all():
        place = ", ".join(f"{number:g}" for number in places.coordinates[is_right.argmin()])
        raise DartError(f"{name}[{is_right.argmin()}] is ({place}). {cure}")
    return places
