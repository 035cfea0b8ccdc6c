"""What the benchmarks share: timing a function or a process, and finding Fortran DART's programs."""

import os
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

DART_PY = [sys.executable, "-m", "dart_py"]


class Seconds(NamedTuple):
    wall: float
    processor: float


class Cost(NamedTuple):
    wall: float
    processor: float
    megabytes: float  # the peak of the largest process, which starts from its parent's


def time_function(work: Callable[[], object]) -> Seconds:
    wall, processor = time.perf_counter(), time.process_time()
    work()
    return Seconds(time.perf_counter() - wall, time.process_time() - processor)


def time_process(command: Sequence[str], folder: Path) -> Cost:
    """Its output is shown only if it fails, which ends the benchmark."""
    with tempfile.TemporaryFile() as output:
        start = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, stdout=output, stderr=output)
        _, process.returncode, usage = os.wait4(process.pid, 0)
        wall = time.perf_counter() - start
        if process.returncode:
            output.seek(0)
            sys.exit(f"{shlex.join(command)} failed:\n{output.read()[-2000:].decode(errors='replace')}")
    return Cost(wall, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def has_fortran() -> bool:
    return bool(os.environ.get("DART_FORTRAN"))


def fortran_program(model: str, name: str) -> Path:
    program = Path(os.environ.get("DART_FORTRAN", ""), "models", model, "work", name).absolute()
    if not program.is_file():
        sys.exit(f"There is no {program}. Set DART_FORTRAN to a DART checkout in which {model} has been built.")
    return program
