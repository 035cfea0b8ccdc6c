"""How much a namelist or a file's header may ask for. Each limit is checked before anything of that size is made."""

import contextlib
import os
from functools import cache
from pathlib import Path

MAX_STATE_SIZE = 2**31 - 1  # variables; identity observations number them in 32 bits
BYTES_PER_VARIABLE = 32  # on every rank: one whole member, a copy of it, a place and an owner
MAX_TIMES = 10**8  # in one state file
CONTROL_GROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@cache
def machine_memory() -> float:
    """Return the bytes of memory that this machine, or its container, has. It is infinite if unknown."""
    limits = [float("inf")]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for file in CONTROL_GROUP_LIMITS:
        with contextlib.suppress(ValueError, OSError):
            limits.append(int(Path(file).read_bytes()))
    return min(limit for limit in limits if limit > 0)


def beyond_memory(needed: float) -> str | None:
    """Return words for a message if `needed` bytes exceed the machine's memory, and otherwise None."""
    if needed <= machine_memory():
        return None
    return f"at least {needed / 1e9:,.1f} GB of memory, and this machine has {machine_memory() / 1e9:,.1f} GB"


def state_too_large(size: int) -> str | None:
    """Return a message with the cause and the cure if a state of `size` variables is too large, else None."""
    if size > MAX_STATE_SIZE:
        return f"a state of {size:,} variables is beyond the limit of {MAX_STATE_SIZE:,}. Make it smaller."
    if excess := beyond_memory(BYTES_PER_VARIABLE * size):
        return f"a state of {size:,} variables needs {excess}. Make it smaller."
    return None
