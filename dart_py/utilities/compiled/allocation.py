"""Kernels that allocate arrays although an `inner` function calls them."""

from collections.abc import Callable
from typing import Any, TypeVar

from dart_py.utilities.compiled import kernel

Function = TypeVar("Function", bound=Callable[..., object])


def allocating_kernel(function: Function) -> Function:
    """Make a kernel that keeps its reference counts. A plain one inherits their absence from its first caller."""
    dispatcher: Any = kernel(function)
    dispatcher.targetoptions["_nrt"] = True
    return dispatcher
