"""Threads for kernels. They release the GIL, so plain Python threads do."""

import os
from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING

from dart_py.utilities.errors import DartError

if TYPE_CHECKING:
    from concurrent.futures import ThreadPoolExecutor

WORTH_A_THREAD = 1_000_000  # multiply-adds; waking a thread costs about a tenth of that
PIECES_PER_THREAD = 8  # items differ in cost, so a thread that finishes early takes another piece

_threads = 0


def available_cores() -> int:
    """Return the number of cores on which this process may run."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def requested_threads() -> int | None:
    """Return the number of threads that DART_PY_THREADS or OMP_NUM_THREADS asks for, if either is set."""
    for name in ("DART_PY_THREADS", "OMP_NUM_THREADS"):
        if text := os.environ.get(name, "").split(",")[0].strip():
            if not text.isdecimal() or int(text) < 1:
                raise DartError(f"{name} is '{text}'. Set it to a number of threads, 1 or more.")
            return int(text)
    return None


def set_threads(count: int) -> None:
    """Set the number of threads among which kernels share their work."""
    global _threads
    _threads = count


def thread_count() -> int:
    """Return the number of threads that kernels use. Unless it has been set, there is one for each core."""
    if not _threads:
        set_threads(requested_threads() or available_cores())
    return _threads


@cache
def _pool(threads: int, process: int) -> "ThreadPoolExecutor":
    """Return a pool of threads. Each process needs its own, because threads do not survive a fork."""
    from concurrent.futures import ThreadPoolExecutor

    return ThreadPoolExecutor(threads)


def in_parallel(
    work: Callable[..., object], count: int, cost: float, *arguments: object, pieces_per_thread: int = PIECES_PER_THREAD
) -> None:
    """Call work(start, stop, *arguments) on pieces of range(count); `cost` is the whole job in multiply-adds."""
    if cost < WORTH_A_THREAD or count < 2 or thread_count() == 1:
        work(0, count, *arguments)
        return
    pieces = min(count, _threads * pieces_per_thread, max(_threads, int(cost // WORTH_A_THREAD)))
    pool = _pool(_threads, os.getpid())
    jobs = [pool.submit(work, count * k // pieces, count * (k + 1) // pieces, *arguments) for k in range(pieces)]
    try:
        for job in jobs:
            job.result()
    finally:
        for job in jobs:
            job.cancel()
