"""Observation types by name, and the quantity that each one measures."""

CIRCLE_TYPES = {
    "RAW_STATE_VARIABLE": "QTY_STATE_VARIABLE",
    "RAW_TRACER_CONCENTRATION": "QTY_TRACER_CONCENTRATION",
    "RAW_TRACER_SOURCE": "QTY_TRACER_SOURCE",
    "RAW_STATE_1D_INTEGRAL": "QTY_1D_INTEGRAL",
    "RAW_STATE_VAR_POWER": "QTY_STATE_VAR_POWER",
    "LARGE_SCALE_STATE": "QTY_LARGE_SCALE_STATE",
    "SMALL_SCALE_STATE": "QTY_SMALL_SCALE_STATE",
}


def _measured_by(platforms: str, *variables: str) -> dict[str, str]:
    """Types named PLATFORM_VARIABLE that measure QTY_VARIABLE."""
    return {f"{platform}_{variable}": f"QTY_{variable}" for platform in platforms.split() for variable in variables}


_IN_SITU = "RADIOSONDE DROPSONDE AIRCRAFT ACARS MARINE_SFC LAND_SFC"

# Types on the sphere whose operator is the interpolation of their quantity.
SPHERE_TYPES = {
    **_measured_by(_IN_SITU, "U_WIND_COMPONENT", "V_WIND_COMPONENT", "TEMPERATURE", "SPECIFIC_HUMIDITY"),
    **_measured_by("SAT VADWND CIMMS_AMV", "U_WIND_COMPONENT", "V_WIND_COMPONENT"),
    **_measured_by("RADIOSONDE DROPSONDE METAR", "SURFACE_PRESSURE"),
    **_measured_by("AIRS", "TEMPERATURE", "SPECIFIC_HUMIDITY"),
    "ATOV_TEMPERATURE": "QTY_TEMPERATURE",
    "RADIOSONDE_GEOPOTENTIAL_HGT": "QTY_GEOPOTENTIAL_HEIGHT",
    "MARINE_SFC_PRESSURE": "QTY_SURFACE_PRESSURE",
    "LAND_SFC_PRESSURE": "QTY_SURFACE_PRESSURE",
    "METAR_U_10_METER_WIND": "QTY_U_WIND_COMPONENT",
    "METAR_V_10_METER_WIND": "QTY_V_WIND_COMPONENT",
    "METAR_TEMPERATURE_2_METER": "QTY_TEMPERATURE",
    "METAR_SPECIFIC_HUMIDITY_2_METER": "QTY_SPECIFIC_HUMIDITY",
    "METAR_POT_TEMP_2_METER": "QTY_POTENTIAL_TEMPERATURE",
}

# An altimeter setting is a function of surface pressure and elevation, so these need an operator of their own.
ALTIMETER_TYPES = {
    f"{platform}_ALTIMETER": "QTY_SURFACE_PRESSURE"
    for platform in ("RADIOSONDE_SURFACE", "DROPSONDE_SURFACE", "MESONET_SURFACE", "MARINE_SFC", "LAND_SFC", "METAR")
}
