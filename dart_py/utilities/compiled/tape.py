"""A tape is the kernel calls of one round of a loop, which machine code can then repeat without Python.

Calling a kernel from Python takes a microsecond or two, as long as a small model's kernels themselves run. So the calls
of two rounds are noted as they happen. An integer that differs between the two is taken to go on counting, and a view
that has moved within its array is taken to go on moving. All else stays as it was, temporary arrays included.

A tape knows nothing of what Python did between the calls, so only `steady` code may be taped.
"""

import ctypes
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core.registry import CPUDispatcher

from dart_py.utilities.arrays import Indices

Function = TypeVar("Function", bound=Callable[..., object])

BYSTANDER = "bystander"  # how the names of threads begin whose kernels are no part of any round

_WORD, _STATUS = ir.IntType(64), ir.IntType(32)
_steady_functions: set[object] = set()
_noting = threading.Lock()


def steady(function: Function) -> Function:
    """Declare that a function only calls kernels, the same ones each time, and so can be taped."""
    _steady_functions.add(function)
    return function


def is_steady(method: object) -> bool:
    """Tell whether a method was declared `steady`. One that overrides or wraps it is not."""
    return getattr(method, "__func__", None) in _steady_functions


class CannotTape(Exception):
    """The calls are not ones that a tape can repeat."""


class Call(NamedTuple):
    """One call of a kernel. It keeps its arrays alive."""

    kernel: Any
    arguments: tuple[Any, ...]
    result: Any


class Notes:
    """The kernel calls of one round."""

    current: "Notes | None" = None

    def __init__(self) -> None:
        self.calls: list[Call] = []
        self.lengths: dict[int, int] = {}  # for the address of an array of `leading`, the call that gives its length
        self.are_whole = True

    @contextmanager
    def taken(self) -> Iterator[None]:
        """Note every kernel that is called within this block. Calls from other threads spoil the notes."""
        thread, plain_call = threading.get_ident(), CPUDispatcher.__call__

        def noted_call(kernel: Any, *arguments: Any, **named: Any) -> Any:
            result = plain_call(kernel, *arguments, **named)
            if not threading.current_thread().name.startswith(BYSTANDER):
                self.are_whole &= threading.get_ident() == thread and not named
                self.calls.append(Call(kernel, arguments, result))
            return result

        if not _noting.acquire(blocking=False):
            self.are_whole = False
            yield
            return
        Notes.current, CPUDispatcher.__call__ = self, noted_call
        try:
            yield
        finally:
            Notes.current = None
            del CPUDispatcher.__call__
            _noting.release()


def leading(array: Indices, count: int) -> Indices:
    """Return array[:count], where `count` is the last kernel's result. On a tape the length follows that result."""
    if (notes := Notes.current) is not None:
        notes.lengths[array.ctypes.data] = len(notes.calls) - 1
    return array[:count]


class Tape:
    """Repeats the calls of two successive rounds, which are numbered 0 and 1, for any later rounds."""

    def __init__(self, first: Notes, second: Notes) -> None:
        kernels = [[call.kernel for call in notes.calls] for notes in (first, second)]
        if not (first.are_whole and second.are_whole and kernels[0] == kernels[1]):
            raise CannotTape("the two rounds called different kernels, or used threads")
        self._notes = first  # the machine code holds the addresses of its arrays
        module = binding.parse_assembly(str(_Writer(first, second).module))
        machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(opt=0, jit=True)
        self._engine = binding.create_mcjit_compiler(module, machine)
        self._engine.finalize_object()
        self._play = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 3)(self._engine.get_function_address("play"))

    def play(self, start: int, stop: int) -> bool:
        """Do the rounds from start to stop, without the GIL. If a kernel gives a new result, stop and return False."""
        return start >= stop or bool(self._play(start, stop) == stop)


class _Writer:
    """Writes the function play(start, stop) for LLVM. It returns the first round that it did not complete."""

    def __init__(self, first: Notes, second: Notes) -> None:
        self.module, self._notes = ir.Module(), first
        function = ir.Function(self.module, ir.FunctionType(_WORD, [_WORD, _WORD]), "play")
        entry, loop, self._end = (function.append_basic_block() for _ in range(3))
        self._entry, self._builder = ir.IRBuilder(entry), ir.IRBuilder(loop)
        builder, (start, stop) = self._builder, function.args
        self._round = builder.phi(_WORD)
        self._counts: dict[int, ir.Value] = {}  # the results that are lengths, by the number of their call
        for number, calls in enumerate(zip(first.calls, second.calls, strict=True)):
            self._write_call(number, *calls)
        following = builder.add(self._round, _WORD(1))
        self._round.add_incoming(start, entry)
        with builder.if_then(builder.icmp_signed("<", following, stop)):
            self._round.add_incoming(following, builder.block)
            builder.branch(loop)
        builder.ret(stop)
        self._entry.branch(loop)
        ir.IRBuilder(self._end).ret(self._round)

    def _write_call(self, number: int, call: Call, next_call: Call) -> None:
        """Call a kernel as numba does: with places for its result and for an exception, and then plain values."""
        builder, kernel = self._builder, call.kernel
        overloads = [*kernel.overloads.values()]
        if len(overloads) > 1:  # finding the types is slow, so only then
            overloads = [kernel.overloads.get(tuple(map(kernel.typeof_pyval, call.arguments)))]
        if (compiled := overloads[0]) is None:
            raise CannotTape(f"{kernel.__name__} had to convert its arguments")
        returned, signature = compiled.signature.return_type, compiled.signature.args
        kind = compiled.target_context.call_conv.get_function_type(returned, signature)
        values = self._values(call.arguments, next_call.arguments)
        address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
        parts = list(returned) if isinstance(returned, types.BaseTuple) else [returned] * (returned != types.none)
        if not address or len(values) != len(kind.args) - 2 or any(types.unliteral(p) != types.int64 for p in parts):
            raise CannotTape(f"{kernel.__name__} takes or returns something that a tape cannot hold")

        result, exception = self._entry.alloca(_WORD, max(len(parts), 1)), self._entry.alloca(_WORD)
        places = [builder.bitcast(place, wanted) for place, wanted in zip((result, exception), kind.args, strict=False)]
        arguments = [self._as(wanted, value) for wanted, value in zip(kind.args[2:], values, strict=True)]
        status = builder.call(builder.inttoptr(_WORD(address), kind.as_pointer()), places + arguments)
        self._require(builder.icmp_signed("<=", status, _STATUS(0)))
        self._require(builder.icmp_signed("!=", status, _STATUS(-1)))  # numba's mark of a Python exception
        if number in self._notes.lengths.values():
            self._counts[number] = builder.load(result)
        elif call.result != next_call.result:
            raise CannotTape(f"the result of {kernel.__name__} changes")
        else:  # Python went on as it did because of this result
            for k, expected in enumerate(np.ravel(call.result).tolist()[: len(parts)]):
                self._require(builder.icmp_signed("==", builder.load(builder.gep(result, [_WORD(k)])), _WORD(expected)))

    def _require(self, condition: ir.Value) -> None:
        onward = self._builder.append_basic_block()
        self._builder.cbranch(condition, onward, self._end)
        self._builder.position_at_end(onward)

    def _values(self, value: Any, next_value: Any) -> list[Any]:
        """Flatten an argument into the numbers that a kernel gets for it."""
        if type(value) is not type(next_value):
            raise CannotTape("the type of an argument changes")
        if isinstance(value, tuple):
            return [number for pair in zip(value, next_value, strict=True) for number in self._values(*pair)]
        if isinstance(value, np.ndarray):
            return self._array_values(value, next_value)
        if isinstance(value, int | np.int64) and not isinstance(value, bool):
            return [self._counting(int(value), int(next_value))]
        if (value is None or isinstance(value, bool | float)) and value == next_value:
            return [0 if value is None else value]
        raise CannotTape(f"an argument of the type {type(value).__name__} changes, or is of no use on a tape")

    def _array_values(self, array: np.ndarray, next_array: np.ndarray) -> list[Any]:
        """An array is two owners, here none, and its size, item size, address, shape and strides."""
        address = array.ctypes.data
        if (count := self._counts.get(self._notes.lengths.get(address, -1))) is not None:
            return [0, 0, count, array.itemsize, address, count, array.itemsize]
        if (array.shape, array.strides, array.dtype) != (next_array.shape, next_array.strides, next_array.dtype):
            raise CannotTape("the shape of an array changes")
        if array.base is not None and array.base is next_array.base:
            address = self._counting(address, next_array.ctypes.data)
        return [0, 0, array.size, array.itemsize, address, *array.shape, *array.strides]

    def _counting(self, value: int, next_value: int) -> Any:
        if value == next_value:
            return value
        return self._builder.add(_WORD(value), self._builder.mul(self._round, _WORD(next_value - value)))

    def _as(self, kind: ir.Type, value: Any) -> ir.Value:
        if isinstance(kind, ir.PointerType):
            return self._builder.inttoptr(value, kind) if isinstance(value, ir.Value) else _WORD(value).inttoptr(kind)
        return value if isinstance(value, ir.Value) else kind(float(value) if kind == ir.DoubleType() else int(value))
