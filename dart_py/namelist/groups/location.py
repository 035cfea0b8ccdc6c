"""&location_nml, which models on the sphere use."""

from collections.abc import Iterator

from dart_py.namelist.group import Group, entry

VERTICAL_NAMES = ("level", "pressure", "height", "scale_height")  # in the order of DART's codes, from 1


class LocationNml(Group, name="location_nml"):
    horiz_dist_only: bool = entry(True, "Leave the vertical out of distances.")
    vert_normalization_pressure: float = entry(100000.0, "Pascals that count as one radian.", above=0)
    vert_normalization_height: float = entry(10000.0, "Metres that count as one radian.", above=0)
    vert_normalization_level: float = entry(20.0, "Levels that count as one radian.", above=0)
    vert_normalization_scale_height: float = entry(5.0, "Scale heights that count as one radian.", above=0)
    special_vert_normalization_obs_types: tuple[str, ...] = entry((), "Types with normalizations of their own.")
    special_vert_normalization_pressures: tuple[float, ...] = entry((), "Theirs for pressure.")
    special_vert_normalization_heights: tuple[float, ...] = entry((), "Theirs for height.")
    special_vert_normalization_levels: tuple[float, ...] = entry((), "Theirs for levels.")
    special_vert_normalization_scale_heights: tuple[float, ...] = entry((), "Theirs for scale height.")
    approximate_distance: bool = entry(False, "Round angles as DART's look-up tables do.")
    nlon: int = entry(71, "Tunes Fortran's neighbour search.", no_effect=True)
    nlat: int = entry(36, "Tunes Fortran's neighbour search.", no_effect=True)
    output_box_info: bool = entry(False, "Describes Fortran's neighbour search.", no_effect=True)
    print_box_level: int = entry(0, "Describes Fortran's neighbour search.", no_effect=True)

    def normalizations(self, obs_type: str = "") -> list[float]:
        """Units to the radian, for each of VERTICAL_NAMES."""
        special = [name.upper() for name in self.special_vert_normalization_obs_types]
        if obs_type and obs_type in special:
            return [getattr(self, f"special_vert_normalization_{n}s")[special.index(obs_type)] for n in VERTICAL_NAMES]
        return [getattr(self, f"vert_normalization_{name}") for name in VERTICAL_NAMES]

    def problems(self) -> Iterator[tuple[str, str]]:
        count = len(self.special_vert_normalization_obs_types)
        for name in (f"special_vert_normalization_{vertical}s" for vertical in VERTICAL_NAMES):
            if sum(value > 0 for value in getattr(self, name)[:count]) < count:
                yield name, f"give a positive value for each of the {count} special types."
