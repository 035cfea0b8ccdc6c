"""Satellites' views of vegetation: its biomass, the light that it absorbs, and its fluorescence."""

from collections.abc import Collection

import numpy as np

from dart_py.obs_def.obs_types import types_like
from dart_py.obs_def.operator import ForwardOperator, Interviewer, Members
from dart_py.utilities.arrays import Ensemble

TINY = np.finfo(float).tiny


class Biomass(ForwardOperator):
    """The carbon in leaves, live stems and dead stems, in the model's units."""

    types = types_like("BIOMASS")
    reads = ("QTY_LEAF_CARBON", "QTY_LIVE_STEM_CARBON", "QTY_DEAD_STEM_CARBON")

    def compute(self, members: Members) -> Ensemble:
        leaves, live_stems, dead_stems = members.interpolate_coded(self.reads, (100, 10, 1))
        return leaves + live_stems + dead_stems


class AbsorbedFraction(ForwardOperator):
    """The fraction of photosynthetically active radiation (FPAR) that plants absorb.

    Where the model has no value of its own, it is the absorbed radiation over the direct and diffuse, and at most 1.
    """

    FRACTION = "QTY_FRACTION_ABSORBED_PAR"
    FLUXES = ("QTY_PAR_DIRECT", "QTY_PAR_DIFFUSE", "QTY_ABSORBED_PAR")

    types = types_like("MODIS_FPAR")
    may_read = (FRACTION, *FLUXES)

    @classmethod
    def lacking(cls, obs_type: str, available: Collection[str]) -> list[str]:
        return [] if cls.FRACTION in available else [flux for flux in cls.FLUXES if flux not in available]

    def compute(self, members: Members) -> Ensemble:
        if not self.available.issuperset(self.FLUXES):
            return members.interpolate(self.FRACTION)
        own = np.full(members.status.shape, np.nan)
        if self.FRACTION in self.available:
            own = members.interpolate(self.FRACTION, required=False)
        direct, diffuse, absorbed = members.interpolate_coded(self.FLUXES, (1000, 100, 1), required=np.isnan(own))
        members.fail(np.isnan(own) & (absorbed >= TINY) & (direct + diffuse <= TINY))
        ratio = np.where(absorbed < TINY, 0.0, np.minimum(absorbed / (direct + diffuse), 1.0))
        return np.where(np.isnan(own), ratio, own)


class Fluorescence(ForwardOperator):
    """The model's solar-induced fluorescence. As in DART, the wavelength that an observation carries is not used."""

    types = types_like("HARMONIZED_SIF")
    reads = ("QTY_SOLAR_INDUCED_FLUORESCENCE",)

    @classmethod
    def ask_metadata(cls, ask: Interviewer, obs_type: str, key: int) -> list[float]:
        return [ask.integer("Its wavelength in nm?"), key]

    def compute(self, members: Members) -> Ensemble:
        return members.interpolate(*self.reads)
