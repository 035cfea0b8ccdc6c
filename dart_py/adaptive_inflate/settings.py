"""The inflation methods that DART lacks. They combine with inf_flavor and with each other."""

from collections.abc import Iterator

from dart_py.namelist.group import Group, entry


class InflationNml(Group, name="inflation_nml"):
    exact_mode: bool = entry(False, "Flavors 1 and 3: take the posterior's exact mode, not the linearized one.")
    direct_posterior_likelihood: bool = entry(
        False, "Posterior inflation: use the residual's own likelihood instead of removing the observation's impact."
    )
    series_out_name: str = entry("inflation_series.nc", "Time series and last state of the methods that have any.")
    series_in_name: str = entry("", "An earlier run's series_out_name, from which those methods go on.")

    def problems(self) -> Iterator[tuple[str, str]]:
        if not self.series_out_name.strip():
            yield "series_out_name", "is blank. Name a file."


class RelaxationNml(Group, name="relaxation_nml"):
    rtpp_weight: float = entry(0.0, "Share of the prior perturbations in the posterior's.", minimum=0, maximum=1)
    adaptive_rtps: bool = entry(False, "Flavor 4: estimate the weight from the innovations, starting at inf_initial.")
    rtps_memory: float = entry(100.0, "Cycles over which that estimate averages.", minimum=1)
    rtps_lower_bound: float = entry(0.0, "Least estimated weight.", minimum=0)
    rtps_upper_bound: float = entry(2.0, "Greatest estimated weight.", minimum=0)

    def problems(self) -> Iterator[tuple[str, str]]:
        if self.rtps_lower_bound > self.rtps_upper_bound:
            yield "rtps_lower_bound", "is above rtps_upper_bound. Lower it."


class AdditiveInflationNml(Group, name="additive_inflation_nml"):
    library_file: str = entry("", "Fields to add after each analysis, from `dart-py make_library`; blank for none.")
    scale: float = entry(1.0, "Factor on the fields' amplitude; 0 for none.", minimum=0)
    evolved: bool = entry(False, "First let the fields grow for one interval on the previous analysis mean.")
    seed: int = entry(0, "Another seed draws other fields.", minimum=0)

    def problems(self) -> Iterator[tuple[str, str]]:
        if not self.library_file and self.scale and (self.evolved or self.scale != 1):
            yield "library_file", "is blank, so there is nothing to add. Name a file from `dart-py make_library`."


class ObsErrorEstimationNml(Group, name="obs_error_estimation_nml"):
    method: str = entry(
        "none",
        "How a factor on each type's error variance is estimated: from the innovations' likelihood, "
        "their product with the residuals, or their change since a site's last residual.",
        choices=("none", "likelihood", "desroziers", "persistence"),
    )
    obs_types: tuple[str, ...] = entry((), "The types to estimate, IDENTITY among them; blank for all.")
    factor_initial: float = entry(1.0, "First factor on the stated error variances.", above=0)
    factor_sd: float = entry(0.02, "likelihood: the factor's standard deviation, as a share of the factor.", above=0)
    memory: float = entry(200.0, "desroziers and persistence: cycles over which the estimate averages.", minimum=1)
    lower_bound: float = entry(0.01, "Least factor.", above=0)
    upper_bound: float = entry(100.0, "Greatest factor.", above=0)

    def problems(self) -> Iterator[tuple[str, str]]:
        if not self.lower_bound <= self.factor_initial <= self.upper_bound:
            yield "factor_initial", "must lie between lower_bound and upper_bound. Change one of them."
