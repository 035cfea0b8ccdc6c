"""The groups that shape the analysis."""

from collections.abc import Iterator

from dart_py.namelist.group import Group, entry


class AssimToolsNml(Group, name="assim_tools_nml"):
    cutoff: float = entry(
        0.2,
        "Half the distance at which an observation's influence ends: radians on the sphere, turns on the circle.",
        above=0,
    )
    special_localization_obs_types: tuple[str, ...] = entry(
        (), "Observation types that have a cutoff of their own, in special_localization_cutoffs.", ends_at_filler=True
    )
    special_localization_cutoffs: tuple[float, ...] = entry((), "A cutoff for each of special_localization_obs_types.")
    convert_all_obs_verticals_first: bool = entry(
        True,
        "Convert the observations' verticals to the coordinate of localization first, as dart-py always does.",
        differs="One that cannot be converted gets QC 8 under .false. too, where Fortran leaves it at 0.",
    )
    convert_all_state_verticals_first: bool = entry(
        False, "Convert the state's verticals before the analysis. It matters only to WRF, which has two ways."
    )

    sort_obs_inc: bool = entry(
        True, "Pair prior and posterior members by rank, under the EnKF and random observation-space inflation."
    )
    rectangular_quadrature: bool = entry(
        True, "UNBOUNDED_RHF takes the likelihood as constant between neighbouring members; if false, as linear."
    )
    gaussian_likelihood_tails: bool = entry(
        False, "UNBOUNDED_RHF uses the exact likelihood beyond the outermost members; if false, a constant one."
    )
    sampling_error_correction: bool = entry(
        False,
        "Shrink each regression by the sampling error of its correlation (Anderson 2012).",
        differs="The table is computed where the folder has no sampling_error_correction_table.nc with this size.",
    )
    adaptive_localization_threshold: int = entry(
        -1, "If positive, shrink the cutoff of an observation that has more than this many within twice its cutoff."
    )
    adaptive_cutoff_floor: float = entry(0.0, "The least cutoff that adaptive_localization_threshold may lead to.")
    output_localization_diagnostics: bool = entry(
        False, "Add each observation's cutoff and number of neighbours to localization_diagnostics_file."
    )
    localization_diagnostics_file: str = entry(
        "localization_diagnostics", "The text file to which output_localization_diagnostics adds its lines."
    )
    adjust_obs_impact: bool = entry(
        False, "Scale increments by observation type and quantity, with the factors in obs_impact_filename."
    )
    obs_impact_filename: str = entry(
        "", "For adjust_obs_impact: a text file whose lines are an observation type, a quantity and a factor."
    )
    allow_any_impact_values: bool = entry(False, "Allow factors outside 0 to 1 in obs_impact_filename.")
    spread_restoration: bool = entry(
        False,
        "Give each variable back the spread that sampling error in a regression takes from it. For the EAKF only.",
        differs="It works as in v9 and v10; v11 has dropped it, and stops.",
    )

    print_every_nth_obs: int = entry(
        0, "Makes Fortran report its progress through the observations; dart-py has a progress bar.", no_effect=True
    )
    distribute_mean: bool = entry(False, "Spreads Fortran's copy of the ensemble mean over its tasks.", no_effect=True)
    close_obs_caching: bool = entry(True, "Lets Fortran reuse its last search for neighbours.", no_effect=True)

    def problems(self) -> Iterator[tuple[str, str]]:
        count = len(self.special_localization_obs_types)
        if sum(cutoff > 0 for cutoff in self.special_localization_cutoffs[:count]) < count:
            yield "special_localization_cutoffs", f"give a positive cutoff for each of the {count} special types."
        if self.adjust_obs_impact and not self.obs_impact_filename.strip():
            yield "obs_impact_filename", "adjust_obs_impact needs a table. Name its file."
        if self.output_localization_diagnostics and not self.localization_diagnostics_file.strip():
            yield "localization_diagnostics_file", "output_localization_diagnostics needs a file. Name one."


class CovCutoffNml(Group, name="cov_cutoff_nml"):
    select_localization: int = entry(
        1, "How influence falls with distance: 1 Gaspari-Cohn, 2 boxcar, 3 ramped boxcar.", choices=(1, 2, 3)
    )


class RegFactorNml(Group, name="reg_factor_nml"):
    """Read only when num_groups is above 1."""

    select_regression: int = entry(
        1,
        "With num_groups above 1, the value 1 weighs each regression by how well the groups agree on it.",
        refused="only 1 is built",
    )
    input_reg_file: str = entry(
        "time_mean_reg", "The file of regression factors that Fortran reads if select_regression is 2.", no_effect=True
    )
    save_reg_diagnostics: bool = entry(
        False, "Write the factors by which the groups weigh each regression.", refused="the factors are never stored"
    )
    reg_diagnostics_file: str = entry(
        "reg_diagnostics", "The file that Fortran writes for save_reg_diagnostics.", no_effect=True
    )


class AlgorithmInfoNml(Group, name="algorithm_info_nml"):
    qceff_table_filename: str = entry(
        "",
        "The QCEFF table: a CSV file of filters, distributions and bounds by quantity. Without one all are normal.",
    )


class ProbitTransformNml(Group, name="probit_transform_nml"):
    fix_bound_violations: bool = entry(
        False,
        "Put a member that is at most 1e-12 beyond a bound of the QCEFF table on that bound, instead of stopping.",
    )
    use_logit_instead_of_probit: bool = entry(
        False, "Transform the quantiles of the QCEFF table's distributions by ln(q/(1 - q)), not the normal's inverse."
    )
    do_inverse_check: bool = entry(False, "Makes Fortran test that its probit transforms invert.", no_effect=True)


class KdeNml(Group, name="kde_nml"):
    quadrature_order: int = entry(
        9, "The order of the Gauss-Legendre quadrature in KDE_FILTER and KDE_DISTRIBUTION.", choices=(5, 7, 9)
    )


class FilterKindNml(Group, name="filter_kind_nml"):
    filter_kind: str = entry(
        "EAKF",
        "The filter for observations of any quantity that no QCEFF table names.",
        choices=("EAKF", "ENKF", "UNBOUNDED_RHF", "KDE_FILTER"),
    )


class EnkfNNml(Group, name="enkf_n_nml"):
    use_enkf_n: bool = entry(False, "Analyse with the finite-size filter, which inflates by itself and is global.")


class LetkfNml(Group, name="letkf_nml"):
    use_letkf: bool = entry(False, "Analyse with the local ensemble transform Kalman filter, not the serial filter.")
    miyoshi_inflation: bool = entry(False, "Estimate the LETKF's prior inflation at each place (Miyoshi 2011).")
    miyoshi_initial: float = entry(1.0, "That inflation of the variance in the first cycle.", above=0)
    miyoshi_sd: float = entry(0.04, "Its standard deviation. A larger one makes it adapt faster.", minimum=0)
    miyoshi_lower_bound: float = entry(1.0, "Its least value; below 1 allows deflation.", above=0)
    miyoshi_upper_bound: float = entry(100.0, "Its greatest value.", above=0)

    def problems(self) -> Iterator[tuple[str, str]]:
        if not self.miyoshi_lower_bound <= self.miyoshi_initial <= self.miyoshi_upper_bound:
            yield "miyoshi_initial", "must lie between miyoshi_lower_bound and miyoshi_upper_bound. Change one of them."


class OwnMethodsNml(Group, name="own_methods_nml"):
    """Each method is a Python file, as 'mine.py', or one of several in a file, as 'mine.py:Name'."""

    inflation: tuple[str, ...] = entry((), "Files with your own inflation schemes, which follow the built-in ones.")
    obs_update: str = entry("", "A file with your own update in observation space, in the EAKF's place.")
    analysis: str = entry("", "A file with your own whole analysis, in the serial filter's place.")
    method_seed: int = entry(0, "Another seed gives those methods other random numbers.", minimum=0)
