"""Calling a user's method, so that whatever goes wrong in it becomes one error, on all ranks, that names its line."""

import zlib
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from dart_py.adaptive_inflate.method import Method, start_method
from dart_py.adaptive_inflate.step import AnalysisStep
from dart_py.model.forecast import BlowUp
from dart_py.utilities.arrays import Mask
from dart_py.utilities.errors import DartError
from dart_py.utilities.user_code import blame, error_at

T = TypeVar("T")

EXPLOSION = 1e6  # where the members have grown by this factor, they are to blame for a failure, and not the method


class Guard:
    """Stands between the filter and one method of a user's. Every call is collective."""

    def __init__(self, method: Method, step: AnalysisStep) -> None:
        self.method, self.step = method, step
        self._cycle = -1
        self._size = self._first_size = 0.0  # the largest magnitude in the ensemble, in this cycle and in the first

    def start(self) -> None:
        """Start the method."""
        self._meet_after(self.method.start, lambda: start_method(self.method, self.step))
        self._check_carried(self.method.start, None)

    def hook(self, code: Callable[[AnalysisStep], Any]) -> Callable[[AnalysisStep], None]:
        """Wrap a method such as `before_analysis`, which changes the ensemble in place."""

        def action() -> None:
            if code(self.step) is not None:
                raise error_at(code, f"{code.__qualname__} returned a value. Change step.ensemble, and return nothing.")

        return lambda _: self.call(code, action)

    def call(self, code: Callable[..., Any], action: Callable[[], None]) -> None:
        """Carry out an `action` that may change the ensemble. It sees missing values as NaN, and cannot change them."""
        step, ensemble = self.step, self.step.ensemble
        missing = ~np.isfinite(ensemble.sum(axis=0)) | step.missing

        def checked() -> None:
            action()
            if len(spoilt := np.flatnonzero(~(missing | np.isfinite(ensemble.sum(axis=0))))):
                cause = f"{code.__qualname__} left NaN or an infinity in state variable {step.variables[spoilt[0]] + 1}"
                raise error_at(code, f"{cause}, in cycle {step.cycle + 1}. Look for a division by a zero spread.")

        step.forget_observations()
        with step.layout.gaps.shown(ensemble):
            self.attempt(code, checked, missing)

    def attempt(self, code: Callable[..., Any], action: Callable[[], T], missing: Mask | None = None) -> T:
        """Carry out `action`, which calls the user's `code` within a cycle, and return what it returns."""
        if self._cycle != self.step.cycle:
            ensemble, self._cycle = self.step.ensemble, self.step.cycle
            self._size = max(np.fmax.reduce(ensemble, None, initial=1.0), -np.fmin.reduce(ensemble, None, initial=0.0))
            self._first_size = self._first_size or self._size
        result = self._meet_after(code, action)
        self._check_carried(code, missing)
        return result

    def _meet_after(self, code: Callable[..., Any], action: Callable[[], T]) -> T:
        error, cause = None, None
        try:
            with np.errstate(all="ignore"):  # the one error says it
                result = action()
        except (Exception, SystemExit) as raised:
            error, cause = blame(raised, "method", code), raised
            if self._size > EXPLOSION * self._first_size and not isinstance(error, BlowUp):
                error = BlowUp(f"the ensemble has blown up, and then {error.message}", error.file, error.line)
        try:
            self.step.meet(f"the end of {_name(code)}", error)
        except DartError as agreed:
            raise blame(agreed, "method", code) from cause
        return result

    def _check_carried(self, code: Callable[..., Any], missing: Mask | None) -> None:
        """Check that the carried values are finite, and that the common ones are the same on all ranks."""
        common, by_variable = self.method.carried_arrays()
        if not (common or by_variable):
            return
        for values in (
            by_variable.values() if missing is not None else ()
        ):  # a NaN at a missing variable must not reach the files
            values[~np.isfinite(values) & missing] = 1.0
        spoilt = [name for name, values in (common | by_variable).items() if not np.isfinite(values).all()]
        reports = self.step.layout.ranks.collect(
            (spoilt, {name: zlib.crc32(v.tobytes()) for name, v in common.items()})
        )
        for name in (name for spoilt, _ in reports for name in spoilt):
            raise error_at(code, f"{_name(code)} left NaN or an infinity in '{name}'. Keep it finite.")
        for name in (name for _, sums in reports for name in sums if sums[name] != reports[0][1][name]):
            cure = "Compute it from the observations or with step.sum, or declare it by_variable."
            raise error_at(code, f"{_name(code)} left '{name}' different from rank to rank. {cure}")


def _name(code: Callable[..., Any]) -> str:
    return getattr(code, "__qualname__", type(code).__name__)
