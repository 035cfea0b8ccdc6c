"""The variables of a domain: those stored in the state, constant ones, and those computed from others."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dart_py.location import Vertical
from dart_py.model.horizontal import Columns, HorizontalGrid
from dart_py.model.vertical import Levels
from dart_py.state_io.structure import Field
from dart_py.utilities.arrays import Indices, Mask, Matrix
from dart_py.utilities.errors import DartError

# A `Derived` quantity may list these among its inputs. They are the observation's own coordinates, as in `Locations`.
LONGITUDE, LATITUDE, VERTICAL = PLACE_INPUTS = ("<longitude>", "<latitude>", "<vertical>")


class GridVariable:
    """Something with a value in each column of a grid, and on each of its levels if it has any.

    name: what other variables call it. A variable is also known by its `quantity`, which by default is its name.
    serves: the kinds of vertical whose observations it answers. None stands for all that its levels can find, or for
        every kind if it has no levels.
    """

    inputs: tuple[str, ...] = ()  # the other variables that it reads

    def __init__(
        self, name: str, grid: HorizontalGrid, levels: Levels | None = None, serves: Collection[Vertical] | None = None
    ) -> None:
        self.name, self.quantity, self.grid, self.levels, self.serves = name, name, grid, levels, serves

    @property
    def level_count(self) -> int:
        return self.levels.count if self.levels else 1

    def values(self, at: Columns) -> Matrix:
        """Give its values in columns of its own grid: (levels, columns), or (columns,) if it has no levels."""
        raise NotImplementedError


class Stored(GridVariable):
    """A field of the state, with the grid and the levels that it lies on.

    place: for a field without levels, its vertical value and kind. Localization moves one at the SURFACE to the ground,
        and leaves any other where it is.
    frozen: tells from the levels and columns of some points, both counted from 0, which of them get no increments.
    """

    start = 0  # where it begins in the state vector; the model sets this

    def __init__(
        self,
        field: Field,
        grid: HorizontalGrid,
        levels: Levels | None = None,
        serves: Collection[Vertical] | None = None,
        *,
        place: tuple[float, Vertical] = (0.0, Vertical.SURFACE),
        frozen: Callable[[Indices, Indices], Mask] | None = None,
    ) -> None:
        super().__init__(field.name, grid, levels, serves)
        self.field, self.quantity, self.place, self.frozen = field, field.quantity, place, frozen
        self._size = field.size
        names = [name for name, size in field.dimensions.items() if size > 1 and name not in grid.dimensions]
        horizontal = [(name, size) for name, size in field.dimensions.items() if name in grid.dimensions]
        if horizontal != list(grid.dimensions.items()) or len(names) > 1 or field.size != self.level_count * len(grid):
            has, needs = (", ".join(f"{n} = {s}" for n, s in each.dimensions.items()) for each in (field, grid))
            layers = f" and {levels.count} levels" if levels else ""
            raise DartError(
                f"{field.name} has dimensions ({has}), but its grid has ({needs}){layers}. Correct the file."
            )
        # How far apart a column's levels lie in the state. The levels may be any of the field's dimensions.
        self.stride = math.prod(field.shape[list(field.dimensions).index(names[0]) + 1 :]) if names else len(grid)

    @property
    def part(self) -> slice:
        """Where it lies in the state vector."""
        return slice(self.start, self.start + self._size)

    def offsets(self, columns: Indices) -> Indices:
        """Find where the first level of these columns lies within the field."""
        if self.stride == len(self.grid):
            return columns
        return columns + columns // self.stride * (self.stride * (self.level_count - 1))

    def levels_and_columns(self, offsets: Indices) -> tuple[Indices, Indices]:
        """Find the level and the column, both counted from 0, of these elements of the field."""
        slabs = offsets // self.stride
        if self.stride == len(self.grid):
            return slabs, offsets - slabs * self.stride
        outer = slabs // self.level_count
        return slabs - outer * self.level_count, offsets - (slabs - outer) * self.stride

    def values(self, at: Columns) -> Matrix:
        values = at.state[self.part]
        if self.levels is None:
            return values.take(at.numbers)
        if self.stride == len(self.grid):
            return values.reshape(self.level_count, -1).take(at.numbers, axis=1)
        return values.take(self.offsets(at.numbers) + self.stride * np.arange(self.level_count)[:, None])


class Constant(GridVariable):
    """A variable that all members share, such as the terrain. Its `values` are ordered by level, then by column."""

    def __init__(self, name: str, values: ArrayLike, grid: HorizontalGrid, levels: Levels | None = None) -> None:
        super().__init__(name, grid, levels)
        self.array = np.asarray(values, dtype=float).reshape((levels.count, len(grid)) if levels else len(grid))

    def values(self, at: Columns) -> Matrix:
        return self.array.take(at.numbers, axis=-1)


class Diagnosed(GridVariable):
    """A variable that is computed on the grid, before interpolation, in the columns that are needed.

    `formula` is given the `inputs` in those columns, each as (levels, columns) or (columns,).
    """

    def __init__(
        self,
        name: str,
        inputs: Sequence[str],
        formula: Callable[..., Matrix],
        grid: HorizontalGrid,
        levels: Levels | None = None,
        serves: Collection[Vertical] | None = None,
    ) -> None:
        super().__init__(name, grid, levels, serves)
        self.inputs, self.formula = tuple(inputs), formula

    def values(self, at: Columns) -> Matrix:
        shape = (self.levels.count, len(at)) if self.levels else (len(at),)
        values = self.formula(*(at[name] for name in self.inputs))
        return values if values.shape == shape else np.broadcast_to(values, shape).copy()


class DiagnosedOnLevels(Diagnosed):
    """A variable that is computed halfway through interpolation: at the place, on the levels below and above it.

    The inputs must lie on its own grid and levels, and `formula` must treat each element by itself.
    """


class LevelValues(GridVariable):
    """The pressure, height or number of the levels themselves, as a variable that can be interpolated."""

    levels: Levels

    def __init__(self, name: str, kind: Vertical, grid: HorizontalGrid, levels: Levels) -> None:
        super().__init__(name, grid, levels)
        self.kind, self.inputs = kind, levels.needs(kind) or ()

    def values(self, at: Columns) -> Matrix:
        return np.broadcast_to(self.levels.values(at, self.kind), (self.levels.count, len(at)))


@dataclass(frozen=True, eq=False)
class Derived:
    """A quantity that is computed after interpolation: `formula` is given each of the `inputs` at the places.

    The inputs are names or quantities of other variables, which come as (members, places), or LONGITUDE, LATITUDE and
    VERTICAL, which come as (places,). A quantity that lists itself is given what would otherwise have answered.
    """

    quantity: str
    inputs: Sequence[str]
    formula: Callable[..., Matrix]
    serves: Collection[Vertical] | None = None  # the kinds of vertical that it answers; None for all

    @property
    def name(self) -> str:
        return self.quantity
