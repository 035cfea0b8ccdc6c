"""The quantity of each state variable and of each observation, by which tables choose how to treat it."""

import numpy as np

from dart_py.model import Model
from dart_py.utilities.arrays import Indices


class Quantities:
    """Numbers the quantities of a run by their places in `names`. Number 0 is for types whose quantity is unknown."""

    def __init__(self, model: Model, type_names: dict[int, str]) -> None:
        runs = model.quantities()
        # A type with precomputed values need not be one of the model's.
        quantity_of = model.obs_definitions.quantity_of
        of_type = {number: quantity_of(name.upper()).upper() for number, name in type_names.items()}
        self.names = list(dict.fromkeys(["", *(name.upper() for name, _ in runs), *of_type.values()]))
        self._ends = np.cumsum([length for _, length in runs])
        self.in_state = np.array([self.names.index(name.upper()) for name, _ in runs])
        self._type_numbers = np.array([*sorted(of_type), np.iinfo(np.int64).max])
        self._of_type = np.array([*(self.names.index(of_type[number]) for number in sorted(of_type)), 0])

    def of_variables(self, variables: Indices) -> Indices:
        return self.in_state[np.searchsorted(self._ends, variables, side="right")]

    def of_observations(self, types: Indices) -> Indices:
        """An identity observation has the quantity of its variable."""
        numbers, identities = self._of_type[np.searchsorted(self._type_numbers, types)], types < 0
        numbers[identities] = self.of_variables(-1 - types[identities])
        return numbers
