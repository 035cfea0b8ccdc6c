"""DART's observation types by name, and the quantity that each one measures. The list itself is obs_types.txt."""

import re
from collections.abc import Iterator
from pathlib import Path

TYPE_NAME = re.compile(r"[A-Z][A-Z0-9_]{0,30}")  # DART makes a Fortran name of it


def _read_list() -> Iterator[tuple[list[str], str, str, bool]]:
    """Yield each entry of obs_types.txt: DART's modules that define it, its name and quantity, and if it is plain."""
    modules: list[str] = []
    for line in Path(__file__).with_suffix(".txt").read_text(encoding="ascii").replace("\n ", " ").splitlines():
        if line.startswith("["):
            modules = line.strip("[]").split()
        elif line and not line.startswith("#"):
            quantity, names = line.split(":")
            for name in names.split():
                yield modules, name.removesuffix("*"), f"QTY_{quantity}", not name.endswith("*")


_LIST = list(_read_list())
# The quantity of each type that DART interpolates, and of each for which it has a forward operator of its own.
INTERPOLATED_TYPES = {name: quantity for _, name, quantity, is_plain in _LIST if is_plain}
OPERATOR_TYPES = {name: quantity for _, name, quantity, is_plain in _LIST if not is_plain}
DART_TYPES = INTERPOLATED_TYPES | OPERATOR_TYPES


def types_in_module(file_name: str) -> list[str]:
    """List the types of one of DART's files obs_def_*_mod.f90, in their order. Another file has none that are known."""
    found = re.search(r"(?:^|/)obs_def_(\w+)_mod\.f90$", file_name.lower())
    return [name for modules, name, *_ in _LIST if found and found[1] in modules]


def _with_quantities(*names: str) -> dict[str, str]:
    return {name: DART_TYPES[name] for name in names}


def _measured_by(platforms: str, *variables: str) -> list[str]:
    return [f"{platform}_{variable}" for platform in platforms.split() for variable in variables]


# The types of the models on the unit circle, in the order in which DART's builds number them.
CIRCLE_TYPES = _with_quantities(
    *("RAW_STATE_VARIABLE", "RAW_TRACER_CONCENTRATION", "RAW_TRACER_SOURCE", "RAW_STATE_1D_INTEGRAL"),
    *("RAW_STATE_VAR_POWER", "LARGE_SCALE_STATE", "SMALL_SCALE_STATE"),
)

_IN_SITU = "RADIOSONDE DROPSONDE AIRCRAFT ACARS MARINE_SFC LAND_SFC"

# The conventional reports of the atmosphere. Each is the interpolation of its quantity.
SPHERE_TYPES = _with_quantities(
    *_measured_by(_IN_SITU, "U_WIND_COMPONENT", "V_WIND_COMPONENT", "TEMPERATURE", "SPECIFIC_HUMIDITY"),
    *_measured_by("SAT VADWND CIMMS_AMV", "U_WIND_COMPONENT", "V_WIND_COMPONENT"),
    *_measured_by("RADIOSONDE DROPSONDE METAR", "SURFACE_PRESSURE"),
    *_measured_by("AIRS", "TEMPERATURE", "SPECIFIC_HUMIDITY"),
    *("ATOV_TEMPERATURE", "RADIOSONDE_GEOPOTENTIAL_HGT", "MARINE_SFC_PRESSURE", "LAND_SFC_PRESSURE"),
    *_measured_by("METAR", "U_10_METER_WIND", "V_10_METER_WIND"),
    *_measured_by("METAR", "TEMPERATURE_2_METER", "SPECIFIC_HUMIDITY_2_METER", "POT_TEMP_2_METER"),
)


def types_like(pattern: str) -> dict[str, str]:
    """Return the quantity of each of DART's types that has an operator of its own and matches a regular expression."""
    return _with_quantities(*filter(re.compile(pattern).fullmatch, OPERATOR_TYPES))


ALTIMETER_TYPES = types_like(".+_ALTIMETER")
