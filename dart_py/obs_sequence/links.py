"""The linked list that puts the observations of a file in time order."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dart_py.utilities.arrays import Indices
from dart_py.utilities.compiled import kernel

END = -1
PREVIOUS, NEXT, GROUP = range(3)


@dataclass(frozen=True, eq=False)
class Links:
    """Each observation's neighbours in time. They are numbered as in the file, where the first row is 1."""

    first: int
    last: int
    table: NDArray[np.int32]  # for each row: PREVIOUS, NEXT, and a covariance GROUP that DART carries but never uses

    @classmethod
    def in_row_order(cls, count: int) -> "Links":
        """Link `count` rows, each to the next."""
        return cls(1, count, row_order_table(0, count, count))

    @classmethod
    def along(cls, order: NDArray[np.integer]) -> "Links":
        """Link the rows in this order (row numbers from 0)."""
        table = np.full((len(order), 3), END, np.int32)
        if not len(order):
            return cls(END, END, table)
        table[order[1:], PREVIOUS] = order[:-1] + 1
        table[order[:-1], NEXT] = order[1:] + 1
        return cls(int(order[0]) + 1, int(order[-1]) + 1, table)

    @classmethod
    def by_time(cls, times: Indices, groups: NDArray[np.int32] | None = None) -> "Links | None":
        """Link rows by their times, or return None if they are in that order already and have no covariance groups."""
        if (times[1:] >= times[:-1]).all() and (groups is None or (groups == END).all()):
            return None
        links = cls.along(np.argsort(times, kind="stable"))
        links.table[:, GROUP] = END if groups is None else groups
        return links

    @property
    def covariance_groups(self) -> NDArray[np.int32]:
        return self.table[:, GROUP]

    def rows(self) -> Indices | slice:
        """Return the rows (from 0) that are reached from `first`. A list that loops gives one more than there are."""
        if self.first == END:
            return slice(0, 0)
        following = self.table[self.first - 1 : max(self.first, self.last), NEXT]
        stop = self.first + len(following)
        if following[-1] == END and np.array_equal(following[:-1], np.arange(self.first + 1, stop, dtype=np.int32)):
            return slice(self.first - 1, stop - 1)
        order = np.empty(len(self.table) + 1, np.int64)
        return order[: _follow(self.table, self.first, order)]

    def cut(self, order: Indices, start: int, stop: int) -> "Links":
        """Keep order[start:stop] on the list. The others point where DART's one-by-one deletion leaves them."""
        if start >= stop:
            return Links(END, END, self.table)
        table = self.table.copy()
        first, last = int(order[start]) + 1, int(order[stop - 1]) + 1
        table[order[: start + 1], PREVIOUS] = END
        table[order[stop:], PREVIOUS] = last
        table[last - 1, NEXT] = END
        return Links(first, last, table)


def row_order_table(start: int, stop: int, count: int) -> NDArray[np.int32]:
    """Return the links of the rows from `start` to `stop`, when all `count` rows are in order."""
    table = np.full((stop - start, 3), END, np.int32)
    table[:, PREVIOUS] = np.arange(start, stop, dtype=np.int32)
    table[:, NEXT] = table[:, PREVIOUS] + 2
    if start == 0:
        table[:1, PREVIOUS] = END
    if stop == count:
        table[-1:, NEXT] = END
    return table


@kernel
def _follow(table: NDArray[np.int32], key: int, order: Indices) -> int:
    """Fill `order` with the rows that are reached from link `key`, and return how many there are."""
    count = 0
    while 0 < key <= len(table) and count < len(order):
        order[count] = key - 1
        key = table[key - 1, NEXT]
        count += 1
    return count
