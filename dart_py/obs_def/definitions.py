"""Which observation types a run can compute, and with which operator."""

from collections.abc import Callable, Iterable, Mapping
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType

from dart_py.location import Locations
from dart_py.namelist import Group, Namelist
from dart_py.obs_def.obs_types import DART_TYPES, INTERPOLATED_TYPES, OPERATOR_TYPES, TYPE_NAME
from dart_py.obs_def.observed_model import ObservedModel
from dart_py.obs_def.operator import BoundOperator, ForwardOperator, quantities_of
from dart_py.obs_def.settings import OwnOperatorsNml
from dart_py.obs_sequence.layouts import declare_numbers
from dart_py.utilities import user_code
from dart_py.utilities.arrays import Operator, Vector
from dart_py.utilities.errors import DartError, did_you_mean

OperatorsByType = dict[str, type[ForwardOperator]]
PRECOMPUTED = "give its priors in the file (external_FO) and list it in use_precomputed_FOs_these_obs_types"


@cache
def built_in_operators() -> OperatorsByType:
    """Return the operator of each type that a file in operators/ defines. A new file there needs no other entry."""
    files = sorted(Path(__file__).with_name("operators").glob("[!_]*.py"))
    modules = [import_module(f"{__package__}.operators.{file.stem}") for file in files]
    return by_type(kind for module in modules for kind in _operators_in(module))


def operators_in_files(namelist: Namelist) -> list[type[ForwardOperator]]:
    """Load the files that &own_operators_nml names, and list the operators that they define."""
    found = []
    for name in filter(None, namelist[OwnOperatorsNml].operator_files):
        if not (file := namelist.folder / name).is_file():
            raise namelist.error(OwnOperatorsNml, "operator_files", f"there is no file {name}. Correct the name.")
        if not (kinds := _operators_in(user_code.load_module(file, "operator"))):
            raise DartError("it defines no operator. Write a subclass of dart_py.ForwardOperator with `types`.", file)
        found += kinds
    return found


def standard_types(model: ObservedModel) -> dict[str, str]:
    """Return the quantity of each of DART's types that follows from the model's `interpolated_quantities`."""
    if not (available := model.interpolated_quantities):
        return {}
    types = {name: quantity for name, quantity in INTERPOLATED_TYPES.items() if quantity in available}
    for name, kind in built_in_operators().items():
        types.pop(name, None)
        if not kind.lacking(name, available):
            types[name] = kind.types[name]
    return types


def standard_operator(
    model: ObservedModel, obs_type: str, locations: Locations, metadata: Callable[[], list[Vector]]
) -> Operator:
    """Return the built-in operator of one of the model's types, or else the interpolation of the type's quantity."""
    if kind := _built_in_for(model, obs_type):
        return BoundOperator(kind, model, obs_type, locations, metadata)
    return model.interpolator(model.observation_types[obs_type], locations)


def _built_in_for(model: ObservedModel, obs_type: str) -> type[ForwardOperator] | None:
    if not model.interpolated_quantities or obs_type in model.own_types:
        return None
    kind = built_in_operators().get(obs_type)
    return kind if kind and not kind.lacking(obs_type, model.interpolated_quantities) else None


class ObsDefinitions:
    """The types of a model together with those of the user's operators, which take precedence."""

    def __init__(self, model: ObservedModel) -> None:
        self.model = model
        self.user_operators = by_type([*model.operators, *operators_in_files(model.namelist)])
        self.types: Mapping[str, str] = model.observation_types  # those that the run can compute, and their quantities
        if self.user_operators:
            available = quantities_of(model)
            self.types = {name: quantity for name, quantity in self.types.items() if name not in self.user_operators}
            for name, kind in self.user_operators.items():
                if not kind.lacking(name, available):
                    self.types[name] = kind.types[name]

    def quantity_of(self, obs_type: str) -> str:
        """Return the quantity of any known type, even of one that the run cannot compute, or else ''."""
        if kind := self.user_operators.get(obs_type):
            return kind.types[obs_type]
        return self.types.get(obs_type) or DART_TYPES.get(obs_type, "")

    def operator_class(self, obs_type: str) -> type[ForwardOperator] | None:
        """Return the user's or the built-in operator of a type, or None if the model computes it by itself."""
        return self.user_operators.get(obs_type) or _built_in_for(self.model, obs_type)

    def quantities_read(self, obs_type: str) -> tuple[str, ...]:
        """Return every quantity that may be interpolated for a type."""
        kind = self.operator_class(obs_type)
        return (*kind.reads, *kind.may_read) if kind else (self.quantity_of(obs_type),)

    @property
    def source_files(self) -> list[Path]:
        """The files of the user's operators, with those beside them that they import."""
        modules = dict.fromkeys(kind.__module__ for kind in operators_in_files(self.model.namelist))
        return [file for module in modules for file in user_code.loaded_files(module)]

    @property
    def changed_groups(self) -> list[type[Group]]:
        """The namelist groups of the run's operators that do not have their defaults."""
        kinds = filter(None, map(self.operator_class, self.types))
        groups = dict.fromkeys(kind.Settings for kind in kinds if kind.Settings)
        namelist = self.model.namelist
        return [group for group in groups if not namelist.problems(group) and namelist[group] != group()]

    def operator(self, obs_type: str, locations: Locations, metadata: Callable[[], list[Vector]]) -> Operator:
        """Return the operator for observations of one of `types`."""
        if kind := self.user_operators.get(obs_type):
            return BoundOperator(kind, self.model, obs_type, locations, metadata)
        return self.model.forward_operator(obs_type, locations, metadata)

    def why_not(self, obs_type: str) -> str:
        """Give the cause and the cure for a type that is not among `types`."""
        model = self.model
        cannot = f"{model.name} cannot compute {obs_type}"
        kind = self.user_operators.get(obs_type) or built_in_operators().get(obs_type)
        if kind is None and obs_type in OPERATOR_TYPES:
            cause = f"{cannot}: DART has a forward operator of its own for it, which dart-py lacks."
            return f"{cause} Remove it, write the operator (docs/observation_types.md), or {PRECOMPUTED}."
        if model.interpolated_quantities or obs_type in self.user_operators:
            needed = kind.lacking(obs_type, quantities_of(model)) if kind else [DART_TYPES.get(obs_type, "")]
            if lacking := [
                quantity for quantity in needed if quantity and quantity not in model.interpolated_quantities
            ]:
                cause = f"{cannot}, because it cannot interpolate {' or '.join(lacking)}."
                return f"{cause} Add that to the state, remove the type, or {PRECOMPUTED}."
        if hint := did_you_mean(obs_type, self.types):
            return f"{cannot}; remove it.{hint}"
        if len(self.types) > 12:
            return f"{cannot}; remove it, or {PRECOMPUTED}."
        return f"{cannot}; remove it. Its types are {', '.join(self.types) or 'identity observations only'}."


def _operators_in(module: ModuleType) -> list[type[ForwardOperator]]:
    """List the operators that a module defines. A class without `types` of its own only lends code to others."""
    classes = [item for item in vars(module).values() if isinstance(item, type) and issubclass(item, ForwardOperator)]
    return [kind for kind in dict.fromkeys(classes) if kind.__module__ == module.__name__ and "types" in vars(kind)]


def by_type(kinds: Iterable[type[ForwardOperator]]) -> OperatorsByType:
    """Check what some operators declare, and return the operator of each type."""
    operators: OperatorsByType = {}
    for kind in kinds:
        _check_declarations(kind)
        for name in kind.types:
            declare_numbers(name, len(kind.metadata_names))
            if (other := operators.setdefault(name, kind)) is not kind:
                raise user_code.error_at(kind, f"{other.__name__} computes {name} too. Keep one of the two.")
    return operators


def _check_declarations(kind: type[ForwardOperator]) -> None:
    if not (isinstance(kind, type) and issubclass(kind, ForwardOperator)):
        raise DartError(f"{kind!r} is not an operator. Give a subclass of dart_py.ForwardOperator, not an instance.")

    def is_quantity(word: object) -> bool:
        return isinstance(word, str) and word.startswith("QTY_") and word == word.upper()

    if not (isinstance(kind.types, Mapping) and kind.types and all(map(is_quantity, kind.types.values()))):
        raise user_code.error_at(kind, "`types` must map each type to its quantity: {'MY_TYPE': 'QTY_TEMPERATURE'}.")
    for name in kind.types:
        if not (isinstance(name, str) and TYPE_NAME.fullmatch(name)):
            raise user_code.error_at(
                kind, f"'{name}' cannot name a type. Use up to 31 capitals, digits and underscores."
            )
    for name in ("reads", "may_read"):
        if not (isinstance(read := getattr(kind, name), tuple | list) and all(map(is_quantity, read))):
            raise user_code.error_at(kind, f"`{name}` must be a tuple of quantities: ('QTY_TEMPERATURE',).")
    if isinstance(kind.metadata_names, str):
        raise user_code.error_at(kind, "`metadata_names` must be a tuple of names: ('azimuth',).")
    if kind.Settings and kind.Settings.group_name == "model_nml":
        raise user_code.error_at(kind, "name the group of its Settings: class Settings(Group, name='obs_def_my_nml').")
    if kind.compute is ForwardOperator.compute:
        raise user_code.error_at(kind, f"{kind.__name__} computes nothing. Define compute(self, members).")
