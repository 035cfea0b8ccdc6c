"""Figures, tables and sliders for the lessons."""

import inspect
import sys
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dart_py.diagnostics.plots import canvas
from dart_py.diagnostics.result import Result
from dart_py.utilities.errors import DartError

BLUE, ORANGE, GREEN, PINK = canvas.PALETTE[:4]
SPIN_UP = 0.25  # a small ensemble from the climate takes longer to find the truth than Result's default allows

Drawing = TypeVar("Drawing", bound=Callable[..., Figure])


def panels(title: str, count: int = 1, height: float = 3.0) -> tuple[Figure, list[Axes]]:
    """Make a figure with `count` panels side by side, and return it with the panels. `height` is in inches."""
    return canvas.tiled(title, count, count, height - 0.5)


def show(figure: Figure) -> None:
    """Give a legend to each panel that has labels and none yet, and put the figure in the notebook."""
    from IPython.display import display

    for axes in figure.axes:
        if axes.get_legend() is None and axes.get_legend_handles_labels()[0]:
            canvas.finish(axes, axes.get_ylabel(), columns=6 // len(figure.axes) or 1)
    display(figure)


def sliders(**choices: Iterable[Any]) -> Callable[[Drawing], Drawing]:
    """Show a function's figure under a slider for each of these arguments. They start at the function's defaults."""
    import ipywidgets

    def decorate(draw: Drawing) -> Drawing:
        def redraw(**values: Any) -> None:
            try:
                show(draw(**values))
            except DartError as error:  # a filter that blows up is a result, and needs no traceback
                print(f"error: {error}", file=sys.stderr)

        controls = {}
        for name, values in choices.items():
            start = inspect.signature(draw).parameters[name].default
            options = sorted({round(value, 10) for value in (*values, start)})
            controls[name] = ipywidgets.SelectionSlider(
                options=[(f"{option:g}", option) for option in options],
                value=round(start, 10),
                description=name.replace("_", " "),
                continuous_update=False,
                style={"description_width": "9em"},
                layout={"width": "34em"},
            )
        ipywidgets.interact(redraw, **controls)
        return draw

    return decorate


def scores(results: Mapping[Any, Result]) -> xr.Dataset:
    """Tabulate each run's time-mean prior rmse, spread and inflation, leaving out its first quarter.

    The dataset's dimension `run` has the keys of `results` as its labels.
    """
    means = [
        result.scores(SPIN_UP).sel(stage="prior", drop=True).isel(field=0, drop=True) for result in results.values()
    ]
    return xr.concat(means, "run").assign_coords(run=list(results))


def print_scores(table: xr.Dataset, heading: str = "") -> None:
    """Print a table from `scores`, with a row for each run."""
    labels = [str(label) for label in table["run"].values]
    width = max(map(len, [heading, *labels]))
    print(f"{heading:{width}}     RMSE   spread   RMSE/spread")
    for label, rmse, spread in zip(labels, table["rmse"].values, table["spread"].values, strict=True):
        print(f"{label:{width}}{rmse:9.3f}{spread:9.3f}{rmse / spread:14.2f}")


def draw_scores(axes: Axes, table: xr.Dataset, setting: str) -> None:
    """Draw the RMSE and spread of a table from `scores` against the setting by which its runs are labelled."""
    axes.plot(table["run"], table["rmse"], "o-", color=BLUE, label="RMSE")
    axes.plot(table["run"], table["spread"], "x--", color=ORANGE, label="spread")
    axes.set(xlabel=setting, ylabel="time mean, prior", ylim=(0, None))


def history(result: Result, title: str) -> Figure:
    """Plot the prior's RMSE and spread against time, beside the mean prior inflation if that varies."""
    prior = result.series.sel(stage="prior").isel(field=0)
    adapts = bool(prior["inflation"].max() > prior["inflation"].min())
    figure, axes = panels(title, 1 + adapts)
    axes[0].plot(prior["time"], prior["rmse"], color=BLUE, linewidth=1, label="RMSE")
    axes[0].plot(prior["time"], prior["spread"], "--", color=ORANGE, linewidth=1, label="spread")
    axes[0].set(xlabel="model time, days", ylabel="prior", ylim=(0, None))
    if adapts:
        axes[1].plot(prior["time"], prior["inflation"], color=GREEN, linewidth=1, label="mean inflation")
        axes[1].set(xlabel="model time, days", ylabel="λ")
    return figure
