"""What went wrong in a run, in plain words, and which namelist entries to change. docs/report.md gives the rules."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dart_py.adaptive_inflate.flavors import OBSERVATION_SPACE, RELAXATION
from dart_py.assim_tools.settings import EnkfNNml, LetkfNml
from dart_py.diagnostics.data.stored_states import field_names
from dart_py.diagnostics.diagnosis.symptoms import (
    FEWEST_OBSERVATIONS,
    SETTLED,
    Balance,
    last,
    observation_balances,
    state_balances,
)
from dart_py.diagnostics.run_data import RunData
from dart_py.diagnostics.scores.statistics import inflation_values, qc_counts, stages_with_inflation
from dart_py.namelist import Namelist
from dart_py.namelist.groups.filter import POSTERIOR, PRIOR, FilterNml
from dart_py.namelist.groups.observations import QualityControlNml
from dart_py.namelist.values import format_value
from dart_py.obs_def.quality_control import (
    ASSIMILATED,
    ASSIMILATED_POSTERIOR_FAILED,
    EVALUATED_POSTERIOR_FAILED,
    MEANINGS,
    NOT_IN_NAMELIST,
    OUTLIER,
)

DIVERGED, IMBALANCED = 3.0, 1.5  # ratios of error to spread
MANY_OUTLIERS = 0.05
STUCK = 0.25  # the share of values at a bound
COLLAPSED_SD, CHOSEN_SD = 0.1, 0.05  # a lower bound of the latter or more was put there on purpose
SIDES = {PRIOR: ("prior", "priorinf"), POSTERIOR: ("posterior", "postinf")}


@dataclass(frozen=True)
class Finding:
    """One thing that went wrong. `settings` are the entries to try, in the form that `Experiment.run` takes."""

    name: str
    headline: str
    evidence: str
    cure: str
    settings: dict[str, Any] = field(default_factory=dict)

    @property
    def namelist_lines(self) -> list[str]:
        return [f"&{key.replace('.', ' ')} = {format_value(value)}" for key, value in self.settings.items()]

    @property
    def text(self) -> str:
        """The headline, the evidence and the cure, as one paragraph."""
        return f"{self.headline}. {self.evidence} {self.cure}"

    def __str__(self) -> str:
        return "\n    ".join([self.text, *self.namelist_lines])


def diagnose(result: RunData) -> list[Finding]:
    """List what went wrong in a run: first with its spread, then with its inflation, then with its observations."""
    entries, balances = result.namelist[FilterNml], measure_balances(result)
    too_wide = any(balance.greatest_ratio < 1 / IMBALANCED for balance in balances)
    findings = [*_blown_up(result)] or [*_spread(balances, result.namelist, result.truth is not None)]
    if result.knows_settings:
        for column in SIDES:
            findings += _inflation(result, entries, column, too_wide)
    if result.has_observations:
        findings += _quality(result, any(finding.name in ("divergence", "too_little_spread") for finding in findings))
    return findings


def measure_balances(result: RunData) -> list[Balance]:
    """Compare error and spread: against the truth if there is enough of it, else against the observations.

    The list is empty if the run is too short to judge.
    """
    if result.has_history and result.truth is not None:
        stage = result.required_stage(result.series["stage"].values[0])
        means = {name: stage.get(f"{name}_mean") for name in field_names(stage)}
        states = {name: mean.values[0] for name, mean in means.items() if mean is not None}
        if balances := list(state_balances(result.series.isel(stage=0), states)):
            return balances
    if not result.has_observations or not result.observations.sizes["observation"]:
        return []
    return list(observation_balances(result.observations, result.end_of_spin_up(1 - SETTLED)))


def _blown_up(result: RunData) -> Iterator[Finding]:
    for name, stage in result.state_stages.items():
        for variable in field_names(stage):
            if (mean := stage.get(f"{variable}_mean")) is None:
                continue
            lost = (~np.isfinite(mean.values.reshape(len(mean), -1))).sum(axis=1)
            if lost[-1] > lost[0]:  # a mask is there from the start
                day = float(stage["time"][(lost > lost[0]).argmax()])
                cure, settings = _less_spread(result.namelist)
                evidence = f"From day {day:.6g} on, the {name} mean of {variable} is not a number."
                yield Finding(
                    "divergence", "The ensemble blew up", evidence, f"{cure} Or shorten the time step.", settings
                )
                return


def _spread(balances: list[Balance], namelist: Namelist, has_truth: bool) -> Iterator[Finding]:
    def doubt(word: str) -> str:
        return "" if has_truth else f" Error variances that are stated too {word} would look the same."

    if lost := [b for b in balances if b.final_ratio > DIVERGED]:
        evidence = f"{_evidence(lost)} The ensemble is sure of a wrong state, so it takes little from the observations."
        yield Finding("divergence", "The filter diverged", evidence + doubt("small"), *_more_spread(namelist))
    elif narrow := [b for b in balances if b.least_ratio > IMBALANCED]:
        evidence = f"{_evidence(narrow)} The ensemble trusts itself more than it should.{doubt('small')}"
        yield Finding("too_little_spread", "There is too little spread", evidence, *_more_spread(namelist))
    if wide := [b for b in balances if b.greatest_ratio < 1 / IMBALANCED]:
        evidence = f"{_evidence(wide)} The analysis follows the observations' errors too closely.{doubt('large')}"
        yield Finding("too_much_spread", "There is too much spread", evidence, *_less_spread(namelist))


def _evidence(balances: list[Balance]) -> str:
    more = f"; and so for {len(balances) - 3} more" * (len(balances) > 3)
    text = "; ".join(balance.evidence for balance in balances[:3])
    return f"Late in the run {text}{more}." if balances[0].is_late else f"In this analysis {text}{more}."


def _changed(entries: FilterNml, column: int, **values: float) -> dict[str, Any]:
    """Return the settings that give one column of the inf_* entries these values, where it lacks them."""
    settings = {}
    for name, value in values.items():
        pair = list(getattr(entries, name))
        if pair[column] != value:
            pair[column] = value if isinstance(value, int) else float(f"{value:.3g}")
            settings[f"filter_nml.{name}"] = tuple(pair)
    return settings


def _adapts(entries: FilterNml, column: int) -> bool:
    has_sd = entries.inf_sd_initial[column] > 0 or entries.inf_sd_initial_from_restart[column]
    return entries.inf_flavor[column] not in (0, RELAXATION) and has_sd


def _adaptive(entries: FilterNml, column: int) -> dict[str, Any]:
    """Return the settings for El Gharamti's (2018) adaptive inflation, which is a safe start."""
    return _changed(
        entries,
        column,
        inf_flavor=5,
        inf_initial=1.0,
        inf_sd_initial=0.6,
        inf_sd_lower_bound=0.6,
        inf_damping=0.9,
        inf_lower_bound=min(entries.inf_lower_bound[column], 1.0),
        inf_upper_bound=max(entries.inf_upper_bound[column], 100.0),
    )


def _miyoshi(entries: FilterNml, column: int) -> dict[str, Any]:
    """Return the settings that put the LETKF's adaptive inflation in the place of the prior's, and of this column's."""
    flavors = 0, 0 if column == POSTERIOR else entries.inf_flavor[POSTERIOR]
    changed = {"filter_nml.inf_flavor": flavors} if flavors != entries.inf_flavor else {}
    return changed | {"letkf_nml.miyoshi_inflation": True}


def _more_spread(namelist: Namelist) -> tuple[str, dict[str, Any]]:
    """Advise how to get more spread from these settings, in words and as entries to change."""
    entries, letkf = namelist[FilterNml], namelist[LetkfNml]
    sampling = "If that is not enough, lower cutoff in &assim_tools_nml or raise ens_size."
    if entries.inf_flavor[POSTERIOR] == RELAXATION and (weight := entries.inf_initial[POSTERIOR]) < 0.9:
        settings = _changed(entries, POSTERIOR, inf_initial=min(weight + 0.3, 0.95))
        return f"Relax further towards the prior spread. {sampling}", settings
    if namelist[EnkfNNml].use_enkf_n:
        cure = "EnKF-N inflates by itself and is not localized, so give it more members."
        return cure, {"filter_nml.ens_size": 2 * entries.ens_size}
    if letkf.miyoshi_inflation:
        return f"Let the inflation move faster. {sampling}", {"letkf_nml.miyoshi_sd": max(2 * letkf.miyoshi_sd, 0.04)}
    if letkf.use_letkf:
        return f"Switch on Miyoshi's adaptive inflation. {sampling}", _miyoshi(entries, PRIOR)
    adaptive = [column for column in SIDES if _adapts(entries, column)]
    if not adaptive:
        return f"Switch on adaptive prior inflation. {sampling}", _adaptive(entries, PRIOR)
    column = adaptive[0]
    sd = {name: max(getattr(entries, name)[column], 0.6) for name in ("inf_sd_initial", "inf_sd_lower_bound")}
    if settings := _changed(entries, column, inf_upper_bound=max(entries.inf_upper_bound[column], 100.0), **sd):
        return f"Give the inflation room to grow, and let it move faster. {sampling}", settings
    if entries.inf_damping[column] < 1:
        return f"Damp the inflation less. {sampling}", _changed(entries, column, inf_damping=1.0)
    cure = "The inflation is already free to grow. Use more members, or lower cutoff in &assim_tools_nml."
    return cure, {"filter_nml.ens_size": 2 * entries.ens_size}


def _less_spread(namelist: Namelist) -> tuple[str, dict[str, Any]]:
    """Advise how to get less spread from these settings, in words and as entries to change."""
    entries = namelist[FilterNml]
    adapt = _miyoshi if namelist[LetkfNml].use_letkf else _adaptive
    for column in SIDES:
        if entries.inf_flavor[column] == RELAXATION:
            settings = _changed(entries, column, inf_initial=0.6 * min(entries.inf_initial[column], 1.0))
            return "Relax less towards the prior spread.", settings
        if entries.inf_flavor[column] and not _adapts(entries, column) and entries.inf_initial[column] > 1:
            if namelist[EnkfNNml].use_enkf_n:
                cure = "EnKF-N inflates by itself, so drop the fixed inflation."
                return cure, _changed(entries, column, inf_flavor=0)
            return "The fixed inflation is too large. Lower it, or let it adapt.", adapt(entries, column)
    for column in SIDES:
        if _adapts(entries, column) and (settings := _lower_floor(entries, column)):
            return "Let the inflation fall further.", settings
    return (
        "Look for spread that comes from elsewhere: the first ensemble, rtpp_weight, or additive inflation's scale.",
        {},
    )


def _lower_floor(entries: FilterNml, column: int) -> dict[str, Any]:
    if entries.inf_lower_bound[column] > 1:
        return _changed(entries, column, inf_lower_bound=1.0)
    return _changed(entries, column, inf_lower_bound=0.0) if entries.inf_deterministic[column] else {}


def _inflation(result: RunData, entries: FilterNml, column: int, too_wide: bool) -> Iterator[Finding]:
    """Find whether the prior or the posterior inflation is stuck at a bound, or its sd has collapsed."""
    side, prefix = SIDES[column]
    if not _adapts(entries, column):
        return
    if entries.inf_flavor[column] == OBSERVATION_SPACE and "inflation" in result.stages:
        mean, sd = (
            result.stages["inflation"][f"obs_space_inflation_{name}"].values[:, None] for name in ("mean", "sd")
        )
    elif names := stages_with_inflation(result.state_stages, prefix):
        stage = max((result.stages[name] for name in reversed(names)), key=lambda stage: stage.sizes["time"])
        mean, sd = (inflation_values(stage, f"{prefix}_{name}") for name in ("mean", "sd"))
    else:
        return
    mean = mean[last(SETTLED, len(mean))]

    def share_at(bound: float) -> float:
        """Return the share of values near a bound. Damping keeps pulling them off it, so none is exactly there."""
        return float(np.mean((mean - 1) / (bound - 1) >= 0.9 * entries.inf_damping[column]))

    low, high = entries.inf_lower_bound[column], entries.inf_upper_bound[column]
    if high > 1 and entries.inf_damping[column] > 0 and (share := share_at(high)) > STUCK:
        yield Finding(
            "inflation_at_upper_bound",
            f"The {side} inflation is stuck at its upper bound",
            f"Late in the run {share:.0%} of its values are at or near {high:g}: the observations ask for more.",
            "Raise the bound."
            if high < 20
            else "So much inflation hides another fault: first check the model and the error variances.",
            _changed(entries, column, inf_upper_bound=max(100.0, 10 * high)),
        )
    # To rest at 1 is normal, unless the ensemble needs deflating.
    if low > 1:
        share = float(np.mean(mean <= 1 + 1.1 * (low - 1)))
    else:
        share = share_at(low) if low < 1 else float(np.mean(mean <= 1.001))
    if share > 2 * STUCK and entries.inf_damping[column] > 0 and low > 0 and (too_wide or low != 1):
        evidence = f"Late in the run {share:.0%} of its values are at or near {low:g}: the observations ask for less."
        headline = f"The {side} inflation is stuck at its lower bound"
        yield Finding("inflation_at_lower_bound", headline, evidence, "Lower the bound.", _lower_floor(entries, column))

    # Variables that no observation reaches keep their first sd, so the lower quartile speaks for the others.
    final, first = float(np.quantile(sd[-1], 0.25)), max(float(sd[0].max()), entries.inf_sd_initial[column])
    from_restart = entries.inf_sd_initial_from_restart[column] and 0 < final < CHOSEN_SD  # its first value is unknown
    if final < COLLAPSED_SD and entries.inf_sd_lower_bound[column] < CHOSEN_SD and (final < first / 2 or from_restart):
        floor = min(first, 0.6) if first > COLLAPSED_SD else 0.6
        yield Finding(
            "inflation_sd_collapsed",
            f"The standard deviation of the {side} inflation has collapsed",
            f"It has fallen to {final:.2g}, so the inflation can no longer follow a change of model or network.",
            "Hold it up with its lower bound.",
            _changed(entries, column, inf_sd_lower_bound=floor, inf_sd_initial=max(first, floor)),
        )


def _quality(result: RunData, too_narrow: bool) -> Iterator[Finding]:
    """Find whether quality control rejected all the observations, or many of them as outliers."""
    counts = qc_counts(result.observations)
    total = sum(counts.values(), np.zeros(len(MEANINGS), np.int64))
    if total.any() and not total[[ASSIMILATED, ASSIMILATED_POSTERIOR_FAILED]].any():
        qc = int(total.argmax())
        types = tuple(name for name, row in counts.items() if row[NOT_IN_NAMELIST])
        yield Finding(
            "nothing_assimilated",
            "No observation was assimilated",
            f"{total[qc]} of {total.sum()} have QC {qc}: {MEANINGS[qc]}.",
            "Unless this is meant to be a free run, " + ("name their types." if types else "see to that first."),
            {"obs_kind_nml.assimilate_these_obs_types": types} if types else {},
        )
    rejected = []
    for name, row in counts.items():
        tested = row[: EVALUATED_POSTERIOR_FAILED + 1].sum() + row[OUTLIER]
        if tested >= FEWEST_OBSERVATIONS and row[OUTLIER] > max(MANY_OUTLIERS * tested, 5):
            rejected.append(f"{row[OUTLIER] / tested:.0%} of {name}")
    if rejected:
        threshold = result.namelist[QualityControlNml].outlier_threshold
        cure, settings = "Look for bias or gross errors in them, and check their error variances.", {}
        if 0 <= threshold < 3:
            cure = f"A threshold of {threshold:g} rejects good observations too. Raise it."
        elif too_narrow:
            cure = "Too little spread makes good observations look wrong, so cure that first. Or reject fewer."
        if threshold >= 0:
            settings = {"quality_control_nml.outlier_threshold": 3.0 if threshold < 3 else threshold + 1}
        evidence = f"The outlier test rejected {', '.join(rejected)}. At a threshold of 3, chance would reject 0.3%."
        yield Finding("many_outliers", "Many observations were rejected as outliers", evidence, cure, settings)
