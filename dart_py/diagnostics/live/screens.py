"""The two places for a live plot: a notebook's cell, and a window."""

import pickle
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from dart_py.diagnostics.live.picture import SIZE, Frame, draw_frame
from dart_py.diagnostics.plots.canvas import Plot
from dart_py.utilities.errors import DartError

INTERVAL = 0.25  # seconds between frames, at least
DRAWING_SHARE = 0.1  # of a run's time that drawing in a notebook may take
PATIENCE = 10.0  # seconds to wait for a window to take the last frame
READY = b"the window is open\n"
NO_SCREEN = (
    "a live plot needs a screen, and {cause}. Run without it and look at the plots afterwards, log in with ssh -X, or "
    "use Experiment.run(live=True) in a notebook."
)


class NotebookCell:
    """A picture under the running cell, which each frame replaces. It needs no widgets."""

    def __init__(self) -> None:
        from IPython.display import display

        self._figure = Plot(figsize=SIZE, dpi=100)
        self._handle = display({"text/plain": "Waiting for the first cycle…"}, raw=True, display_id=True)
        self._next = 0.0

    def is_ready(self) -> bool:
        return time.monotonic() >= self._next

    def show(self, frame: Frame) -> None:
        start = time.monotonic()
        draw_frame(self._figure, frame)
        self._handle.update(self._figure)
        self._next = start + max(INTERVAL, (time.monotonic() - start) / DRAWING_SHARE)

    def close(self) -> None:
        """Leave the last frame in the notebook."""


class Window:
    """A window that another process draws, so that the run never waits for it. It stays until it is closed."""

    def __init__(self) -> None:
        command = [sys.executable, "-m", "dart_py.diagnostics.live.window"]
        # In a session of its own, the window survives the Ctrl-C that stops the run.
        self._process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, start_new_session=True
        )
        assert self._process.stdout is not None
        with self._process.stdout as answers:
            answer = answers.readline()
        if answer != READY:
            self._process.communicate()
            raise DartError(NO_SCREEN.format(cause=answer.decode().strip() or "no window could be opened"))
        self._frames: queue.SimpleQueue[Frame | None] = queue.SimpleQueue()
        self._all_sent, self._next = threading.Event(), 0.0
        threading.Thread(target=self._send, daemon=True).start()

    def _send(self) -> None:
        assert self._process.stdin is not None
        with suppress(OSError), self._process.stdin as pipe:  # closing the window does not stop the run
            while (frame := self._frames.get()) is not None:
                pickle.dump(frame, pipe)
                pipe.flush()
        self._all_sent.set()
        self._process.wait()

    def is_ready(self) -> bool:
        return time.monotonic() >= self._next and self._frames.empty()

    def show(self, frame: Frame) -> None:
        self._frames.put(frame)
        self._next = time.monotonic() + INTERVAL

    def close(self) -> None:
        """Hand over the last frame. The window stays open if it has been given any."""
        self._frames.put(None)
        self._all_sent.wait(PATIENCE)


@contextmanager
def open_screen() -> Iterator[NotebookCell | Window]:
    """Give the running notebook's cell if there is one, and otherwise a new window."""
    ipython = sys.modules.get("IPython")
    screen = NotebookCell() if ipython and hasattr(ipython.get_ipython(), "kernel") else Window()
    try:
        yield screen
    finally:
        screen.close()
