"""The serial filter that a namelist asks for, on this rank's share of the ensemble."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from dart_py.adaptive_inflate.flavors import Flavor
from dart_py.adaptive_inflate.inflation import Inflation
from dart_py.adaptive_inflate.observation_space import ObservationSpaceInflation
from dart_py.adaptive_inflate.step import AnalysisStep
from dart_py.assim_tools.adjustments import Adjustments, restoration_slope
from dart_py.assim_tools.divided_pass import DividedPass, OwnObservations
from dart_py.assim_tools.geometry import Geometry
from dart_py.assim_tools.localization_diagnostics import LocalizationDiagnostics
from dart_py.assim_tools.observation_pass import BLOCK, BlockUpdate, observation_pass
from dart_py.assim_tools.own_update import OwnUpdate
from dart_py.assim_tools.qceff import Choices, ObservationFilters, state_space
from dart_py.assim_tools.qceff_options import Failure
from dart_py.assim_tools.records import new_options, new_records
from dart_py.assim_tools.sampling_error import as_corrections
from dart_py.assim_tools.settings import AssimToolsNml, CovCutoffNml, RegFactorNml
from dart_py.assim_tools.state_pass import Observations, may_change, state_pass
from dart_py.assim_tools.tables.qceff_table import STATE
from dart_py.assim_tools.tables.sampling_error_table import sampling_error_table
from dart_py.ensemble_manager.outputs import Outputs
from dart_py.namelist.groups.filter import FilterNml
from dart_py.obs_def.observer import Estimates
from dart_py.obs_def.quality_control import ASSIMILATED, EVALUATED, OUTLIER, VERTICAL_FAILED
from dart_py.utilities.arrays import Ensemble, Indices, Memory, Table
from dart_py.utilities.errors import DartError

# Under MPI a rank keeps every record if it has this many variables for each. Choosing would then save next to nothing.
VARIABLES_PER_RECORD = 8


class SerialAnalysis:
    """Assimilates one observation after another, and updates the adaptive inflation on the way."""

    def __init__(
        self, step: AnalysisStep, inflation: Inflation, own_update: OwnUpdate | None = None, keeps_priors: bool = False
    ) -> None:
        """With `keeps_priors`, the step gets a copy of the observations' priors, which the analysis uses up."""
        model, layout, schedule, namelist = step.model, step.layout, step.observer.schedule, step.model.namelist
        self.inflation, self._own_update, self._keeps_priors = inflation, own_update, keeps_priors
        self._flavor_1 = inflation.prior if isinstance(inflation.prior, ObservationSpaceInflation) else None
        self.layout, self.schedule, self.groups = layout, schedule, namelist[FilterNml].num_groups
        self.geometry = Geometry(model, layout, schedule.sequence.type_names)
        if self.groups > 1:
            namelist[RegFactorNml]
        shared = {"metric": self.geometry.metric, "taper": namelist[CovCutoffNml].select_localization}
        self._options: dict[tuple[bool, bool], Table] = {
            (update, adapt): new_options(update=update, adapt=adapt, **shared)
            for update in (False, True)
            for adapt in (False, True)
        }

        choices = Choices(model, schedule.sequence.type_names)
        choices.warn_of_idle_rows()
        self._filters, self._space = ObservationFilters(choices, schedule), state_space(choices, STATE, layout)
        entries = self.geometry.entries
        self._refuse_mixtures()
        self._diagnostics = LocalizationDiagnostics(schedule) if entries.output_localization_diagnostics else None

        # A floor may raise a cutoff, but DART has by then looked for neighbours only as far as the old one reached.
        least_cutoff = min((entries.cutoff, *entries.special_localization_cutoffs))
        self._limits_reach = (
            entries.adaptive_localization_threshold > 0 and entries.adaptive_cutoff_floor > least_cutoff
        )
        if entries.adaptive_localization_threshold > 0 or entries.output_localization_diagnostics:
            step.observer.gathers_innovations = True  # and with them the places, among which neighbours are counted
        self._adjustments = None
        if (
            entries.sampling_error_correction
            or entries.adjust_obs_impact
            or entries.spread_restoration
            or self._limits_reach
        ):
            impacts = np.empty((0, 0)) if self.geometry.impacts is None else self.geometry.impacts.factors
            corrections, group_size = np.empty((0, 0)), namelist[FilterNml].ens_size // self.groups
            if entries.sampling_error_correction:
                table = layout.ranks.from_first(lambda: sampling_error_table(namelist.folder, group_size))
                corrections = as_corrections(table)
            slope = restoration_slope(group_size) if entries.spread_restoration else 0.0
            self._adjustments = Adjustments(impacts, corrections, np.empty(0), slope)

    def _refuse_mixtures(self) -> None:
        """Refuse spread restoration with any filter but the EAKF, and a user's update with any other update."""
        rival = "inf_flavor = 1" if self._flavor_1 else ""
        if not self._filters.is_plain:
            rival = "another filter or distribution for the observations (filter_kind, or the QCEFF table)"
        if self._own_update is not None and rival:
            raise DartError(f"obs_update decides how observations are updated, and so does {rival}. Keep one of them.")
        if self.geometry.entries.spread_restoration and (rival or self._own_update is not None):
            cause = f"it is made for the plain EAKF, and this run has {rival or 'an obs_update'}. Set it to .false."
            raise self.schedule.model.namelist.error(AssimToolsNml, "spread_restoration", cause)

    @property
    def is_steady(self) -> bool:
        """Whether the last window's analysis was nothing but kernel calls, which a tape can repeat."""
        geometry, extras = self.geometry, (self._own_update, self._flavor_1, self._space, self._diagnostics)
        is_plain = self._filters.is_plain and not self._keeps_priors and all(extra is None for extra in extras)
        is_small = self.layout.is_one_region and len(geometry.sources) <= BLOCK
        return is_plain and is_small and not geometry.follows_mean and geometry.unplaced is None

    def memory(self) -> Memory:
        """Return the live arrays that one cycle leaves to the next."""
        memory = Memory({}, {})
        memory.common.update(self._filters.streams)
        if self._diagnostics is not None:
            memory.common["localization_diagnostics"] = self._diagnostics.table
        return memory

    def paths(self) -> list[Path]:
        """List the files that `write_files` writes."""
        return [] if self._diagnostics is None else [self._diagnostics.path]

    def write_files(self, outputs: Outputs) -> None:
        """Write the localization diagnostics after the run, if they are wanted. Every rank calls this."""
        if self._diagnostics is not None and self.layout.ranks.is_first:
            self._diagnostics.write(outputs)

    def assimilate(self, step: AnalysisStep, prior: Estimates) -> None:
        """Update the ensemble in place, and the prior inflation on the way."""
        ensemble, geometry = step.ensemble, self.geometry
        geometry.update(ensemble, prior.network)
        if geometry.unplaced is not None:
            step.screened_prior = prior = without_unplaced(prior, geometry, set_qc=True)
        if prior.share is not None and not prior.share.is_gathered:
            prior.share.publish_qc()
        if self._keeps_priors:
            step.prior_values = prior.values.copy()
            step.forget_observations()
        self._make_passes(ensemble, prior, self.inflation.prior, update=True)
        geometry.release()

    def revisit(self, step: AnalysisStep, posterior: Estimates) -> None:
        """Go through the observations again, to update the posterior inflation. The ensemble stays as it is."""
        inflation = self.inflation.posterior
        if inflation.adapts or (inflation.revisits and (self._filters.is_random or self._diagnostics)):
            self.geometry.update(step.ensemble, posterior.network)
            posterior = without_unplaced(posterior, self.geometry, set_qc=False)
            self._make_passes(step.ensemble, posterior, inflation, update=False)
            self.geometry.release()

    def _make_passes(self, ensemble: Ensemble, estimates: Estimates, inflation: Flavor, update: bool) -> None:
        geometry = self.geometry
        inflation.adapt_uniformly(estimates)
        moves_state = update or inflation.adapts_locally
        # DART computes increments even for the inflation alone, and so spends the filters' random numbers.
        if not (moves_state or self._filters.is_random or self._diagnostics):
            return

        if estimates.share is None:
            observations, rows = self._record(estimates, update)
            recorded = rows
        else:
            observations, rows, recorded = self._record_divided(estimates, update, moves_state)
        if self._diagnostics is not None:
            self._diagnostics.note(geometry, estimates.window.start, recorded, is_posterior=not update)
        if not moves_state:
            return
        options, field = self._options[update, inflation.adapts_locally], inflation.field
        regions = geometry.regions(partial(may_change, ensemble, field, options, inflation.rule))
        arguments = ensemble, regions, observations, rows, options, field, inflation.rule
        if self._space is None:
            state_pass(*arguments)
            return
        with self._space(ensemble) as (constants,):
            if len(constants) and inflation.adapts_locally:  # DART passes these variables by, and so their inflation
                kept = field[:, constants]
                state_pass(*arguments)
                field[:, constants] = kept
            else:
                state_pass(*arguments)

    def _prepare(self, count: int, estimates: Estimates, update: bool) -> tuple[Observations, BlockUpdate, bool]:
        """Return the observations with room for `count` records, a block's update, and whether that takes filters."""
        geometry, adjustments = self.geometry, self._adjustments
        if adjustments is not None and self._limits_reach:
            adjustments = adjustments._replace(reaches=2.0 * geometry.full_cutoffs)
        flavor_1, own_update = (self._flavor_1, self._own_update) if update else (None, None)
        general = flavor_1 is not None or not self._filters.is_plain
        records = new_records(count, len(estimates.values), self.groups, general or own_update is not None)
        inflation = None if flavor_1 is None else flavor_1.kernel_arguments()
        block_update = BlockUpdate(geometry.vertical_scales, inflation, own_update)
        return Observations(geometry.sources, records, estimates.innovations, adjustments), block_update, general

    def _record(self, estimates: Estimates, update: bool) -> tuple[Observations, Indices]:
        """Make the observation pass, and return the records and the rows that have one."""
        priors, rows = estimates.values, estimates.usable
        observations, block_update, general = self._prepare(len(self.geometry.sources), estimates, update)
        try:
            filters = self._filters.prepare(estimates, self.groups) if general else None
            observation_pass(priors, observations, rows, self._options[update, False], block_update, filters)
        except Failure as failure:
            row = failure.args[0]
            raise self.schedule.error(
                estimates.window.start + row, self._filters.explain(priors, *failure.args)
            ) from None
        if filters is not None and np.count_nonzero(filters.skipped):
            rows = rows[~filters.skipped[rows]]
        return observations, rows

    def _record_divided(
        self, estimates: Estimates, update: bool, moves_state: bool
    ) -> tuple[Observations, Indices, Indices]:
        """Do the same with the other ranks. Return what this one keeps, its rows, and those of the whole window."""
        assert estimates.share is not None
        (shares, own, _, is_gathered), usable = estimates.share, estimates.usable
        observations, block_update, general = self._prepare(0, own, update)
        if is_gathered:
            usable, adjustments = np.flatnonzero(np.isin(shares.own, usable)), observations.adjustments
            if adjustments is not None and len(adjustments.reaches):
                adjustments = adjustments._replace(reaches=adjustments.reaches[shares.own])
            observations = observations._replace(sources=observations.sources[shares.own], adjustments=adjustments)

        def explain(row: int, *details: Any) -> DartError:
            cause = self._filters.explain(own.values, row, *details)
            return self.schedule.error(estimates.window.start + shares.own[row], cause)

        try:
            filters = self._filters.prepare(own._replace(usable=usable), self.groups) if general else None
        except Failure as failure:
            raise explain(*failure.args) from None
        brought = OwnObservations(own.values, observations, usable, filters)
        divided = DividedPass(shares, brought, self._options[update, False], block_update)
        keeps_all = self.layout.size >= VARIABLES_PER_RECORD * self.layout.ranks.size * len(divided.rows)
        regions = self.geometry.regions() if moves_state and not keeps_all else ()
        divided.choose_records(None if keeps_all else (region.places for region in regions))
        in_step = self._filters.is_random or block_update.inflation is not None or block_update.own_update is not None
        return *divided.run(in_step, explain), divided.rows


def without_unplaced(estimates: Estimates, geometry: Geometry, set_qc: bool) -> Estimates:
    """Leave out the observations whose vertical could not be converted, and with `set_qc` give them QC 8."""
    if geometry.unplaced is None:
        return estimates
    if set_qc:
        qc = estimates.observed["qc"]
        qc[geometry.unplaced & ((qc == ASSIMILATED) | (qc == EVALUATED) | (qc == OUTLIER))] = VERTICAL_FAILED
    return estimates._replace(usable=estimates.usable[~geometry.unplaced[estimates.usable]])
