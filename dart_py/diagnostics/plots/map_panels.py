"""What all maps share: the choice of fields and level, and a panel with its colour bar and observations."""

import re
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dart_py.diagnostics.data.field_grids import FieldGrid, grid_in_model, grid_of_axes
from dart_py.diagnostics.data.stored_states import field_names
from dart_py.diagnostics.plots import canvas
from dart_py.diagnostics.plots.map_view import MapView
from dart_py.diagnostics.plots.selection import Names, Unavailable, choose_names, horizontal, template
from dart_py.diagnostics.run_data import RunData
from dart_py.state_io.structure import domain_suffix
from dart_py.utilities.errors import DartError

Region = Sequence[float] | str | None

MOST_MARKS = 400  # more observations than this would hide the map
ASSIMILATED, REJECTED = (0, 2), (4, 6, 7, 8)  # DART's QC


class Atlas:
    """The grids of one run's fields, and the observations to mark on them."""

    def __init__(self, result: RunData, stage: xr.Dataset, types: Names = None, region: Region = None) -> None:
        self.result, self.stage, self.types, self.region = result, stage, types, region
        self._views: dict[bytes, MapView] = {}
        self._has_legend = False

    def grid(self, name: str) -> FieldGrid | None:
        """Describe a field's grid, or return None if the field is not on the globe."""
        values, model = template(self.stage, name), self.result.grid_model
        if model is not None and any(field.key == name and field.size == values.size for field in model.fields):
            return grid_in_model(model, name)
        if names := horizontal(values):
            axes = values.dims.index(names[1]), values.dims.index(names[0])
            return grid_of_axes(values[names[0]].values, values[names[1]].values, values.shape, axes)
        return None

    def fields(self, wanted: Names, domain: int | None) -> list[str]:
        """List the fields of one domain, which is counted from 1. If none are `wanted` in particular, list all."""
        names = field_names(self.stage)
        numbers = [int(found[1]) if (found := re.search(r"_d(\d\d)$", name)) else 1 for name in names]
        if domain is not None and domain not in numbers:
            raise DartError(f"there is no domain {domain}. They are counted from 1 to {max(numbers)}.")
        if wanted and domain is None:
            return choose_names("field", wanted, names)
        suffix = domain_suffix(domain - 1) if domain and domain > 1 else ""
        own = [name.removesuffix(suffix) for name, n in zip(names, numbers, strict=True) if n == (domain or 1)]
        return [name + suffix for name in (choose_names("field", wanted, own) if wanted else own)]

    def mapped(self, wanted: Names, domain: int | None) -> dict[str, FieldGrid]:
        """Return the grids of those of `fields` that can be drawn."""
        grids = {name: grid for name in self.fields(wanted, domain) if (grid := self.grid(name))}
        if not grids:
            cause = self.result.why_no_grid_model or "These fields have no longitudes and latitudes."
            raise Unavailable(f"no map can be drawn. {cause}")
        return grids

    def view(self, grid: FieldGrid) -> MapView:
        if (key := grid.lon.tobytes() + grid.lat.tobytes()) not in self._views:
            self._views[key] = MapView(grid.lon, grid.lat, self.region)
        return self._views[key]

    def figure(self, title: str, grid: FieldGrid, count: int) -> tuple[Figure, list[Axes]]:
        """Make a figure of `count` panels that have the shape of this grid."""
        shape = self.view(grid).shape
        columns = min(count, 3 if shape > 0.7 and count not in (2, 4) else 2)
        return canvas.tiled(title, count, columns, min((9 / columns - 1.3) * shape + 0.8, 6.5))

    def draw(self, axes: Axes, grid: FieldGrid, values: np.ndarray, title: str, colours: dict[str, Any]) -> None:
        """Draw one level of a field, with a colour bar beside it."""
        drawn = self.view(grid).draw(axes, values, colours)
        bar = axes.figure.colorbar(drawn, cax=axes.inset_axes((1.03, 0, 0.05, 1), label="<colorbar>"))
        if getattr(drawn.norm, "vcenter", 0.0):  # colours that are centred on an inflation of 1 reach far below it
            bar.ax.set_ylim(np.nanmin(values), np.nanmax(values))
        bar.ax.tick_params(labelsize=8)
        bar.ax.ticklabel_format(useOffset=False, scilimits=(-3, 6))
        bar.ax.yaxis.offsetText.set(fontsize=8, horizontalalignment="left")
        axes.set_title(title, fontsize=9)

    def mark(self, axes: Axes, name: str, grid: FieldGrid) -> None:
        """Add the observations of all heights that lie in the picture, and the edges of the nests within it."""
        view, model = self.view(grid), self.result.grid_model
        if model is not None and (field := next((field for field in model.fields if field.key == name), None)):
            for nest in (domain.grid for domain in model.domains[field.domain + 1 :] if len(domain.grid.shape) == 2):
                lon, lat = (np.degrees(angles).reshape(nest.shape) for angles in (nest.lon, nest.lat))
                if np.ptp(lat) < 0.99 * np.ptp(grid.lat):  # a land model's domains all lie on one grid
                    view.outline(axes, lon, lat)
        marks = []
        for (label, places), look in zip(self._observed.items(), (".", "x"), strict=False):
            x, y = view.project(places.real, places.imag)
            shown = np.flatnonzero((x >= view.box[0]) & (x <= view.box[1]) & (y >= view.box[2]) & (y <= view.box[3]))
            if len(shown) > MOST_MARKS:
                label += f" ({MOST_MARKS} of {len(shown):,} places)"
                shown = np.random.default_rng(0).choice(shown, MOST_MARKS, replace=False)
            style: dict[str, Any] = {"color": "black" if look == "." else canvas.PALETTE[4], "label": label}
            size = 3.5 if look == "x" or len(shown) < 100 else 2.0
            if len(shown):
                marks += axes.plot(
                    x[shown], y[shown], look, markersize=size, markeredgewidth=0.8 * (look == "x"), **style
                )
        if marks and not self._has_legend:
            axes.figure.legend(
                handles=marks, loc="outside lower center", ncols=2, frameon=False, fontsize=9, markerscale=2
            )
            self._has_legend = True

    @cached_property
    def _observed(self) -> dict[str, np.ndarray]:
        """The distinct places, as longitude + i latitude, of the observations during the stage's times."""
        if not self.result.has_observations or "lon" not in (observations := self.result.observations):
            return {}
        types, qc = observations["type"].values, observations["qc"].values
        chosen = np.ones(len(types), dtype=bool)
        if self.types is not None:
            chosen &= np.isin(types, choose_names("type", self.types, sorted(set(types))))
        cycles = max((stage["time"].values for stage in self.result.state_stages.values()), key=len)
        if len(cycles) > 1:
            cycle = np.searchsorted((cycles[1:] + cycles[:-1]) / 2, observations["time"].values)
            chosen &= np.isin(cycles[cycle], self.stage["time"].values)
        places = observations["lon"].values + 1j * observations["lat"].values
        kinds = {"observations assimilated": ASSIMILATED, "rejected or failed": REJECTED}
        return {label: np.unique(places[chosen & np.isin(qc, codes)]) for label, codes in kinds.items()}


def choose_level(name: str, grid: FieldGrid, level: int | None, values: np.ndarray) -> int:
    """Return the level, counted from 0. By default it is that on which `values`, (levels, ...), are largest."""
    count = len(grid.level_names)
    if level is None or grid.level_names == [""]:
        return int(np.nansum(values.reshape(count, -1) ** 2, axis=1).argmax())
    if not 0 <= level < count:
        raise DartError(f"there is no level {level} of {name}. They are counted from 0 to {count - 1}.")
    return level
