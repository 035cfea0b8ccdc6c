"""What a serial command does when a launcher has started it in each of several tasks.

`mpiexec ./perfect_model_obs` asks for one truth, so the first task works and the others stand aside. But a launcher may
also start a script for each member, and each script means the tools that it calls to work.
"""

import hashlib
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from dart_py.ensemble_manager.launch import TO_RUN_ALONE, Launch
from dart_py.utilities.locks import LockFile
from dart_py.utilities.processes import folder_of_calling_script

ONLY_PRINT = ("advance_time", "explain")
# DART runs these with MPI, so a script that stays in the job's folder only wraps them, to bind them to cores say.
PARALLEL_IN_DART = ("perfect_model_obs", "perturb_single_instance", "closest_member_tool")


def has_own_work(command: str) -> bool:
    """Whether this task's command is its own, and not the one that the first task is doing for all."""
    if command in ONLY_PRINT:
        return True
    if (folder := folder_of_calling_script()) is None:
        return False
    return command not in PARALLEL_IN_DART or folder.resolve() != Path.cwd()


def stand_aside(command: str, launch: Launch) -> None:
    """Say that this task does nothing."""
    with suppress(OSError):
        print(f"dart-py: rank {launch.rank} leaves {command} to rank 0. {TO_RUN_ALONE}", file=sys.stderr, flush=True)


@contextmanager
def in_turn(command: str, arguments: Sequence[str]) -> Iterator[None]:
    """Wait until no other task runs the very same command in this folder, where both would write the same files."""
    lock = LockFile(Path(f".{command}.{hashlib.sha256(repr(arguments).encode()).hexdigest()[:8]}.lock"))
    while command not in ONLY_PRINT and not lock.acquire():
        time.sleep(0.2)
    try:
        yield
    finally:
        lock.release()
