"""&location_nml, which models on the sphere use."""

from collections.abc import Iterator

from dart_py.namelist.group import Group, entry
from dart_py.utilities.arrays import MISSING

VERTICAL_NAMES = ("level", "pressure", "height", "scale_height")  # in the order of DART's codes, from 1
LEAST_NORMALIZATION = 1e-30  # stands for 0, with which any vertical separation is beyond the cutoff


class LocationNml(Group, name="location_nml"):
    """As in DART, the sign of a normalization is dropped, so any number may fill the place of one that is not used."""

    horiz_dist_only: bool = entry(True, "Leave the vertical out of distances.")
    vert_normalization_pressure: float = entry(100000.0, "Pascals that count as one radian.")
    vert_normalization_height: float = entry(10000.0, "Metres that count as one radian.")
    vert_normalization_level: float = entry(20.0, "Levels that count as one radian.")
    vert_normalization_scale_height: float = entry(5.0, "Scale heights that count as one radian.")
    special_vert_normalization_obs_types: tuple[str, ...] = entry(
        (), "Types with normalizations of their own.", ends_at_filler=True
    )
    special_vert_normalization_pressures: tuple[float, ...] = entry(
        (), "For each of those types, its pascals to the radian."
    )
    special_vert_normalization_heights: tuple[float, ...] = entry(
        (), "For each of those types, its metres to the radian."
    )
    special_vert_normalization_levels: tuple[float, ...] = entry(
        (), "For each of those types, its levels to the radian."
    )
    special_vert_normalization_scale_heights: tuple[float, ...] = entry(
        (), "For each, its scale heights to the radian."
    )
    approximate_distance: bool = entry(False, "Round angles as DART's look-up tables do.")
    nlon: int = entry(71, "Tunes Fortran's neighbour search.", no_effect=True)
    nlat: int = entry(36, "Tunes Fortran's neighbour search.", no_effect=True)
    output_box_info: bool = entry(False, "Describes Fortran's neighbour search.", no_effect=True)
    print_box_level: int = entry(0, "Describes Fortran's neighbour search.", no_effect=True)

    def normalizations(self, obs_type: str = "") -> list[float]:
        """Return the vertical units that count as one radian for this type, in each of VERTICAL_NAMES."""
        special = [name.upper() for name in self.special_vert_normalization_obs_types]
        if obs_type and obs_type in special:
            place = special.index(obs_type)
            values = [getattr(self, f"special_vert_normalization_{name}s")[place] for name in VERTICAL_NAMES]
        else:
            values = [getattr(self, f"vert_normalization_{name}") for name in VERTICAL_NAMES]
        return [max(abs(value), LEAST_NORMALIZATION) for value in values]

    def problems(self) -> Iterator[tuple[str, str]]:
        count = 0 if self.horiz_dist_only else len(self.special_vert_normalization_obs_types)
        for name in (f"special_vert_normalization_{vertical}s" for vertical in VERTICAL_NAMES):
            if sum(value != MISSING for value in getattr(self, name)[:count]) < count:
                yield name, f"give a value for each of the {count} special types; any will do where it is not used."
