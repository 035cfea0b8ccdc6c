"""The observations at their places, coloured by what became of them or by their values."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from dart_py.diagnostics.data.labelled import observation_dataset
from dart_py.diagnostics.plots import canvas
from dart_py.diagnostics.plots.canvas import PALETTE
from dart_py.diagnostics.plots.map_view import MapView
from dart_py.diagnostics.plots.obs_from_final import in_layer, select, where_aloft
from dart_py.diagnostics.plots.obs_panels import Region
from dart_py.diagnostics.plots.selection import Days, Names, Source, Unavailable, as_result, choose_names
from dart_py.diagnostics.plots.words import type_in_words
from dart_py.diagnostics.run_data import RunData
from dart_py.diagnostics.scores.statistics import type_index
from dart_py.obs_def.quality_control import BAD_INPUT_QC, MEANINGS, OUTLIER
from dart_py.obs_sequence.files import read_obs_seq
from dart_py.utilities.arrays import Vector
from dart_py.utilities.errors import DartError

# What the colours may show: words for the title, and the columns that they need.
SUBJECTS = {
    "qc": ("DART's QC of the observations", {"qc"}),
    "value": ("Observed values", {"value"}),
    "innovation": ("Observation minus prior mean", {"value", "prior_mean"}),
}
GREY = "#888888"
# The marker and the colour of each DART QC. Dots were used, and crosses rejected.
QC_LOOKS = (
    *(("o", PALETTE[0]), ("o", PALETTE[2]), ("s", PALETTE[5]), ("s", PALETTE[2]), ("^", PALETTE[4])),
    *(("o", canvas.MEMBERS), ("x", PALETTE[6]), ("x", PALETTE[1]), ("v", PALETTE[3])),
)


def obs_map(
    source: Source = ".",
    *,
    by: str | None = None,
    types: Names = None,
    level: int | None = None,
    region: Region = None,
    days: Days = None,
) -> Figure:
    """Map the observations of each type, coloured by their QC, their value or their innovation."""
    result, observations = _read(source)
    by = _subject(by, observations)
    observations = select(observations, days, region)
    if level is not None:
        observations = where_aloft(observations)
    names, index = type_index(observations)
    commonest = [names[k] for k in np.argsort(-np.bincount(index), kind="stable")]
    parts = {}
    for name in choose_names("observations of type", types, commonest):
        part, title = observations.isel(observation=index == names.index(name)), type_in_words(name)
        if level is not None:
            part, layer = in_layer(result, part, level)
            title += f", {layer}"
        if part.sizes["observation"]:
            parts[title] = part
    if not parts:
        raise Unavailable("none of these observations lies in that layer. Plot their profile to see which have any.")

    view = _view(list(parts.values()))
    title = f"{SUBJECTS[by][0]}, {canvas.when(observations['time'].values)}"
    if types is None and level is None and len(parts) < len(names):
        title += f"\n(the {len(parts)} commonest of {len(names)} types)"
    columns = min(len(parts), 2) if view else 1
    height = min((9 / columns - 1.3) * view.shape + 1.2, 6.5) if view else 4.2 if len(parts) == 1 else 2.7
    figure, panels = canvas.tiled(title, len(parts), columns, height)
    marks: dict[str, Line2D] = {}
    for axes, (name, part) in zip(panels, parts.items(), strict=True):
        places = _places(axes, part, view)
        remark = _draw_qc(axes, places, part["qc"].values) if by == "qc" else _draw_values(axes, places, part, by)
        axes.set_title(f"{name}\n{remark}", fontsize=9)
        marks |= {str(line.get_label()): line for line in axes.lines if not str(line.get_label()).startswith("_")}
    if labels := sorted(marks):
        look: dict[str, Any] = {"loc": "outside lower center", "ncols": 3, "frameon": False, "fontsize": 9}
        for handle in figure.legend([marks[label] for label in labels], labels, **look).get_lines():
            handle.set_markersize(6)
    return figure


def _read(source: Source) -> tuple[RunData, xr.Dataset]:
    """Return a run and its observations. A file need not have been through filter."""
    if not isinstance(source, RunData) and Path(source).is_file():
        result, observations = RunData.from_observations(Path(source)), observation_dataset(read_obs_seq(source))
    elif (result := as_result(source)).has_observations:
        observations = result.observations
    else:
        raise Unavailable("there is no such file. Run filter again.", result.final_path)
    if not observations.sizes["observation"]:
        raise Unavailable("it holds no observations. Name a file that has some.", result.final_path)
    return result, observations.drop_dims("member", errors="ignore")


def _subject(by: str | None, observations: xr.Dataset) -> str:
    """Check what the colours are to show. By default it is the QC, or the value in a file that filter has not seen."""
    if by is None:
        by = "qc" if "qc" in observations else "value"
    if (by := by.lower()) not in SUBJECTS:
        raise DartError(f"observations cannot be coloured by '{by}'. Choose one of {', '.join(SUBJECTS)}.")
    if not SUBJECTS[by][1] <= set(observations):
        cure = "Run perfect_model_obs first." if by == "value" else "Name an obs_seq.final, or colour them by value."
        raise Unavailable(f"these observations have no {by} yet. {cure}")
    return by


def _view(parts: list[xr.Dataset]) -> MapView | None:
    """Return the map that all panels share, or None if the observations are not on the sphere."""
    if "lon" not in parts[0]:
        return None
    places = np.unique(np.concatenate([part["lon"].values + 1j * part["lat"].values for part in parts]))
    view = MapView(places.real, places.imag)
    west, _, south, north = view.box  # a grid's picture ends after 360°, which with this margin could hide some places
    view.box = west, view.x.max() + view.x.min() - west, south, north
    return view


def _places(axes: Axes, part: xr.Dataset, view: MapView | None) -> np.ndarray:
    """Label the axes, and return the observations' places on them as x + iy. The circle is shown against time."""
    if view:
        view.frame(axes)
        if not view.pole:
            axes.grid(linewidth=0.3)
        x, y = view.project(part["lon"].values, part["lat"].values)
    elif "position" in part:
        x, y = part["time"].values, part["position"].values
        canvas.label_time(axes, x)
        axes.set(ylabel="position on the unit circle", ylim=(-0.03, 1.03))
    else:
        x, y = part["x"].values, part["y"].values
        axes.set(xlabel="x", ylabel="y")
    return x + 1j * y


def _marker_size(places: np.ndarray) -> float:
    """Choose a width in points at which so many markers leave room between them."""
    return float(np.clip(170 / np.sqrt(len(np.unique(places))), 1.0, 6.0))


def _draw_qc(axes: Axes, places: np.ndarray, qc: np.ndarray) -> str:
    """Mark each QC value in its own way, and return words for the title. The rare ones lie on top."""
    codes, counts = np.unique(qc, return_counts=True)
    size = _marker_size(places)
    for code in codes[np.argsort(-counts, kind="stable")]:
        is_known = 0 <= code < len(MEANINGS)
        marker, colour = QC_LOOKS[code] if is_known else ("+", GREY)
        _mark(axes, places[qc == code], marker, colour, size, f"{code}: {MEANINGS[code] if is_known else 'unknown'}")
    return ", ".join(f"{count:,} with QC {code}" for code, count in zip(codes, counts, strict=True))


def _draw_values(axes: Axes, places: np.ndarray, part: xr.Dataset, by: str) -> str:
    """Colour each place by the mean of its observations, and return words for the title."""
    values: Vector = part["value"].values - (part["prior_mean"].values if by == "innovation" else 0.0)
    # One gross error would otherwise take the whole range of colours.
    shown = np.isfinite(values) & ~np.isin(part.get("qc", 0), (BAD_INPUT_QC, OUTLIER))
    size = _marker_size(places)
    _mark(axes, places[~shown], "x", GREY, size, f"rejected, or with no {by}")
    if not shown.any():
        return "none to colour"
    distinct, index = np.unique(places[shown], return_inverse=True)
    means = np.bincount(index, values[shown]) / np.bincount(index)
    centred = {"cmap": "coolwarm", "norm": CenteredNorm(0.0, np.abs(means).max() or 1.0)}  # its zero is not white
    colours: dict[str, Any] = centred if by == "innovation" else canvas.even_colours(means)
    dots = axes.scatter(distinct.real, distinct.imag, size**2, means, linewidths=0, rasterized=True, **colours)
    bar = axes.figure.colorbar(dots, cax=axes.inset_axes((1.02, 0, 0.03, 1), label="<colorbar>"))
    bar.ax.tick_params(labelsize=8)
    bar.ax.ticklabel_format(useOffset=False, scilimits=(-3, 6))
    count = f"{shown.sum():,} observation{'s' * int(shown.sum() != 1)}"
    return count + f", averaged at {len(distinct):,} places" * (len(distinct) < len(index))


def _mark(axes: Axes, places: np.ndarray, marker: str, colour: str, size: float, label: str) -> None:
    if len(places := np.unique(places)):
        is_stroke = marker in "x+"
        look: dict[str, Any] = {"markersize": size + 2.5 * is_stroke, "markeredgewidth": 1.2 * is_stroke}
        axes.plot(places.real, places.imag, marker, color=colour, label=label, rasterized=True, **look)
