"""Ending a run in good order on SIGTERM or Ctrl-C."""

import signal
import threading
import time
from types import FrameType
from typing import Any, Self

from dart_py.utilities.errors import DartError

ECHO_SECONDS = 1.0  # a launcher passes on a Ctrl-C that its ranks may have had from the terminal already


class Stopped(DartError):
    """A signal ended the run."""

    def __init__(self, number: int, sequel: str = "Earlier outputs are as they were.") -> None:
        super().__init__(f"stopped by {'Ctrl-C' if number == signal.SIGINT else signal.Signals(number).name}. {sequel}")
        self.status = 128 + number


class Signals:
    """Within its `with` block a signal raises, so that partial files are removed.

    Once `deferred`, a signal is only noted in `received`. A second Ctrl-C still ends the run at once.
    """

    def __init__(self) -> None:
        self.deferred, self.received, self._when = False, 0, 0.0
        self._former: dict[int, Any] = {}

    def _handle(self, number: int, frame: FrameType | None) -> None:
        if not self.received:
            self.received, self._when = number, time.monotonic()
            if not self.deferred:
                raise KeyboardInterrupt if number == signal.SIGINT else Terminated
        elif number == signal.SIGINT and time.monotonic() - self._when > ECHO_SECONDS:
            raise KeyboardInterrupt

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) not in (signal.SIG_IGN, None):
                    self._former[number] = signal.signal(number, self._handle)
        return self

    def __exit__(self, *details: object) -> None:
        for number, handler in self._former.items():
            signal.signal(number, handler)


class Terminated(KeyboardInterrupt):
    """SIGTERM, where there is nothing to save. As with Ctrl-C, no `except Exception` on the way may swallow it."""

    status = 128 + signal.SIGTERM
