"""Running an `Analysis`, built in or a user's, in the serial filter's place."""

from pathlib import Path

from dart_py.adaptive_inflate.inflation import Inflation
from dart_py.adaptive_inflate.observation_space import ObservationSpaceInflation
from dart_py.adaptive_inflate.step import AnalysisStep
from dart_py.assim_tools.interfaces import Analysis
from dart_py.assim_tools.neighbourhoods import Neighbourhoods
from dart_py.assim_tools.serial import without_unplaced
from dart_py.assim_tools.settings import AlgorithmInfoNml, AssimToolsNml, FilterKindNml
from dart_py.ensemble_manager.outputs import Outputs
from dart_py.namelist import Namelist
from dart_py.namelist.groups.filter import FilterNml
from dart_py.obs_def.observer import Estimates
from dart_py.utilities.arrays import Memory
from dart_py.utilities.user_code import checked_result

SERIAL_OPTIONS = ("sampling_error_correction", "output_localization_diagnostics", "spread_restoration")


class WholeAnalysis:
    """Gives the filter the same methods as `SerialAnalysis` does."""

    is_steady = False

    def __init__(
        self, method: Analysis, inflation: Inflation, neighbourhoods: Neighbourhoods | None, built_in: str = ""
    ) -> None:
        """A global method comes without `neighbourhoods`.

        built_in: what messages call a method of dart-py's own. A method without such a title is a user's, and guarded.
        """
        self.method, self.inflation, self._neighbourhoods = method, inflation, neighbourhoods
        self._guard = None
        if built_in:
            inflation.adopt_built_in(method)
        else:
            self._guard = inflation.adopt_own(method)
        if neighbourhoods is not None:
            _ = neighbourhoods.geometry  # a mistake in the entries of localization shows now
        step = inflation.step
        _refuse_serial_methods(step.model.namelist, inflation, built_in or type(method).__name__)
        keeps_to_regions = built_in and neighbourhoods is not None  # which leave out what takes no increments
        takes_increments = None if keeps_to_regions else step.model.takes_increments(step.variables)
        self._without_increments = None if takes_increments is None else ~takes_increments

    def assimilate(self, step: AnalysisStep, prior: Estimates) -> None:
        """Update the ensemble in place, and a prior inflation of flavor 3."""
        if self._neighbourhoods is not None:
            geometry = self._neighbourhoods.update(step, prior.network)
            if geometry.unplaced is not None:
                step.screened_prior = prior = without_unplaced(prior, geometry, set_qc=True)
        self.inflation.prior.adapt_uniformly(prior)
        kept = None if self._without_increments is None else step.ensemble[:, self._without_increments]
        if self._guard is None:
            step.forget_observations()
            self.method.analyse(step)
        else:
            self._guard.call(self.method.analyse, lambda: self._analyse(step))
        if kept is not None:
            step.ensemble[:, self._without_increments] = kept
        if self._neighbourhoods is not None:
            self._neighbourhoods.release()

    def _analyse(self, step: AnalysisStep) -> None:
        if (posterior := self.method.analyse(step)) is not None:
            step.ensemble = checked_result(posterior, step.ensemble.shape, self.method.analyse, allow_nan=True)

    def revisit(self, step: AnalysisStep, posterior: Estimates) -> None:
        """Update a posterior inflation of flavor 3."""
        self.inflation.posterior.adapt_uniformly(posterior)

    def memory(self) -> Memory:
        """Return nothing, since the inflation looks after what every method carries."""
        return Memory({}, {})

    def paths(self) -> list[Path]:
        """List no file, since a method's series go into the inflation's."""
        return []

    def write_files(self, outputs: Outputs) -> None:
        """Write nothing, for the same reason."""


def _refuse_serial_methods(namelist: Namelist, inflation: Inflation, title: str) -> None:
    if namelist[FilterNml].num_groups > 1:
        raise namelist.error(FilterNml, "num_groups", f"{title} has no groups. Set this to 1.")
    replaces = f"{title} takes the serial filter's place, to which this entry belongs. Remove it."
    if namelist[AlgorithmInfoNml].qceff_table_filename:
        raise namelist.error(AlgorithmInfoNml, "qceff_table_filename", replaces)
    if namelist[FilterKindNml].filter_kind != "EAKF" or getattr(inflation.step.model, "qceff_rows", None):
        raise namelist.error(FilterKindNml, "filter_kind", replaces)
    for name in SERIAL_OPTIONS:
        if getattr(namelist[AssimToolsNml], name):
            raise namelist.error(AssimToolsNml, name, replaces)
    for flavor in (inflation.prior, inflation.posterior):
        if flavor.adapts_locally or isinstance(flavor, ObservationSpaceInflation):
            cause = f"flavor {flavor.flavor} works inside the serial filter, whose place {title} takes."
            raise namelist.error(FilterNml, "inf_flavor", f"{cause} Set it to 0, 3 or 4.")
