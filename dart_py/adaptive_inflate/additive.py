"""Additive inflation: each member gets a field from a library, less the fields' mean (Whitaker and Hamill 2012)."""

from collections.abc import Iterator

import numpy as np

from dart_py.adaptive_inflate.anomalies import add_centred
from dart_py.adaptive_inflate.library import Library
from dart_py.adaptive_inflate.scheme import InflationScheme
from dart_py.adaptive_inflate.step import AnalysisStep
from dart_py.namelist import Group, Namelist, entry
from dart_py.namelist.groups.filter import FilterNml
from dart_py.utilities.arrays import Indices
from dart_py.utilities.compiled import kernel
from dart_py.utilities.random_seq import Stream, new_stream, uniform

SEED_STRIDE = 2246822519  # keeps these streams apart from those of the observations' errors, also seeded by the time


class AdditiveInflationNml(Group, name="additive_inflation_nml"):
    library_file: str = entry("", "Fields to add after each analysis, from `dart-py make_library`; blank for none.")
    scale: float = entry(1.0, "Factor on the fields' amplitude; 0 for none.", minimum=0)
    evolved: bool = entry(False, "First let the fields grow for one interval on the previous analysis mean.")
    seed: int = entry(0, "Another seed draws other fields.", minimum=0)

    def problems(self) -> Iterator[tuple[str, str]]:
        if not self.library_file and self.scale and (self.evolved or self.scale != 1):
            yield "library_file", "is blank, so there is nothing to add. Name a file from `dart-py make_library`."


class AdditiveInflation(InflationScheme):
    """The draw depends on the time and the seed alone, so nothing is carried from one cycle, or run, to the next."""

    @staticmethod
    def is_asked_for(namelist: Namelist) -> bool:
        return bool(namelist[AdditiveInflationNml].library_file and namelist[AdditiveInflationNml].scale)

    def start(self, step: AnalysisStep) -> None:
        namelist = step.model.namelist
        self.entries, self.groups = namelist[AdditiveInflationNml], namelist[FilterNml].num_groups
        if self.entries.evolved and not step.forecaster.can_advance:
            cause = f"{step.model.name} cannot be advanced here. Set this to .false., or async = 2 in &filter_nml."
            raise namelist.error(AdditiveInflationNml, "evolved", cause)
        self.library = Library(namelist.folder / self.entries.library_file, step.model, step.layout)
        self._fields = np.empty((step.ens_size, step.variable_count))

    def before_forecast(self, step: AnalysisStep) -> None:
        """Choose this cycle's fields. Evolved ones grow for one interval on the mean of the last analysis."""
        stream = new_stream((step.time + (self.entries.seed + 1) * SEED_STRIDE) % 2**32)
        self.library.take(draw(stream, self.library.count, step.ens_size), self._fields)
        if self.entries.evolved:
            grown = np.tile(step.mean_and_spread()[0], (step.ens_size, 1))
            add_centred(grown, self._fields, self.entries.scale)
            if step.layout.gaps.mask is not None:
                grown[:, step.layout.gaps.mask] = np.nan
            step.forecaster.advance(grown, step.previous_time, step.time, tracks_gaps=False)
            if step.model.may_have_gaps:
                grown[:, np.isnan(grown.sum(axis=0))] = 0.0
            self._fields = grown

    def after_analysis(self, step: AnalysisStep) -> None:
        add_centred(step.ensemble, self._fields, 1.0 if self.entries.evolved else self.entries.scale, self.groups)


@kernel
def draw(stream: Stream, available: int, count: int) -> Indices:
    """Draw `count` numbers below `available`. None comes twice until all have come once (Fisher and Yates)."""
    deck, drawn = np.arange(available), np.empty(count, np.int64)
    for k in range(count):
        top = k % available
        other = top + int(uniform(stream) * (available - top))
        deck[top], deck[other] = deck[other], deck[top]
        drawn[k] = deck[top]
    return drawn
