"""The `dart-py` command.

A command is a module of dart_py.programs: the first line of its docstring is its summary, `add_arguments(parser)`
declares its arguments (if it has any) and `main(options)` runs it and may return a status. One that reads a namelist
takes --model and --set from `arguments.add_namelist_arguments`. A command whose ranks work together sets USES_MPI;
tasks.py says what the others do under a launcher. One that DART does not have belongs in OWN_COMMANDS.
A model's folder may bring more commands of the same form (utilities/model_programs.py).
"""

import argparse
import gc
import logging
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from itertools import groupby
from pathlib import Path
from types import ModuleType
from typing import NoReturn, TextIO

from dart_py.ensemble_manager.launch import Launch, detect_launch
from dart_py.utilities.errors import DartError, did_you_mean
from dart_py.utilities.model_programs import built_in_programs, load_program, programs_in
from dart_py.utilities.script_messages import failure_line, success_lines
from dart_py.utilities.version import __version__
from dart_py.work_directory.stopping import command

PROGRAMS = Path(__file__).parents[1]
INTERRUPTED = 130
OWN_COMMANDS = (
    *("check", "compile", "completion", "convert", "explain", "init", "link", "make_library", "network", "plot"),
    *("report", "reproduce", "run", "sweep", "tune", "tutorial", "upgrade"),
)
LINKED = "DART_PY_LINKED"  # set by the scripts that `dart-py link` writes


def commands() -> list[str]:
    """Return the names of the commands that serve every model."""
    return sorted(file.stem for file in PROGRAMS.glob("[!_]*.py"))


def dart_programs() -> list[str]:
    """Return the commands that stand for a program of DART's."""
    return [name for name in commands() if name not in OWN_COMMANDS]


def _overview() -> str:
    """Return the help text. Summaries are read from the source, since importing every command would take seconds."""
    lines = ["usage: dart-py COMMAND [options]", "", "Ensemble data assimilation in DART work directories.", ""]
    lines += [_summary(PROGRAMS / f"{name}.py") for name in commands()]
    for model, files in groupby(_programs_of_models().values(), lambda file: file.resolve().parents[1].name):
        lines += ["", f"For the model {model}:", *map(_summary, files)]
    return "\n".join([*lines, "", "`dart-py COMMAND --help` describes one; `dart-py --version` prints the version."])


def _summary(file: Path) -> str:
    return f"  {file.stem:26}{_first_line(file)}"


def _first_line(file: Path) -> str:
    return file.read_text(encoding="utf-8", errors="replace").partition("\n")[0].strip('"')


def _answer_the_tab_key() -> None:
    """Tell the shell how the command line could go on, and end the process (`dart-py completion` sets that up)."""
    from dart_py.programs.common.tab_key import complete

    of_models = built_in_programs()

    def declare(name: str, parser: argparse.ArgumentParser) -> None:
        program = import_module(f"dart_py.programs.{name}") if name in commands() else load_program(of_models[name])
        if hasattr(program, "add_arguments"):
            program.add_arguments(parser)

    files = of_models | {name: PROGRAMS / f"{name}.py" for name in commands()}
    complete({name: _first_line(file) for name, file in files.items()}, declare)


def _programs_of_models(model: str | None = None) -> dict[str, Path]:
    """Return the built-in models' programs, and over them those of the model at this path or in the current folder."""
    path = Path(os.path.expanduser(model or "model_mod.py"))  # noqa: PTH111 (Path's raises for an unknown user)
    file = path / "model_mod.py" if path.is_dir() else path
    return built_in_programs() | (programs_in(file.resolve().parent) if file.is_file() else {})


def _program_of_model(name: str, arguments: Sequence[str]) -> Path:
    """Return the file of a command that a model brings. Only one that is found in no other way loads the model."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--model", nargs="?")
    requested = parser.parse_known_args(arguments)[0].model
    programs = _programs_of_models(requested)
    if name not in programs and (requested or Path("input.nml").is_file()):
        from dart_py.work_directory.model_programs import folder_programs

        programs |= folder_programs(Path(), requested)
    if name not in programs:
        hint = did_you_mean(name, [*commands(), *programs])
        raise DartError(f"there is no command '{name}'.{hint} See `dart-py --help`.")
    return programs[name]


def _say(text: str, stream: TextIO) -> None:
    """Print a message. A reader that has gone away, as `head` does, is no reason for the command to fail."""
    try:
        print(text, file=stream, flush=True)
    except OSError:
        with suppress(OSError), Path(os.devnull).open("w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())  # or what is in the buffer would fail again at exit


class _Console(logging.Handler):
    """Prints the first rank's notes to standard output, and its warnings to standard error."""

    def __init__(self) -> None:
        super().__init__()
        self.launch = Launch()

    def emit(self, record: logging.LogRecord) -> None:
        if self.launch.rank:
            return
        if record.levelno >= logging.WARNING:
            _say(f"warning: {record.getMessage()}", sys.stderr)
        elif not getattr(record, "file_only", False):
            _say(record.getMessage(), sys.stdout)


def _import_numba_alone() -> None:
    """Import numba as if scipy and yaml were absent. It only looks at them, which takes a twentieth of a short run."""
    unneeded = ["scipy", *(() if Path(".numba_config.yaml").exists() else ("yaml",))]
    hidden = dict.fromkeys(name for name in unneeded if name not in sys.modules)
    sys.modules.update(hidden)  # type: ignore[arg-type]  # None makes an import fail
    try:
        import_module("numba")
    finally:
        for name in hidden:
            del sys.modules[name]


def _dispatch(name: str, arguments: Sequence[str], console: _Console) -> int:
    """Run the command in this process, if it is this process's to run, and return its status."""
    launch = console.launch = detect_launch()
    if name in ("filter", "perfect_model_obs"):
        _import_numba_alone()
    if name in commands():
        program = import_module(f"dart_py.programs.{name}")
    else:
        program = load_program(_program_of_model(name, arguments))
    if launch.size == 1 or getattr(program, "USES_MPI", False):
        return _run(name, program, arguments)
    from dart_py.programs.common import tasks

    if launch.rank and not tasks.has_own_work(name):
        tasks.stand_aside(name, launch)
        return 0
    console.launch = Launch()
    with tasks.in_turn(name, arguments):
        return _run(name, program, arguments)


def _run(name: str, program: ModuleType, arguments: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(
        f"dart-py {name}", description=program.__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    if hasattr(program, "add_arguments"):
        program.add_arguments(parser)
    if name not in OWN_COMMANDS:
        with suppress(argparse.ArgumentError):  # `dart-py link --model` gives it to programs that need none too
            parser.add_argument("--model", help=argparse.SUPPRESS)
    options = parser.parse_args(arguments)
    if not gc.isenabled():
        gc.freeze()
        gc.enable()
    return program.main(options) or 0


def _explain(error: BaseException) -> tuple[str, int]:
    """Return the message and the exit status for whatever ended a command."""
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
    logger, console = logging.getLogger("dart_py"), _Console()
    logger.setLevel(logging.INFO)
    logger.addHandler(console)
    command.has_updated_members, is_linked = False, os.environ.pop(LINKED, None) is not None
    try:
        status = _dispatch(name, rest, console)
    except (Exception, KeyboardInterrupt) as error:
        message, status = _explain(error)
        if not command.has_updated_members:
            if is_linked and console.launch.rank == 0 and name != "advance_time":
                _say(failure_line(name), sys.stdout)
            console.launch.fail(message, status)
            return status
        logger.warning("the analysis is complete, but what followed it failed: %s", message.removeprefix("error: "))
        status = 0
    finally:
        logger.removeHandler(console)
    # Scripts look for DART's closing lines, but they take all that advance_time prints for a date.
    if command.ends_process and not status and not console.launch.rank and name not in (*OWN_COMMANDS, "advance_time"):
        _say(success_lines(name), sys.stdout)
    return status


def run_and_exit() -> NoReturn:
    """Be the `dart-py` program. It skips collecting garbage and unloading modules, a third of a short run's time."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the cores belong to our own threads and ranks
    gc.disable()
    if "_ARGCOMPLETE" in os.environ:
        _answer_the_tab_key()
    command.ends_process = True
    status = main()
    if "mpi4py.MPI" in sys.modules or "matplotlib" in sys.modules or "multiprocessing.pool" in sys.modules:
        sys.exit(status)
    import atexit

    atexit._run_exitfuncs()
    try:
        sys.stdout.flush()
    finally:
        os._exit(status)
