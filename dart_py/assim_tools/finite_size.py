"""EnKF-N in the serial filter's place. Every rank solves the same small problem, then transforms its own variables."""

from pathlib import Path

import numpy as np

from dart_py.adaptive_inflate.flavors import StateInflation
from dart_py.adaptive_inflate.steps import Inflation
from dart_py.assim_tools.enkf_n import finite_size_transform, transform_ensemble
from dart_py.assim_tools.settings import AlgorithmInfoNml, AssimToolsNml, FilterKindNml
from dart_py.ensemble_manager.outputs import Outputs
from dart_py.model import Model
from dart_py.namelist import Namelist
from dart_py.namelist.groups.filter import FilterNml
from dart_py.obs_def.observer import Estimates
from dart_py.obs_def.quality_control import ASSIMILATED
from dart_py.obs_def.schedule import Schedule
from dart_py.utilities.arrays import Ensemble, Memory

NO_LOCALIZATION = 1000.0  # a cutoff from here on tapers no distance on the circle or the sphere by more than 2e-5
GLOBAL = "EnKF-N updates every variable from every observation at once, and cannot localize."
SERIAL_OPTIONS = (
    "special_localization_obs_types",
    "sampling_error_correction",
    "output_localization_diagnostics",
    "adjust_obs_impact",
)


class FiniteSizeAnalysis:
    def __init__(self, model: Model, schedule: Schedule, inflation: Inflation) -> None:
        _refuse_localization(model.namelist)
        _refuse_serial_methods(model.namelist, inflation)
        exact = (schedule.qc == ASSIMILATED) & (schedule.sequence.error_variances[schedule.order] == 0)
        schedule.refuse(exact, "it has no error variance, and EnKF-N divides by that. Give it one.")
        self._inflation = np.ones(1)
        inflation.history.watch("enkf_n_inflation", self._inflation)

    def memory(self) -> Memory:
        return Memory({}, {})

    def paths(self) -> list[Path]:
        return []

    def write_files(self, outputs: Outputs) -> None:
        """Its one diagnostic is among the inflation's series."""

    def assimilate(
        self, ensemble: Ensemble, estimates: Estimates, inflation: StateInflation, update: bool = True
    ) -> None:
        """Update the ensemble in place, and flavor 3 if it is in use. Without `update`, only that."""
        inflation.adapt_uniformly(estimates)
        if update and len(estimates.usable):
            transform = finite_size_transform(estimates.values, estimates.observed, estimates.usable)
            transform_ensemble(ensemble, transform)
            self._inflation[0] = transform.inflation
        elif update:
            self._inflation[0] = 1.0


def _refuse_localization(namelist: Namelist) -> None:
    entries = namelist[AssimToolsNml]
    if entries.cutoff < NO_LOCALIZATION and "cutoff" in namelist.given(AssimToolsNml.group_name):
        raise namelist.error(AssimToolsNml, "cutoff", f"{GLOBAL} Set cutoff = 1000000.0, or use_enkf_n = .false.")
    asked = [name for name in SERIAL_OPTIONS if getattr(entries, name)]
    for name in asked + ["adaptive_localization_threshold"] * (entries.adaptive_localization_threshold > 0):
        raise namelist.error(AssimToolsNml, name, f"{GLOBAL} Remove this entry, or set use_enkf_n = .false.")


def _refuse_serial_methods(namelist: Namelist, inflation: Inflation) -> None:
    if namelist[FilterNml].num_groups > 1:
        raise namelist.error(FilterNml, "num_groups", "EnKF-N has no groups. Set this to 1, or use_enkf_n = .false.")
    if namelist[AlgorithmInfoNml].qceff_table_filename:
        cause = "EnKF-N is a Gaussian filter of its own. Make this blank, or set use_enkf_n = .false."
        raise namelist.error(AlgorithmInfoNml, "qceff_table_filename", cause)
    if namelist[FilterKindNml].filter_kind != "EAKF":
        cause = "EnKF-N takes the serial filter's place. Remove this entry, or set use_enkf_n = .false."
        raise namelist.error(FilterKindNml, "filter_kind", cause)
    for column in (inflation.prior, inflation.posterior):
        if column.adapts_locally or column.observation_space is not None:
            cause = f"flavor {column.flavor} works inside the serial filter, and EnKF-N finds its own inflation."
            raise namelist.error(FilterNml, "inf_flavor", f"{cause} Set it to 0, or to 3 or 4 for more.")
