"""Groups with one entry of each type, which stay the same when the real ones grow."""

from dart_py.namelist import Group, entry


class Filter(Group, name="filter_nml"):
    ens_size: int = entry(10, minimum=2, maximum=1000)
    seed: int = 0
    cutoff: float = entry(0.2, above=0)
    inf_flavor: tuple[int, int] = (-1, -2)
    inf_sd_initial: tuple[float, float] = (0.0, 0.0)
    output_mean: bool = False
    obs_sequence_in_name: str = "obs_seq.out"
    files: tuple[str, ...] = ()
    levels: tuple[float, ...] = ()
    stages: tuple[str, ...] = entry(("input", "output"), choices=("input", "preassim", "output"))
    solver: str = entry("RK2", choices=("RK2", "RK4"))
    async_: int = entry(0, fortran_name="async")
    layout: int = entry(1, no_effect=True)
    spread_restoration: bool = entry(False, refused="use inflation")
    tables: tuple[str, ...] = entry((), refused="tables are not read")

    def problems(self):
        if self.inf_flavor[0] == 99:
            yield "inf_flavor", "99 is for the posterior."


class Model(Group):
    forcing: float = 8.0
