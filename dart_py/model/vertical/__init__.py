"""Vertical coordinates: how high or deep a model's levels are, and between which of them a place lies."""

from dart_py.model.vertical.fixed import FixedLevels
from dart_py.model.vertical.hybrid import HybridLevels
from dart_py.model.vertical.levels import Levels, Search, Sites
from dart_py.model.vertical.search import Beyond

__all__ = ["Beyond", "FixedLevels", "HybridLevels", "Levels", "Search", "Sites"]
