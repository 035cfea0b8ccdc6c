"""Making a cached kernel ready to run, without what only numba's compiler needs.

numba's own way compiles its run-time library, parses each kernel's intermediate code and imports every module that the
kernel was compiled from. For the dozen kernels of a short run, that takes longer than the run.
"""

import io
import pickle
import sys
from functools import cache
from typing import Any

from llvmlite import binding
from numba.core.compiler import CompileResult
from numba.core.environment import Environment, lookup_environment
from numba.core.runtime import _nrt_python


def restore(context: Any, stored: bytes) -> Any:
    """Return the compiled function whose pickle this is. `context` is numba's target context."""
    (name, kind, (machine_code, bitcode)), description, *rest = _Unpickler(io.BytesIO(stored)).load()
    _declare_run_time()
    # numba would read these names from the bitcode, which is otherwise needed only to inline the kernel in a new one.
    context.codegen()._engine._defined_symbols |= {description.llvm_func_name, description.llvm_cpython_wrapper_name}
    result = CompileResult._rebuild(context, (name, kind, (machine_code, _empty_bitcode())), description, *rest)
    result.library._get_module_for_linking = cache(lambda: binding.parse_bitcode(bitcode))
    return result


@cache
def _declare_run_time() -> None:
    """Tell the linker where numba's C functions for memory are. Each kernel has its own copy of the rest."""
    for name, address in _nrt_python.c_helpers.items():
        binding.add_symbol(name if name.startswith("_") else f"NRT_{name}", address)


@cache
def _empty_bitcode() -> bytes:
    return bytes(binding.parse_assembly("").as_bitcode())


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        if (module, name) != (Environment.__module__, "_rebuild_env"):
            return found

        def environment(home: str, constants: list[Any], label: str) -> Any:
            """Machine code takes only constants from its environment, so numba's own modules need not be imported."""
            if home in sys.modules or not home.startswith("numba.") or lookup_environment(label) is not None:
                return found(home, constants, label)
            made = Environment._memo[label] = Environment({"__name__": home})
            made.consts[:], made.env_name = constants, label
            return made

        return environment
