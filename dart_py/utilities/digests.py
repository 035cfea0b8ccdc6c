"""Digests by which checkpoints, sweeps and truths tell that what they were made from has changed."""

import hashlib
import sys
from functools import partial
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np


def file_digest(path: Path) -> str:
    """Return the SHA-256 digest of a file's contents, in hexadecimal."""
    with path.open("rb") as contents:
        return hashlib.file_digest(contents, "sha256").hexdigest()


def code_digest(thing: Any) -> str:
    """Digest a user's object, class or function: its values, its code, and the user's code and values that it names.

    This needs no source file, so it works in a notebook. Code from libraries counts by its name alone.
    """
    return hashlib.sha256(repr(_described(thing, set())).encode()).hexdigest()[:16]


def _described(thing: Any, seen: set[int]) -> Any:
    """Return nested lists of plain values, which are the same in every process if `thing` is."""
    if thing is None or isinstance(thing, bool | int | float | complex | str | bytes | np.generic | PurePath):
        return str(thing)
    if isinstance(thing, np.ndarray):
        values = _described(thing.tolist(), seen) if thing.dtype == object else hashlib.sha256(thing.tobytes()).digest()
        return [thing.shape, values]
    if isinstance(thing, tuple):
        return [_described(item, seen) for item in thing]
    if isinstance(thing, set | frozenset):
        return sorted(repr(_described(item, seen)) for item in thing)
    if isinstance(thing, CodeType):
        return [thing.co_code, thing.co_names, _described(thing.co_consts, seen)]
    if id(thing) in seen:
        return "again"
    return _described(_parts(getattr(thing, "py_func", thing)), seen | {id(thing)})  # py_func is what numba compiled


def _parts(thing: Any) -> tuple[Any, ...]:
    """Return what an object that may refer to itself is made of."""
    if isinstance(thing, list):
        return tuple(thing)
    if isinstance(thing, dict):
        return tuple(thing.items())
    if isinstance(thing, partial):
        return thing.func, thing.args, thing.keywords
    if isinstance(thing, staticmethod | classmethod | MethodType):
        return thing.__func__, getattr(thing, "__self__", None)
    if isinstance(thing, property):
        return thing.fget, thing.fset
    if isinstance(thing, ModuleType):
        return (file_digest(Path(str(thing.__file__))),) if _is_users(thing.__name__) and thing.__file__ else ()
    if isinstance(thing, type | FunctionType) and not _is_users(thing.__module__):
        return (thing.__qualname__,)
    if isinstance(thing, type):
        body = {name: item for name, item in vars(thing).items() if not name.startswith("__") or callable(item)}
        return thing.__bases__, {name: item for name, item in body.items() if name != "Settings"}
    if isinstance(thing, FunctionType):
        named = {name: thing.__globals__[name] for name in _names_in(thing.__code__) if name in thing.__globals__}
        enclosed = tuple(cell.cell_contents for cell in thing.__closure__ or ())
        return thing.__code__, thing.__defaults__, thing.__kwdefaults__, named, enclosed
    if _is_users(type(thing).__module__) or hasattr(thing, "__set_name__"):  # the second is a declaration in a class
        return type(thing), getattr(thing, "__dict__", {})
    return type(thing), getattr(thing, "__name__", "")


def _names_in(code: CodeType) -> list[str]:
    inner = (name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names_in(constant))
    return [*code.co_names, *inner]


def _is_users(module_name: str | None) -> bool:
    """Tell a user's module from one of Python, of an installed library, or of dart-py."""
    package = (module_name or "").partition(".")[0]
    if package == "dart_py" or package in sys.stdlib_module_names:
        return False
    file = getattr(sys.modules.get(module_name or ""), "__file__", None) or ""
    return not {"site-packages", "dist-packages"} & set(Path(file).parts)
