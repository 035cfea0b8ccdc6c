"""What several of the models on the unit circle have in common."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from dart_py.location import Locations
from dart_py.model.interface import CircleModel, Field
from dart_py.namelist import Namelist
from dart_py.obs_def.networks import network
from dart_py.obs_def.weighted_sum import around_circle
from dart_py.obs_sequence import ObsSequence
from dart_py.utilities.arrays import Indices, Matrix, Operator, Vector
from dart_py.utilities.compiled import inner
from dart_py.utilities.errors import DartError
from dart_py.utilities.random_seq import new_stream, normals

MAX_POINTS = 100_000_000


class FieldsOnCircle(CircleModel):
    """A state of several fields, each evenly spaced around the circle and each with a quantity of its own."""

    def __init__(self, namelist: Namelist, fields: Sequence[Field]) -> None:
        self.model_size = sum(field.size for field in fields)
        super().__init__(namelist)
        self.fields = tuple(fields)
        self.locations = Locations.on_circle(np.concatenate([np.arange(field.size) / field.size for field in fields]))

    def interpolator(self, quantity: str, locations: Locations) -> Operator:
        for field in self.fields:
            if field.quantity == quantity:
                return around_circle(locations.position, field.size, first=self.slices[field.key].start)
        quantities = ", ".join(field.quantity for field in self.fields)
        raise DartError(f"{self.name} has no {quantity}. Observe one of {quantities}.")


def typed_network(positions: ArrayLike, error_variances: dict[str, float]) -> ObsSequence:
    """Make one time's observations: one of each type, with that type's error variance, at each position."""
    count = np.size(positions)
    types, variances = np.repeat(list(error_variances), count), np.repeat(list(error_variances.values()), count)
    return network(Locations.on_circle(np.tile(positions, len(error_variances))), types.tolist(), variances)


def deviates_by_variable(variables: int, members: Indices, ens_size: int) -> Matrix:
    """Draw normal deviates of shape (members, variables) for these members of an ensemble.

    As in DART on one task, a single stream is dealt to all members, one variable at a time.
    """
    return normals(new_stream(1), variables * ens_size).reshape(variables, ens_size).T[members]


@inner
def lorenz_96_terms(x: Vector, j: int) -> float:
    """Compute Lorenz-96's advection and damping, (X_{j+1} − X_{j−2})·X_{j−1} − X_j, on a circle of two or more."""
    return (x[j + 1 - len(x)] - x[j - 2]) * x[j - 1] - x[j]


@inner
def value_between(values: Vector, position: float, first: int) -> float:
    """Interpolate linearly around a circle on which values[k] lies at the position first + k."""
    if not abs(position) < 1e15:  # a member that has blown up must not choose an index
        return math.nan
    below = math.floor(position)
    fraction, k = position - below, (below - first) % len(values)
    return (1.0 - fraction) * values[k] + fraction * values[k + 1 - len(values)]
