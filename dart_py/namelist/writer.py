"""Typed groups as namelist text."""

import f90nml

from dart_py.namelist.entries import BLANKS, entries_of
from dart_py.namelist.group import Group
from dart_py.namelist.values import format_value


class _Layout(f90nml.Namelist):
    def _f90str(self, value: str) -> str:
        """Quote a string. f90nml's own method goes through repr(), which spoils tabs and backslashes."""
        return format_value(value)


def format_group(instance: Group) -> str:
    """Write the group with every entry, as text that reads back to the same values here and in Fortran."""
    values = {}
    for entry in entries_of(type(instance)).values():
        value = getattr(instance, entry.attribute)
        if entry.is_array and value is not None:
            # Reading lays a list over its default, so the default's further elements must be blanked.
            filler = "null" if entry.kind is str else BLANKS[entry.kind]
            value = [*value, *[filler] * (len(entry.default_elements) - len(value))]
        values[entry.name] = None if value == [] else value
    group = _Layout([(instance.group_name, f90nml.Namelist(list(values.items())))])
    group.indent, group.column_width = 3, 120
    return f"{group}\n"
