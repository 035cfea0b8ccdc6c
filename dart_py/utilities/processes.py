"""What the operating system says about this process and the one that started it. Linux says the most."""

import os
import re
import time
from contextlib import suppress
from pathlib import Path

INTERPRETERS = re.compile(r"(a|ba|da|k|z|c|tc|bsd-c)?sh|ksh93|fish|busybox|(python|perl)[\d.]*|g?make|xargs")

_started = time.time()


def start_time() -> float:
    """Return about when this process began, in seconds since 1970."""
    return _started


def _note_fork() -> None:
    global _started
    _started = time.time()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


def machine() -> str:
    """Return a name that two processes share only if each can look the other up by its process number."""
    import platform

    try:
        return f"{platform.node()} {Path('/proc/self/ns/pid').readlink()}"  # containers can share a host name
    except OSError:
        return platform.node()


def has_ended(process: int) -> bool:
    """Whether this machine certainly has no process of this number."""
    if os.name != "posix":
        return False
    try:
        os.kill(process, 0)
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False


def has_terminal() -> bool:
    """Whether this process belongs to a terminal, even if its input and output have been redirected."""
    with suppress(OSError):
        os.close(os.open("/dev/tty", os.O_RDONLY))
        return True
    return any(os.isatty(stream) for stream in range(3))


def _parent(part: str) -> Path:
    return Path(f"/proc/{os.getppid()}/{part}")


def parent_name() -> str:
    """Return the name of the process that started this one, or "" if it cannot be had."""
    try:
        return _parent("comm").read_text(errors="replace").strip()
    except OSError:
        return ""


def folder_of_calling_script() -> Path | None:
    """If a script under the same launcher started this process, return the folder in which the script began."""
    try:
        program, environment = _parent("exe").readlink().name, _parent("environ").read_bytes()
    except OSError:
        return None
    variables = dict(os.fsdecode(entry).partition("=")[::2] for entry in environment.split(b"\0"))
    # A launcher can be a script too, but it does not have the rank that it gives to its tasks.
    places = [name for name in os.environ if name.endswith(("RANK", "RANKID", "PROCID", "_PE", "PMI_ID", "MP_CHILD"))]
    inherited = all(variables.get(name) == os.environ[name] for name in places if name != "DART_PY_RANK")
    return Path(variables.get("PWD", os.curdir)) if inherited and INTERPRETERS.fullmatch(program) else None
