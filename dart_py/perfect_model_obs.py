"""The truth of a twin experiment, and noisy observations of it. It works in memory, on one process."""

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dart_py.assim_tools.qceff import error_bounds
from dart_py.ensemble_manager.layout import Layout
from dart_py.ensemble_manager.ranks import Ranks
from dart_py.location import Locations
from dart_py.model import Model
from dart_py.model.forecast import Forecaster
from dart_py.namelist import Namelist
from dart_py.namelist.groups.observations import ObsSequenceNml
from dart_py.namelist.groups.perfect_model_obs import PerfectModelObsNml
from dart_py.namelist.groups.system import DartPyNml
from dart_py.obs_def.operator import BoundOperator
from dart_py.obs_def.progress import cycles
from dart_py.obs_def.quality_control import EVALUATED
from dart_py.obs_def.schedule import Network, Schedule
from dart_py.obs_def.waiver import Waiver
from dart_py.obs_sequence import ObsSequence
from dart_py.obs_sequence.settings import in_chosen_precision
from dart_py.utilities.arrays import MISSING, Ensemble, Indices, Mask, Matrix, Vector
from dart_py.utilities.compiled import kernel
from dart_py.utilities.random_seq import Stream, new_stream, normal, reseed

NOT_USED, OPERATOR_FAILED = 1000.0, 1001.0  # the QC of an observation that gets no value
MAX_DRAWS = 10_000_000  # for one bounded error; about 5 standard deviations
SEED_STRIDE = 2654435761  # moves another seed's streams far from the times that DART seeds with


def truth_namelist(namelist: Namelist) -> Namelist:
    """Return the settings under which the truth runs: the namelist, with truth_settings laid over it."""
    changes = [f"model_nml.{change}" for change in namelist[DartPyNml].truth_settings if change]
    return namelist.with_overrides(changes) if changes else namelist


class Truth(NamedTuple):
    """A finished truth: its times in seconds, its states (times, variables), and the observations of it."""

    times: Indices
    states: Matrix  # a row for each time
    sequence: ObsSequence


class TruthRun:
    """Advances the truth and observes it. `recorders` get the time whenever `state`, (1, variables), is due."""

    def __init__(self, model: Model, sequence: ObsSequence, state: Vector, start_time: int, seed: int = 0) -> None:
        """Set up a run from this state. Seed 0 gives DART's observation errors."""
        self.model, self.time, self.seed = model, start_time, seed
        self.entries = model.namelist[PerfectModelObsNml]
        self.state: Ensemble = np.array([state], dtype=np.float64)
        self.layout = Layout(Ranks(), model.locations)
        self.forecaster = Forecaster(model, self.layout, self.entries)
        self.schedule = Schedule(sequence, model, self.entries, start_time)
        self.schedule.check_definitions(ens_size=1)
        self.recorders: list[Callable[[int], None]] = []

    def run_in_memory(self) -> Truth:
        """Run, and keep every recorded state."""
        times, states = [], []

        def keep(time: int) -> None:
            times.append(time)
            states.append(self.state[0].copy())

        self.recorders.append(keep)
        sequence = self.run()
        return Truth(np.array(times), np.array(states), sequence)

    def run(self, progress: bool = False) -> ObsSequence:
        """Go through all windows, and return the sequence with the copies 'observations' and 'truth'."""
        schedule, sequence, stream = self.schedule, self.schedule.sequence, new_stream(0)
        copies = np.full((len(sequence), max(2, len(sequence.copy_names))), MISSING)
        copies[:, : len(sequence.copy_names)] = sequence.copies
        qc = np.array(sequence.qc, order="C") if sequence.qc_names else np.zeros((len(sequence), 1))
        bounds = error_bounds(self.model, sequence)
        variances = np.ascontiguousarray(sequence.error_variances)
        for window in cycles(schedule.windows, self.entries, self.model.calendar, "truth" if progress else None):
            self.forecaster.advance(self.state, self.time, window.time)
            self.time = window.time
            if self.entries.is_recorded(window.cycle) or window.cycle == len(schedule.windows) - 1:
                for recorder in self.recorders:
                    recorder(self.time)
            network, span = schedule.network(window), slice(window.start, window.stop)
            truth = network.operator(self.state)
            if len(network.precomputed):
                truth[:, network.precomputed] = schedule.precomputed_priors(window, network.precomputed, 1)
            seed = (self.time + self.seed * SEED_STRIDE) % 2**32
            stuck = _observe(truth, schedule.rows[span], schedule.qc[span], variances, bounds, stream, seed, copies, qc)
            if stuck >= 0:
                cause = f"its true value, {truth[0, stuck]:g}, is too far outside the bounds of its error"
                raise schedule.error(window.start + stuck, f"{cause}. Widen obs_error_info in the QCEFF table.")
            if np.isnan(truth.sum()):
                self._explain_failures(network, np.isnan(truth[0]), schedule.rows[span], qc)
        copy_names = ["observations", "truth", *sequence.copy_names[2:]]
        qc_names = sequence.qc_names or ["Quality Control"]
        observed = dataclasses.replace(sequence, copy_names=copy_names, copies=copies, qc_names=qc_names, qc=qc)
        if observed.locations.kind == "loc1d" and not self.model.namelist[ObsSequenceNml].write_binary_obs_sequence:
            observed = dataclasses.replace(observed, locations=_as_dart_prints(observed.locations))
        return in_chosen_precision(observed.without_external_priors(), self.model.namelist)

    def _explain_failures(self, network: Network, failed: Mask, rows: Indices, qc: Matrix) -> None:
        """Give each observation of a window whose operator failed a QC of 1000 plus DART's status for the cause."""
        model, state = self.model, self.state[0]
        for obs_type, columns, operator in network.operator.parts:
            if not (obs_type and (lost := failed[columns]).any()):
                continue
            places = network.locations[columns[lost]]
            if isinstance(bound := operator.strict if isinstance(operator, Waiver) else operator, BoundOperator):
                status: Indices = np.maximum(bound.status(state)[lost], 1)
            elif type(model).failure_codes is not Model.failure_codes:
                status = model.failure_codes(obs_type, places)
            else:
                status = model.interpolation_status(model.observation_types[obs_type], places, state)
            qc[rows[columns[lost]], 0] = NOT_USED + status


def _as_dart_prints(locations: Locations) -> Locations:
    """Round positions to the 16 decimals of DART's text, since at the edge of a boxcar the last bit decides."""
    positions = np.unique(locations.position)
    printed = np.array([round(position, 16) for position in positions.tolist()])
    if np.array_equal(printed, positions):
        return locations
    return Locations.on_circle(printed[np.searchsorted(positions, locations.position)])


@kernel
def _observe(
    truth: Ensemble,
    rows: Indices,
    use: Indices,
    variances: Vector,
    bounds: Matrix | None,
    stream: Stream,
    seed: int,
    copies: Matrix,
    qc: Matrix,
) -> int:
    """Add errors to the true values, drawing until each is within its bounds. Return where that failed, or -1."""
    reseed(stream, seed)
    for i in range(len(rows)):
        row = rows[i]
        if use[i] <= EVALUATED and math.isfinite(truth[0, i]):
            copies[row, 0], copies[row, 1] = normal(stream) * math.sqrt(variances[row]) + truth[0, i], truth[0, i]
            if bounds is not None:
                draws = 1
                while not bounds[row, 0] <= copies[row, 0] <= bounds[row, 1]:
                    draws += 1
                    if draws > MAX_DRAWS:
                        return i
                    copies[row, 0] = normal(stream) * math.sqrt(variances[row]) + truth[0, i]
        else:
            copies[row, 0] = copies[row, 1] = MISSING
            qc[row, 0] = OPERATOR_FAILED if use[i] <= EVALUATED else NOT_USED
    return -1
