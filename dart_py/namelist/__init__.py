"""input.nml: reading it, and the typed groups that it fills."""

from dart_py.namelist.group import Group, entry
from dart_py.namelist.namelist import Namelist
from dart_py.namelist.writer import format_group

__all__ = ["Group", "Namelist", "entry", "format_group"]
