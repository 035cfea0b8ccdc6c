"""Additive inflation, as &additive_inflation_nml asks for it."""

import numpy as np

from dart_py.adaptive_inflate.additive import add_centred, draw
from dart_py.adaptive_inflate.library import Library
from dart_py.adaptive_inflate.settings import AdditiveInflationNml
from dart_py.ensemble_manager.layout import Layout
from dart_py.model import Model
from dart_py.model.forecast import Forecaster
from dart_py.namelist.groups.filter import FilterNml
from dart_py.utilities.arrays import Ensemble
from dart_py.utilities.moments import mean_and_sd
from dart_py.utilities.random_seq import new_stream

SEED_STRIDE = 2246822519  # keeps these streams apart from those of the observations' errors, also seeded by the time


class AdditiveInflation:
    """The draw depends on the time and the seed alone, so nothing is carried from one cycle, or run, to the next."""

    def __init__(self, model: Model, layout: Layout, forecaster: Forecaster) -> None:
        namelist, self.forecaster = model.namelist, forecaster
        self.entries, self.groups = namelist[AdditiveInflationNml], namelist[FilterNml].num_groups
        if self.entries.evolved and not forecaster.can_advance:
            cause = f"{model.name} cannot be advanced here. Set this to .false., or async = 2 in &filter_nml."
            raise namelist.error(AdditiveInflationNml, "evolved", cause)
        self.library = Library(namelist.folder / self.entries.library_file, model, layout)
        self._fields = np.empty((namelist[FilterNml].ens_size, len(layout.variables)))

    def prepare(self, analysis: Ensemble, start: int, end: int) -> None:
        """Choose the fields for the analysis at `end`. The ensemble is still at `start`."""
        stream = new_stream((end + (self.entries.seed + 1) * SEED_STRIDE) % 2**32)
        self.library.take(draw(stream, self.library.count, len(analysis)), self._fields)
        if self.entries.evolved:
            grown = np.tile(mean_and_sd(analysis)[0], (len(analysis), 1))
            add_centred(grown, self._fields, self.entries.scale)
            self.forecaster.advance(grown, start, end)
            self._fields = grown

    def apply(self, ensemble: Ensemble) -> None:
        add_centred(ensemble, self._fields, 1.0 if self.entries.evolved else self.entries.scale, self.groups)
