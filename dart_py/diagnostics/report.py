"""report.html: one page, with its plots inside it, of one run or several."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from matplotlib.figure import Figure

from dart_py.diagnostics.diagnosis.findings import Finding, diagnose, measure_balances
from dart_py.diagnostics.plots import errors, inflation, maps, observations, overview
from dart_py.diagnostics.plots.selection import Unavailable
from dart_py.diagnostics.run_data import RunData
from dart_py.diagnostics.scores.statistics import qc_counts
from dart_py.diagnostics.scores.tables import Table
from dart_py.namelist.entries import entries_of
from dart_py.namelist.values import format_value
from dart_py.obs_def.quality_control import MEANINGS
from dart_py.utilities.errors import DartError
from dart_py.utilities.version import __version__
from dart_py.work_directory.known_groups import all_groups

INFLATION = ("inf_initial", "inf_sd_initial", "inf_sd_lower_bound", "inf_lower_bound", "inf_upper_bound", "inf_damping")
ALWAYS_SHOWN = ("ens_size", "inf_flavor", *INFLATION, "cutoff", "outlier_threshold", "assimilate_these_obs_types")
# Of the other entries, the report shows those that are not at their defaults, but for these.
BOOKKEEPING = ("file", "_name", "output_", "single_", "trace_", "silence", "init_time", "write_", "stages_")
FILES_THAT_MATTER = ("qceff_table_filename", "library_file", "obs_impact_filename")
FILTER_GROUPS = (
    "dart_py",
    "filter",
    "assim_tools",
    "cov_cutoff",
    "location",
    "filter_kind",
    "algorithm_info",
    "obs_kind",
    "quality_control",
    "inflation",
    "relaxation",
    "additive_inflation",
    "obs_error_estimation",
    "enkf_n",
)
PLOTS: dict[Callable[[RunData], Figure], str] = {
    overview.summary: "In a healthy run the RMSE settles, and the spread is about as large.",
    maps.analysis_map: "The field that the analysis moved most. Increments should be smooth, and near observations.",
    observations.evolution: "The prior's RMSE against the observations should match the total spread.",
    observations.profile: "The same by height. A bias at some levels points to the model or the operator.",
    errors.bins: "Flat is right. A U means too little spread, a dome too much, and a slope a bias.",
    observations.rank_histogram: "The same for the observations, with their errors added to the members.",
    inflation.inflation: "Inflation should settle well within its bounds.",
    inflation.inflation_hovmoller: "Where and when the filter found its spread too small.",
    inflation.inflation_map: "Inflation is largest where observations are dense, or the model is poor.",
}


@dataclass
class Picture:
    """A plot, ready to be put into the page."""

    name: str
    caption: str
    png: str  # in base 64


@dataclass
class RunSection:
    """All that the page says about one run."""

    name: str
    description: str
    findings: list[Finding]
    judged: bool  # whether there was enough to judge its spread by
    tables: list[Table]
    quality: Table | None
    settings: dict[str, tuple[str, bool]]  # each entry's value, and whether it is worth showing
    settings_file: str | None
    pictures: list[Picture]
    left_out: dict[str, str]  # why, for each plot

    @property
    def verdict(self) -> str:
        quiet = "No fault found" if self.judged else "No fault found, but there is too little to judge the spread by"
        return ". ".join(finding.headline for finding in self.findings) or quiet


def make_report(results: Mapping[str, RunData]) -> tuple[str, list[RunSection]]:
    """Return the page's HTML, and what it says of each run. The keys of `results` name the runs."""
    runs = [_describe(name, result) for name, result in results.items()]
    page: dict[str, Any] = {"runs": runs, "version": __version__, "settings": _settings_table(runs)}
    if len(runs) > 1:
        page["scores"] = list(_compared_scores(runs))
        caption = "Each run has one colour in every panel. Long runs are shown as means of several cycles."
        page["comparison"] = next(_pictures({"comparison": (caption, lambda: overview.comparison(results))}, {}), None)
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    return environment.get_template("report.html.jinja").render(page), runs


def _describe(name: str, result: RunData) -> RunSection:
    # Without a history of states, the summary would repeat another plot. Of one time, a series is one point.
    pointless = set() if result.has_history and not result.is_one_analysis else {"summary"}
    if not result.is_one_analysis:
        pointless.add("analysis_map")
    if all(stage.sizes["time"] == 1 for stage in result.stages.values()):
        pointless |= {"inflation", "inflation_hovmoller"}
    if result.has_observations and len(np.unique(result.observations["time"])) == 1:
        pointless.add("evolution")
    left_out: dict[str, str] = {}
    makers = {
        plot.__name__: (caption, partial(plot, result))
        for plot, caption in PLOTS.items()
        if plot.__name__ not in pointless
    }
    return RunSection(
        name=name,
        description=result.description(),
        findings=diagnose(result),
        judged=bool(measure_balances(result)),
        tables=result.score_tables(every=True),
        quality=_quality_table(result) if result.has_observations else None,
        settings=dict(_settings(result)) if result.knows_settings else {},
        settings_file=result.namelist.path.name if result.namelist.path else None,
        pictures=list(_pictures(makers, left_out)),
        left_out=left_out,
    )


def _pictures(makers: Mapping[str, tuple[str, Callable[[], Figure]]], left_out: dict[str, str]) -> Iterator[Picture]:
    for name, (caption, make) in makers.items():
        try:
            figure = make()
        except Unavailable as reason:
            left_out[name] = reason.message
            continue
        with io.BytesIO() as buffer, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")  # a folder's name, in a script that the font lacks
            figure.savefig(buffer, format="png", metadata={"Software": None})
            yield Picture(name, caption, base64.b64encode(buffer.getvalue()).decode())


def _quality_table(result: RunData) -> Table:
    counts = qc_counts(result.observations)
    seen = np.flatnonzero(sum(counts.values(), np.zeros(len(MEANINGS))))
    rows = {
        name: [f"{row.sum():,}", *(f"{row[qc]:,} ({row[qc] / max(row.sum(), 1):.1%})" for qc in seen)]
        for name, row in counts.items()
    }
    return Table("Quality control", ["all", *(f"QC {qc}: {MEANINGS[qc]}" for qc in seen)], rows)


def _settings(result: RunData) -> Iterator[tuple[str, tuple[str, bool]]]:
    namelist, groups = result.namelist, {group.group_name: group for group in all_groups()}
    for name in (f"{start}_nml" for start in FILTER_GROUPS):
        try:
            values = namelist[groups[name]]
        except DartError:  # Fortran ran with an entry that we refuse
            yield from _as_written(result, name)
            continue
        for entry in entries_of(groups[name]).values():
            value = getattr(values, entry.attribute)
            is_bookkeeping = any(word in entry.name for word in BOOKKEEPING) and entry.name not in FILES_THAT_MATTER
            if not (entry.rules.no_effect or is_bookkeeping):
                yield (
                    f"&{name} {entry.name}",
                    (format_value(value), entry.name in ALWAYS_SHOWN or value != entry.default),
                )
    yield from _as_written(result, "model_nml")


def _as_written(result: RunData, group_name: str) -> Iterator[tuple[str, tuple[str, bool]]]:
    for group in [group for group in result.namelist.raw_groups if group.name == group_name][:1]:
        for entry in group.entries:
            text = ", ".join(f"{v.repeat}*" * (v.repeat > 1) + (v.text or "") for v in entry.values if v.text != "")
            yield f"&{group_name} {entry.name}{entry.subscript or ''}", (text, bool(text))


def _settings_table(runs: list[RunSection]) -> list[tuple[str, list[str], bool]]:
    """List each entry, its value in every run, and whether those differ. Entries that differ come first."""
    keys = dict.fromkeys(key for run in runs for key, (_, is_shown) in run.settings.items() if is_shown)
    rows = [(key, [run.settings.get(key, ("not given",))[0] for run in runs]) for key in keys]
    return sorted(((key, values, len(set(values)) > 1) for key, values in rows), key=lambda row: not row[2])


def _compared_scores(runs: list[RunSection]) -> Iterator[Table]:
    """Tabulate all the runs' prior scores, with those of the same field or type next to each other."""
    merged: dict[tuple[str, ...], dict[str, dict[str, list[str]]]] = {}
    for run in runs:
        for table in run.tables:
            for label, cells in table.rows.items():
                if label.startswith("prior"):
                    merged.setdefault(tuple(table.columns), {}).setdefault(label, {})[run.name] = cells
    for columns, labels in merged.items():
        rows = {f"{label}: {name}": cells for label, by_run in labels.items() for name, cells in by_run.items()}
        caption = "Against the observations" if "count" in columns else "In state space, after the spin-up"
        yield Table(caption, list(columns), rows)
