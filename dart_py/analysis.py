"""The serial filter that a namelist asks for, on this rank's share of the ensemble."""

from dart_py.arrays import Ensemble, Memory, Table
from dart_py.assim_tools.observation_pass import Contradiction, observation_pass
from dart_py.assim_tools.records import new_options, new_records
from dart_py.assim_tools.state_pass import Observations, state_pass
from dart_py.ensemble_manager.layout import Layout, ObservationShares
from dart_py.geometry import Geometry
from dart_py.inflation import StateInflation
from dart_py.model import Model
from dart_py.namelist.groups.assim_tools import AlgorithmInfoNml, CovCutoffNml, RegFactorNml
from dart_py.namelist.groups.filter import FilterNml
from dart_py.obs_sequence.quality_control import ASSIMILATED, EVALUATED, OUTLIER, VERTICAL_FAILED
from dart_py.observer import Estimates
from dart_py.outputs import Outputs
from dart_py.schedule import Schedule


class SerialAnalysis:
    def __init__(self, model: Model, layout: Layout, schedule: Schedule) -> None:
        namelist = model.namelist
        self.layout, self.schedule, self.groups = layout, schedule, namelist[FilterNml].num_groups
        self.geometry = Geometry(model, layout, schedule.sequence.type_names)
        namelist[AlgorithmInfoNml]
        if self.groups > 1:
            namelist[RegFactorNml]
        shared = {"metric": self.geometry.metric, "taper": namelist[CovCutoffNml].select_localization}
        self._options: dict[tuple[bool, bool], Table] = {
            (update, adapt): new_options(update=update, adapt=adapt, **shared)
            for update in (False, True)
            for adapt in (False, True)
        }

    def memory(self) -> Memory:
        return Memory({}, {})

    def write_files(self, outputs: Outputs) -> None:
        """Any diagnostics of its own, after the run. Every rank calls this."""

    def assimilate(
        self, ensemble: Ensemble, estimates: Estimates, inflation: StateInflation, update: bool = True
    ) -> None:
        """Update the ensemble in place, and `inflation` on the way. Without `update`, only the inflation."""
        geometry = self.geometry
        geometry.update(ensemble, estimates.network)
        if geometry.unplaced is not None and geometry.entries.convert_all_obs_verticals_first:
            estimates = estimates._replace(usable=estimates.usable[~geometry.unplaced[estimates.usable]])
            if update:
                qc = estimates.observed["qc"]
                qc[geometry.unplaced & ((qc == ASSIMILATED) | (qc == EVALUATED) | (qc == OUTLIER))] = VERTICAL_FAILED
        inflation.adapt_uniformly(estimates)
        if not (update or inflation.adapts_locally):
            return

        records = new_records(len(geometry.sources), len(ensemble), self.groups)
        observations, rows = Observations(geometry.sources, records, estimates.innovations), estimates.usable
        shares = ObservationShares(self.layout.ranks, estimates.network.locations)
        try:
            options = self._options[update, False]
            observation_pass(
                estimates.values, observations, rows, options, geometry.vertical_scales, shares.own, shares.synchronize
            )
        except Contradiction as error:
            cause = "it has no error variance and the ensemble no spread there, so neither can give way. Give it one."
            raise self.schedule.error(estimates.window.start + error.args[0], cause) from None
        options = self._options[update, inflation.adapts_locally]
        state_pass(
            ensemble, geometry.places, geometry.tiles, observations, rows, options, inflation.field, inflation.rule
        )
