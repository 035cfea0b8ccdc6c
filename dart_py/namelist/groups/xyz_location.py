"""&xyz_location_nml, which tunes Fortran's search for a mesh's nearest cell. The search here is exact without it."""

from dart_py.namelist import Former, Group, Release, entry


class XyzLocationNml(Group, name="xyz_location_nml"):
    nx: int = entry(20, "The number of Fortran's search boxes along x.", no_effect=True)
    ny: int = entry(20, "The number along y.", no_effect=True)
    nz: int = entry(20, "The number along z.", no_effect=True)

    former_entries = {  # noqa: RUF012
        **{name: Former(0, Release.V9) for name in ("filled", "maxdepth", "nboxes", "print_box_level")},
        **{name: Former(False, Release.V9) for name in ("compare_to_correct", "output_box_info", "use_octree")},
    }
