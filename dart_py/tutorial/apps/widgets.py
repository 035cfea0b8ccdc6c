"""An app in a notebook: ipywidgets for its controls, and ipympl for a figure that takes clicks."""

import asyncio
import html
import sys
import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any, ClassVar, TypeVar

import matplotlib

from dart_py.tutorial.apps.app import App, Control
from dart_py.utilities.errors import DartError

FRAME_SECONDS = 0.12  # a running app shows no more frames than this allows,
MOST_FRAMES = 2000  # and pauses after so many, since its page may have been closed
ROTATION_STYLE: Any = "axes3d.mouserotationstyle"

AnyApp = TypeVar("AnyApp", bound=App)


def play(app: AnyApp) -> AnyApp:
    """Show an app under the running cell, and return it, so that later cells can look at its members."""
    if missing := [name for name in ("ipywidgets", "ipympl") if not find_spec(name)]:
        install = f"{sys.executable} -m pip install {' '.join(missing)}"
        raise DartError(f"the apps need {' and '.join(missing)}. Run: {install}, and then restart Jupyter.")
    from IPython.display import display

    display(Player(app).box)
    return app


class Player:
    """The widgets of one app. `box` holds them all."""

    running: ClassVar["Player | None"] = None  # one at a time, so that a forgotten app does not slow the next

    def __init__(self, app: App) -> None:
        import ipywidgets
        from ipympl.backend_nbagg import Canvas, FigureManager

        if ROTATION_STYLE in matplotlib.rcParams:  # from matplotlib 3.10, a drag would otherwise tip the z axis over
            matplotlib.rcParams.update({ROTATION_STYLE: "azel"})
        self.app = app
        figure, self.panels = app.new_panels()
        self.canvas = Canvas(figure)
        FigureManager(self.canvas, 0).resize(*figure.bbox.size)  # inside a box it could otherwise appear with no size
        self.canvas.toolbar_visible = self.canvas.header_visible = self.canvas.footer_visible = False
        self.canvas.resizable = False
        self.canvas.mpl_connect("button_press_event", self._click)

        self.controls = {name: _widget(declared, getattr(app, name)) for name, declared in app.controls.items()}
        for name, widget in self.controls.items():
            widget.observe(partial(self._set, name), "value")
        self.buttons = [ipywidgets.Button() for _ in app.buttons()]
        for place, button in enumerate(self.buttons):
            button.button_style = "" if place else "primary"
            button.on_click(partial(self._press, place))
        self.run_button = ipywidgets.Button(description="Run", button_style="success")
        self.run_button.on_click(lambda _: (self.pause if Player.running is self else self.run)())
        self._timer: asyncio.TimerHandle | None = None
        self.status = ipywidgets.HTML(layout={"min_height": "3.2em"})

        can_run = type(app).tick is not App.tick
        buttons = [*self.buttons[:1], *[self.run_button] * can_run, *self.buttons[1:]]
        rows = [ipywidgets.HBox(row, layout={"flex_flow": "row wrap"}) for row in ([*self.controls.values()], buttons)]
        self.box = ipywidgets.VBox([*rows, self.status, self.canvas])
        self._do(lambda: None)

    def _set(self, name: str, change: Any) -> None:
        self._do(partial(self.app.set, **{name: change.new}))

    def _press(self, place: int, _: object) -> None:
        self.pause()
        self._do([*self.app.buttons().values()][place])

    def _click(self, event: Any) -> None:
        if event.inaxes is not None and type(self.app).click is not App.click:
            self._do(partial(self.app.click, event.inaxes.get_label(), event.xdata, event.ydata))

    def _do(self, action: Callable[[], None]) -> None:
        """Act and redraw. Jupyter hides what a widget raises, so an error is written above the figure."""
        problem = ""
        for step in (action, partial(self.app.redraw, self.panels)):
            try:
                step()
            except Exception as error:
                problem = problem or (str(error) if isinstance(error, DartError) else repr(error))
                self.pause()
        for button, label in zip(self.buttons, self.app.buttons(), strict=True):
            button.description = label
        text = html.escape(f"error: {problem}" if problem else self.app.status())
        colour = "color: var(--jp-error-color1, red); " * bool(problem)
        self.status.value = f'<div style="{colour}white-space: pre-wrap; line-height: 1.4">{text}</div>'
        self.canvas.draw()

    def run(self) -> None:
        """Tick until paused. The kernel's own event loop keeps time, so controls act between frames."""
        if Player.running is not None:
            Player.running.pause()
        Player.running, self.run_button.description = self, "Pause"
        self._frame(MOST_FRAMES)

    def _frame(self, remaining: int) -> None:
        start = time.monotonic()
        self._do(self.app.tick if remaining else self.pause)
        if Player.running is self:
            rest = max(FRAME_SECONDS - (time.monotonic() - start), FRAME_SECONDS / 3)
            self._timer = asyncio.get_running_loop().call_later(rest, self._frame, remaining - 1)

    def pause(self) -> None:
        """Stop ticking."""
        if self._timer is not None:
            self._timer.cancel()
        if Player.running is self:
            Player.running = None
        self.run_button.description = "Run"


def _widget(declared: Control, value: Any) -> Any:
    import ipywidgets

    look = {"description": declared.label, "style": {"description_width": "8em"}, "layout": {"width": "24em"}}
    if isinstance(value, str):
        return ipywidgets.Dropdown(options=declared.values, value=value, **look)
    options = [(f"{option:g}", option) for option in sorted({*declared.values, value})]
    return ipywidgets.SelectionSlider(options=options, value=value, continuous_update=False, **look)
