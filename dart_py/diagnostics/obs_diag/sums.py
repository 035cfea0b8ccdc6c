"""Sums of departures by time, layer and region, and the statistics that obs_diag makes of them."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dart_py.diagnostics.obs_diag.departures import STAGES, Departures
from dart_py.obs_def.quality_control import OUTLIER
from dart_py.utilities.arrays import MISSING, Indices, Mask
from dart_py.utilities.errors import DartError

QC_COUNTS = tuple(f"N_DARTqc_{value}" for value in range(9))
_SCORES = ("rmse", "bias", "spread", "totalspread", "NbadDARTQC", "observation", "ens_mean", "N_trusted")
CIRCLE_COPIES = ("Nposs", "Nused", *_SCORES, *QC_COUNTS)
SPHERE_COPIES = ("Nposs", "Nused", "NbigQC", "NbadIZ", "NbadUV", "NbadLV", *_SCORES, *QC_COUNTS)

USABLE_QC = ((0, 1, 2, 3), (0, 1))  # for each stage
MEANS = ("bias", "observation", "ens_mean")
ROOT_MEANS = ("rmse", "spread", "totalspread")
MAX_CELLS = 20_000_000  # times x layers x regions, for one type


class Sums:
    """The running sums for one type of observation. A cell is one layer in one time bin."""

    def __init__(self, times: int, layers: int, regions: int, trusted: bool) -> None:
        if times * layers * regions > MAX_CELLS:
            raise DartError(
                f"{times} times, {layers} layers and {regions} regions are over {MAX_CELLS:,} bins. Use fewer."
            )
        self.shape, self.trusted = (times, layers, regions), trusted
        self.totals = {name: np.zeros((len(STAGES), *self.shape)) for name in SPHERE_COPIES}
        self.histogram: NDArray[np.int64] | None = None  # (times, layers, ranks, regions)

    @property
    def count(self) -> int:
        return int(self.totals["Nposs"][0].sum())

    def _by_cell(self, cells: Indices, weights: ArrayLike | None = None, classes: int = 1) -> NDArray:
        times, layers, _ = self.shape
        return np.bincount(cells, weights, times * layers * classes).reshape(times, layers, classes)

    def add(self, region: int, cells: Indices, departures: Departures) -> None:
        for stage in range(len(STAGES)):
            used = np.isin(departures.qc[stage], USABLE_QC[stage] + ((OUTLIER,) if self.trusted else ()))
            for name, rows, values in _terms(departures, stage, used, self.trusted):
                self.totals[name][stage, :, :, region] += self._by_cell(cells[rows], values)[:, :, 0]
            qc = departures.counted_qc[stage]
            known = (qc >= 0) & (qc < len(QC_COUNTS))
            counts = self._by_cell(cells[known] * len(QC_COUNTS) + qc[known], classes=len(QC_COUNTS))
            for value, name in enumerate(QC_COUNTS):
                self.totals[name][stage, :, :, region] += counts[:, :, value]

    def add_unpaired(self, region: int, cells: Indices) -> None:
        self.totals["NbadUV"][..., region] += self._by_cell(cells)[:, :, 0]

    def add_outside_layers(self, region: int, time_bins: Indices) -> None:
        """Count observations that lie in no layer. As in DART, every layer shows the same count."""
        self.totals["NbadLV"][..., region] += np.bincount(time_bins, minlength=self.shape[0])[:, None]

    def add_ranks(self, region: int, cells: Indices, ranks: Indices, members: int) -> None:
        if self.histogram is None:
            self.histogram = np.zeros((*self.shape[:2], members + 1, self.shape[2]), np.int64)
        self.histogram[..., region] += self._by_cell(cells * (members + 1) + ranks, classes=members + 1)

    def statistics(self, stage: int, copies: tuple[str, ...]) -> NDArray[np.float32]:
        """Return the statistics as (times, copies, layers, regions), with MISSING where no observation was used."""
        found, used = [], self.totals["Nused"][stage]
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            for name in copies:
                values = self.totals[name][stage] / used if name in MEANS + ROOT_MEANS else self.totals[name][stage]
                found.append(np.sqrt(values) if name in ROOT_MEANS else values)
            return np.nan_to_num(np.stack(found, axis=1), nan=MISSING).astype(np.float32)


def _terms(d: Departures, stage: int, used: Mask, trusted: bool) -> Iterator[tuple[str, Mask | slice, NDArray | None]]:
    """Yield each sum's name, the observations that go into it, and what they add (None for 1)."""
    observed, mean, variance = d.observed[used], d.mean[stage][used], d.variance[stage][used]
    yield "Nposs", slice(None), None
    yield "N_trusted", slice(None if trusted else 0), None
    yield "NbigQC", d.big_input_qc, None
    yield "NbadDARTQC", ~used, None
    yield "Nused", used, None
    yield "observation", used, observed
    yield "ens_mean", used, mean
    yield "bias", used, mean - observed
    yield "rmse", used, d.squared_error[stage][used]
    yield "spread", used, variance
    yield "totalspread", used, variance + d.error_variance[used]
