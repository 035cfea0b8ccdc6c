"""The one plot that every run gets."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

COLOURS = {"prior": "#0072B2", "posterior": "#D55E00"}  # Okabe and Ito's, safe for colour-blind readers
MOST_PANELS = 6


def plot_series(series: xr.Dataset) -> Figure:
    """A panel of error and spread for each field, and one of inflation if there is any."""
    fields, inflation = series["field"].values[:MOST_PANELS], series["inflation"].mean("field")
    figure, panels = _panels(len(fields) + bool(inflation.notnull().any()))
    for axes, field in zip(panels, fields, strict=False):
        _lines(axes, series.sel(field=field), {"rmse": "RMSE", "spread": "spread"})
        axes.set_ylabel("RMSE and spread" + (f" of {field}" if series.sizes["field"] > 1 else ""))
    for axes in panels[len(fields) :]:
        _lines(axes, inflation.to_dataset(), {"inflation": "inflation"})
        axes.set_ylabel("mean inflation")
    return figure


def plot_observation_series(series: xr.Dataset) -> Figure:
    """A panel for each of the commonest types."""
    types = series["type"].sortby(-series["count"].sum(["stage", "time"])).values[:MOST_PANELS]
    figure, panels = _panels(max(len(types), 1))
    for axes, name in zip(panels, types, strict=False):
        _lines(axes, series.sel(type=name), {"rmse": "RMSE", "total_spread": "total spread"})
        axes.set_ylabel(name.lower().replace("_", "\n", 1).replace("_", " "))
    return figure


def _panels(count: int) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(9, 0.8 + 2.4 * count), dpi=110, layout="constrained")
    panels = list(figure.subplots(count, sharex=True, squeeze=False)[:, 0])
    panels[-1].set_xlabel("model time, days")
    return figure, panels


def _lines(axes: Axes, series: xr.Dataset, labels: dict[str, str]) -> None:
    """The first quantity solid and the second dashed, in each stage's colour."""
    drawn = []
    for side in series["stage"].values:
        for (name, label), style, marker in zip(labels.items(), ("-", "--"), "ox", strict=False):
            values = series[name].sel(stage=side).dropna("time")
            if values.size:
                look = style + (marker if values.size < 20 else "")
                axes.plot(values["time"], values, look, color=COLOURS[side], linewidth=1, label=f"{side} {label}")
                drawn.append(values.values)
    if not drawn:
        return
    everything = np.concatenate(drawn)
    if everything.min() > 0 and everything.max() > 6 * np.median(everything):  # a spin-up would flatten the rest
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(NullFormatter())
    axes.grid(alpha=0.25)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False, borderaxespad=0)
