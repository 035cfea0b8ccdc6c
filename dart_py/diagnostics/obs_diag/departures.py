"""What an obs_seq.final says about each observation: its departures from the ensemble, its rank and its QC."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from dart_py.obs_def.quality_control import ASSIMILATED_POSTERIOR_FAILED as POSTERIOR_FAILED
from dart_py.obs_def.quality_control import DART_QC, OUTLIER
from dart_py.obs_sequence.table import ObsSequence
from dart_py.utilities.arrays import MISSING, Indices, Mask, Matrix, Vector
from dart_py.utilities.errors import DartError
from dart_py.utilities.random_seq import Stream, normals

STAGES = ("prior", "posterior")
INPUT_QC_THRESHOLD = 3.0  # fixed in DART's obs_diag, whatever the filter used
NOISE_BLOCK = 1 << 20  # random numbers drawn at a time


@dataclass(frozen=True)
class Departures:
    """Observations beside the ensemble's estimates. Arrays are (observations,) or (STAGES, observations)."""

    observed: Vector
    error_variance: Vector
    mean: Matrix  # NaN for a stage that the file lacks
    squared_error: Matrix
    variance: Matrix
    qc: Indices  # of each stage: an outlier with no posterior has POSTERIOR_FAILED there
    counted_qc: Indices  # the same, as the N_DARTqc counts take it
    big_input_qc: Mask

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(*(getattr(self, field.name)[..., rows] for field in fields(self)))

    def scaled(self, factor: float) -> Self:
        if factor == 1:
            return self
        squares = {name: factor**2 * getattr(self, name) for name in ("error_variance", "squared_error", "variance")}
        return replace(self, observed=factor * self.observed, mean=factor * self.mean, **squares)

    def z_scores(self) -> Vector:
        """Return the prior's distance from each observation, in expected standard deviations."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.sqrt(self.squared_error[0] / (self.variance[0] + self.error_variance))


def wind(u: Departures, v: Departures) -> Departures:
    """Combine U and V into winds. Values are speeds, but errors are the vector's. A pair has the worse of its QCs."""
    qc = np.maximum(u.qc, v.qc)
    lost = [(part.qc[0] == OUTLIER) & (part.qc[1] == POSTERIOR_FAILED) for part in (u, v)]
    qc[1, lost[0] | lost[1]] = POSTERIOR_FAILED
    # DART counts a pair of outliers for the prior only.
    counted = np.stack([qc[0], np.where(qc[0] == OUTLIER, -1, qc[0])])
    sums = (u.squared_error + v.squared_error, u.variance + v.variance)
    speeds = np.hypot(u.observed, v.observed), u.error_variance + v.error_variance, np.hypot(u.mean, v.mean)
    return Departures(*speeds, *sums, qc, counted, np.zeros_like(u.big_input_qc))


class FinalCopies:
    """The copies of an obs_seq.final. As in DART, each is the last one whose name holds the words sought."""

    def __init__(self, sequence: ObsSequence, against_truth: bool) -> None:
        self.sequence, words = sequence, "truth" if against_truth else "observation"
        observed = self._copy(words)
        if observed is None:
            cure = "Set use_zero_error_obs = .false." if against_truth else "Give it the obs_seq.final of a filter run."
            raise DartError(f"no copy has '{words}' in its name. {cure}", sequence.source)
        self.observed = observed
        self.error_variances = np.zeros(len(sequence)) if against_truth else sequence.error_variances
        self.members = [k for k, name in enumerate(sequence.copy_names) if "prior ensemble member" in name]

    def _copy(self, words: str) -> Vector | None:
        return _last_named(self.sequence.copy_names, self.sequence.copies, words)

    def has(self, stage: str) -> bool:
        return all(self._copy(f"{stage} ensemble {moment}") is not None for moment in ("mean", "spread"))

    def _moments(self, moment: str, rows: Indices) -> Matrix:
        columns = [self._copy(f"{stage} ensemble {moment}") for stage in STAGES]
        return np.stack([np.full(len(rows), np.nan) if column is None else column[rows] for column in columns])

    def departures(self, rows: Indices) -> Departures:
        sequence, observed, mean = self.sequence, self.observed[rows], self._moments("mean", rows)
        dart_qc = _last_named(sequence.qc_names, sequence.qc, DART_QC)
        input_qc = _last_named(sequence.qc_names, sequence.qc, "Quality Control", "NCEP QC index")
        prior_qc = np.zeros(len(rows)) if dart_qc is None else np.nan_to_num(dart_qc[rows], nan=-1).clip(-1, 99)
        qc = np.stack([prior_qc, np.where((prior_qc == OUTLIER) & (mean[1] == MISSING), POSTERIOR_FAILED, prior_qc)])
        qc = qc.astype(np.int8)
        return Departures(
            observed=observed,
            error_variance=self.error_variances[rows],
            mean=mean,
            squared_error=(mean - observed) ** 2,
            variance=self._moments("spread", rows) ** 2,
            qc=qc,
            counted_qc=qc[[0, 0]] if sequence.locations.kind == "loc1d" else qc,
            big_input_qc=np.zeros(len(rows), bool) if input_qc is None else input_qc[rows] > INPUT_QC_THRESHOLD,
        )

    def ranks(self, rows: Indices, stream: Stream) -> Indices:
        """Count the prior members below each observation, once each member has been given an observation's error."""
        ranks, block = np.empty(len(rows), np.int64), max(1, NOISE_BLOCK // len(self.members))
        for start in range(0, len(rows), block):
            some = rows[start : start + block]
            members = self.sequence.copies[some[:, None], self.members]
            noise = normals(stream, members.size).reshape(members.shape)
            members += np.sqrt(np.maximum(self.error_variances[some, None], 0)) * noise
            ranks[start : start + block] = (members < self.observed[some, None]).sum(axis=1)
        return ranks


def _last_named(names: list[str], values: Matrix, *words: str) -> Vector | None:
    found = [k for k, name in enumerate(names) if any(word in name for word in words)]
    return values[:, found[-1]] if found else None
