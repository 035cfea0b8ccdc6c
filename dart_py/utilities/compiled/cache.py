"""The kernels' disk cache.

numba's own cache misses a change in a function that a kernel calls from another file, and is not safe when many
ranks fill it at once. This one names each entry after the text of everything it was compiled from, and lets one
process compile while the others wait. An entry is code, so it is loaded only if somebody trusted wrote it.
"""

import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import event
from numba.core.caching import NullCache
from numba.core.serialize import dumps

from dart_py.utilities.compiled.stored_code import restore
from dart_py.utilities.errors import DartError

PATIENCE_SECONDS = 120  # after this, compile without waiting for the process that holds the lock
BINARY = getattr(os, "O_BINARY", 0)
TEMPORARY_PREFIX = "dart-py-temporary-"
LANES = "dart_py.utilities.compiled.lanes"


def _user() -> int:
    return os.geteuid() if hasattr(os, "geteuid") else 0  # Windows gives every file the owner 0


def _home_cache() -> Path:
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or "~/.cache"
    return Path(os.path.expanduser(f"{user_cache}/dart-py"))  # noqa: PTH111 (Path raises if there is no home)


@cache
def _chosen_cache() -> Path:
    """Return the cache that the user asks for, which may be read-only or somebody else's."""
    return Path(os.path.expanduser(os.environ.get("DART_PY_CACHE") or _home_cache())).absolute()  # noqa: PTH111


@cache
def cache_folder() -> Path:
    """Return the folder in which dart-py keeps what it can make again. It is this user's own, and can be written."""
    chosen, user = _chosen_cache(), _user()
    for folder in (chosen, chosen / f"user-{user}", _home_cache()):
        with suppress(OSError):
            (folder / "kernels").mkdir(parents=True, exist_ok=True)
            if (folder / "kernels").stat().st_uid == user and os.access(folder / "kernels", os.W_OK):
                return folder
    import atexit
    import shutil

    folder = Path(tempfile.mkdtemp(prefix=TEMPORARY_PREFIX))
    (folder / "kernels").mkdir()
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def copies_in_caches(path: Path) -> list[Path]:
    """Return the places to look for a file of `cache_folder`: there, and then in a read-only or shared cache.

    The latter counts only if its copy is one that a kernel would be loaded from, since results depend on it.
    """
    with suppress(OSError, ValueError):
        shared = _chosen_cache() / path.relative_to(cache_folder())
        if shared != path and _is_trusted(shared, shared.stat()):
            return [path, shared]
    return [path]


def _is_trusted(entry: Path, status: os.stat_result) -> bool:
    """Tell whether no stranger could have written the file that has this status.

    Besides this user, root and the owner of this installation are trusted, since they can change our code anyway.
    """
    trusted = {_user(), 0, Path(__file__).stat().st_uid}
    others_may_write = os.name == "posix" and status.st_mode & 0o022
    return {status.st_uid, entry.parent.stat().st_uid} <= trusted and not others_may_write


def _read_trusted(entry: Path) -> bytes | None:
    """Return an entry's bytes, unless it is missing or a stranger could have written it."""
    with suppress(OSError), entry.open("rb") as file:
        if _is_trusted(entry, os.fstat(file.fileno())):
            return file.read()
    return None


def check_lasts() -> None:
    """Refuse to go on if what is compiled now would be gone when this process ends."""
    if cache_folder().name.startswith(TEMPORARY_PREFIX):
        raise DartError(f"kernels cannot be kept in {_chosen_cache()}. Set DART_PY_CACHE to a folder of your own.")


def processor_name() -> str:
    """Return LLVM's name for the processor that kernels are compiled for."""
    from llvmlite.binding import get_host_cpu_name

    return str(numba.config.CPU_NAME or get_host_cpu_name())


def compile_quietly() -> None:
    """Leave out the note that would tell the user why this process is slow."""
    _compilation.announced = True


def compiled_count() -> int:
    """Return how many kernels this process has had to compile."""
    return _compilation.count


def _where_kernels_go() -> str:
    """Say what becomes of the kernels that are about to be compiled."""
    folder, chosen = cache_folder(), _chosen_cache()
    if folder == chosen:
        return "later runs start at once."
    if folder.name.startswith(TEMPORARY_PREFIX):
        return f"they cannot be kept in {chosen}. Set DART_PY_CACHE to a folder of your own."
    return f"they are kept in {folder}, since {chosen} is read-only or another user's."


@cache
def _names_in(code: Any) -> set[str]:
    return set(code.co_names).union(*(_names_in(inner) for inner in code.co_consts if hasattr(inner, "co_names")))


@cache
def _file_digest(name: str) -> bytes:
    return hashlib.sha256(Path(name).read_bytes()).digest()


def _fingerprint(value: Any, seen: set[int]) -> bytes:
    """Return what a global adds to a kernel's key: a constant's value, or a function's file and its own globals."""
    function = getattr(value, "py_func", None) or getattr(value, "_defn", value)  # of a kernel, or of an intrinsic
    if getattr(function, "__module__", None) == LANES and not hasattr(value, "py_func"):  # in every key already
        return b""
    if hasattr(function, "__code__") and not function.__module__.startswith(("numba", "numpy")):
        if id(function) in seen:
            return b""
        seen.add(id(function))
        names = sorted(_names_in(function.__code__))
        used = [function.__globals__.get(name) for name in names]
        used += [vars(module).get(name) for module in used if _is_ours(module) for name in names]
        used += [cell.cell_contents for cell in function.__closure__ or ()]
        return _file_digest(function.__code__.co_filename) + b"".join(_fingerprint(item, seen) for item in used)
    if isinstance(value, np.ndarray):
        return value.tobytes()
    return repr(value).encode() if isinstance(value, int | float | str | tuple | np.generic | np.dtype) else b""


def _is_ours(value: Any) -> bool:
    return isinstance(value, ModuleType) and value.__name__.startswith("dart_py")


class _Compilation(event.Listener):
    """Holds the cache's lock from the first miss until numba's outermost compilation ends, well or badly."""

    def __init__(self) -> None:
        self.depth = self.count = 0
        self.lock: Any = None
        self.announced = False
        event.register("numba:compile", self)

    def wait_for_turn(self, entry: Path) -> None:
        if self.depth:
            return
        from filelock import FileLock

        self.release()
        self.lock = FileLock(entry.with_suffix(".lock"), thread_local=False)
        try:
            self.lock.acquire(timeout=PATIENCE_SECONDS)
        except (OSError, NotImplementedError):  # no locks on this file system: entries still appear whole
            self.lock = None

    def announce(self) -> None:
        self.count += 1
        if not self.announced and os.environ.get("DART_PY_RANK", "0") == "0":
            with suppress(OSError):
                print(
                    f"dart-py: compiling kernels for this machine; {_where_kernels_go()}", file=sys.stderr, flush=True
                )
        self.announced = True

    def release(self) -> None:
        if self.lock is not None and not self.depth:
            self.lock.release()
            self.lock = None

    def on_start(self, _: Any) -> None:
        self.depth += 1

    def on_end(self, _: Any) -> None:
        self.depth -= 1
        if sys.exc_info()[0] is not None:
            self.release()


_compilation = _Compilation()


def _write_entry(entry: Path, contents: bytes) -> None:
    """Write an entry whole or not at all. Others may read it if the umask allows, but never change it."""
    partial = entry.with_name(f".{entry.name}.{os.urandom(6).hex()}")
    try:
        with os.fdopen(os.open(partial, os.O_WRONLY | os.O_CREAT | os.O_EXCL | BINARY, 0o644), "wb") as file:
            file.write(contents)
        partial.replace(entry)
    except OSError:  # a full disk costs the next run a compilation, nothing more
        with suppress(OSError):
            partial.unlink()


class KernelCache(NullCache):
    """Keeps one file for each function, signature, processor and version of the source."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.entry: Path | None = None  # of the signature that is being compiled

    def _entry(self, signature: Any, context: Any) -> Path | None:
        try:
            sources = _fingerprint(self.function, set())
        except OSError:  # defined in a notebook
            return None
        # Every kernel depends on the decorators' options and on how Lanes are lowered.
        sources += b"".join(_file_digest(str(Path(__file__).with_name(name))) for name in ("__init__.py", "lanes.py"))
        function = (self.function.__module__, self.function.__qualname__)
        versions = (sys.version, numba.__version__, np.__version__, numba.config.BOUNDSCHECK)
        key = repr((function, signature, versions, context.codegen().magic_tuple())).encode()
        return cache_folder() / "kernels" / f"{self.function.__name__}-{hashlib.sha256(key + sources).hexdigest()[:24]}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        entry = self.entry = self._entry(signature, context)
        if entry is None:
            return None
        stored = _read_trusted(entry) or _read_trusted(_chosen_cache() / "kernels" / entry.name)
        if stored is None:
            _compilation.wait_for_turn(entry)
            stored = _read_trusted(entry)
        try:
            result = restore(context, stored or b"")
        except (OSError, EOFError, pickle.UnpicklingError):
            _compilation.announce()
            return None
        _compilation.release()
        return result

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            if self.entry is not None and not result.library.has_dynamic_globals:
                _write_entry(self.entry, dumps(result._reduce()))
        finally:
            _compilation.release()
