"""The process that shows a live plot. It prints whether a window opened, and reads frames from its input."""

import os
import pickle
import sys
import threading
from collections import deque
from contextlib import suppress

import matplotlib.pyplot as plt

from dart_py.diagnostics.live.picture import SIZE, Frame, draw_frame
from dart_py.diagnostics.live.screens import INTERVAL, READY


def why_no_window() -> str:
    """Name the likeliest reason that matplotlib opened no window."""
    if backend := os.environ.get("MPLBACKEND"):
        return f"MPLBACKEND is {backend}, which opened no window"
    if sys.platform != "linux":
        return "matplotlib has no toolkit for windows (install tkinter or PySide6)"
    if display := os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"):
        return f"either the display {display} does not answer, or Python has neither tkinter nor PySide6"
    return "there is none here (DISPLAY is not set)"


def main() -> None:
    """Draw the latest frame a few times a second, until the window is closed."""
    plt.rcParams["figure.raise_window"] = False
    figure = None
    with suppress(Exception):  # each toolkit has its own error for a display that does not answer
        figure = plt.figure("dart-py", figsize=SIZE)
    if figure is None or figure.canvas.required_interactive_framework is None:
        print(why_no_window())
        return
    figure.suptitle("Waiting for the first cycle…")
    os.write(sys.stdout.fileno(), READY)
    latest: deque[Frame] = deque(maxlen=1)

    def receive() -> None:
        with suppress(EOFError, pickle.UnpicklingError), open(sys.stdin.fileno(), "rb") as pipe:  # noqa: PTH123
            while True:
                latest.append(pickle.load(pipe))

    receiver = threading.Thread(target=receive, daemon=True)
    receiver.start()
    plt.show(block=False)
    while plt.get_fignums() and (receiver.is_alive() or latest):
        if latest:
            draw_frame(figure, latest.pop())
            figure.canvas.draw_idle()
        figure.canvas.start_event_loop(INTERVAL)
    if figure.axes:  # a run that ended before its first cycle leaves nothing to look at
        plt.show()


if __name__ == "__main__":
    main()
