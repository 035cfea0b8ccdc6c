"""The ensemble's estimates of each window's observations, and the obs_seq.final that they add up to."""

import dataclasses
import logging
from typing import NamedTuple

import numpy as np

from dart_py.ensemble_manager.layout import Layout
from dart_py.ensemble_manager.observation_shares import ObservationShares
from dart_py.namelist.groups.filter import FilterNml
from dart_py.namelist.groups.observations import QualityControlNml
from dart_py.obs_def.quality_control import (
    BAD_INPUT_QC,
    DART_QC,
    EVALUATED,
    INNOVATION,
    OBSERVED,
    nearest_integer,
    screen,
)
from dart_py.obs_def.schedule import Divide, Network, Schedule, ScheduledModel
from dart_py.obs_def.windows import Window
from dart_py.obs_sequence import ObsSequence
from dart_py.obs_sequence.settings import in_chosen_precision
from dart_py.utilities.arrays import MISSING, Ensemble, Indices, Matrix, Table
from dart_py.utilities.compiled.tape import leading
from dart_py.utilities.errors import DartError

log = logging.getLogger("dart_py")

INPUT_QC_MARKS = ("QC", "qc", "Quality Control", "QUALITY CONTROL")
NO_INPUT_QC = "No incoming data QC"


class Estimates(NamedTuple):
    """One window's observations as the ensemble sees them.

    Without a `share`, every rank has all of it. With one it has the observations that it owns, unless some method has
    asked the observer to gather them.
    """

    window: Window
    network: Network
    values: Ensemble  # a column for each observation; the analysis uses them up
    observed: Table  # OBSERVED; a change of QC here reaches obs_seq.final
    innovations: Table  # INNOVATION, a column for each group; valid until the next window
    usable: Indices  # the observations with QC 0
    share: "Share | None" = None


class Share(NamedTuple):
    """This rank's part of a window that is divided among the ranks."""

    shares: ObservationShares
    own: Estimates  # of the observations that it owns
    all_observed: Table  # OBSERVED, of the whole window
    is_gathered: bool  # whether the estimates that carry this share are those of the whole window

    def publish_qc(self) -> None:
        """Give every rank the QC that the owners have set. Collective."""
        self.all_observed["qc"] = self.shares.everywhere(self.own.observed["qc"].astype(np.int8))


class Observer:
    """Applies the forward operators and quality control in each window, and collects the copies of obs_seq.final."""

    # A method sets these if it needs the whole window on every rank: all but the members' values, or those too.
    gathers_innovations = gathers_values = False

    def __init__(
        self,
        sequence: ObsSequence,
        model: ScheduledModel,
        layout: Layout,
        start_time: int,
        divide: Divide | None = None,
    ) -> None:
        self.layout = layout
        self.entries, control = model.namelist[FilterNml], model.namelist[QualityControlNml]
        self.outlier_threshold = control.outlier_threshold
        self.schedule = schedule = Schedule(sequence, model, self.entries, start_time, divide)
        sequence = schedule.sequence  # operators may have changed observed values
        # For priors (True) and posteriors: the member, the place in the window and the row of each failure, from 1.
        self.failures: dict[bool, list[tuple[int, int, int]]] = {True: [], False: []}

        value_copy = _first_with(sequence.copy_names, ("observation",))
        if value_copy is None and len(sequence):
            raise DartError("no copy is named 'observation'. Run perfect_model_obs to give it values.", sequence.source)
        if (input_qc := _first_with(sequence.qc_names, INPUT_QC_MARKS)) is not None:
            rejected = ~(
                nearest_integer(sequence.qc[schedule.order, input_qc]) <= nearest_integer(control.input_qc_threshold)
            )
            schedule.qc[rejected] = BAD_INPUT_QC
        elif nearest_integer(control.input_qc_threshold) < 0:
            schedule.qc[:] = BAD_INPUT_QC
        self.observed = np.empty(len(schedule.rows), OBSERVED)
        if len(sequence):
            self.observed["value"] = sequence.copies[schedule.order, value_copy]
        self.observed["error_variance"] = sequence.error_variances[schedule.order]
        self.error_variances_vary = False  # set by whoever changes them, so that obs_seq.final has those that were used
        schedule.reject_missing(self.observed["value"], "value")
        used, cure = schedule.qc <= EVALUATED, "Correct it, or give the observation a QC above input_qc_threshold."
        schedule.refuse(used & ~np.isfinite(self.observed["value"]), f"its value is not a number. {cure}")
        schedule.check_definitions(self.entries.ens_size)
        self.observed["row"], self.observed["qc"] = schedule.rows, schedule.qc
        if schedule.choice.asks_for_a_free_run and (identities := np.count_nonzero(used & (schedule.types < 0))):
            log.warning(
                "assimilate_these_obs_types is empty, but this is not a free run: %d are identity observations, which "
                "are always assimilated, as in DART. For a free run, set input_qc_threshold = -1, or observe a type.",
                identities,
            )

        # By is_prior. Each serves again in the next window, since a new structured array is slow to hand to a kernel.
        self._innovations = [np.empty((0, self.entries.num_groups), INNOVATION)] * 2
        self.sides = ("prior", "posterior") if self.entries.compute_posterior else ("prior",)
        members = min(self.entries.num_output_obs_members, self.entries.ens_size)
        kinds = ["mean", "spread", *(f"member {number:6d}" for number in range(1, members + 1))]
        self.copy_names = [*sequence.copy_names, *(f"{side} ensemble {kind}" for kind in kinds for side in self.sides)]
        self.first_copy = len(sequence.copy_names)
        self.copies = self._new_copies(sequence)

    def _new_copies(self, sequence: ObsSequence) -> Matrix:
        """Allocate the rows of obs_seq.final that this rank keeps, with the input's copies. The first keeps all."""
        copies = np.full((len(sequence) * self.layout.ranks.is_first, len(self.copy_names)), MISSING)
        copies[:, : self.first_copy] = sequence.copies[: len(copies)]
        return copies

    @property
    def is_steady(self) -> bool:
        """Whether the last window's estimates were nothing but kernel calls, which a tape can repeat."""
        network, is_plain = self.schedule.last_network, not self.schedule.model.members_fail_together
        return (
            network is not None
            and network.operator.is_steady
            and is_plain
            and not self.entries.output_forward_op_errors
        )

    def estimate(self, ensemble: Ensemble, window: Window, is_prior: bool) -> Estimates:
        """Compute the forward operators, apply quality control, and keep what obs_seq.final needs."""
        network, count = self.schedule.network(window), window.stop - window.start
        values = network.operator.on_share(self.layout, ensemble)
        if self.schedule.model.members_fail_together:
            values[:, np.isnan(values.sum(axis=0))] = np.nan
        if len(network.precomputed) and is_prior:
            values[:, network.precomputed] = self.schedule.precomputed_priors(window, network.precomputed, len(values))
        if self.entries.output_forward_op_errors:
            self._note_failures(values, window, is_prior)
        observed = self.observed[window.start : window.stop]
        if len(innovations := self._innovations[is_prior]) != count:
            innovations = self._innovations[is_prior] = np.empty((count, self.entries.num_groups), INNOVATION)
        usable = np.empty(count, np.int64)
        first_copy = self.first_copy + (not is_prior)
        good = screen(
            values,
            observed,
            is_prior,
            self.outlier_threshold,
            innovations,
            usable,
            self.copies,
            first_copy,
            len(self.sides),
        )
        return Estimates(window, network, values, observed, innovations, leading(usable, good))

    def preview(self, ensemble: Ensemble, prior: Estimates) -> Table:
        """Return the `innovations` of another ensemble at the same observations, leaving obs_seq.final as it is."""
        count = len(prior.observed)
        values, innovations = prior.network.operator.on_share(self.layout, ensemble), np.empty_like(prior.innovations)
        screen(
            values, prior.observed.copy(), False, -1.0, innovations, np.empty(count, np.int64), self.copies[:0], 0, 1
        )
        return innovations

    def _note_failures(self, values: Ensemble, window: Window, is_prior: bool) -> None:
        used, rows = self.schedule.qc[window.start : window.stop] <= EVALUATED, self.schedule.rows[window.start :]
        self.failures[is_prior] += [(m + 1, i + 1, rows[i] + 1) for m, i in np.argwhere(used & ~np.isfinite(values))]

    def copies_of(self, rows: Indices) -> Matrix:
        """Return the copies of these rows of the file on the first rank, and no rows on the others. Collective."""
        return self.copies[rows] if self.layout.ranks.is_first else self.copies

    def restore_copies(self, rows: Indices, copies: Matrix) -> None:
        """Take back the copies of these rows of the file, as a checkpoint has them."""
        if self.layout.ranks.is_first:
            self.copies[rows] = copies

    def final_sequence(self) -> ObsSequence:
        """Return the observations with their estimates and DART's QC. Only the first rank has the estimates."""
        return self.sequence_with(self.copies)

    def sequence_with(self, copies: Matrix) -> ObsSequence:
        """Return the observations with DART's QC and these copies."""
        sequence = self.schedule.sequence
        names = list(sequence.qc_names)
        if _first_with(names, INPUT_QC_MARKS) is None:
            names.append(NO_INPUT_QC)
        if _first_with(names, (DART_QC,)) is None:
            names.append(DART_QC)
        qc = np.zeros((len(sequence), len(names)))
        qc[:, : len(sequence.qc_names)] = sequence.qc
        qc[self.schedule.order, _first_with(names, (DART_QC,))] = self.observed["qc"]
        final = dataclasses.replace(sequence, copy_names=self.copy_names, copies=copies, qc_names=names, qc=qc)
        if self.error_variances_vary:
            final.error_variances = np.array(sequence.error_variances)
            final.error_variances[self.schedule.order] = self.observed["error_variance"]
        return in_chosen_precision(final.without_external_priors(), self.schedule.model.namelist)


def _first_with(names: list[str], marks: tuple[str, ...]) -> int | None:
    """Return the index of the first name that contains any of the marks, which is how DART finds its copies."""
    return next((i for i, name in enumerate(names) if any(mark in name for mark in marks)), None)
