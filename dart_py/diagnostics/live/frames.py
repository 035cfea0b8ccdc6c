"""Sampling a running filter for a live plot. Nothing here changes the filter."""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np
import xarray as xr

from dart_py.diagnostics.data.run_folder import read_truth
from dart_py.diagnostics.live.picture import Frame, State
from dart_py.diagnostics.plots.canvas import mean_of
from dart_py.diagnostics.plots.words import name_in_words
from dart_py.filter import Filter
from dart_py.model import Model
from dart_py.obs_def.quality_control import EVALUATED
from dart_py.utilities.arrays import MISSING, Indices, Matrix, Vector
from dart_py.utilities.dart_time import DAY

MOST_SAMPLES = 500  # cycles that are looked at, however long the run is
MOST_PLACES = 10_000  # points of the state that are drawn
INFLATIONS = {"prior": "priorinf_mean", "posterior": "postinf_mean"}


class Screen(Protocol):
    """Where frames are shown."""

    def is_ready(self) -> bool:
        """Say whether a frame would be shown now without holding up the run."""

    def show(self, frame: Frame) -> None:
        """Show this frame in place of the last."""


class Monitor:
    """Samples the first field of the state at evenly spaced cycles, and offers frames to a screen.

    Run the filter inside `with Monitor(...)`. Every rank makes one; only the first has a screen and a truth. Which
    cycles are sampled does not depend on the clock, so that the ranks agree. Without true states, the error is
    measured against the observations.
    """

    def __init__(self, run: Filter, screen: Screen | None, truth: xr.Dataset | None) -> None:
        self.run, self.screen, self.field = run, screen, run.model.fields[0]
        interval = max(1, run.entries.output_interval)  # the filter shows its prior only in the cycles that it writes
        self.stride = interval * max(1, math.ceil(len(run.windows) / MOST_SAMPLES / interval))
        self.points, self.label, self.places, self.place_label = _points_to_draw(run.model)
        self.truth_at = _true_states(truth, run.model) if run.entries.is_recorded(0) else None
        self.sides = {side: run.inflation.names.index(n) for side, n in INFLATIONS.items() if n in run.inflation.names}
        self.columns = int(np.searchsorted(run.layout.variables, self.field.size))  # of this rank's share
        self.samples: list[tuple[float, ...]] = []  # day, error, spread, and the inflation of each side
        self.obs_type: int | None = None
        self._prior: tuple[int, Matrix] = (-1, np.empty((2, 0)))  # the time, and the moments then
        self._state: State | None = None
        run.recorders["preassim"].append(self._note_prior)
        run.recorders["cycle"].append(self._end_cycle)

    def _moments(self) -> Matrix:
        return self._whole(_moments(self.run.ensemble[:, : self.columns]))

    def _note_prior(self, time: int) -> None:
        if self.run.cycles_done % self.stride == 0:
            self._prior = time, self._moments()

    def _end_cycle(self, time: int) -> None:
        done, count = self.run.cycles_done, len(self.run.windows)
        if (done - 1) % self.stride and done < count:
            return
        posterior = self._moments()
        inflation = self._whole(self.run.inflation.table[list(self.sides.values()), : self.columns])
        observer, window = self.run.observer, self.run.step.window
        copies = observer.copies_of(observer.observed["row"][window.start : window.stop])
        if self.screen is not None:
            self._sample(time, posterior, inflation, copies)
            if done < count and self.screen.is_ready():
                self._show(f"cycle {done} of {count}")

    def _whole(self, rows: Matrix) -> Matrix:
        """Gather rows of this rank's part of the field on the first rank."""
        layout = self.run.layout
        if layout.ranks.size == 1 or not len(rows):
            return rows
        share = np.zeros((len(rows), layout.own_count))
        share[:, : self.columns] = rows
        return layout.on_first(share)[:, : self.field.size]

    def _sample(self, time: int, posterior: Matrix, inflation: Matrix, copies: Matrix) -> None:
        truth = self.truth_at(time) if self.truth_at else None
        prior_time, prior = self._prior
        if self.truth_at is None:
            squares, variances = self._innovations(copies)
        elif truth is not None and prior_time == time:
            squares, variances = (prior[0] - truth) ** 2, prior[1]
        else:
            squares = variances = np.empty(0)
        error, spread = math.sqrt(mean_of(squares)), math.sqrt(mean_of(variances))
        self.samples.append((time / DAY, error, spread, *map(mean_of, inflation)))
        mean, variance = posterior[:, self.points]
        drawn_truth = None if truth is None else truth[self.points]
        self._state = State(self.label, self.places, self.place_label, mean, np.sqrt(variance), drawn_truth)

    def _innovations(self, copies: Matrix) -> tuple[Vector, Vector]:
        """Return the squared innovations and their expected values, for the commonest type in the first window."""
        observer, window = self.run.observer, self.run.step.window
        observed = observer.observed[window.start : window.stop]
        used = np.flatnonzero(observed["qc"] <= EVALUATED)
        types = np.maximum(observer.schedule.types[window.start + used], -1)  # identities count as one type
        if self.obs_type is None and len(types):
            self.obs_type = int(np.bincount(types + 1).argmax()) - 1
        observed = observed[chosen := used[types == self.obs_type]]
        columns = [observer.copy_names.index(f"prior ensemble {name}") for name in ("mean", "spread")]
        estimates = copies[np.ix_(chosen, columns)]
        mean, spread = np.where(estimates == MISSING, np.nan, estimates).T
        return (observed["value"] - mean) ** 2, spread**2 + observed["error_variance"]

    def _show(self, progress: str) -> None:
        if self.screen is None or self._state is None:
            return
        days, error, spread, *inflation = np.array(self.samples).T
        scored = self.field.name
        if self.truth_at is None:
            name = self.run.observer.schedule.sequence.type_names.get(self.obs_type or -1, "the")
            scored = f"{name} observations (the spread includes their error)"
        title, last_day = f"{self.run.model.name.replace('_', ' ')}: {progress}", self.run.windows.end_time / DAY
        sides = dict(zip(self.sides, inflation, strict=True))
        self.screen.show(Frame(title, days, last_day, scored, error, spread, sides, self._state))

    def __enter__(self) -> None:
        pass

    def __exit__(self, *_: object) -> None:
        """Show the last frame, whether the run came to its end or not."""
        done, count = self.run.cycles_done, len(self.run.windows)
        self._show(f"finished at cycle {done}" if done == count else f"stopped after cycle {done} of {count}")


def _moments(members: Matrix) -> Matrix:
    """Return the mean and the variance, (2, variables), without a second copy of a large ensemble."""
    moments = np.empty((2, members.shape[1]))
    with np.errstate(all="ignore"):  # a run that blows up says so itself
        for start in range(0, members.shape[1], MOST_PLACES):
            part = slice(start, start + MOST_PLACES)
            moments[0, part] = mean = members[:, part].mean(axis=0)
            anomalies = members[:, part] - mean
            moments[1, part] = np.einsum("mv,mv->v", anomalies, anomalies) / (len(members) - 1)
    return moments


def truth_in_folder(model: Model) -> xr.Dataset | None:
    """Read the true states in the model's work directory, in the model's own variables, if there are any."""
    field = model.fields[0]
    no_times = xr.Dataset({field.name: (("time", *field.dimensions), np.empty((0, *field.shape)))})
    return read_truth(model.namelist, {"preassim": no_times}, type(model), None)


def _true_states(truth: xr.Dataset | None, model: Model) -> Callable[[int], Vector | None] | None:
    """Return a function from a time in seconds to the first field's true values, or None if there is no truth."""
    field = model.fields[0]
    if truth is None or field.name not in truth or truth[field.name].size != truth.sizes["time"] * field.size:
        return None
    values = truth[field.name].values.reshape(truth.sizes["time"], field.size)
    rows = {time: row for row, time in enumerate(np.round(truth["time"].values * DAY).astype(np.int64).tolist())}
    return lambda time: values[rows[time]] if time in rows else None


def _points_to_draw(model: Model) -> tuple[Indices, str, Matrix, str]:
    """Choose the first field's points to draw. Returns them, their label, their places, and those places' label.

    On the sphere they are the middle level: the middle of each dimension along which the place does not change.
    """
    field, label = model.fields[0], name_in_words(model.fields[0].name)
    points = np.arange(field.size).reshape(field.shape)
    on_sphere = model.locations.kind == "loc3d"
    for axis, (name, length) in enumerate(field.dimensions.items() if on_sphere else ()):
        if length > 1:
            one, other = (
                model.locations[points.take(k, axis).ravel()[:MOST_PLACES]].coordinates[:, :2] for k in (0, 1)
            )
            if np.array_equal(one, other):
                points, label = points.take([length // 2], axis), f"{label}, {name} {length // 2 + 1} of {length}"
    points = points.squeeze()
    step = math.ceil((points.size / MOST_PLACES) ** (1 / max(points.ndim, 1)))
    points = points[(slice(None, None, step),) * points.ndim].ravel()
    places = model.locations[points]
    if on_sphere:
        lon, lat = np.degrees(places.coordinates[:, :2].T)
        about_greenwich = (lon + 180) % 360 - 180  # keeps a region that spans 0° in one piece
        lon = about_greenwich if np.ptp(about_greenwich) < np.ptp(lon) - 30 else lon
        return points, label, np.column_stack([lon, lat]), "longitude, degrees east"
    if places.kind == "loc1d" and (np.diff(places.position) > 0).all():
        return points, label, places.position[:, None], "position on the circle"
    return points, label, np.asarray(points[:, None] + 1, np.float64), "variable, from 1"
