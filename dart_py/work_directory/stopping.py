"""Ending a run in good order on SIGTERM, a hang-up or Ctrl-C, and never with a failure once members have changed."""

import signal
import threading
import time
from dataclasses import dataclass
from types import FrameType
from typing import Any, Self

from dart_py.utilities.errors import DartError

ECHO_SECONDS = 1.0  # a launcher passes on a Ctrl-C that its ranks may have had from the terminal already
STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


@dataclass
class Command:
    """What decides the exit status of the running command.

    A script that sees filter fail may run it again. So once the members have been updated in place, the status is 0.
    """

    has_updated_members: bool = False
    ends_process: bool = False  # it is the `dart-py` program, and not a call from Python


command = Command()


class Stopped(DartError):
    """A signal ended the run."""

    def __init__(self, number: int, sequel: str = "Earlier outputs are as they were.") -> None:
        super().__init__(f"stopped by {'Ctrl-C' if number == signal.SIGINT else signal.Signals(number).name}. {sequel}")
        self.status = 128 + number


class Terminated(KeyboardInterrupt):
    """A signal other than Ctrl-C came, with nothing to save. No `except Exception` on the way may swallow it."""

    def __init__(self, number: int = signal.SIGTERM) -> None:
        super().__init__()
        self.status = 128 + number


class Signals:
    """Within its `with` block a signal raises an exception, so that partial files are removed.

    Once `deferred` is set, a signal is only noted in `received`, though a second Ctrl-C still ends the run at once.
    Once `ignored` is set, no signal has any effect.
    """

    def __init__(self) -> None:
        self.deferred = self.ignored = False
        self.received, self._received_at = 0, 0.0
        self._former_handlers: dict[int, Any] = {}

    def _handle(self, number: int, frame: FrameType | None) -> None:
        if self.ignored:
            return
        if not self.received:
            self.received, self._received_at = number, time.monotonic()
            if not self.deferred:
                raise KeyboardInterrupt if number == signal.SIGINT else Terminated(number)
        elif number == signal.SIGINT and time.monotonic() - self._received_at > ECHO_SECONDS:
            raise KeyboardInterrupt

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in STOP_SIGNALS:
                if signal.getsignal(number) not in (signal.SIG_IGN, None):
                    self._former_handlers[number] = signal.signal(number, self._handle)
        return self

    def __exit__(self, *details: object) -> None:
        must_succeed = command.has_updated_members and command.ends_process
        for number, handler in self._former_handlers.items():
            signal.signal(number, signal.SIG_IGN if must_succeed else handler)
