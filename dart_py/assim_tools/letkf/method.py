"""The LETKF as an `Analysis`: its settings, the inflation that it carries, and its way through the state."""

import dataclasses
from functools import partial
from typing import Self

import numpy as np

from dart_py.adaptive_inflate.bayesian import NO_INFLATION, NO_RULE
from dart_py.adaptive_inflate.method import Carried
from dart_py.adaptive_inflate.step import AnalysisStep
from dart_py.assim_tools.interfaces import Analysis
from dart_py.assim_tools.letkf.places import SharedPlaces, share_places
from dart_py.assim_tools.letkf.quadrature import rules
from dart_py.assim_tools.letkf.transform import OPTIONS, analyse_tiles, whiten
from dart_py.assim_tools.neighbourhoods import Neighbourhoods
from dart_py.assim_tools.records import new_options
from dart_py.assim_tools.regions import Region
from dart_py.assim_tools.settings import CovCutoffNml, LetkfNml
from dart_py.assim_tools.state_pass import may_change
from dart_py.namelist import Namelist
from dart_py.utilities.compiled import in_parallel

FIXED = np.empty(0)  # stands for the inflation where none is estimated


class Letkf(Analysis):
    """The local ensemble transform Kalman filter (Hunt et al. 2007). Its keywords are the entries of &letkf_nml.

    Each variable takes all the observations near it at once, whose error variances are divided by their localization.

    >>> experiment.run({"inf_flavor": (0, 0)}, analysis=Letkf(miyoshi_inflation=True))
    """

    letkf_inflation = Carried(1.0, written_as="prior")
    _entries = LetkfNml()

    def copy_for_run(self, namelist: Namelist) -> Self:
        own = super().copy_for_run(namelist)
        written = namelist[LetkfNml]
        own._entries = dataclasses.replace(written, **{k: v for k, v in vars(own).items() if k in vars(written)})
        for entry, message in own._entries.problems():  # between the keywords and the namelist
            raise namelist.error(LetkfNml, entry, message)
        return own

    def carries(self, name: str) -> bool:
        return name != "letkf_inflation" or self._entries.miyoshi_inflation

    def start(self, step: AnalysisStep) -> None:
        assert isinstance(step.tools.neighbourhoods, Neighbourhoods)
        self._neighbourhoods = step.tools.neighbourhoods
        entries, geometry = self._entries, self._neighbourhoods.geometry
        bounds = entries.miyoshi_lower_bound, entries.miyoshi_upper_bound
        shape = step.model.namelist[CovCutoffNml].select_localization
        self._options = np.array([(geometry.metric, shape, entries.miyoshi_sd, *bounds)], OPTIONS)
        self._impacts = np.empty((0, 0)) if geometry.impacts is None else geometry.impacts.factors
        self._kept: tuple[Region, SharedPlaces] | None = None
        self._pass = new_options(update=True, adapt=False, metric=geometry.metric, taper=shape)
        if entries.miyoshi_inflation:
            self.letkf_inflation = entries.miyoshi_initial

    def analyse(self, step: AnalysisStep) -> None:
        prior, ensemble = step.screened_prior, step.ensemble
        assert prior is not None
        geometry, rows = self._neighbourhoods.update(step, prior.network), prior.usable
        if not len(rows):
            return
        if self._entries.miyoshi_inflation:  # which a variable without spread estimates too
            inflation, changing = self.letkf_inflation, None
        else:
            inflation, changing = FIXED, partial(may_change, ensemble, NO_INFLATION, self._pass, NO_RULE)
        observations = geometry.sources, whiten(prior.values, prior.observed, rows), rows, self._impacts
        size = len(ensemble)
        for region in geometry.regions(changing):
            # Variables that share an inflation keep sharing it, so a region that is kept has the same places each time.
            if self._kept is None or self._kept[0] is not region:
                self._kept = region, share_places(region, geometry.vertical_scales, inflation)
            shared = self._kept[1]
            cost = size * size * (len(shared.places) * min(len(rows), 4 * size) / 4 + len(shared.columns))
            arguments = ensemble, inflation, *shared, *observations, rules(), self._options
            in_parallel(analyse_tiles, len(shared.boxes), cost, *arguments)
            if geometry.follows_mean or not step.layout.is_one_region:
                self._kept = None
            del region, shared, arguments  # make room for the next region's


Letkf.Settings = LetkfNml
