"""What an interactive app is: settings, buttons, clicks and panels. `widgets.play` puts one in a notebook.

An app knows nothing of widgets, so a script or a test can use it as a student would: `set`, `press` and `click`.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, ClassVar, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from dart_py.diagnostics.plots.canvas import Plot
from dart_py.utilities.errors import DartError, did_you_mean

Mosaic = Sequence[Sequence[str]]  # rows of panels' names, as for matplotlib's subplot_mosaic
Grid = Mapping[str, Any]  # arguments of matplotlib's GridSpec
Panels = Mapping[str, Any]  # matplotlib's axes, in two dimensions or three, by their names in `App.mosaic`


class Control(NamedTuple):
    """One setting of an app. Words become a menu, and numbers a slider."""

    label: str
    start: Any
    values: tuple[Any, ...]
    restarts: bool

    def checked(self, name: str, value: Any) -> Any:
        """Return the value if it is one of the words, or a number within the slider's range."""
        if isinstance(self.start, str):
            if value not in self.values:
                raise DartError(f"{name} is {value!r}. Choose from {', '.join(map(repr, self.values))}.")
            return value
        low, high, is_whole = min(self.values), max(self.values), isinstance(self.start, int)
        if not (isinstance(value, Real) and low <= value <= high) or (is_whole and value % 1):
            raise DartError(f"{name} is {value!r}. Give a {'whole ' * is_whole}number from {low:g} to {high:g}.")
        return type(self.start)(value)


def control(label: str, start: Any, values: Iterable[Any], restarts: bool = False) -> Any:
    """Declare a setting as an attribute of an app's class. With `restarts`, changing it starts the app again."""
    choices = (value if isinstance(value, str) else type(start)(round(value, 10)) for value in values)
    return Control(label, start, tuple(choices), restarts)


class App:
    """Declare settings with `control`, and define `draw`. Define `restart`, `buttons`, `click` and `tick` as needed."""

    mosaic: ClassVar[Mosaic] = (("main",),)
    grid: ClassVar[Grid] = {}  # changes to the margins, and the sizes of rows and columns
    in_three_dimensions: ClassVar[tuple[str, ...]] = ()  # these panels can be turned with the mouse
    height: ClassVar[float] = 3.8  # inches

    def __init__(self, *, seed: int = 0, **settings: Any) -> None:
        """`settings` replace the controls' first values. The same seed gives the same random numbers."""
        self.seed = seed
        attributes = [item for parent in reversed(type(self).__mro__) for item in vars(parent).items()]
        names = [name for name, value in attributes if isinstance(value, Control)]
        self.controls: dict[str, Control] = {
            name: declared for name in names if isinstance(declared := getattr(type(self), name, None), Control)
        }
        vars(self).update({name: declared.start for name, declared in self.controls.items()})
        vars(self).update(self._checked(settings))
        self.restart()

    def _checked(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        for name in settings.keys() - self.controls.keys():
            hint = did_you_mean(name, self.controls) or f" It has {', '.join(self.controls)}."
            raise DartError(f"{type(self).__name__} has no setting '{name}'.{hint}")
        return {name: self.controls[name].checked(name, value) for name, value in settings.items()}

    def set(self, **settings: Any) -> None:
        """Change settings, as moving their sliders does."""
        vars(self).update(self._checked(settings))
        if any(self.controls[name].restarts for name in settings):
            self.restart()
        else:
            self.changed()

    def press(self, label: str) -> None:
        """Do what the button with this label does."""
        if label not in (buttons := self.buttons()):
            raise DartError(f"there is no button '{label}' at present. Press one of {', '.join(map(repr, buttons))}.")
        buttons[label]()

    def restart(self) -> None:
        """Go back to the beginning, with the present settings."""
        self.random = np.random.default_rng(self.seed)

    def changed(self) -> None:
        """Respond to a change of a setting. The app is redrawn afterwards in any case."""

    def buttons(self) -> dict[str, Callable[[], None]]:
        """Return what each button does, by its label. The labels may change, but not their number."""
        return {}

    def click(self, panel: str, x: float, y: float) -> None:
        """Respond to a click at this point of a panel, in the units of its axes."""

    def tick(self) -> None:
        """Move on by one frame. An app that defines this gets a button that runs and pauses it."""

    def status(self) -> str:
        """Return the text above the figure: the present numbers, or what to do next."""
        return ""

    def draw(self, panels: Panels) -> None:
        """Draw the present state on empty panels."""
        raise NotImplementedError

    def new_panels(self) -> tuple[Figure, Panels]:
        """Make the app's figure. Its margins are fixed, so that no panel moves under the mouse."""
        figure = Plot(figsize=(9, self.height), dpi=100)
        margins = {"left": 0.08, "right": 0.98, "bottom": 0.5 / self.height, "top": 1 - 0.35 / self.height}
        rows: Any = [list(row) for row in self.mosaic]
        panels = figure.subplot_mosaic(
            rows,
            gridspec_kw={**margins, "hspace": 0.6, "wspace": 0.3, **self.grid},
            per_subplot_kw={name: {"projection": "3d"} for name in self.in_three_dimensions},
        )
        for name, axes in panels.items():
            axes.set_label(name)
            axes.tick_params(labelsize=8)
        return figure, panels

    def redraw(self, panels: Panels) -> None:
        """Empty the panels and draw again. Unlike `Axes.clear`, this keeps their ticks and the angle of view."""
        for axes in panels.values():
            for artist in [*axes.lines, *axes.collections, *axes.patches, *axes.texts, *axes.images]:
                artist.remove()
            axes.containers.clear()
            axes.legend_ = None
            axes.set_prop_cycle(None)
            axes.relim()
            axes.set_autoscale_on(True)
        self.draw(panels)

    def figure(self) -> Figure:
        """Return a still picture of the app as it is, for a report or a slide."""
        figure, panels = self.new_panels()
        self.draw(panels)
        return figure
