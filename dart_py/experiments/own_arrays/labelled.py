"""Taking an ensemble out of xarray's objects and putting it back, and finding places in labelled data."""

import math
import sys
from typing import Any

import numpy as np

from dart_py.experiments.own_arrays.arguments import as_members, numbers
from dart_py.location import Locations, Vertical
from dart_py.utilities.arrays import Ensemble
from dart_py.utilities.errors import DartError

MEMBER_NAMES = ("member", "members", "ens", "ensemble", "ens_member", "realization", "number")
# For each angle: the names that it goes by, and its units in the CF conventions.
ANGLES = {
    "longitude": (("lon", "longitude", "long", "lons", "nav_lon", "xlong", "geolon"), ("degrees_east", "degree_east")),
    "latitude": (("lat", "latitude", "lats", "nav_lat", "xlat", "geolat"), ("degrees_north", "degree_north")),
}


def is_xarray(data: Any) -> bool:
    """Tell whether this is a Dataset or a DataArray, without the cost of importing xarray."""
    return "xarray" in sys.modules and isinstance(data, sys.modules["xarray"].Dataset | sys.modules["xarray"].DataArray)


class PlainEnsemble:
    """An array whose first axis runs along the members. `members` is a copy of it, (members, variables)."""

    member_dimension = ""

    def __init__(self, given: Any) -> None:
        array = numbers(given, "ensemble")
        self.members, self._shape, self._is_masked = as_members(array), array.shape, np.ma.isMaskedArray(given)

    def restore(self, members: Ensemble) -> Any:
        """Return these members in the form in which the ensemble was given."""
        array = members.reshape(self._shape)
        return np.ma.masked_invalid(array) if self._is_masked else array

    def locations(self, vertical: str | None) -> Locations | None:
        """Return the places of the variables, if the ensemble says where they are."""
        return None


class LabelledEnsemble(PlainEnsemble):
    """A DataArray, or a Dataset, whose data variables that have a dimension of members make up the state."""

    def __init__(self, given: Any) -> None:
        self._given = given
        found = [name for name in given.dims if str(name).lower() in MEMBER_NAMES]
        if len(found) != 1:
            cause = f"the ensemble has the dimensions ({', '.join(map(str, given.dims))})"
            raise DartError(f"{cause}. Call that of the members, and no other, 'member': ensemble.rename(...).")
        self.member_dimension = member = found[0]
        fields = given.data_vars if hasattr(given, "data_vars") else {given.name: given}
        self._fields = {name: field.transpose(member, ...) for name, field in fields.items() if member in field.dims}
        if not self._fields:
            raise DartError(f"no data variable of the ensemble has the dimension '{member}'. Give it to the state's.")
        parts = [numbers(field.values, f"ensemble[{name!r}]") for name, field in self._fields.items()]
        self.members = as_members(np.concatenate([part.reshape(len(part), -1) for part in parts], axis=1))

    def restore(self, members: Ensemble) -> Any:
        given, fields = self._given, self._split(members)
        if not hasattr(given, "data_vars"):
            return fields[given.name].transpose(*given.dims)
        return given.copy().assign({name: field.transpose(*given[name].dims) for name, field in fields.items()})

    def _split(self, members: Ensemble) -> dict[Any, Any]:
        ends = np.cumsum([math.prod(field.shape[1:]) for field in self._fields.values()])
        parts = zip(self._fields.items(), np.split(members, ends[:-1], axis=1), strict=True)
        return {name: field.copy(data=part.reshape(field.shape)) for (name, field), part in parts}

    def locations(self, vertical: str | None) -> Locations | None:
        places = []
        for name, field in self._fields.items():
            one = field.isel({self.member_dimension: 0}, drop=True)
            beside = getattr(
                self._given, "data_vars", {}
            )  # as in a file whose longitudes are not marked as coordinates
            columns = {key: item for key, item in {**beside, **one.coords}.items() if set(item.dims) <= set(one.dims)}
            places.append(_places_in(columns, vertical, f"ensemble[{name!r}]", one))
        if vertical and not any((part.which_vertical > 0).any() for part in places):
            raise DartError(f"the ensemble has no coordinate '{vertical}'. Give `vertical` the name of one.")
        return Locations.concatenate(places)


def members_first(priors: Any, member_dimension: str) -> Any:
    """Transpose a DataArray of priors, if need be, so that it has a row for each member."""
    for name in priors.dims if is_xarray(priors) and not hasattr(priors, "data_vars") else ():
        if name == member_dimension or str(name).lower() in MEMBER_NAMES:
            return priors.transpose(name, ...)
    return priors


def locations_of(table: Any, vertical: str | None, name: str) -> Any:
    """Read places in degrees from xarray's coordinates, a DataFrame or a dictionary. Return anything else as it is."""
    if is_xarray(table):
        table = {**getattr(table, "data_vars", {}), **table.coords}
    elif not hasattr(table, "keys"):
        return table
    if vertical and vertical not in table:
        raise DartError(f"{name} has no '{vertical}'. Give it one, with NaN for an observation of a whole column.")
    return _places_in({key: table[key] for key in table}, vertical, name)


def _places_in(columns: dict[Any, Any], vertical: str | None, name: str, grid: Any = None) -> Locations:
    """Make places from named columns. With a `grid`, a DataArray, there is one for each of its elements."""

    def spread_out(key: Any) -> Any:
        column = columns[key] if grid is None else columns[key].variable.set_dims(dict(grid.sizes))
        return numbers(column, f"'{key}' of {name}").reshape(-1)

    keys = [_find_angle(columns, angle, name) for angle in ANGLES]
    lon, lat = (
        spread_out(key) * (1.0 if _units(columns[key]).startswith("rad") else math.pi / 180.0)  #
        for key in keys
    )
    height = spread_out(vertical) if vertical in columns else np.full(len(lon), np.nan)
    if not len(lon) == len(lat) == len(height):
        raise DartError(f"the columns of {name} differ in length. Give each a number for each place.")
    if (np.abs(lat) > math.pi / 2 + 1e-6).any():
        raise DartError(f"'{keys[1]}' of {name} goes beyond 90 degrees. Check that it is not the longitude.")
    kinds = np.where(np.isnan(height), Vertical.UNDEFINED, Vertical.HEIGHT)
    return Locations.on_sphere(lon % (2 * math.pi), lat, np.nan_to_num(height), kinds)


def _find_angle(columns: dict[Any, Any], angle: str, name: str) -> Any:
    names, units = ANGLES[angle]
    found = [key for key in columns if str(key).lower() in names] or [
        key
        for key, column in columns.items()
        if _units(column) in units or getattr(column, "attrs", {}).get("standard_name") == angle
    ]
    if len(found) != 1:
        cause = f"{name} has {' and '.join(map(repr, found)) or 'nothing'} for its {angle}"
        raise DartError(f"{cause}. Give it one coordinate '{names[0]}' in degrees, or give dart_py.Locations.")
    return found[0]


def _units(column: Any) -> str:
    return str(getattr(column, "attrs", {}).get("units", "")).lower()
