"""Every typed group that dart-py itself reads. A model's groups come from the model."""

from importlib import import_module
from pathlib import Path

from dart_py.namelist import Group

PACKAGE = Path(__file__).parents[1]
HOMES = ("namelist/groups/[!_]*.py", "*/settings.py")  # a subject with a package of its own keeps its groups there


def all_groups() -> list[type[Group]]:
    """Return the groups in the order of their names. A class that only lends entries has no name, and is left out."""
    found = []
    for file in sorted(file for pattern in HOMES for file in PACKAGE.glob(pattern)):
        module = import_module(".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts))
        for item in vars(module).values():
            is_own_group = isinstance(item, type) and issubclass(item, Group) and item.__module__ == module.__name__
            if is_own_group and item.group_name not in ("", Group.group_name):
                found.append(item)
    return sorted(dict.fromkeys(found), key=lambda group: group.group_name)
