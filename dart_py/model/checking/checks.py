"""The promises that a model makes to the drivers, tested one by one."""

import tempfile
from collections.abc import Callable, Iterator
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from dart_py.ensemble_manager.outputs import Outputs
from dart_py.location import Locations, Vertical
from dart_py.model.checking.findings import Doubt, Finding, Skipped, place_of, run_check
from dart_py.model.checking.probes import Probes, given_states
from dart_py.model.interface import Field, Leg, Model
from dart_py.namelist import Namelist
from dart_py.namelist.groups.filter import FilterNml
from dart_py.namelist.groups.observations import ObsKindNml
from dart_py.obs_def.networks import TYPE_NAME
from dart_py.obs_sequence import ObsSequence
from dart_py.state_io.any_format import read_state, read_time
from dart_py.state_io.file_names import copy_files, input_members
from dart_py.state_io.member_files import write_member_file
from dart_py.state_io.single_file import write_members
from dart_py.utilities.arrays import Ensemble, Indices, Mask, Operator, Vector
from dart_py.utilities.dart_time import DAY, describe
from dart_py.utilities.errors import DartError, did_you_mean

MEMBERS, STEPS = np.arange(3), 4
ROUNDING = 1e-11  # relative to the largest value
FREE_RUN_WORK = 5_000_000  # variables times steps
PLACES = 25
EXAMPLE_METADATA = {"RAW_STATE_1D_INTEGRAL": [0.05, 5.0, 1.0], "RAW_STATE_VAR_POWER": [2.0]}
DYNAMICS, OPERATORS = ("advance", "step"), ("forward_operator", "interpolator")


def check_model(model_class: type[Model], namelist: Namelist) -> Iterator[Finding]:
    """Run every check that those before it leave a reason to run."""
    trial = _Trial(model_class, namelist)

    def run(checks: dict[str, Callable[[], str]], rest: dict[str, Callable[[], str]]) -> Iterator[Finding]:
        """Run `checks` until one fails or is skipped, and if none does, all of the `rest`."""
        for topic, check in (checks | rest).items():
            with np.errstate(all="ignore"):  # what numpy would warn of is reported with its cause
                finding = run_check(topic, check, model_class)
            yield finding
            if topic in checks and finding.verdict in ("FAILED", "skipped"):
                return

    basics = {"fields": trial.fields, "locations": trial.locations, "time step": trial.time_step, "state": trial.state}
    yield from run(basics, {})
    if trial.members is None:
        return
    yield from run(
        {"dynamics": trial.dynamics, "repeatability": trial.repeatability},
        {"independence": trial.independence, "legs": trial.legs, "free run": trial.free_run},
    )
    others = {"perturbation": trial.perturbation, "types": trial.types, "operators": trial.operators}
    yield from run({}, others | {"network": trial.network, "files": trial.files})
    if namelist.has("model_mod_check_nml"):
        yield from run({}, Probes(trial.model, trial.start).requested())


class _Trial:
    """Each public method is a check; the first four also set up what the others use."""

    model: Model
    start: Ensemble  # the states that were read, or the cold start

    def __init__(self, model_class: type[Model], namelist: Namelist) -> None:
        self.model_class, self.namelist = model_class, namelist
        self.members: Ensemble | None = None

    def fault(self, message: str, *methods: str) -> DartError:
        return DartError(message, *place_of(self.model_class, *methods))

    def doubt(self, message: str, *methods: str) -> Doubt:
        """Make a warning that points at the first of these methods which the model defines."""
        return Doubt(message, *place_of(self.model_class, *methods))

    # The description

    def fields(self) -> str:
        try:
            self.model = model = self.model_class(self.namelist)
        except AttributeError as error:
            if error.name != "model_size":
                raise
            raise self.fault("it has no model_size. Make that an entry of Settings or a class attribute.") from None
        if not hasattr(model, "namelist"):
            raise self.fault("__init__ must call super().__init__(namelist).", "__init__")
        for name in ("fields", "locations", "time_step"):
            if not hasattr(model, name):
                raise self.fault(f"it has no {name}. Set self.{name} in __init__, or derive from CircleModel.")
        fields, lengths = model.fields, dict[str, int]()
        if not isinstance(fields, tuple | list) or not fields or not all(isinstance(f, Field) for f in fields):
            raise self.fault("fields must be a tuple of Field, as in (Field('state', {'location': 40}),).", "__init__")
        if {field.domain for field in fields} != set(range(model.domain_count)):
            raise self.fault("the fields' domains must be numbered 0, 1, ... with none left out.", "__init__")
        for field in model.joined_fields:
            if field.name in ("time", *(other.name for other in model.joined_fields if other is not field)):
                raise self.fault(f"the name '{field.name}' is taken. Give each field its own.", "__init__")
            for name, length in field.dimensions.items():
                if not isinstance(length, Integral) or length < 1:
                    raise self.fault(f"the dimension '{name}' is {length!r}. Make it a positive integer.", "__init__")
                if lengths.setdefault(name, length) != length:
                    raise self.fault(f"the dimension '{name}' has two lengths. Give each its own name.", "__init__")
        if (counted := sum(length for _, length in model.quantities())) != model.size:
            raise self.fault(f"quantities() covers {counted} variables, but there are {model.size}.", "quantities")
        shapes = (f"{field.key} ({' x '.join(map(str, field.shape)) or 1})" for field in fields)
        return f"{model.size} variables: {', '.join(shapes)}"

    def locations(self) -> str:
        locations, size = self.model.locations, self.model.size
        if not isinstance(locations, Locations) or locations.kind not in ("loc1d", "loc3d"):
            raise self.fault("make locations with Locations.on_circle or Locations.on_sphere.", "__init__")
        if len(locations) != size:
            raise self.fault(f"there are {len(locations)} locations for {size} variables. Give each one.", "__init__")
        if locations.kind == "loc1d":
            good, rule = abs(locations.position - 0.5) <= 0.5, "Positions lie between 0 and 1."
        else:
            good = (abs(locations.lon) <= 2 * np.pi + 1e-6) & (abs(locations.lat) <= np.pi / 2 + 1e-6)
            good &= np.isfinite(locations.vertical) & np.isin(locations.which_vertical, list(Vertical))
            rule = "Give the longitude and latitude in radians, then a vertical value and its Vertical code."
        if not good.all():
            variable = good.argmin()
            place = ", ".join(f"{value:g}" for value in locations.coordinates[variable])
            raise self.fault(f"variable {variable + 1} lies at {place}. {rule}", "__init__")
        return "on the unit circle" if locations.kind == "loc1d" else "on the sphere"

    def time_step(self) -> str:
        step = self.model.time_step
        if not isinstance(step, Integral) or step < 1:
            raise self.fault(f"time_step is {step!r}. Make it a positive integer, in seconds.", "__init__")
        return f"{step} s"

    def state(self) -> str:
        model, sources = self.model, []
        if type(model).initial_state is not Model.initial_state:
            cold = self._array(model.initial_state(), (model.size,), "initial_state()", "initial_state")
            self._finite(cold[None], "in initial_state()", "initial_state", gaps=np.zeros(model.size, bool))
            self.start, sources = cold[None], ["initial_state()"]
        if (given := given_states(model)) is not None:
            self.start, sources = given, [*sources, "input_state_files"]
        if not sources:
            try:
                files = input_members(model)[0]
            except DartError:
                raise self.fault("define initial_state(), or name input_state_files in input.nml.") from None
            self.start, sources = read_state(files, model)[None], [file.name for file in files]
        # Small changes, in proportion, so that no variable leaves its range.
        deviates = np.random.default_rng(1).uniform(size=(len(MEMBERS), model.size))
        self.members = self.start[0] * (1 + 1e-3 * deviates) + 1e-6 * deviates * (self.start[0] == 0)
        return f"from {' and '.join(sources)}"

    # The dynamics

    def dynamics(self) -> str:
        model, before = self.model, self._members()
        if not model.has_dynamics:
            raise Skipped("it has neither step nor advance, so it needs async = 2 or a single analysis")
        if type(model).advance is Model.advance:
            for count in (len(before), 1):
                result = model.step(before[:count].copy())
                self._array(result, (count, model.size), "step", "step")
        after = self._advanced(MEMBERS)
        self._finite(after, f"after {STEPS} steps", *DYNAMICS)
        if np.array_equal(after, before, equal_nan=True):
            raise self.doubt("the states did not change. advance must write into them: states[:] = ...", *DYNAMICS)
        return f"{STEPS} steps of {len(MEMBERS)} members"

    def repeatability(self) -> str:
        first, again = self._advanced(MEMBERS), self._advanced(MEMBERS)
        anew = self._advanced(MEMBERS, model=self.model_class(self.namelist))
        if not all(np.array_equal(first, other, equal_nan=True) for other in (again, anew)):
            raise self.fault(
                "the same states gave other results the next time, so restarts and MPI runs would differ. Keep "
                "nothing between calls, take the time from leg.time, and take random numbers from leg.noise.",
                *DYNAMICS,
            )
        return "the same states give the same result"

    def independence(self) -> str:
        together, alone = self._advanced(MEMBERS), np.vstack([self._advanced(MEMBERS[[row]]) for row in MEMBERS])
        cause = "a member's result depends on the others in the call. Rows are members: give np.roll, sum, mean and "
        self._agree(together, alone, cause + "the like axis=1.", "alone and with others", *DYNAMICS)
        return "a member does not depend on the others"

    def legs(self) -> str:
        whole, pieces = self._advanced(MEMBERS), self._advanced(MEMBERS, leg_steps=1)
        cause = f"{STEPS} steps in one call differ from {STEPS} calls of one step. Take leg.steps steps, and count "
        self._agree(whole, pieces, cause + "the time from leg.time.", "in one call and in several", *DYNAMICS)
        return f"{STEPS} steps equal {STEPS} single steps"

    def free_run(self) -> str:
        model, state, random = self.model, self.start[:1].copy(), np.random.default_rng(2)
        steps, done = max(STEPS, min(model.spin_up_steps, FREE_RUN_WORK // model.size)), 0
        while done < steps:
            count = min(steps - done, 1 + done // 10)
            noise = random.normal(size=(1, count, model.noise_per_step)) if model.noise_per_step else None
            model.advance(state, Leg(done * model.time_step, count, MEMBERS[:1], noise))
            done += count
            self._finite(state, f"after {done} steps. Shorten the step, or check the equations", *DYNAMICS)
        return f"after {steps} steps the values lie between {np.nanmin(state):.4g} and {np.nanmax(state):.4g}"

    def _advanced(self, rows: Indices, leg_steps: int = STEPS, model: Model | None = None) -> Ensemble:
        """Advance these rows of the test members by STEPS steps, in calls of `leg_steps` steps."""
        model, states = model or self.model, self._members()[rows]
        noise = np.random.default_rng(3).normal(size=(len(MEMBERS), STEPS, model.noise_per_step))[rows]
        for first in range(0, STEPS, leg_steps):
            share = noise[:, first : first + leg_steps].copy() if model.noise_per_step else None
            before = states.copy()
            advance: Callable[..., Any] = model.advance
            result = advance(states, Leg(first * model.time_step, leg_steps, rows, share))
            if result is not None and result is not states and np.array_equal(states, before, equal_nan=True):
                raise self.fault("what advance returns is not used. Write into the states: states[:] = ...", "advance")
        return states

    def perturbation(self) -> str:
        amplitude, count = self.namelist[FilterNml].perturbation_amplitude or 0.2, len(MEMBERS)
        together, alone = (np.tile(self.start[0], (count, 1)) for _ in range(2))
        self.model.perturb(together, MEMBERS, count, amplitude)
        for row in MEMBERS[::-1]:
            self.model.perturb(alone[row : row + 1], MEMBERS[[row]], count, amplitude)
        self._finite(together, "after perturb", "perturb")
        if len(np.unique(np.nan_to_num(together), axis=0)) < count:
            raise self.fault("some members are the same. Change the states in place, each in its own way.", "perturb")
        cause = "a member is not perturbed the same way every time. Seed its random numbers with its entry in members."
        self._agree(together, alone, cause, "alone and with others", "perturb")
        return "members differ, and do not depend on each other"

    # Observations

    def types(self) -> str:
        known, kinds = self.model.observation_types, self.namelist[ObsKindNml]
        if not hasattr(known, "items"):
            raise self.fault("observation_types must map types to quantities: {'MY_TYPE': 'QTY_STATE_VARIABLE'}.")
        for name in known:
            if not TYPE_NAME.fullmatch(name):
                raise self.fault(f"'{name}' cannot name a type. Use up to 31 capitals, digits and underscores.")
        in_files = {"", "NULL", *(name.upper() for name in kinds.use_precomputed_fos_these_obs_types)}
        for entry in ("assimilate_these_obs_types", "evaluate_these_obs_types"):
            for name in getattr(kinds, entry):
                if name.upper() not in in_files and not self.model.obs_definitions.quantity_of(name.upper()):
                    message = f"{name} is not among the model's observation_types.{did_you_mean(name, known)}"
                    raise self.namelist.error(ObsKindNml, entry, message)
        return f"{len(known)} types besides identity observations"

    def operators(self) -> str:
        model = self.model
        definitions = model.obs_definitions
        if not definitions.types:
            raise Skipped("it has no observation_types, so it takes only identity observations")
        places = model.locations[np.linspace(0, model.size - 1, PLACES).astype(int)]
        if places.kind == "loc1d":  # the ends of the circle are where indices go wrong
            places = Locations.on_circle(np.append(np.linspace(0, 1, PLACES), 1 - 1e-9))
        working, refusals = [], []
        for name in definitions.types:
            kind = definitions.operator_class(name)
            example = EXAMPLE_METADATA.get(name, [1.0] * len(kind.metadata_names) if kind else [])
            numbers = [np.array(example)] * len(places)
            try:
                operator = definitions.operator(name, places, numbers.copy)
            except DartError as refusal:
                refusals.append(refusal.message)
            else:
                working += [name] * self._gives_values(name, operator, len(places))
        if len(refusals) == len(definitions.types):
            raise self.fault(refusals[0], *OPERATORS)
        if not working:
            raise self.doubt(f"every type gave NaN at all of {len(places)} places, so none is assimilated.", *OPERATORS)
        others = len(definitions.types) - len(working)
        names = ", ".join(working) if len(working) <= 7 else f"{len(working)} types"
        return f"values for {names}" + f"; none for {others} more" * (others > 0)

    def _gives_values(self, name: str, operator: Operator, count: int) -> bool:
        """Check an operator on `count` places, and tell whether it has a value at any of them."""
        what = f"the operator for {name}"
        if not callable(operator):
            raise self.fault(f"{what} must be a function of the states, as `lambda states: ...` is.", *OPERATORS)

        def apply(rows: Indices) -> Ensemble:
            states = self._members()[rows]
            values = self._array(operator(states), (len(rows), count), f"{what}, at {count} places,", *OPERATORS)
            if not np.array_equal(states, self._members()[rows], equal_nan=True):
                raise self.fault(f"{what} changed the states that it was given. Work on a copy.", *OPERATORS)
            return values

        together, alone = apply(MEMBERS), np.vstack([apply(MEMBERS[[row]]) for row in MEMBERS])
        cause = f"{what} gives a member other values alone than with others. Keep rows apart, and add no noise."
        self._agree(together, alone, cause, f"alone and with others in {what}", *OPERATORS)
        return bool(np.isfinite(together).any())

    def network(self) -> str:
        def fault(message: str) -> DartError:
            return self.fault(message, "example_network")

        model, network = self.model, self.model.example_network()
        if not isinstance(network, ObsSequence) or len(network) == 0:
            raise fault("example_network must return some observations, as dart_py.obs_sequence.networks makes them.")
        if network.locations.kind != model.locations.kind:
            raise fault(f"its locations are {network.locations.kind}, but the model's are {model.locations.kind}.")
        if network.types.min() < -model.size:
            raise fault(f"it observes variable {-network.types.min()}, but there are {model.size}.")
        for name in (network.type_names[number] for number in np.unique(network.types) if number >= 0):
            if name not in model.obs_definitions.types:
                raise fault(f"{name} is not among observation_types.{did_you_mean(name, model.observation_types)}")
        return f"{len(network)} observations at a time in the example"

    # Files

    def files(self) -> str:
        model, state, time = self.model, self._members()[0], 150_000 * DAY + 3600
        stored = np.concatenate([state[model.slices[field.key]].astype(field.dtype) for field in model.fields])
        with tempfile.TemporaryDirectory() as folder:
            member, history = copy_files(Path(folder), "input", 0, model.domain_count), Path(folder, "history.nc")
            with Outputs() as outputs:
                write_member_file(outputs, member, model, state, time)
            write_members(history, history, model, state[None], time)
            pairs = (read_state(member, model), stored), (read_state(history, model), state)
            if not all(np.array_equal(read, written, equal_nan=True) for read, written in pairs):
                raise self.fault("a state changed on its way through a file.", "write_metadata")
            if (found := read_time(member, model)) != time:
                message = f"a file written at {describe(time)} was read as of {describe(found)}."
                raise self.fault(message, "read_time", "write_time")
        return "a state and its time are written and read back"

    # What the checks share

    def _members(self) -> Ensemble:
        assert self.members is not None
        return self.members

    def _array(self, result: object, shape: tuple[int, ...], what: str, *methods: str) -> Vector:
        """Check that the model's result is a real array of this shape, and return it."""
        if result is None:
            raise self.fault(f"{what} returned nothing. Return an array of shape {shape}.", *methods)
        array = np.asarray(result)
        if array.shape != shape:
            raise self.fault(f"{what} returned the shape {array.shape}. It must be {shape}.", *methods)
        if array.dtype.kind not in "fiub":
            raise self.fault(f"{what} returned {array.dtype} values. Return real numbers.", *methods)
        return array.astype(float)

    def _finite(self, states: Ensemble, when: str, *methods: str, gaps: Mask | None = None) -> None:
        """Raise unless the states are finite outside the `gaps`, by default those of the state that was read."""
        if (wrong := ~(np.isfinite(states) | (np.isnan(self.start[0]) if gaps is None else gaps))).any():
            row, variable = np.argwhere(wrong)[0]
            raise self.fault(f"variable {variable + 1} is {states[row, variable]} {when}.", *methods)

    def _agree(self, one: Ensemble, other: Ensemble, cause: str, ways: str, *methods: str) -> None:
        """Raise an error if two results differ, or a warning if they differ only by rounding."""
        if np.array_equal(one, other, equal_nan=True):
            return
        largest = np.abs(one[np.isfinite(one)]).max(initial=0)
        if not np.allclose(one, other, rtol=0, atol=ROUNDING * largest, equal_nan=True):
            raise self.fault(cause, *methods)
        message = f"results {ways} agree only to rounding, as those of matrix products do. A run will be good, but not "
        raise self.doubt(message + "the same to the last bit on any number of ranks.", *methods)
