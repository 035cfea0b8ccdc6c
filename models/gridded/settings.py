"""&model_nml for the gridded model."""

from collections.abc import Iterator

from dart_py.namelist import Group, entry
from dart_py.obs_def.networks import TYPE_NAME
from dart_py.state_io.templates import TABLE_MEANING, read_table, table_problems


class GriddedSettings(Group):
    template_file: str = entry("template.nc", "A file like the members', which gives the grid. Any member will do.")
    state_variables: tuple[str, ...] = entry((), TABLE_MEANING)
    observation_types: tuple[str, ...] = entry((), "Pairs of an observation type of your own and its quantity.")
    longitude_names: tuple[str, ...] = entry((), "Longitude variables that their attributes do not mark as such.")
    latitude_names: tuple[str, ...] = entry((), "The same for latitudes.")
    vertical_names: tuple[str, ...] = entry((), "The same for vertical coordinates, or their bare dimensions.")
    vertical_units: str = entry(
        "",
        "The units of the vertical coordinate, if not those in the file.",
        choices=("", "Pa", "hPa", "kPa", "dbar", "cm", "m", "km", "level"),
    )
    use_log_vertical_scale: bool = entry(False, "Interpolate in the logarithm of pressure.")
    surface_level: int = entry(0, "The level at which the surface counts in localization; 0 finds it.", minimum=0)
    calendar: str = entry("gregorian", "'none' if the files' time is in plain days.", choices=("gregorian", "none"))
    assimilation_period_days: int = entry(0, "Days in the window of observations.", minimum=0)
    assimilation_period_seconds: int = entry(21600, "Seconds in the window of observations.", minimum=0)
    perturbation_amplitudes: tuple[float, ...] = entry(
        (), "For perturb_from_single_instance: one standard deviation for each state variable.", minimum=0
    )

    def own_types(self) -> dict[str, str]:
        """Return the quantity of each type that observation_types names."""
        words = [word.strip().upper() for word in self.observation_types]
        return dict(zip(words[::2], words[1::2], strict=False))

    def problems(self) -> Iterator[tuple[str, str]]:
        if self.assimilation_period_days == self.assimilation_period_seconds == 0:
            yield "assimilation_period_seconds", "the window is empty. Make it at least 1 second."
        if mistakes := list(table_problems(self.state_variables)):
            yield from mistakes
            return
        rows = read_table(self.state_variables)
        if len(self.perturbation_amplitudes) not in (0, len(rows)):
            yield "perturbation_amplitudes", f"the state has {len(rows)} variables. Give one number for each."
        if 2 * len(self.own_types()) != len(self.observation_types):
            yield "observation_types", "give each type once, followed by its quantity."
            return
        quantities = sorted({row.quantity for row in rows})
        for name, quantity in self.own_types().items():
            if not TYPE_NAME.fullmatch(name):
                yield "observation_types", f"'{name}' is not a name. Use up to 31 letters, digits and underscores."
            elif quantity not in quantities:
                yield "observation_types", f"the state has no {quantity}. Give {name} one of {', '.join(quantities)}."
