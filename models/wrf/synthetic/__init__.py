"""Made-up WRF files and observing networks of any size, for the example and the tests.

A place on a grid is (i, j), counted in cells from the south-west corner, so mass points lie at 0.5, 1.5 and so on.
Member 0 is the truth. It is written as wrfinput_d0N, from which the grid and the base state are taken too.
"""

from .files import CORE, DATE, NEAR_GROUND, PRECIPITATION, VARIABLES, write_ensemble, write_file, write_lists
from .grid import LAMBERT, LAT_LON, MERCATOR, POLAR, Grid
from .observations import METAR, RADAR, SONDE, observe, radar, stations, upper_air, write_network
from .weather import member_fields, static_fields, storms

__all__ = [
    "CORE",
    "DATE",
    "LAMBERT",
    "LAT_LON",
    "MERCATOR",
    "METAR",
    "NEAR_GROUND",
    "POLAR",
    "PRECIPITATION",
    "RADAR",
    "SONDE",
    "VARIABLES",
    "Grid",
    "member_fields",
    "observe",
    "radar",
    "static_fields",
    "stations",
    "storms",
    "upper_air",
    "write_ensemble",
    "write_file",
    "write_lists",
    "write_network",
]
