"""The model interface. A model_mod.py defines one subclass of `Model`, most easily through `CircleModel`.

A model sees whole members, a few at a time, and never communicates: under MPI each rank hands it other members.
What it computes for one member must not depend on the others in the call.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, cast

import numpy as np

from dart_py.location import Locations
from dart_py.namelist import Group, Namelist, entry
from dart_py.obs_def import forward_operators
from dart_py.obs_def.definitions import ObsDefinitions, standard_operator, standard_types
from dart_py.obs_def.obs_types import CIRCLE_TYPES
from dart_py.obs_def.operator import ForwardOperator
from dart_py.obs_def.weighted_sum import around_circle
from dart_py.obs_sequence import ObsSequence
from dart_py.state_io.structure import Field, StateStructure
from dart_py.utilities import dart_time
from dart_py.utilities.arrays import Ensemble, Indices, Mask, Matrix, Operator, Vector
from dart_py.utilities.errors import DartError
from dart_py.utilities.random_seq import new_stream, normals

if TYPE_CHECKING:
    from netCDF4 import Dataset


class Leg(NamedTuple):
    """One stretch of forecast, for the members in the call."""

    time: int  # at its start, in seconds
    steps: int  # of the model's time_step
    members: Indices  # which rows of the ensemble these are, from 0
    noise: Matrix | None = None  # (members, steps, noise_per_step) standard normal deviates


class _TypesFromQuantities:
    """The default of `Model.observation_types`, which a subclass or an instance replaces by a plain assignment."""

    def __get__(self, model: "Model | None", owner: "type[Model]") -> dict[str, str]:
        return dict(owner.own_types) if model is None else {**standard_types(model), **model.own_types}


class Model(StateStructure):
    """Set `fields`, `locations` and `time_step` in `__init__`; define `step` or `advance`, and `interpolator`."""

    Settings: ClassVar[type[Group]] = Group  # &model_nml
    groups: ClassVar[tuple[type[Group], ...]] = ()  # any others that it reads

    # A model that names the quantities which its `interpolator` accepts gets every type of DART's that follows from
    # them, with the operators of obs_def. One that does not lists its observation_types itself.
    interpolated_quantities: Collection[str] = ()
    own_types: Mapping[str, str] = {}  # further types, each the interpolation of the quantity given
    observation_types: Mapping[str, str] = cast(Any, _TypesFromQuantities())  # all its types, and their quantities
    operators: ClassVar[tuple[type[ForwardOperator], ...]] = ()  # they add types, or replace built-in operators
    members_fail_together = False  # whether an operator that fails for one member has no value for any

    time_step: int  # seconds; also the width of an assimilation window

    # Noise comes from the driver, member after member from one stream, so that it is the same on any number of ranks.
    noise_per_step = 0
    noise_seed = 1
    noise_per_perturbation = 0  # of that stream's deviates, those that `perturb` stands for in each member

    # A twin experiment from nothing (`dart-py init`) runs freely for spin_up_steps, then takes members this far apart
    # (or with 0 perturbs the truth), and observes example_network() every example_period_steps.
    spin_up_steps = 1000
    decorrelation_steps = 100
    example_period_steps = 1
    example_cycles = 1000

    def __init__(self, namelist: Namelist) -> None:
        self.namelist = namelist
        type(self).name = self.name or type(self).__name__
        self.settings: Any = namelist[self.Settings]

    # Dynamics

    def initial_state(self) -> Vector:
        """Return one state to start from where there is no file."""
        raise DartError(f"{self.name} has no cold start. Give it a state file (read_input_state_from_file = .true.).")

    def step(self, states: Ensemble) -> Ensemble:
        """Return the states, (members, variables), one time_step later."""
        raise NotImplementedError

    def advance(self, states: Ensemble, leg: Leg) -> None:
        """Move the states forward in place. Define this instead of `step` for speed, time or noise."""
        for _ in range(leg.steps):
            states[:] = self.step(states)

    @property
    def has_dynamics(self) -> bool:
        """Whether the model can make a forecast itself."""
        return type(self).step is not Model.step or type(self).advance is not Model.advance

    def perturb(self, states: Ensemble, members: Indices, ens_size: int, amplitude: float) -> None:
        """Turn copies of one state into these members of an ensemble, in place."""
        for state, member in zip(states, members, strict=True):
            state += amplitude * normals(new_stream(member + 1), self.size)

    # Observations

    def interpolator(self, quantity: str, locations: Locations) -> Operator:
        """Return a function from states to the quantity at these places: (members, places), with NaN for a failure.

        The function is kept while the network stays the same, so find the grid points and weights before returning it.
        """
        raise DartError(f"{self.name} can only be given identity observations. Define its `interpolator`.")

    def interpolators(self, quantities: Sequence[str], locations: Locations) -> Callable[[Ensemble], list[Ensemble]]:
        """Return one function for several quantities at the same places. Define it where they can share work."""
        each = [self.interpolator(quantity, locations) for quantity in quantities]
        return lambda states: [interpolate(states) for interpolate in each]

    def interpolation_status(self, quantity: str, locations: Locations, state: Vector | None) -> Indices:
        """Say why the interpolation of `state` failed at each of these places, as DART's status (1 or more).

        perfect_model_obs gives the observations a QC of 1000 plus this. `state` is None if the caller has none.
        """
        return np.ones(len(locations), dtype=np.int64)

    def forward_operator(self, obs_type: str, locations: Locations, metadata: Callable[[], list[Vector]]) -> Operator:
        """Return the operator for observations of one type. `metadata()` gives the numbers on each one's extra lines.

        By default it is the operator that obs_def has for the type, or else the interpolator of the type's quantity.
        """
        return standard_operator(self, obs_type, locations, metadata)

    def failure_codes(self, obs_type: str, locations: Locations) -> Indices:
        """Say why the operator failed for these observations. Define it only to go with a `forward_operator`."""
        return self.interpolation_status(self.observation_types[obs_type], locations, None)

    @cached_property
    def obs_definitions(self) -> ObsDefinitions:
        """The types that a run with this model can compute: its own, and those of the user's operators."""
        return ObsDefinitions(self)

    def example_network(self) -> ObsSequence:
        """Return the observations of one time in `dart-py init`: by default every variable, with a variance of 1."""
        return self.identity_network(np.arange(self.size), 1.0)

    def identity_network(self, variables: Indices, error_variance: float) -> ObsSequence:
        """Make observations of these state variables themselves, which are counted from 0."""
        from dart_py.obs_def.networks import identity_network

        return identity_network(self.locations, variables, error_variance)

    def from_truth(self, states: Ensemble, truth_model: "Model") -> Ensemble:
        """Convert the truth to this model's variables, where &dart_py_nml's truth_settings give it others."""
        if truth_model.size != self.size:
            raise DartError(
                f"the truth has {truth_model.size} variables but the ensemble {self.size}. Make them agree."
            )
        return states

    # Vertical localization. These matter on the sphere only, with horiz_dist_only = .false.

    @property
    def converts_verticals(self) -> bool:
        """Whether places depend on the ensemble mean, so that each analysis must ask for them again."""
        hooks = ("localize_state", "localize_observations")
        return any(getattr(type(self), hook) is not getattr(Model, hook) for hook in hooks)

    def localize_state(self, mean: Vector, variables: Indices) -> Locations | None:
        """Return these variables' places in the vertical coordinate of localization, or None to use `locations`.

        `mean` is the whole ensemble mean. A large state is asked for in many pieces.
        """
        return None

    def localize_observations(self, mean: Vector, locations: Locations) -> Locations | None:
        """Convert observations' places likewise. The vertical value is NaN where it cannot be converted."""
        return None

    # True for a model that defines `takes_increments_at`. Places are then converted even with horiz_dist_only.
    freezes_by_place = False

    def takes_increments_at(self, variables: Indices, places: Locations) -> Mask:
        """Return which of these variables the serial filter may change, given where localization has put them."""
        return np.ones(len(variables), dtype=bool)

    def depth_below_damping(self, locations: Locations) -> Vector | None:
        """Say how far converted places lie below the level above which increments vanish, in their own units."""
        return None


class CircleSettings(Group):
    """The entries that every model on the circle has."""

    time_step_days: int = entry(0, "Days of model time that one step stands for.", minimum=0)
    time_step_seconds: int = entry(3600, "Seconds of model time that one step stands for.", minimum=0)


class CircleModel(Model):
    """A model whose variables are evenly spaced on the unit circle: give `model_size` and `step`.

    `model_size` is an entry of its Settings or an attribute of the class.
    """

    Settings: ClassVar[type[Group]] = CircleSettings
    observation_types: Mapping[str, str] = CIRCLE_TYPES
    model_size: int

    def __init__(self, namelist: Namelist) -> None:
        super().__init__(namelist)
        size = self.settings.model_size if hasattr(self.settings, "model_size") else self.model_size
        days, seconds = getattr(self.settings, "time_step_days", 0), getattr(self.settings, "time_step_seconds", 3600)
        self.time_step = days * dart_time.DAY + seconds
        if self.time_step <= 0:
            raise namelist.error(self.Settings, "time_step_seconds", "a step takes no time. Make it at least 1 second.")
        self.fields = (Field("state", {"location": size}, attributes={"units": "none"}),)
        self.locations = Locations.on_circle(np.arange(size) / size)

    def interpolator(self, quantity: str, locations: Locations) -> Operator:
        return around_circle(locations.position, self.size)

    def forward_operator(self, obs_type: str, locations: Locations, metadata: Callable[[], list[Vector]]) -> Operator:
        state_at = partial(self.interpolator, "QTY_STATE_VARIABLE")
        if obs_type == "RAW_STATE_1D_INTEGRAL":
            return forward_operators.integral(state_at, locations.position, metadata())
        if obs_type == "RAW_STATE_VAR_POWER":
            return forward_operators.power(state_at(locations), metadata())
        return super().forward_operator(obs_type, locations, metadata)

    def write_metadata(self, dataset: "Dataset") -> None:
        super().write_metadata(dataset)
        points = self.fields[0].size
        dataset.createDimension("location", points)
        location = dataset.createVariable("location", "f8", ("location",))
        location.setncatts({"long_name": "position on the unit circle", "location_type": "loc1d", "units": "none"})
        location[:] = self.locations.position[:points]
