"""Whether an MPI launcher started this process, starting MPI if so, and ending the whole job on an error."""

import os
import sys
import time
from dataclasses import dataclass
from functools import cache
from typing import Any

from dart_py.utilities.errors import DartError

# Each launcher's names for (rank, size). A batch script has SLURM_NTASKS too, but only srun sets the step's size.
LAUNCHERS = {
    "Open MPI": ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    "MPICH": ("PMI_RANK", "PMI_SIZE"),
    "Slurm": ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
}
OPEN_MPI_LIBRARY = "libmpi.40.dylib" if sys.platform == "darwin" else "libmpi.so.40"
GRACE_SECONDS = 2.0  # how long a failing rank waits to learn whether the others are failing too


@dataclass
class Launch:
    launcher: str = ""
    rank: int = 0
    size: int = 1
    _failures: Any = None  # a communicator of its own, so that bad news cannot mix with the run's messages

    def start_mpi(self) -> Any:
        """MPI's world communicator."""
        if self.launcher == "Open MPI" and "MPI4PY_MPIABI" not in os.environ:
            # Otherwise the mpich wheel, if it is installed, would answer Open MPI's launcher.
            os.environ.setdefault("MPI4PY_LIBMPI", OPEN_MPI_LIBRARY)
        try:
            from mpi4py import MPI
        except (ImportError, RuntimeError) as error:
            cause = str(error).partition("\n")[0]
            raise DartError(
                f"{self.launcher} started {self.size} ranks, but MPI cannot be loaded ({cause}). Load your cluster's "
                "MPI module, or `pip install mpich` and use its mpiexec."
            ) from error
        if MPI.COMM_WORLD.size != self.size:
            raise DartError(
                f"{self.launcher} started {self.size} ranks, but {MPI.get_vendor()[0]} sees {MPI.COMM_WORLD.size}. "
                "Use the launcher that belongs to that library (with srun, try --mpi=pmi2 or --mpi=pmix), or name "
                "the launcher's library in MPI4PY_LIBMPI."
            )
        if self._failures is None:
            self._failures = MPI.COMM_WORLD.Dup()
        return MPI.COMM_WORLD

    def fail(self, message: str, status: int) -> None:
        """Print one message for the whole job. If other ranks are still at work, end them: this does not return."""
        if self._failures is None:
            if self.rank == 0:
                print(message, file=sys.stderr, flush=True)
            else:
                time.sleep(GRACE_SECONDS)  # a launcher kills the first rank, message and all, when another exits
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
                print(message, file=sys.stderr, flush=True)
            comm.Barrier()
            return
        if comm.iprobe():
            time.sleep(5 * GRACE_SECONDS)  # an earlier rank has failed too, and speaks for both
        print(message, file=sys.stderr, flush=True)
        time.sleep(0.1)  # let the launcher pass the message on
        comm.Abort(status)


@cache
def detect_launch() -> Launch:
    """What the environment says. Processes that a rank starts (a model, say) inherit it, but are not ranks."""
    if "DART_PY_RANK" not in os.environ:
        for launcher, (rank, size) in LAUNCHERS.items():
            if os.environ.get(size, "").isdecimal() and os.environ.get(rank, "").isdecimal():
                os.environ["DART_PY_RANK"] = os.environ[rank]
                return Launch(launcher, int(os.environ[rank]), int(os.environ[size]))
    return Launch()
