"""Each rank's messages, bytes and memory in one filter run. In a work directory:

mpiexec -n 4 python benchmarks/messages.py cam-fv
"""

import resource
import sys
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

from dart_py.ensemble_manager.ranks import Ranks, world
from dart_py.namelist import Namelist
from dart_py.work_directory.run_filter import run_filter


class CountingCommunicator:
    def __init__(self, comm: Any) -> None:
        self.comm, self.rank, self.size = comm, comm.rank, comm.size
        self.calls, self.received, self.seconds = Counter[str](), Counter[str](), dict[str, float]()

    def __getattr__(self, name: str) -> Callable[..., Any]:
        def counted(*arguments: Any) -> Any:
            self.calls[name] += 1
            if name in ("Alltoallv", "Allgatherv"):
                counts = arguments[1][1]
                self.received[name] += 8 * int(counts.sum() - counts[self.rank])
            start = time.perf_counter()
            result = getattr(self.comm, name)(*arguments)
            self.seconds[name] = self.seconds.get(name, 0.0) + time.perf_counter() - start
            return result

        return counted


def main() -> None:
    ranks = world()
    if ranks.size == 1:
        sys.exit("Run it under mpiexec, on 2 ranks or more.")
    comm = CountingCommunicator(ranks.comm)
    run_filter(Namelist.read("input.nml"), sys.argv[1], Ranks(comm))
    memory = ranks.collect(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024)
    if ranks.is_first:
        print(f"Peak memory of each rank, MB: {memory}. On the first rank:")
        for name, calls in comm.calls.items():
            print(f"{name:12}{calls:6d} calls{comm.received[name] / 1e6:9.0f} MB received{comm.seconds[name]:8.2f} s")


if __name__ == "__main__":
    main()
