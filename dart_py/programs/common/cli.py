"""The `dart-py` command.

A command is a module of dart_py.programs: the first line of its docstring is its summary, `add_arguments(parser)`
declares its arguments (if it has any) and `main(options)` runs it and may return a status. One that reads a namelist
takes --model and --set from `arguments.add_namelist_arguments`. Under an MPI launcher a command runs on the first
rank only, unless it sets USES_MPI.
"""

import argparse
import gc
import logging
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import NoReturn

from dart_py.ensemble_manager.launch import detect_launch
from dart_py.utilities.errors import DartError, did_you_mean
from dart_py.utilities.version import __version__

PROGRAMS = Path(__file__).parents[1]
INTERRUPTED = 130


def commands() -> list[str]:
    return sorted(file.stem for file in PROGRAMS.glob("[!_]*.py"))


def _overview() -> str:
    """Summaries are read from the source, since importing every command would take seconds."""
    lines = ["usage: dart-py COMMAND [options]", "", "Ensemble data assimilation in DART work directories.", ""]
    for name in commands():
        summary = (PROGRAMS / f"{name}.py").read_text(encoding="utf-8").partition("\n")[0].strip('"')
        lines.append(f"  {name:26}{summary}")
    return "\n".join([*lines, "", "`dart-py COMMAND --help` describes one; `dart-py --version` prints the version."])


class _Console(logging.Handler):
    """Notes to standard output and warnings to standard error, from the first rank."""

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            print(f"warning: {record.getMessage()}", file=sys.stderr, flush=True)
        elif not getattr(record, "file_only", False):
            print(record.getMessage(), flush=True)


def _dispatch(name: str, arguments: Sequence[str], rank: int) -> int:
    if name not in commands():
        raise DartError(f"there is no command '{name}'.{did_you_mean(name, commands())} See `dart-py --help`.")
    program = import_module(f"dart_py.programs.{name}")
    if rank and not getattr(program, "USES_MPI", False):
        return 0
    parser = argparse.ArgumentParser(
        f"dart-py {name}", description=program.__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    if hasattr(program, "add_arguments"):
        program.add_arguments(parser)
    options = parser.parse_args(arguments)
    if not gc.isenabled():
        gc.freeze()
        gc.enable()
    return program.main(options) or 0


def _explain(error: BaseException) -> tuple[str, int]:
    """The message and exit status for whatever ended a command."""
    import traceback

    if isinstance(error, KeyboardInterrupt):
        return "dart-py: interrupted.", getattr(error, "status", INTERRUPTED)
    if os.environ.get("DART_PY_TRACEBACK"):
        return "".join(traceback.format_exception(error)), 1
    if isinstance(error, DartError):
        return f"error: {error}", error.status
    if isinstance(error, OSError) and error.strerror:
        return f"error: {DartError(f'{error.strerror}.', error.filename)}", 1
    if isinstance(error, MemoryError):
        return "error: out of memory. Use fewer members, or more MPI ranks on more nodes.", 1
    from dart_py.utilities.user_code import blame_loaded_code

    if blamed := blame_loaded_code(error):
        return f"error: {blamed}", 1
    return "".join(traceback.format_exception(error)) + "This is a fault in dart-py, not in your input.", 1


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    name, *rest = (sys.argv[1:] if arguments is None else arguments) or ["--help"]
    if name in ("-h", "--help", "--version"):
        print(f"dart-py {__version__}" if name == "--version" else _overview())
        return 0
    launch = detect_launch()
    logger, console = logging.getLogger("dart_py"), _Console() if launch.rank == 0 else logging.NullHandler()
    logger.setLevel(logging.INFO)
    logger.addHandler(console)
    try:
        return _dispatch(name, rest, launch.rank)
    except (Exception, KeyboardInterrupt) as error:
        message, status = _explain(error)
        launch.fail(message, status)
        return status
    finally:
        logger.removeHandler(console)


def run_and_exit() -> NoReturn:
    """The console script. A short run would spend a third of its time collecting garbage and unloading modules."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the cores belong to our own threads and ranks
    gc.disable()
    status = main()
    if detect_launch().size > 1 or "matplotlib" in sys.modules or "multiprocessing.pool" in sys.modules:
        sys.exit(status)
    import atexit

    atexit._run_exitfuncs()
    try:
        sys.stdout.flush()
    finally:
        os._exit(status)
