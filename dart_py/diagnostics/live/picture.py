"""One frame of a live plot, and how it is drawn."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dart_py.diagnostics.plots import canvas
from dart_py.utilities.arrays import Matrix, Vector

SIZE = (9, 7)  # inches
BLUE, ORANGE = canvas.PALETTE[:2]


class State(NamedTuple):
    """The latest analysis of one field, at the points that are drawn."""

    label: str
    places: Matrix  # (points, 1) positions or numbers, or (points, 2) longitudes and latitudes in degrees
    place_label: str
    mean: Vector
    spread: Vector
    truth: Vector | None


class Frame(NamedTuple):
    """All that a live plot shows at one moment. It is small, whatever the size of the run."""

    title: str
    days: Vector  # of the samples so far
    last_day: float  # of the whole run
    scored: str  # what the error is the error of
    error: Vector
    spread: Vector
    inflation: dict[str, Vector]  # the mean, for "prior" and "posterior" where the run has them
    state: State


def draw_frame(figure: Figure, frame: Frame) -> None:
    """Replace the figure's contents with three panels: error and spread, inflation, and the state."""
    figure.clear()
    figure.suptitle(canvas.plain(frame.title), fontweight="bold", fontsize=11)
    # Fixed margins take half the time of a computed layout, and keep the panels from jumping between frames.
    margins = {"left": 0.1, "right": 0.96, "top": 0.9, "bottom": 0.08, "hspace": 0.62}
    errors, inflation, state = figure.subplots(3, height_ratios=[3, 2, 4], gridspec_kw=margins)

    canvas.curve(errors, frame.days, frame.error, f"prior RMSE of {canvas.plain(frame.scored)}", BLUE)
    canvas.curve(errors, frame.days, frame.spread, "spread", ORANGE, dashed=True)
    errors.set_ylim(bottom=0)
    canvas.finish(errors, "error")
    for side, values in frame.inflation.items():
        canvas.curve(inflation, frame.days, values, f"mean {side} inflation", canvas.COLOURS[side])
    if not frame.inflation:
        inflation.text(0.5, 0.5, "no multiplicative inflation", ha="center", transform=inflation.transAxes)
        inflation.set_yticks([])
    inflation.ticklabel_format(axis="y", useOffset=False)
    canvas.finish(inflation, "λ")
    for axes in (errors, inflation):
        if frame.last_day > frame.days[0]:
            axes.set_xlim(frame.days[0], frame.last_day)
        canvas.label_time(axes, np.array([frame.days[0], frame.last_day]))
    errors.set_xlabel("")
    (_draw_map if frame.state.places.shape[1] == 2 else _draw_line)(state, frame.state)


def _draw_line(axes: Axes, state: State) -> None:
    x, marker = state.places[:, 0], "o" if len(state.mean) < canvas.FEW_POINTS else ""
    low, high = state.mean - 2 * state.spread, state.mean + 2 * state.spread
    axes.fill_between(x, low, high, color=ORANGE, alpha=0.25, linewidth=0, label="± 2 spreads")
    axes.plot(x, state.mean, color=ORANGE, marker=marker, label="analysis mean")
    if state.truth is not None:
        axes.plot(x, state.truth, color=canvas.TRUTH, linewidth=1, marker=marker and "x", label="truth")
    axes.set_xlabel(state.place_label)
    canvas.finish(axes, canvas.plain(state.label))


def _draw_map(axes: Axes, state: State) -> None:
    """Draw a square at each point, which suits any grid or mesh."""
    area = np.clip(1.6e5 / len(state.mean), 6, 400)
    colours = canvas.even_colours(state.mean)
    lon, lat = state.places.T
    squares = axes.scatter(lon, lat, s=area, c=state.mean, marker="s", linewidths=0, **colours)
    axes.figure.colorbar(squares, ax=axes, pad=0.02, fraction=0.08)
    axes.set_title(f"analysis mean of {canvas.plain(state.label)}", loc="left", fontsize=9)
    axes.set(xlabel=state.place_label, ylabel="latitude, degrees north")
    axes.margins(0.01)
