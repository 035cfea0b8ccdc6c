"""Copying values between whole members and the ranks' shares of them, a run of variables at a time."""

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from dart_py.utilities.arrays import Indices, Matrix, Vector
from dart_py.utilities.compiled import kernel


@intrinsic
def _copy(typing_context: Any, target: Any, source: Any, count: Any) -> Any:
    """Copy `count` doubles between two addresses. For short runs the C library is much quicker than a compiled loop."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointers = (builder.inttoptr(address, cgutils.voidptr_t) for address in arguments[:2])
        cgutils.raw_memcpy(builder, *pointers, arguments[2], 8)

    return types.void(types.int64, types.int64, types.int64), generate


@kernel
def copy_runs(
    packed: Vector,
    own: Matrix,
    whole: Matrix,
    first_variable: int,
    first_column: int,
    run_patches: NDArray[np.unsignedinteger[Any]],
    run_lengths: NDArray[np.uint8],
    counts: Indices,
    own_rank: int,
    unpack: bool,
) -> None:
    """Fill a piece of `whole` from this rank's `own` rows of a share and from the others' message, or the reverse.

    `packed` holds rank after rank, without `own_rank`, and for rank r its counts[r] values of each row in turn. The
    values of a row must adjoin in memory.
    """
    next_of = np.empty(len(counts), np.int64)  # the address of each rank's next run
    for row in range(len(whole)):
        before = 0
        for rank in range(len(counts)):
            if rank == own_rank:
                next_of[rank] = np.int64(own[row].ctypes.data) + 8 * first_column
            else:
                next_of[rank] = np.int64(packed.ctypes.data) + 8 * (before * len(whole) + row * counts[rank])
                before += counts[rank]
        in_order = np.int64(whole[row].ctypes.data) + 8 * first_variable
        for run in range(len(run_lengths)):
            owner, length = np.uint32(run_patches[run]) % np.uint32(len(counts)), np.int64(run_lengths[run])
            if unpack:
                _copy(in_order, next_of[owner], length)
            else:
                _copy(next_of[owner], in_order, length)
            next_of[owner] += 8 * length
            in_order += 8 * length
