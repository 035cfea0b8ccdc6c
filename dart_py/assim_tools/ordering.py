"""Sorting an ensemble."""

from dart_py.utilities.arrays import Indices, Vector
from dart_py.utilities.compiled import inner, kernel

COUNTING_LIMIT = 200  # up to this size, comparing all pairs without a branch is faster than sorting


@kernel
def sort_members(x: Vector, order: Indices) -> None:
    """Fill `order` with the members from lowest to highest. Ties fall as a heap sort leaves them, as in DART."""
    size = len(x)
    if size <= COUNTING_LIMIT:
        pairs = 0
        for m in range(size):
            value, below = x[m], 0
            for k in range(size):
                below += x[k] < value
            order[below] = m
            pairs += below
        if 2 * pairs == size * (size - 1):
            return
    for m in range(size):
        order[m] = m
    for root in range(size // 2 - 1, -1, -1):
        _sift(x, order, root, size)
    for last in range(size - 1, 0, -1):
        order[0], order[last] = order[last], order[0]
        _sift(x, order, 0, last)


@inner
def _sift(x: Vector, heap: Indices, root: int, size: int) -> None:
    """Move the root of a heap down to its place."""
    parent = root
    while 2 * parent + 1 < size:
        child = 2 * parent + 1
        if child + 1 < size and x[heap[child]] < x[heap[child + 1]]:
            child += 1
        if not x[heap[parent]] < x[heap[child]]:
            break
        heap[parent], heap[child] = heap[child], heap[parent]
        parent = child
