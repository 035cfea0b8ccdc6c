"""Each rank's messages, bytes and memory in one filter run. In a work directory:

mpiexec -n 4 python benchmarks/messages.py cam-fv

Peak memory is the most that a rank has had of its own, sampled every 10 ms. It leaves out what
ranks share: libraries, and the table of observations.
"""

import re
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from dart_py.ensemble_manager.ranks import Ranks, world
from dart_py.namelist import Namelist
from dart_py.work_directory.run_filter import run_filter

# The work that a message is part of, by the first of these functions that is found among its callers.
PURPOSES = {
    "_gather": "state",
    "_scatter": "state",
    "write_in_pages": "obs_seq.final",
    "_send_copies": "obs_seq.final",
    "_make_passes": "observation pass",
    "estimate": "estimates",
}


class CountingCommunicator:
    """Counts the calls of a communicator, and the bytes that they bring from other ranks."""

    def __init__(self, comm: Any) -> None:
        self.comm, self.rank, self.size = comm, comm.rank, comm.size
        self.calls, self.received = Counter[str](), Counter[str]()

    def __getattr__(self, name: str) -> Callable[..., Any]:
        def counted(*arguments: Any, **options: Any) -> Any:
            result, purpose = getattr(self.comm, name)(*arguments, **options), _purpose()
            self.calls[purpose] += 1
            if name in ("Alltoallv", "Allgatherv", "Gatherv") and arguments[1] is not None:
                room, counts = arguments[1]
                counts = counts if isinstance(counts, np.ndarray) else counts[0]
                self.received[purpose] += room.itemsize * int(counts.sum() - counts[self.rank])
            elif name == "Scatterv" and arguments[2] != self.rank:
                self.received[purpose] += arguments[1].nbytes
            elif name == "recv":
                self.received[purpose] += result.nbytes
            return result

        return counted


def _purpose() -> str:
    frame: Any = sys._getframe()
    while frame := frame.f_back:
        name = frame.f_code.co_name
        if name in PURPOSES and (PURPOSES[name] != "state" or frame.f_code.co_filename.endswith("layout.py")):
            return PURPOSES[name]
    return "other"


class PeakMemory(threading.Thread):
    """Watches the megabytes that Linux counts as this process's own."""

    peak = 0.0

    def run(self) -> None:
        while True:
            found = re.findall(r"RssAnon:\s*(\d+)", Path("/proc/self/status").read_text())
            self.peak = max(self.peak, int(found[0]) * 1024 / 1e6)
            time.sleep(0.01)


def main() -> None:
    ranks = world()
    if ranks.size == 1:
        sys.exit("Run it under mpiexec, on 2 ranks or more.")
    comm, memory = CountingCommunicator(ranks.comm), PeakMemory(daemon=True)
    memory.start()
    run_filter(Namelist.read("input.nml"), sys.argv[1], Ranks(comm))
    results = ranks.collect((memory.peak, time.process_time(), comm.received))
    if ranks.is_first:
        purposes = sorted(comm.calls)
        print(f"{'rank':>6}{'peak MB':>9}{'CPU s':>7}  MB received for", *(f"{purpose:>16}" for purpose in purposes))
        for rank, (peak, seconds, received) in enumerate(results):
            print(f"{rank:6d}{peak:9.0f}{seconds:7.1f}{'':17}", *(f"{received[each] / 1e6:16.1f}" for each in purposes))
        print(f"{'calls on the first rank':>39}", *(f"{comm.calls[purpose]:16d}" for purpose in purposes))


if __name__ == "__main__":
    main()
