"""One copy of a large object for all the ranks of a machine."""

import mmap
import pickle
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any, TypeVar

from dart_py.ensemble_manager.ranks import Ranks
from dart_py.utilities.errors import DartError

T = TypeVar("T")

SHARED_MEMORY = "/dev/shm"


def once_on_each_machine(ranks: Ranks, make: Callable[[], T]) -> T:
    """Call `make` on one rank of each machine, and return its result, or raise its DartError, on all. Collective.

    The result's arrays lie in memory that the ranks share. A rank that changes one changes only its own view.
    Where there is no shared memory, or too little, each rank calls `make` itself.
    """
    with ranks.of_machine() as neighbours, ExitStack() as files:
        if neighbours.size == 1:
            return make()
        spans, name = neighbours.from_first(lambda: _publish(make, files))
        memory = _mapped(name) if name else None
        all_have_it = all(neighbours.collect(memory is not None))  # only now may the file go
    if memory is None or not all_have_it:
        return make()
    pickled, *arrays = (memory[span] for span in spans)
    result = pickle.loads(pickled, buffers=arrays)
    if isinstance(result, DartError):
        raise result
    return result


def _publish(make: Callable[[], Any], files: ExitStack) -> tuple[list[slice], str]:
    """Put the result's pickle and then its arrays in a file. Return where each lies, and the file's name or ''."""
    try:
        result = make()
    except DartError as error:
        result = error
    arrays: list[pickle.PickleBuffer] = []
    pickled = pickle.PickleBuffer(pickle.dumps(result, 5, buffer_callback=arrays.append))
    try:
        file = tempfile.NamedTemporaryFile(prefix="dart-py-", dir=SHARED_MEMORY, buffering=0)  # noqa: SIM115
        files.enter_context(file)
        return [_append(file, data.raw()) for data in (pickled, *arrays)], file.name
    except OSError:
        return [], ""


def _append(file: IO[bytes], data: memoryview) -> slice:
    """Write at the next page of a file, and return where. Unlike a store into mapped memory, this can fail cleanly."""
    start = file.seek(-(-file.tell() // mmap.PAGESIZE) * mmap.PAGESIZE)
    while (written := file.tell() - start) < len(data):
        file.write(data[written:])
    return slice(start, start + len(data))


def _mapped(name: str) -> memoryview | None:
    try:
        with Path(name).open("rb") as file:
            return memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY))
    except OSError:  # as where each rank runs in a container of its own
        return None
