"""A domain: the fields of one set of files, and all that is known about their grid."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from numpy.typing import NDArray

from dart_py.location import Vertical
from dart_py.model.grid_model.variables import PLACE_INPUTS, Derived, GridVariable, Stored
from dart_py.model.horizontal import Columns, ColumnSet, HorizontalGrid
from dart_py.model.vertical import Levels
from dart_py.state_io.structure import Field
from dart_py.utilities.arrays import Vector
from dart_py.utilities.errors import DartError

if TYPE_CHECKING:
    from netCDF4 import Dataset


class Coordinate(NamedTuple):
    """A netCDF variable that describes the grid in each new file."""

    name: str
    dimensions: tuple[str, ...]
    values: NDArray[Any]
    attributes: Mapping[str, Any] = {}
    dtype: str = "f8"


class Recipe(NamedTuple):
    """How a quantity is obtained: from one variable of the grid, or by a formula from the results of other recipes."""

    source: GridVariable | Derived | str  # a string is one of the place's own coordinates
    inputs: "tuple[Recipe, ...]" = ()

    def variables(self) -> Iterator[GridVariable]:
        """Yield the variables that must be interpolated for it."""
        if isinstance(self.source, GridVariable):
            yield self.source
        for recipe in self.inputs:
            yield from recipe.variables()


class Domain:
    """The description of one grid and the fields on it.

    fields: in the order of the state. A plain `Field` lies on the grid that has its dimensions, and on the levels that
        are as many as its remaining dimension. A `Stored` says so itself.
    horizontal: the mass grid, or a list of it and the staggered grids.
    vertical: the levels, or a list of them and others (layer faces, soil layers). Localization uses the first.
    derived: variables that are not in the state. They answer an observation before the fields do, in this order.
        Those whose inputs are lacking are passed over.
    coordinates: what new files say about the grid.
    """

    def __init__(
        self,
        fields: Iterable[Field | Stored],
        horizontal: HorizontalGrid | Sequence[HorizontalGrid],
        vertical: Levels | Sequence[Levels] = (),
        derived: Iterable[GridVariable | Derived] = (),
        coordinates: Iterable[Coordinate] = (),
    ) -> None:
        grids = [horizontal] if isinstance(horizontal, HorizontalGrid) else list(horizontal)
        stacks = [vertical] if isinstance(vertical, Levels) else list(vertical)
        self.grid, self.levels = grids[0], stacks[0] if stacks else None
        self.stored = [field if isinstance(field, Stored) else _placed(field, grids, stacks) for field in fields]
        self.coordinates = list(coordinates)
        self._named: dict[str, list[GridVariable | Derived]] = {}
        sources: list[GridVariable | Derived] = [*derived, *self.stored]
        for source in sources:
            for name in dict.fromkeys((source.name, source.quantity)):
                self._named.setdefault(name, []).append(source)
        self._on_grid: dict[str, GridVariable | None] = {}

    def find(self, name: str) -> GridVariable:
        """Return the variable that `Columns` give for a name or quantity."""
        if (variable := self._find(name)) is None:
            raise DartError(f"the model needs {name}. Add it, or what it is computed from, to the state.")
        return variable

    def _find(self, name: str) -> GridVariable | None:
        if name not in self._on_grid:
            self._on_grid[name] = None  # so that a variable cannot be its own input
            candidates = (source for source in self._named.get(name, ()) if isinstance(source, GridVariable))
            self._on_grid[name] = next((each for each in candidates if self.has(each.inputs)), None)
        return self._on_grid[name]

    def has(self, names: Iterable[str] | None) -> bool:
        """Tell whether all these variables are at hand on the grid. None, which `Levels.needs` may give, never is."""
        return names is not None and all(self._find(name) is not None for name in names)

    def columns(self, state: Vector, chosen: ColumnSet) -> Columns:
        """Look at one member's whole state in some columns."""
        return Columns(state, chosen, self.find)

    def recipe(self, name: str, kind: Vertical | None, pending: tuple[Derived, ...] = ()) -> Recipe | None:
        """Choose how to obtain a name or quantity at places of one kind of vertical, or of any if `kind` is None.

        `pending` are the derived quantities that are waiting for this one, and so cannot serve.
        """
        if name in PLACE_INPUTS:
            return Recipe(name)
        for source in self._named.get(name, ()):
            if source in pending or not (kind is None or source.serves is None or kind in source.serves):
                continue
            if isinstance(source, Derived):
                inputs = [self.recipe(each, kind, (*pending, source)) for each in source.inputs]
                if None not in inputs:
                    return Recipe(source, tuple(filter(None, inputs)))
            elif self.has(source.inputs) and (kind is None or not source.levels or self.has(source.levels.needs(kind))):
                return Recipe(source)
        return None

    def quantities(self) -> set[str]:
        """List the quantities that can be interpolated."""
        return {name for name in self._named if name.startswith("QTY_") and self.recipe(name, None)}

    def stored_for(self, quantity: str) -> set[Stored]:
        """Find the fields that the interpolation of a quantity may read, in any kind of vertical."""
        waiting: list[GridVariable] = []
        for kind in Vertical:
            for variable in recipe.variables() if (recipe := self.recipe(quantity, kind)) else ():
                waiting += [variable, *map(self.find, (variable.levels and variable.levels.needs(kind)) or ())]
        for variable in waiting:
            waiting += [found for found in map(self.find, variable.inputs) if found not in waiting]
        return {variable for variable in waiting if isinstance(variable, Stored)}

    def write_coordinates(self, dataset: "Dataset") -> None:
        """Describe the grid in a new file."""
        for name, dimensions, values, attributes, dtype in self.coordinates:
            for dimension, size in zip(dimensions, values.shape, strict=True):
                if dimension not in dataset.dimensions:
                    dataset.createDimension(dimension, size)
            dataset.createVariable(name, dtype, dimensions).setncatts(attributes)
        for coordinate in self.coordinates:  # after all definitions, each of which may move a classic file's data
            dataset[coordinate.name][...] = coordinate.values


def _placed(field: Field, grids: Sequence[HorizontalGrid], stacks: Sequence[Levels]) -> Stored:
    """Find a field's grid and levels from its dimensions."""
    for grid in grids:
        if grid.dimensions.keys() <= field.dimensions.keys():
            others = [size for name, size in field.dimensions.items() if name not in grid.dimensions]
            levels = next((levels for levels in stacks if levels.count in others), None)
            if levels or all(size == 1 for size in others):
                return Stored(field, grid, levels)
    choices = " or ".join(f"({', '.join(grid.dimensions)})" for grid in grids)
    layers = f", alone or with {' or '.join(str(levels.count) for levels in stacks)} levels" if stacks else ""
    raise DartError(
        f"{field.name} has dimensions ({', '.join(field.dimensions)}), but a field must lie on {choices}{layers}. "
        "Remove it from the state."
    )
