"""Turning the options of `analyse` into a namelist. It is kept, since a loop asks for the same one each time."""

import math
from collections.abc import Mapping
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np

from dart_py.adaptive_inflate.flavors import GAUSSIAN, InflationNml
from dart_py.adaptive_inflate.relaxation import RelaxationNml
from dart_py.assim_tools import settings as groups
from dart_py.experiments.own_arrays.array_model import type_names
from dart_py.experiments.own_arrays.carryover import AdaptiveInflation
from dart_py.namelist import Group, Namelist
from dart_py.namelist.groups.filter import FilterNml
from dart_py.namelist.groups.location import VERTICAL_NAMES, LocationNml
from dart_py.namelist.groups.observations import QualityControlNml
from dart_py.namelist.overrides import flat_settings
from dart_py.utilities.errors import DartError

NO_LOCALIZATION = 1e12  # a cutoff whose taper rounds to 1 at any distance
GROUPS = (
    *(FilterNml, InflationNml, RelaxationNml, LocationNml, QualityControlNml, groups.AssimToolsNml),
    *(groups.CovCutoffNml, groups.ProbitTransformNml, groups.KdeNml, groups.EnkfNNml, groups.LetkfNml),
)
# These entries, and those of &filter_nml that do not shape the analysis, need a run's files or its types.
REFUSED = (
    *("cutoff", "special_", "output_localization", "localization_diagnostics", "adjust_obs", "obs_impact", "series_"),
    *("input_qc", "inf_initial_from_restart", "inf_sd_initial_from_restart"),
)


def localization_entries(cutoff: Any, vertical_cutoff: Any) -> dict[str, Any]:
    """Return the entries for a half-width, and for one in the vertical. Either may be None or infinite."""
    for name, given in (("cutoff", cutoff), ("vertical_cutoff", vertical_cutoff)):
        if given is not None and not (_is_number(given) and given > 0):
            raise DartError(f"{name} is {given!r}. Give a half-width above 0, or None for no localization.")
    entries: dict[str, Any] = {"assim_tools_nml.cutoff": min(float(cutoff or math.inf), NO_LOCALIZATION)}
    if vertical_cutoff is not None and math.isfinite(vertical_cutoff):
        per_radian = float(vertical_cutoff) / entries["assim_tools_nml.cutoff"]
        entries |= {f"location_nml.vert_normalization_{name}": per_radian for name in VERTICAL_NAMES}
        entries["location_nml.horiz_dist_only"] = False
    return entries


def split_inflation(inflation: Any) -> tuple[dict[str, Any], list[Any]]:
    """Part the argument `inflation`, which may be a list, into entries for the built-in kinds and a user's schemes."""
    entries: dict[str, Any] = {}
    schemes = []
    for item in inflation if isinstance(inflation, list | tuple) else [inflation]:
        if isinstance(item, AdaptiveInflation):
            asked = item.entries()
        elif _is_number(item):
            if not 0 < item < math.inf:
                raise DartError(f"inflation is {item!r}. Give a factor on the variance above 0; 1.0 is no inflation.")
            asked = {"filter_nml.inf_flavor(1)": GAUSSIAN, "filter_nml.inf_initial(1)": float(item)}
        elif isinstance(item, np.ndarray):
            cure = "For a fixed factor for each variable, give dart_py.AdaptiveInflation(factors, sd=0, damping=1)."
            raise DartError(f"inflation is an array. {cure}")
        else:
            asked = {}
            schemes.append(item)
        if entries.keys() & asked.keys():
            raise DartError("inflation has two inflations of the prior, or two of the posterior. Keep one of each.")
        entries |= asked
    return entries, schemes


def namelist_for(
    ens_size: int, type_count: int, entries: dict[str, Any], settings: Any, own_groups: list[type[Group]]
) -> Namelist:
    """Return the namelist that has these entries of `analyse` itself, and over them the caller's `settings`."""
    if not isinstance(settings, Mapping | None):
        raise DartError(f"settings is {settings!r}. Give a dictionary, such as {{'outlier_threshold': 3.0}}.")
    given = tuple((key, _frozen(value)) for key, value in flat_settings(settings or {}))
    fixed = tuple((key, _frozen(value)) for key, value in entries.items())
    # True equals 1 as a key, and must not find the namelist that 1 made.
    groups: tuple = tuple(own_groups)
    return _namelist(ens_size, type_count, fixed, given, groups, repr(given))


@lru_cache(maxsize=32)
def _namelist(
    ens_size: int, type_count: int, fixed: tuple, given: tuple, own_groups: tuple[type[Group], ...], _spelling: str
) -> Namelist:
    known = [*GROUPS, *own_groups]
    alone = Namelist(dict(given))
    alone.check_overrides(known)
    for group in GROUPS:
        for name in sorted(alone.given(group.group_name)):
            _refuse_entry(name, group)
    namelist = Namelist({"filter_nml.ens_size": ens_size, **dict(fixed)}).with_values(dict(given))
    namelist.check_overrides(known)
    return namelist.with_values({"obs_kind_nml.assimilate_these_obs_types": list(type_names(type_count).values())})


def _refuse_entry(name: str, group: type[Group]) -> None:
    if name.startswith(REFUSED) or (group is FilterNml and not name.startswith(("inf_", "num_groups"))):
        cure = "Give it as the argument `cutoff`." if name == "cutoff" else "Leave it out."
        raise DartError(f"settings has '{name}', which belongs to a run in a work directory. {cure}")


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) or (isinstance(value, np.ndarray) and not value.ndim and value.dtype.kind in "fiu")


def _frozen(value: Any) -> Any:
    """Return a value that can be a key."""
    value = value.tolist() if isinstance(value, np.ndarray) else value
    return tuple(map(_frozen, value)) if isinstance(value, list | tuple | set) else value
