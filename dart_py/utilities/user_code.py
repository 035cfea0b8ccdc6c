"""Loading a user's Python file, and pointing at its line when it goes wrong.

Models, forward operators and assimilation methods all come in through here. In the functions below, `role` says which
of them the code is ("model", "operator", "method", "program"), and `code` is the user's function, method or class.
"""

import importlib.util
import inspect
import re
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import FrameType, ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dart_py.utilities.errors import DartError

_ROLES: dict[str, str] = {}  # the role of each package that load_module has made
_LOADED: dict[tuple[Path, bytes], ModuleType] = {}


def package_prefix(role: str) -> str:
    """Return how the names of the modules that were loaded in this role begin."""
    return f"dart_py_{role}_"


def load_module(file: Path, role: str, package_folder: Path | None = None) -> ModuleType:
    """Run a Python file and return it as a module. It is run again only if its text has changed.

    Its folder becomes a package, so that it can import the files beside it with `from . import name`. For a file that
    lies deeper in its package, `package_folder` is the top.
    """
    if not file.is_file():
        raise DartError(f"there is no such file. Name the Python file that holds the {role}.", file)
    file = file.absolute()
    if (key := (file, file.read_bytes())) in _LOADED:
        return _LOADED[key]
    top = (package_folder or file.parent).absolute()
    if b"\0" in key[1]:
        raise DartError("Python cannot read it: it is in UTF-16, or is not text. Save it as UTF-8.", file)
    package = package_prefix(role) + re.sub(r"\W", "_", top.name)
    while package in sys.modules:
        package += "_"
    sys.modules[package], _ROLES[package] = ModuleType(package), role
    sys.modules[package].__path__ = [str(top)]
    name = ".".join([package, *file.parent.relative_to(top).parts, re.sub(r"\W", "_", file.stem)])
    loader = SourceFileLoader(name, str(file))
    spec = importlib.util.spec_from_file_location(name, file, loader=loader)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    try:
        # Cached bytecode would litter a work directory, and misses an edit made within the same second.
        exec(loader.source_to_code(key[1], str(file)), vars(module))
    except SyntaxError as error:
        raise DartError(f"{error.msg}. Correct the {role}'s code.", error.filename or file, error.lineno) from error
    except DartError:
        raise
    except Exception as error:
        place = _last_line_in(error, str(file)) or (file, None)
        raise DartError(f"loading the {role} raised {type(error).__name__}: {error}", *place) from error
    _LOADED[key] = module
    return module


def loaded_files(module_name: str) -> list[Path]:
    """List the file of a module that load_module has loaded, and the files beside it that it has imported."""
    package = module_name.partition(".")[0]
    if package not in _ROLES:
        return []
    modules = [module for name, module in sorted(sys.modules.items()) if name.startswith(f"{package}.")]
    return [Path(module.__file__) for module in modules if module.__file__]


def subclasses_in(module: ModuleType, base: type) -> list[Any]:
    """List the subclasses of `base` that a module defines, without those that only serve another as its base."""
    classes = [item for item in vars(module).values() if isinstance(item, type) and issubclass(item, base)]
    own = [item for item in dict.fromkeys(classes) if item.__module__ == module.__name__]
    return [item for item in own if not any(other is not item and issubclass(other, item) for other in own)]


def place_of(code: Any) -> tuple[str | None, int | None]:
    """Return the file and the line at which a function, a class or an object's class is defined, if they are known."""
    while isinstance(code, partial):
        code = code.func
    code = inspect.unwrap(getattr(code, "py_func", code))  # py_func is what numba compiled
    if hasattr(code, "__code__"):
        return code.__code__.co_filename, code.__code__.co_firstlineno
    kind = code if isinstance(code, type) else type(code)
    try:
        return inspect.getsourcefile(kind), inspect.getsourcelines(kind)[1]
    except (OSError, TypeError):  # it was typed at a prompt or in a notebook
        return next((place_of(item) for item in vars(kind).values() if inspect.isfunction(item)), (None, None))


def error_at(code: Any, message: str) -> DartError:
    """Make an error that points at the definition of `code`, for a result that is wrong."""
    return DartError(message, *place_of(code))


def blame(error: BaseException, role: str, code: Any) -> DartError:
    """Turn what a call of `code` raised into one error that names the user's last line on the way to it."""
    if isinstance(error, DartError) and (error.file is not None or type(error) is not DartError):
        return error
    place = _last_line_in(error, place_of(code)[0]) or place_of(code)
    return DartError(error.message if isinstance(error, DartError) else _raised(error, role), *place)


@contextmanager
def blaming(role: str, code: Any) -> Iterator[None]:
    """Within `with blaming("operator", function):`, whatever is raised becomes the error that `blame` makes."""
    try:
        yield
    except Exception as error:
        if (blamed := blame(error, role, code)) is error:
            raise
        raise blamed from error


def blame_loaded_code(error: BaseException) -> DartError | None:
    """Make an error that names the last line of any loaded file on the way to `error`, if there is such a line."""
    for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
        if role := _role_of(frame):
            return DartError(_raised(error, role), frame.f_code.co_filename, line)
    return None


def checked_result(result: Any, shape: tuple[int, ...], code: Any, allow_nan: bool = False) -> NDArray[np.float64]:
    """Return what `code` gave as a C-contiguous array of doubles. It must have this shape and be finite."""
    name = getattr(code, "__qualname__", type(code).__qualname__)
    try:
        values = np.asarray(result)
    except ValueError:  # rows of unequal lengths
        values = np.asarray(None)
    if values.dtype.kind not in "fiub":
        given = "nothing" if result is None else f"a {type(result).__name__} that is not made of real numbers"
        raise error_at(code, f"{name} returned {given}. Return an array of shape {shape}.")
    if values.shape != shape:
        raise error_at(code, f"{name} returned an array of shape {values.shape}. Return one of shape {shape}.")
    if not allow_nan and not np.isfinite(values).all():
        raise error_at(code, f"{name} returned NaN or an infinity. Return finite numbers.")
    return np.asarray(values, dtype=np.float64, order="C")


def _raised(error: BaseException, role: str) -> str:
    cause = f"{type(error).__name__}: {str(error).strip().removesuffix('.')}".removesuffix(": ")
    return f"the {role} raised {cause}. Set DART_PY_TRACEBACK=1 to see the calls."


def _role_of(frame: FrameType) -> str | None:
    return _ROLES.get(frame.f_globals.get("__name__", "").partition(".")[0])


def _last_line_in(error: BaseException, file: str | None) -> tuple[str, int] | None:
    """Find the innermost line of the traceback that lies in this file or in any loaded one."""
    for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
        if frame.f_code.co_filename == file or _role_of(frame):
            return frame.f_code.co_filename, line
    return None
