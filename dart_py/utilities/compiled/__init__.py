"""How kernels are compiled, cached and spread over threads.

Kernels do not check bounds: whoever calls one validates its arguments first. They never use fast-math, so a
result does not depend on how a loop was vectorized.
"""

from collections.abc import Callable
from typing import TypeVar

import numba

from dart_py.utilities.compiled.cache import KernelCache
from dart_py.utilities.compiled.threads import in_parallel, set_threads, thread_count

__all__ = ["in_parallel", "inner", "kernel", "set_threads", "thread_count"]

Function = TypeVar("Function", bound=Callable[..., object])


def kernel(function: Function) -> Function:
    """Compile a function on its first call and keep the result on disk. It runs without the GIL."""
    dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, forceinline=False)(function)
    dispatcher._cache = KernelCache(function)
    return dispatcher


def inner(function: Function) -> Function:
    """A piece of a kernel: inlined into its callers, not callable from Python, and unable to allocate arrays.

    Without reference counts, handing it an array costs nothing.
    """
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True, "_nrt": False}
    return numba.njit(error_model="numpy", **options)(function)
