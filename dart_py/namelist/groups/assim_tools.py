"""The groups that shape the analysis."""

from collections.abc import Iterator

from dart_py.namelist.group import Group, entry

NOT_BUILT = "dart-py does not have this yet"


class AssimToolsNml(Group, name="assim_tools_nml"):
    cutoff: float = entry(0.2, "Half the distance at which an observation's influence ends.", above=0)
    special_localization_obs_types: tuple[str, ...] = entry((), "Types that have a cutoff of their own.")
    special_localization_cutoffs: tuple[float, ...] = entry((), "Their cutoffs.")
    convert_all_obs_verticals_first: bool = entry(
        True, "Give QC 8 where an observation's vertical cannot be converted."
    )
    convert_all_state_verticals_first: bool = entry(False, "The state's always are.", no_effect=True)

    sort_obs_inc: bool = entry(True, "EnKF: pair prior and posterior members by rank.")
    rectangular_quadrature: bool = entry(True, "Rank histogram filter: a constant likelihood between members.")
    gaussian_likelihood_tails: bool = entry(False, "Rank histogram filter: the exact likelihood in the tails.")
    sampling_error_correction: bool = entry(False, "Shrink regressions by their sampling error.", refused=NOT_BUILT)
    adaptive_localization_threshold: int = entry(-1, "Most observations within reach of one.", refused=NOT_BUILT)
    adaptive_cutoff_floor: float = entry(0.0, "Least cutoff that adaptive localization may choose.")
    output_localization_diagnostics: bool = entry(False, "Write each observation's cutoff.", refused=NOT_BUILT)
    localization_diagnostics_file: str = entry("localization_diagnostics", "Where.")
    adjust_obs_impact: bool = entry(False, "Scale increments by type and quantity.", refused=NOT_BUILT)
    obs_impact_filename: str = entry("", "The table of those factors.")
    allow_any_impact_values: bool = entry(False, "Allow factors other than 0 and 1.")
    spread_restoration: bool = entry(False, "Restore spread lost to regression.", refused="DART refuses it too")

    print_every_nth_obs: int = entry(0, "The progress bar takes its place.", no_effect=True)
    distribute_mean: bool = entry(False, "Tunes Fortran's memory.", no_effect=True)
    close_obs_caching: bool = entry(True, "Tunes Fortran's neighbour search.", no_effect=True)

    def problems(self) -> Iterator[tuple[str, str]]:
        count = len(self.special_localization_obs_types)
        if sum(cutoff > 0 for cutoff in self.special_localization_cutoffs[:count]) < count:
            yield "special_localization_cutoffs", f"give a positive cutoff for each of the {count} special types."


class CovCutoffNml(Group, name="cov_cutoff_nml"):
    select_localization: int = entry(1, "1 Gaspari-Cohn, 2 boxcar, 3 ramped boxcar.", choices=(1, 2, 3))


class RegFactorNml(Group, name="reg_factor_nml"):
    """Read only when num_groups is above 1."""

    select_regression: int = entry(1, "1 weighs regressions by how groups agree.", refused="only 1 is built")
    input_reg_file: str = entry("time_mean_reg", "For select_regression = 2.", no_effect=True)
    save_reg_diagnostics: bool = entry(False, "Write the groups' factors.", refused="the factors are never stored")
    reg_diagnostics_file: str = entry("reg_diagnostics", "For save_reg_diagnostics.", no_effect=True)


class AlgorithmInfoNml(Group, name="algorithm_info_nml"):
    qceff_table_filename: str = entry("", "Filters and distributions by quantity.", refused=NOT_BUILT)


class FilterKindNml(Group, name="filter_kind_nml"):
    filter_kind: str = entry(
        "EAKF",
        "The filter for observations of any quantity that no QCEFF table names.",
        choices=("EAKF", "ENKF", "UNBOUNDED_RHF"),
    )
