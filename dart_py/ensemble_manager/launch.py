"""Whether a launcher such as mpiexec started this process, starting MPI if so, and ending the whole job on an error.

Loading MPI takes time and needs a library, so the answer comes from the variables that launchers give their tasks.
"""

import os
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

from dart_py.utilities import processes
from dart_py.utilities.errors import DartError


class Launcher(NamedTuple):
    """The names of the environment variables by which a launcher tells each task its place."""

    name: str
    rank: str
    size: str = ""  # some launchers tell only the MPI library how many tasks there are


# The first that fits decides. mpiexec often runs inside a scheduler's task, so the schedulers come after it.
LAUNCHERS = (
    Launcher("Open MPI", "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    Launcher("MVAPICH", "MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    Launcher("MPICH", "PMI_RANK", "PMI_SIZE"),  # Hydra, Intel MPI, and srun --mpi=pmi2
    Launcher("MPICH", "PMI_ID"),  # Hydra with -pmi-port
    Launcher("IBM JSM", "JSM_NAMESPACE_RANK", "JSM_NAMESPACE_SIZE"),
    Launcher("IBM POE", "MP_CHILD", "MP_PROCS"),
    Launcher("Flux", "FLUX_TASK_RANK", "FLUX_JOB_SIZE"),
    Launcher("Slurm", "SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),  # a batch script has a rank too, but no step
    Launcher("Cray PALS", "PALS_RANKID"),
    Launcher("Cray ALPS", "ALPS_APP_PE"),
    Launcher("A PMIx launcher", "PMIX_RANK"),
    Launcher("A PMI launcher", "PMI_RANK"),
)
TASKS_ON_NODE = ("MPI_LOCALNRANKS", "PALS_LOCAL_SIZE", "PMI_LOCAL_SIZE")
NEVER_FROM_SRUN = (
    "OMPI_COMM_WORLD_RANK",
    "MV2_COMM_WORLD_RANK",
    "MPI_LOCALRANKID",
    "FLUX_TASK_RANK",
    "PALS_LOCAL_SIZE",
)
FIRST_SPECIAL_STEP = 0xFFFFFFF0  # Slurm numbers its batch, extern and interactive steps from here
UNKNOWN_SIZE = 0
OPEN_MPI_LIBRARY = "libmpi.40.dylib" if sys.platform == "darwin" else "libmpi.so.40"
GRACE_SECONDS = 2.0  # how long a failing rank waits to learn whether the others are failing too
TO_RUN_ALONE = "If each task is to run by itself, set DART_PY_MPI=no."


@dataclass
class Launch:
    """This process's place among the tasks of a launcher. `Launch()` is a process that runs by itself."""

    launcher: str = ""
    rank: int = 0
    size: int = 1  # UNKNOWN_SIZE until MPI has started, if the launcher does not say
    _ranks: Any = None
    _failures: Any = None  # a communicator of its own, so that bad news cannot mix with the run's messages

    def start_mpi(self) -> Any:
        """Start MPI, and return the communicator of the ranks that run the same command in the same folder."""
        if self._ranks is None:
            mpi = self._load_mpi()
            self._check_library(mpi)
            self._ranks = _with_the_same_work(mpi.COMM_WORLD)
            self._failures = self._ranks.Dup()
            self.rank, self.size = self._ranks.rank, self._ranks.size
            os.environ["DART_PY_RANK"] = str(self.rank)
        return self._ranks

    def _load_mpi(self) -> Any:
        if self.launcher == "Open MPI" and "MPI4PY_MPIABI" not in os.environ:
            # Otherwise the mpich wheel, if it is installed, would answer Open MPI's launcher.
            os.environ.setdefault("MPI4PY_LIBMPI", OPEN_MPI_LIBRARY)
        try:
            from mpi4py import MPI
        except (ImportError, RuntimeError) as error:
            cause = str(error).partition("\n")[0]
            raise DartError(
                f"{self._description()}, but MPI cannot be loaded ({cause}). Load your cluster's MPI module, or "
                f"`pip install mpich` and use its mpiexec. {TO_RUN_ALONE}"
            ) from error
        return MPI

    def _check_library(self, mpi: Any) -> None:
        """Raise if the library cannot talk to the launcher, since every task would then take itself for the first."""
        seen = mpi.COMM_WORLD.size
        if self.size == UNKNOWN_SIZE:
            fits = seen > self.rank and all(seen >= (_number(name) or 0) for name in TASKS_ON_NODE)
        else:
            fits = seen == self.size
        if not fits:
            raise DartError(
                f"{self._description()}, but {mpi.get_vendor()[0]} sees {seen}. Use the launcher that belongs to that "
                "library (with srun, try --mpi=pmi2 or --mpi=pmix), or name the launcher's library in MPI4PY_LIBMPI. "
                + TO_RUN_ALONE
            )

    def _description(self) -> str:
        if self.size == UNKNOWN_SIZE:
            return f"{self.launcher} started this process as rank {self.rank} of its tasks"
        return f"{self.launcher} started {self.size} ranks"

    def fail(self, message: str, status: int) -> None:
        """Print one message for the whole job. If other ranks are still at work, end them and do not return."""
        if self._failures is None:
            if self.rank:
                time.sleep(GRACE_SECONDS)  # a launcher kills the first rank, message and all, when another exits
            if self.rank == 0 or self.size == UNKNOWN_SIZE:  # then the first may not know that there are others
                _print_error(message)
            return
        comm = self._failures
        warnings = [comm.isend(None, later) for later in range(self.rank + 1, self.size)]
        everyone, deadline = comm.Ibarrier(), time.monotonic() + GRACE_SECONDS
        while not (all_failed := everyone.Test()) and time.monotonic() < deadline:
            time.sleep(0.01)
        if all_failed:
            for earlier in range(self.rank):
                comm.recv(source=earlier)
            for warning in warnings:
                warning.wait()
            if self.rank == 0:
                _print_error(message)
            comm.Barrier()
            return
        if comm.iprobe():
            time.sleep(5 * GRACE_SECONDS)  # an earlier rank has failed too, and speaks for both
        _print_error(message)
        time.sleep(0.1)  # let the launcher pass the message on
        comm.Abort(status)


def _print_error(message: str) -> None:
    with suppress(OSError):  # the job must end even if nobody is listening
        print(message, file=sys.stderr, flush=True)


def _with_the_same_work(world: Any) -> Any:
    """Split off the ranks that share this one's folder and arguments. Others are running another experiment."""
    mine = os.path.realpath(os.curdir), sys.argv[1:]
    everyones = world.allgather(mine)
    return world if everyones.count(mine) == world.size else world.Split(everyones.index(mine), world.rank)


def _number(variable: str) -> int | None:
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() else None


def _is_in_slurm_shell() -> bool:
    """Whether the variables are those of an interactive shell, from `srun --pty bash` or salloc, and not our own."""
    if any(name in os.environ for name in NEVER_FROM_SRUN):
        return False
    if (_number("SLURM_STEP_ID") or 0) >= FIRST_SPECIAL_STEP:
        return True
    # Tasks that srun starts from such a shell inherit SLURM_PTY_PORT, but have no terminal.
    has_terminal = "SLURM_PTY_PORT" in os.environ and _number("SLURM_PROCID") == 0 and processes.has_terminal()
    return has_terminal and processes.parent_name() != "slurmstepd"


@cache
def detect_launch() -> Launch:
    """Find this process's place from its environment, without loading MPI."""
    choice = os.environ.get("DART_PY_MPI", "").lower()
    if choice not in ("", "yes", "no"):
        raise DartError(f"DART_PY_MPI is '{choice}'. Set it to yes or no, or leave it unset.")
    # Whatever a rank starts, a model say, inherits its variables. DART_PY_RANK tells it that it is no rank itself.
    if choice == "no" or "DART_PY_RANK" in os.environ or _is_in_slurm_shell():
        return Launch()
    launch = Launch("A launcher", 0, UNKNOWN_SIZE) if choice == "yes" else Launch()
    for launcher in LAUNCHERS:
        rank, size = _number(launcher.rank), _number(launcher.size) if launcher.size else UNKNOWN_SIZE
        if rank is not None and size is not None:
            launch = Launch(launcher.name, rank, size)
            break
    if launch.size != 1:
        os.environ["DART_PY_RANK"] = str(launch.rank)
    return launch


def environment_without_rank() -> dict[str, str]:
    """Return the environment for a program that a rank starts: it still sees its job, but is not taken for a rank."""
    prefixes = ("PMI_", "PMIX_", "OMPI_COMM_WORLD_", "MV2_COMM_WORLD_", "MPI_LOCAL", "PALS_LOCAL_", "DART_PY_RANK")
    # Without the size a launcher is not recognized, so scripts can keep the task's number, as in SLURM_PROCID.
    names = {"DART_PY_MPI", *(launcher.size or launcher.rank for launcher in LAUNCHERS)}
    return {name: value for name, value in os.environ.items() if name not in names and not name.startswith(prefixes)}
