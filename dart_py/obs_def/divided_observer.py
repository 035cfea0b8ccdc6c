"""The observer of a run under MPI whose windows are large: each rank has the estimates of its own observations only."""

from functools import partial

import numpy as np

from dart_py.ensemble_manager.layout import BATCH_VALUES, Layout
from dart_py.ensemble_manager.observation_shares import ObservationShares, Pages
from dart_py.namelist.groups.filter import FilterNml
from dart_py.obs_def.observer import Estimates, Observer, Share
from dart_py.obs_def.quality_control import ASSIMILATED, EVALUATED, INNOVATION, screen
from dart_py.obs_def.schedule import Network, ScheduledModel
from dart_py.obs_def.windows import Window, Windows
from dart_py.obs_sequence import ObsSequence
from dart_py.utilities.arrays import MISSING, Ensemble, Indices, Matrix, Table

FEW_OBSERVATIONS = 256  # a window of up to so many costs less on every rank than the messages would that divide it


def observer_for(sequence: ObsSequence, model: ScheduledModel, layout: Layout, start_time: int) -> Observer:
    """Return an observer that divides the observations among the ranks, if that is worth while, or else a plain one."""
    if layout.ranks.size > 1 and len(sequence) > FEW_OBSERVATIONS:
        largest = np.diff(Windows(np.sort(sequence.times), start_time, model.time_step).edges).max()
        if largest > FEW_OBSERVATIONS:
            divide = partial(ObservationShares, layout, model.namelist[FilterNml].ens_size)
            return DividedObserver(sequence, model, layout, start_time, divide)
    return Observer(sequence, model, layout, start_time)


class DividedObserver(Observer):
    """Sends each member's estimates to the observations' owners, and from there on to the `pages` of obs_seq.final.

    `copies` has the rows of this rank's pages. `observed` is kept the same on all ranks. Every rank calls each method.
    """

    pages: Pages
    _latest: tuple[Network, Network] | None = None  # a network, and this rank's part of it

    def _new_copies(self, sequence: ObsSequence) -> Matrix:
        self.pages = Pages(self.layout.ranks, len(sequence))
        copies = np.full((self.pages.own_count, len(self.copy_names)), MISSING)
        if self.pages.own:
            copies[:, : self.first_copy] = np.concatenate([sequence.copies[page] for page in self.pages.own])
        return copies

    def _own_part(self, network: Network, own: Indices) -> Network:
        """Return the part of a network that this rank owns. It is kept for as long as the network stays."""
        if self._latest is None or self._latest[0] is not network:
            precomputed = np.flatnonzero(np.isin(own, network.precomputed))
            part = Network(network.locations[own], network.types[own], network.operator, precomputed)
            self._latest = network, part
        return self._latest[1]

    def estimate(self, ensemble: Ensemble, window: Window, is_prior: bool) -> Estimates:
        """Return the estimates of this rank's own observations, or of all if a method has asked for that."""
        network = self.schedule.network(window)
        shares = network.operator.shares
        assert shares is not None
        own_network, values = self._own_part(network, shares.own), network.operator.on_own(self.layout, ensemble)
        if self.schedule.model.members_fail_together:
            values[:, np.isnan(values.sum(axis=0))] = np.nan
        if len(columns := own_network.precomputed) and is_prior:
            values[:, columns] = self.schedule.precomputed_priors(window, shares.own[columns], len(values))
        if self.entries.output_forward_op_errors:
            self._note_own_failures(values, window.start, shares.own, is_prior)

        all_observed = self.observed[window.start : window.stop]
        observed = all_observed[shares.own]
        copies = np.empty((len(observed), (len(self.copy_names) - self.first_copy) // len(self.sides)))
        innovations, usable = self._screen(values, observed, is_prior, copies)
        self._send_copies(copies, all_observed["row"][shares.own], self.first_copy + (not is_prior))
        del copies
        own = Estimates(window, own_network, values, observed, innovations, usable)
        share = Share(shares, own, all_observed, is_gathered=self.gathers_innovations or self.gathers_values)
        share.publish_qc()
        if not share.is_gathered:
            return own._replace(share=share)
        values = shares.columns_everywhere(values) if self.gathers_values else np.empty((len(values), 0))
        usable = np.flatnonzero(all_observed["qc"] == ASSIMILATED)
        return Estimates(window, network, values, all_observed, shares.everywhere(innovations), usable, share)

    def preview(self, ensemble: Ensemble, prior: Estimates) -> Table:
        """Return the `innovations` of another ensemble at the same observations, leaving obs_seq.final as it is."""
        assert prior.share is not None
        shares, own = prior.share.shares, prior.share.own
        values = own.network.operator.on_own(self.layout, ensemble)
        innovations = self._screen(values, own.observed.copy(), False, np.empty((0, 0)))[0]
        return shares.everywhere(innovations) if prior.share.is_gathered else innovations

    def _screen(self, values: Ensemble, observed: Table, is_prior: bool, copies: Matrix) -> tuple[Table, Indices]:
        """Apply quality control, fill a row of `copies` for each observation, and return (innovations, usable)."""
        observed["row"] = np.arange(len(observed))
        innovations = np.empty((len(observed), self.entries.num_groups), INNOVATION)
        usable = np.empty(len(observed), np.int64)
        good = screen(values, observed, is_prior, self.outlier_threshold, innovations, usable, copies, 0, 1)
        return innovations, usable[:good]

    def _send_copies(self, copies: Matrix, rows: Indices, first_column: int) -> None:
        """Send the prior's or the posterior's copies to the ranks that keep these rows of the file, in batches."""
        ranks, step = self.layout.ranks, max(1, BATCH_VALUES // copies.shape[1])
        for start in range(0, max(ranks.collect(len(rows))), step):
            batch = slice(start, start + step)
            keepers, places = self.pages.keepers(rows[batch]), self.pages.places(rows[batch])
            (places, values), _ = ranks.deliver(keepers, places, copies[batch])
            self.copies[places, first_column :: len(self.sides)] = values

    def _note_own_failures(self, values: Ensemble, start: int, own: Indices, is_prior: bool) -> None:
        members, columns = np.nonzero((self.schedule.qc[start + own] <= EVALUATED) & ~np.isfinite(values))
        found = np.column_stack([members, own[columns], self.schedule.rows[start + own[columns]]]) + 1
        (found,), _ = self.layout.ranks.deliver(np.zeros(len(found), np.int64), found)
        self.failures[is_prior] += sorted(map(tuple, found.tolist()))

    def copies_of(self, rows: Indices) -> Matrix:
        """Return the copies of these rows of the file on the first rank, and no rows on the others."""
        ranks, keepers = self.layout.ranks, self.pages.keepers(rows)
        own = self.copies[self.pages.places(rows[keepers == ranks.rank])]
        joined = ranks.join_rows_on(0, own, np.bincount(keepers, minlength=ranks.size))
        copies = np.empty_like(joined)
        if ranks.is_first:
            copies[np.argsort(keepers, kind="stable")] = joined
        return copies

    def restore_copies(self, rows: Indices, copies: Matrix) -> None:
        """Take back those of these rows of the file that this rank keeps."""
        is_own = self.pages.keepers(rows) == self.layout.ranks.rank
        self.copies[self.pages.places(rows[is_own])] = copies[is_own]

    def final_sequence(self) -> ObsSequence:
        """Return the observations with their estimates and DART's QC, which the first rank gathers."""
        return self.sequence_with(self.copies_of(np.arange(len(self.schedule.sequence))))
