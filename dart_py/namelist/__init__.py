"""Reading input.nml into typed groups of settings."""

from dart_py.namelist.former import Former, Release
from dart_py.namelist.group import Group, entry
from dart_py.namelist.namelist import Namelist
from dart_py.namelist.writer import format_group

__all__ = ["Former", "Group", "Namelist", "Release", "entry", "format_group"]
