"""The namelist group that names users' own forward operators. Each built-in family keeps its group in its own file."""

from dart_py.namelist.group import Group, entry


class OwnOperatorsNml(Group, name="own_operators_nml"):
    operator_files: tuple[str, ...] = entry((), "Python files that define observation types and their operators.")
