"""Where the analysis takes this rank's variables and a window's observations to be, and how far each one reaches."""

from collections.abc import Callable, Iterable

import numpy as np

from dart_py.assim_tools.adaptive_localization import count_neighbours, shrunk_cutoffs
from dart_py.assim_tools.regions import Region, Regions
from dart_py.assim_tools.settings import AssimToolsNml
from dart_py.assim_tools.tables.obs_impact import Impacts
from dart_py.ensemble_manager.layout import Layout
from dart_py.location import Locations, distance
from dart_py.location.neighbours import tile_places
from dart_py.model import Model
from dart_py.namelist import Group
from dart_py.namelist.groups.location import LocationNml
from dart_py.namelist.groups.observations import ObsKindNml
from dart_py.obs_def.schedule import Network
from dart_py.obs_sequence.table import are_of_type
from dart_py.utilities.arrays import Ensemble, Indices, Mask, Matrix, Vector
from dart_py.utilities.errors import did_you_mean
from dart_py.utilities.moments import mean_and_sd

DAMPING_SAMPLE = 1000


class Geometry:
    """After `update`, `sources` has a row for each observation, and `regions()` gives the variables' places.

    location.distance describes the rows. They are kept for as long as they cannot have changed.
    """

    sources: Matrix
    # Where neighbours are counted: each observation's cutoff before it adapted, and its neighbours then and now.
    full_cutoffs: Vector
    full_counts: Indices
    counts: Indices

    def __init__(self, model: Model, layout: Layout, type_names: dict[int, str]) -> None:
        self.model, self.layout, self.type_names = model, layout, type_names
        self.entries = model.namelist[AssimToolsNml]
        self._check_types(AssimToolsNml, "special_localization_obs_types")
        self.metric, self.vertical_scales = distance.CIRCLE, np.zeros(5)
        self._sphere: LocationNml | None = None  # set where the vertical counts
        if model.locations.kind == "loc3d":
            sphere = model.namelist[LocationNml]
            self._check_types(LocationNml, "special_vert_normalization_obs_types")
            self.metric = distance.ROUNDED_SPHERE if sphere.approximate_distance else distance.SPHERE
            if not sphere.horiz_dist_only:
                self._sphere, self.vertical_scales[1:] = sphere, 1.0 / np.array(sphere.normalizations())
        self.follows_mean = (self._sphere is not None and model.converts_verticals) or model.freezes_by_place
        self.impacts = Impacts(model, type_names) if self.entries.adjust_obs_impact else None
        self._regions = Regions(model, layout, self._places, self.vertical_scales, self.impacts)
        self._mean: Vector | None = None  # of the whole state, from `update` to `release`, if places depend on it
        self._damped_vertical = 0  # the coordinate in which the model has a damping layer, if it has one
        self._network: Network | None = None
        self.unplaced: Mask | None = None  # the observations whose vertical could not be converted, if any

    def _check_types(self, group: type[Group], entry: str) -> None:
        known = {*self.model.observation_types, *(name.upper() for name in self.type_names.values())}
        for name in getattr(self.model.namelist[group], entry):
            if name.upper() not in known and not self.model.obs_definitions.quantity_of(name.upper()):
                message = (
                    f"{name} is not a type of {self.model.name} or of the observations.{did_you_mean(name, known)}"
                )
                raise self.model.namelist.error(group, entry, message)

    def update(self, ensemble: Ensemble, network: Network) -> None:
        """Place a window's observations, with verticals from the ensemble's present mean. Every rank calls this."""
        if network is self._network and not self.follows_mean:
            return
        observations = None
        if self.follows_mean:
            own_mean = mean_and_sd(ensemble)[0]
            if self.layout.gaps.mask is not None:
                own_mean[self.layout.gaps.mask] = np.nan
            self._mean = self.layout.everywhere(own_mean)
            observations = self.model.localize_observations(self._mean, network.locations.made_finite())
        if self._network is None and self._sphere is not None:
            self._damped_vertical = self._find_damped_vertical()
        self.sources = self._sources(network.locations if observations is None else observations, network.types)
        self._network = network

    def regions(self, may_change: Callable[[Indices], Mask] | None = None) -> Iterable[Region]:
        """Return the places of the variables that this rank updates, a region at a time, as of the last `update`."""
        return self._regions.each(self._mean, may_change)

    def release(self) -> None:
        """Give up the memory of the whole state's mean, once the regions have been used."""
        self._mean = None

    def _find_damped_vertical(self) -> int:
        """Return the coordinate of the model's damping layer, or 0, from variables that sample every field."""
        ends = [end for part in self.model.slices.values() for end in (part.start, part.stop - 1)]
        sample = np.union1d(ends, np.linspace(0, self.layout.size - 1, DAMPING_SAMPLE).astype(np.int64))
        places = self._places(self._regions.locations(sample, self._mean))
        return int(places[np.isfinite(places[:, distance.DEPTH]), distance.WHICH_VERTICAL].max(initial=0))

    def _places(self, locations: Locations, columns: int = distance.PLACE_COLUMNS) -> Matrix:
        places = distance.places_of(locations, self.metric, columns)
        if self._sphere is not None and (depth := self.model.depth_below_damping(locations)) is not None:
            places[:, distance.DEPTH] = np.where(locations.which_vertical > 0, depth, np.inf)
        return places

    def _sources(self, locations: Locations, types: Indices) -> Matrix:
        if len(locations) != len(types):
            raise ValueError(f"{self.model.name} gives {len(locations)} places for {len(types)} observations")
        sources = self._places(locations, distance.SOURCE_COLUMNS)
        sources[:, distance.CUTOFF] = self.entries.cutoff
        special = zip(
            self.entries.special_localization_obs_types, self.entries.special_localization_cutoffs, strict=False
        )
        for name, cutoff in special:
            sources[self._of_type(types, name), distance.CUTOFF] = cutoff
        if self._sphere is not None:
            self._add_vertical_reach(sources, types, self._sphere)
        if self.impacts is not None:
            self.impacts.label_sources(sources, types)
        if self.entries.adaptive_localization_threshold > 0 or self.entries.output_localization_diagnostics:
            self._adapt_cutoffs(sources, types)
        return sources

    def _adapt_cutoffs(self, sources: Matrix, types: Indices) -> None:
        """As in DART, every observation of an assimilated type counts as a neighbour, whatever its QC."""
        counted, threshold = types < 0, self.entries.adaptive_localization_threshold
        for name in self.model.namelist[ObsKindNml].assimilate_these_obs_types:
            counted |= self._of_type(types, name)
        counted &= np.isfinite(sources[:, : distance.DEPTH]).all(axis=1)
        tiles = tile_places(sources, np.flatnonzero(counted), self.vertical_scales)
        self.full_cutoffs = sources[:, distance.CUTOFF].copy()
        self.full_counts = self.counts = count_neighbours(sources, tiles, self.metric)
        if threshold > 0:
            floor = self.entries.adaptive_cutoff_floor
            sources[:, distance.CUTOFF] = shrunk_cutoffs(self.full_cutoffs, self.full_counts, threshold, floor)
            if self.entries.output_localization_diagnostics:
                self.counts = np.minimum(count_neighbours(sources, tiles, self.metric), self.full_counts)

    def _add_vertical_reach(self, sources: Matrix, types: Indices, sphere: LocationNml) -> None:
        which = np.nan_to_num(sources[:, distance.WHICH_VERTICAL]).clip(0, 4).astype(int)
        scales = self.vertical_scales[which]
        for name in sphere.special_vert_normalization_obs_types:
            chosen = self._of_type(types, name)
            scales[chosen] = np.array([0.0, *np.reciprocal(sphere.normalizations(name.upper()))])[which[chosen]]
        sources[:, distance.VERTICAL_SCALE] = scales
        if self._damped_vertical:  # also from an observation with no vertical, so in the units of those that have one
            converted = self.vertical_scales[self._damped_vertical]
            sources[:, distance.DAMPING_SCALE] = np.where(scales > 0, scales, converted)
            sources[:, distance.DAMPING_DEPTH] = 2.0 * sources[:, distance.CUTOFF]
        unplaced = np.isnan(sources[:, distance.VERTICAL])
        sources[unplaced, distance.CUTOFF] = 0.0
        self.unplaced = unplaced if unplaced.any() else None

    def _of_type(self, types: Indices, name: str) -> Mask:
        return are_of_type(types, self.type_names, [name])
