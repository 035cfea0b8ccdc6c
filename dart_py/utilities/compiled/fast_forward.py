"""Going through long runs of small cycles from a tape, which is made from the cycles that Python does."""

import logging
from collections import deque
from collections.abc import Generator, Iterable
from itertools import islice
from time import monotonic
from typing import Any, Protocol, TypeVar

from numpy.typing import NDArray

from dart_py.utilities.compiled.tape import CannotTape, Notes, Tape

T = TypeVar("T")

WORTH_A_TAPE = 400  # cycles; making one takes as long as Python spends on about so many
LEARNING_CYCLES = 3  # two are noted, and the tape is tried on the third
LONGEST_PLAY_SECONDS = 0.05  # signals and progress bars wait while a tape plays

log = logging.getLogger("dart_py")


class Cycling(Protocol):
    """What `fast_forward` asks of a run. Every count of cycles starts with the next one."""

    cycles_done: int

    def steady_cycles(self) -> int:
        """Count the cycles that will call the same kernels as the last one did, and do nothing else."""

    def unwatched_cycles(self) -> int:
        """Count the cycles that may pass before anybody needs to look at one from Python."""

    def changing_arrays(self, cycles: int) -> list[NDArray[Any]]:
        """List the arrays that so many cycles both read and change."""

    def pass_over(self, cycles: int) -> None:
        """Count so many cycles as done."""


def fast_forward(run: Cycling, cycles: Iterable[T]) -> Generator[T, None, None]:
    """Yield the cycles that the caller must do. The others are played from a tape, which gives the same bits."""
    remaining, next_try = iter(cycles), run.cycles_done + 1
    for cycle in remaining:
        yield cycle
        if run.cycles_done < next_try:
            continue
        if (steady := run.steady_cycles()) < WORTH_A_TAPE:
            next_try = run.cycles_done + steady + 1
        elif run.unwatched_cycles() >= LEARNING_CYCLES:
            try:
                yield from _from_tape(run, remaining, run.cycles_done + steady)
            except CannotTape as reason:
                log.debug("Cycle %d is not taped: %s.", run.cycles_done, reason)
                next_try = 2 * run.cycles_done + WORTH_A_TAPE


def _from_tape(run: Cycling, remaining: Iterable[T], end: int) -> Generator[T, None, None]:
    """Make a tape of the next cycles, and play it up to the cycle `end`. Yield those that somebody watches."""
    first, notes = run.cycles_done, (Notes(), Notes())
    for each in notes:
        with each.taken():
            yield from islice(remaining, 1)
    tape = Tape(*notes)

    def play(count: int) -> tuple[list[NDArray[Any]], list[NDArray[Any]]]:
        """Return the arrays that have changed, and copies of them from before."""
        arrays, start = run.changing_arrays(count), run.cycles_done - first
        before = [array.copy() for array in arrays]
        if not tape.play(start, start + count):
            _restore(arrays, before)  # Python does these cycles again, and meets whatever stopped the tape
            raise CannotTape("a kernel gave a new result")
        return arrays, before

    arrays, before = play(1)
    played = [array.tobytes() for array in arrays]
    _restore(arrays, before)
    yield from islice(remaining, 1)
    if played != [array.tobytes() for array in arrays]:
        raise CannotTape("the tape and Python disagree")

    most = 1
    while run.cycles_done < end and run.steady_cycles():
        if not (count := min(most, end - run.cycles_done, run.unwatched_cycles())):
            yield from islice(remaining, 1)
            continue
        began = monotonic()
        play(count)
        most = max(1, min(4 * most, int(count * LONGEST_PLAY_SECONDS / max(monotonic() - began, 1e-6))))
        run.pass_over(count)
        deque(islice(remaining, count), maxlen=0)


def _restore(arrays: list[NDArray[Any]], copies: list[NDArray[Any]]) -> None:
    for array, copy in zip(arrays, copies, strict=True):
        array[...] = copy
