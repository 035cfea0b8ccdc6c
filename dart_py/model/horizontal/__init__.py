"""Horizontal grids: where a model's columns stand, and which of them surround a place."""

from dart_py.model.horizontal.columns import Columns, ColumnSet
from dart_py.model.horizontal.grid import HorizontalGrid
from dart_py.model.horizontal.lon_lat import LonLatGrid
from dart_py.model.horizontal.stencil import Stencil

__all__ = ["ColumnSet", "Columns", "HorizontalGrid", "LonLatGrid", "Stencil"]
