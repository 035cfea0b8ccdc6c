"""Where variables and observations are, and how far apart."""

from dart_py.location.locations import Locations, Vertical

__all__ = ["Locations", "Vertical"]
