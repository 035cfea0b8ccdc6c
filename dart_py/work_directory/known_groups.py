"""Every typed group that dart-py itself reads. A model's groups come from the model."""

from collections.abc import Collection
from importlib import import_module
from pathlib import Path

from dart_py.assim_tools.own_methods import OwnMethods, own_methods
from dart_py.model import Model
from dart_py.model.loading import programs_of
from dart_py.namelist import Group, Namelist
from dart_py.utilities.errors import DartError
from dart_py.utilities.model_programs import is_of_a_program, load_program

PACKAGE = Path(__file__).parents[1]
# A subject with a package of its own keeps its groups there, and so does a forward operator.
HOMES = ("namelist/groups/[!_]*.py", "*/settings.py", "obs_def/operators/[!_]*.py")
PROGRAMS = ("filter", "perfect_model_obs")  # every other program is a tool


def all_groups() -> list[type[Group]]:
    """Return the groups in the order of their names. A class that only lends entries has no name, and is left out."""
    found = []
    for file in sorted(file for pattern in HOMES for file in PACKAGE.glob(pattern)):
        module = import_module(".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts))
        for item in vars(module).values():
            if not (isinstance(item, type) and issubclass(item, Group)):
                continue
            is_own = item.__module__ == module.__name__ or item.__name__ in getattr(module, "__all__", ())
            if is_own and item.group_name not in ("", Group.group_name):
                found.append(item)
    return sorted(dict.fromkeys(found), key=lambda group: group.group_name)


def own_groups(namelist: Namelist, methods: OwnMethods | None = None) -> list[type[Group]]:
    """Return the groups of a user's methods. By default they are those that the namelist names, whose files are run."""
    groups = (own_methods(namelist) if methods is None else methods).groups()
    groups = [group for group in groups if group not in all_groups()]  # the LETKF's is known already
    taken = {Group.group_name, *(group.group_name for group in all_groups())} if groups else set()
    for group in groups:
        if group.group_name in taken:
            cure = f'Rename the class, or give it another group, as in class {group.__name__}(..., name="my_own_nml").'
            raise DartError(f"the settings of {group.__name__} would be in dart-py's own &{group.group_name}. {cure}")
    return groups


def program_groups(model: type[Model]) -> list[type[Group]]:
    """Return the namelist groups that the model's programs define, or import from other files in programs/."""
    items = [item for file in programs_of(model).values() for item in vars(load_program(file)).values()]
    groups = [item for item in items if isinstance(item, type) and issubclass(item, Group) and is_of_a_program(item)]
    return list({group.group_name: group for group in groups if group.group_name != Group.group_name}.values())


def is_of_a_tool(group: type[Group]) -> bool:
    """Tell whether only a tool reads the group. DART's own work directories hold many of these half filled in."""
    program = "obs_seq_to_netcdf" if group.group_name == "schedule_nml" else group.group_name.removesuffix("_nml")
    return is_of_a_program(group) or (program not in PROGRAMS and (PACKAGE / "programs" / f"{program}.py").is_file())


def groups_read_by(programs: Collection[str]) -> list[type[Group]]:
    """Return the general groups that filter, perfect_model_obs or both of them may read."""
    others = {f"{program}_nml" for program in PROGRAMS if program not in programs}
    groups = [group for group in all_groups() if not is_of_a_tool(group) and group.group_name not in others]
    if "filter" in programs:
        return groups
    return [group for group in groups if group.__module__.split(".")[1] not in ("assim_tools", "adaptive_inflate")]
