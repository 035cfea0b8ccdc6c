"""What a check can find, and where in the model's code it points."""

import inspect
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Literal, NamedTuple

from dart_py.model.interface import Model
from dart_py.model.loading import model_folder
from dart_py.utilities.errors import DartError

Verdict = Literal["ok", "skipped", "warning", "FAILED"]


class Finding(NamedTuple):
    """The outcome of one check."""

    verdict: Verdict
    topic: str
    text: str

    def __str__(self) -> str:
        return f"{self.verdict:9}{self.topic:15}{self.text}"


class Skipped(Exception):
    """The check does not apply to this model."""


class Doubt(DartError):
    """The model will run, but perhaps not as its author means it to."""


def run_check(topic: str, check: Callable[[], str], model: type[Model]) -> Finding:
    """Run a check, which returns what it found good or raises, and turn either into a finding."""
    try:
        return Finding("ok", topic, check())
    except Skipped as reason:
        return Finding("skipped", topic, str(reason))
    except DartError as error:
        return Finding("warning" if isinstance(error, Doubt) else "FAILED", topic, str(error))
    except Exception as error:
        return Finding("FAILED", topic, str(_blame(error, model)))


def place_of(model: Model | type[Model], *methods: str) -> tuple[str | None, int | None]:
    """Find the file and line of the first of these methods that the model defines itself, or else of its class."""
    kind = model if isinstance(model, type) else type(model)
    own = [item for name in methods if not _is_inherited(item := getattr(kind, name))]
    try:
        code = inspect.unwrap(own[0]) if own else kind
        return inspect.getsourcefile(code), inspect.getsourcelines(code)[1]
    except (OSError, TypeError):
        return None, None


def _is_inherited(method: object) -> bool:
    return getattr(method, "__module__", None) == Model.__module__


def _blame(error: Exception, model: type[Model]) -> DartError:
    """Turn an exception into an error at the last line of the model's own code that it passed through."""
    frames, folder = traceback.extract_tb(error.__traceback__), model_folder(model)
    own = [frame for frame in frames if Path(frame.filename).parent == folder]
    # numba's messages run to dozens of lines, of which the first few say what it could not compile.
    lines = [line.strip() for line in str(error).splitlines() if line.strip()]
    cause = f"{type(error).__name__}: {' '.join(lines[:3])}".removesuffix(": ")
    if own:
        return DartError(f"`{own[-1].line}` raised {cause}", own[-1].filename, own[-1].lineno)
    return DartError(f"dart-py's {frames[-1].name} cannot use what the model gave it: {cause}", *place_of(model))
