"""The inflation that a namelist asks for, as the steps that the filter's cycle calls.

These modules know the namelist, the ranks and the files; the formulas are in `adaptive_inflate`.
"""

from dart_py.inflation.flavors import COPY_NAMES, StateInflation
from dart_py.inflation.library import write_library
from dart_py.inflation.steps import Inflation

__all__ = ["COPY_NAMES", "Inflation", "StateInflation", "write_library"]
