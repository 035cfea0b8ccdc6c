"""Independent tasks, handed out to forked processes or to MPI ranks.

Workers have the function that does the work from the start (a fork inherits it, and every rank runs the same program),
so only tasks and results are pickled. A model that was defined in a notebook therefore needs nothing special.
"""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, as_completed
from functools import partial
from typing import Any, TypeVar

from dart_py.ensemble_manager.ranks import world
from dart_py.utilities.compiled.threads import available_cores, requested_threads, set_threads
from dart_py.utilities.errors import DartError

T = TypeVar("T")
HandOut = Callable[[Iterable[Any]], Iterator[tuple[Any, Any]]]  # tasks in; each (task, result) out as it is ready

_work: Callable[[Any], Any]


def farm(lead: Callable[[HandOut], T], work: Callable[[Any], Any], tasks: int, processes: int | None = None) -> T:
    """Call `lead`, which hands out up to this many tasks at a time for `work` to do, and return what it returns.

    Under MPI every rank calls this: the first leads, the others work, and all get the answer or the error.
    """
    global _work
    _work = work
    try:
        if world().size > 1:
            return _over_ranks(lead)
        processes = min(worker_count(processes), tasks)
        if processes > 1 and "fork" in multiprocessing.get_all_start_methods():
            return _over_processes(lead, processes)
        return lead(lambda tasks: ((task, work(task)) for task in tasks))
    finally:
        del _work


def worker_count(processes: int | None = None) -> int:
    """Return how many tasks can run at a time: one on each rank but the first, or else in each of the processes."""
    return world().size - 1 if has_ranks() else processes or requested_threads() or available_cores()


def is_leader() -> bool:
    """Whether this process is the one that writes and prints."""
    return world().is_first


def has_ranks() -> bool:
    """Whether the workers are MPI ranks, and not forked processes."""
    return world().size > 1


def _do(task: Any) -> Any:
    return _work(task)


def _hand_out(executor: Executor, tasks: Iterable[Any]) -> Iterator[tuple[Any, Any]]:
    """Submit every task, and yield each with its result as soon as that is ready."""
    futures = {executor.submit(_do, task): task for task in tasks}
    for future in as_completed(futures):
        yield futures[future], future.result()


def _over_ranks(lead: Callable[[HandOut], T]) -> T:
    """Lead on the first rank while the others work, and give every rank the answer or the error."""
    from mpi4py.futures import MPICommExecutor

    ranks, answer, failure = world(), None, None
    executor: Any
    with MPICommExecutor(ranks.comm) as executor:
        if executor is not None:
            try:
                answer = lead(partial(_hand_out, executor))
            except Exception as error:
                failure = error
                executor.shutdown(cancel_futures=True)
    answer, told = ranks.from_first(lambda: (answer, failure))
    if told is not None:
        raise failure or told  # the first rank's has its traceback
    return answer  # type: ignore[return-value]


def _over_processes(lead: Callable[[HandOut], T], processes: int) -> T:
    """Lead in this process while forked copies of it work. An error ends them at once."""
    others = set(multiprocessing.active_children())
    executor = ProcessPoolExecutor(processes, multiprocessing.get_context("fork"), _become_worker)
    try:
        return lead(partial(_hand_out, executor))
    except BaseException as error:
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()
        if isinstance(error, BrokenExecutor):
            cause = "a worker was killed, perhaps for want of memory. Run the same again with fewer workers."
            raise DartError(cause) from None
        raise
    finally:
        executor.shutdown(cancel_futures=True)


def _become_worker() -> None:
    """Prepare a forked process, which uses one core and must not outlive its leader."""
    set_threads(1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the leader hears Ctrl-C too, and ends its workers
    threading.Thread(target=_end_with_leader, daemon=True).start()


def _end_with_leader() -> None:
    if (leader := multiprocessing.parent_process()) is not None:
        leader.join()
        os._exit(1)
