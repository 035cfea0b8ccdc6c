"""`GridModel`, on which a model is a description: its fields, their horizontal grids and their levels.

domain.py and variables.py hold the description. interpolation.py chooses the variables that answer an observation and
probe.py reads them. places.py says where state variables lie, and converts verticals for localization.
"""

from dart_py.model.grid_model.domain import Coordinate, Domain
from dart_py.model.grid_model.interpolation import Failure, PlaceGroup
from dart_py.model.grid_model.model import FieldMap, GridModel
from dart_py.model.grid_model.variables import (
    LATITUDE,
    LONGITUDE,
    VERTICAL,
    Constant,
    Derived,
    Diagnosed,
    DiagnosedOnLevels,
    LevelValues,
    Stored,
)

__all__ = [
    "LATITUDE",
    "LONGITUDE",
    "VERTICAL",
    "Constant",
    "Coordinate",
    "Derived",
    "Diagnosed",
    "DiagnosedOnLevels",
    "Domain",
    "Failure",
    "FieldMap",
    "GridModel",
    "LevelValues",
    "PlaceGroup",
    "Stored",
]
