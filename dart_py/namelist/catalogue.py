"""Every typed group that dart-py itself reads. A model's groups come from the model."""

from importlib import import_module

from dart_py.namelist import groups
from dart_py.namelist.group import Group


def all_groups() -> list[type[Group]]:
    """The groups in the modules of dart_py.namelist.groups, by name. A class that only lends entries has no name."""
    import pkgutil

    found = []
    for module in pkgutil.walk_packages(groups.__path__, f"{groups.__name__}."):
        for item in vars(import_module(module.name)).values():
            is_own_group = isinstance(item, type) and issubclass(item, Group) and item.__module__ == module.name
            if is_own_group and item.group_name not in ("", Group.group_name):
                found.append(item)
    return sorted(dict.fromkeys(found), key=lambda group: group.group_name)
