"""The tests by which wrf_dart_obs_preprocess keeps an observation, and what it changes near the domain's edge."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from dart_py.location import Locations, Vertical
from dart_py.obs_sequence.table import ObsSequence
from dart_py.utilities.arrays import Mask, Vector

from ._preprocess_settings import WrfObsPreprocNml

if TYPE_CHECKING:
    from ..model_mod import Wrf

MANDATORY_LEVELS = 100.0 * np.array([1000, 925, 850, 700, 500, 400, 300, 250, 200, 150, 100, 70, 50, 30, 20, 10])  # Pa
WATER = 2  # in XLAND


class Screen:
    """The tests for one model and one namelist. Each says which observations pass."""

    def __init__(self, model: "Wrf", entries: WrfObsPreprocNml) -> None:
        self.model, self.entries, self.outer = model, entries, model.nests[0].template

    def is_in_domain(self, places: Locations) -> Mask:
        """Pass what lies in a nest, or far enough inside the outer domain, and not too high."""
        frame, margin = self.outer.frame, self.entries.obs_boundary
        i, j = frame.positions(places.lon, places.lat)
        # As in DART, the margin is one cell wider in the east and the north.
        inside = (np.minimum(i, j) >= margin) & (i <= frame.nx - 2 - margin) & (j <= frame.ny - 2 - margin)
        inside &= frame.covers(i, j)
        for nest in self.model.nests[1:]:
            inside |= nest.template.frame.covers(*nest.template.frame.positions(places.lon, places.lat))
        kind, vertical = places.which_vertical, places.vertical
        inside &= (kind != Vertical.PRESSURE) | (vertical >= self.entries.obs_pressure_top)
        return inside & ((kind != Vertical.HEIGHT) | (vertical <= self.entries.obs_height_top))

    def is_on_ground(self, places: Locations) -> Mask:
        """Pass stations whose height is near that of the ground in the finest domain around them."""
        if not self.entries.sfc_elevation_check:
            return np.ones(len(places), dtype=bool)
        ground = np.full(len(places), np.nan)
        for nest in self.model.nests:
            own = nest.grid.locate(places).apply(nest.template["HGT"].ravel())
            ground = np.where(np.isnan(own), ground, own)
        of_model = self.model.settings.sfc_elev_max_diff
        return np.abs(ground - places.vertical) <= min(
            self.entries.sfc_elevation_tol, of_model if of_model >= 0 else np.inf
        )

    def is_wanted_of_sonde(self, reports: ObsSequence) -> Mask:
        """Pass a sounding's altimeter as a station, and its other reports if their level is wanted."""
        is_wanted = np.isin(reports.locations.vertical, MANDATORY_LEVELS) | self.entries.include_sig_data
        is_altimeter = reports.is_of_type(["RADIOSONDE_SURFACE_ALTIMETER"])
        return np.where(is_altimeter, self.is_on_ground(reports.locations), is_wanted)

    def is_over_water(self, places: Locations) -> Mask:
        """Pass places whose nearest mass point in the outer domain is water."""
        land = self.outer["XLAND"]
        i, j = (np.floor(along + 0.5).astype(np.int64) for along in self.outer.frame.positions(places.lon, places.lat))
        return land[j.clip(0, land.shape[0] - 1), i.clip(0, land.shape[1] - 1)] >= WATER

    def with_larger_errors_at_edge(self, reports: ObsSequence) -> ObsSequence:
        """Multiply the errors by a factor that falls linearly from maxobsfac, one cell inside the edge, to 1."""
        frame, entries = self.outer.frame, self.entries
        i, j = frame.positions(reports.locations.lon, reports.locations.lat)
        cells: Vector = np.min([i, j, frame.nx - 1 - i, frame.ny - 1 - j], axis=0)
        factor = 1 + (entries.maxobsfac - 1) * (entries.obsdistbdy - cells).clip(min=0) / (entries.obsdistbdy - 1)
        return replace(reports, error_variances=reports.error_variances * factor**2)
