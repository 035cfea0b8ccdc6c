"""A Python testbed for ensemble data assimilation that runs DART work directories."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from dart_py import former_paths
from dart_py.utilities.version import __version__ as __version__

former_paths.install()

if TYPE_CHECKING:
    from dart_py.adaptive_inflate.method import Carried
    from dart_py.adaptive_inflate.scheme import InflationScheme
    from dart_py.adaptive_inflate.step import AnalysisStep
    from dart_py.assim_tools.interfaces import Analysis, ObservationUpdate
    from dart_py.assim_tools.letkf.method import Letkf
    from dart_py.diagnostics.result import Result
    from dart_py.experiments.experiment import Experiment
    from dart_py.experiments.own_arrays.analysis import analyse
    from dart_py.experiments.own_arrays.carryover import AdaptiveInflation, Carryover
    from dart_py.experiments.sweeps.running import sweep
    from dart_py.location import Locations
    from dart_py.model import CircleModel, Field, Leg, Model
    from dart_py.model.grid_model import GridModel
    from dart_py.namelist import Group, entry
    from dart_py.obs_def.operator import ForwardOperator
    from dart_py.utilities.errors import DartError

__all__ = [
    "AdaptiveInflation",
    "Analysis",
    "AnalysisStep",
    "Carried",
    "Carryover",
    "CircleModel",
    "DartError",
    "Experiment",
    "Field",
    "ForwardOperator",
    "GridModel",
    "Group",
    "InflationScheme",
    "Leg",
    "Letkf",
    "Locations",
    "Model",
    "ObservationUpdate",
    "Result",
    "analyse",
    "entry",
    "sweep",
]

# Imported on first use, so that `dart-py --help` does not wait for numba.
_HOMES = {
    "adaptive_inflate.method": ["Carried"],
    "adaptive_inflate.scheme": ["InflationScheme"],
    "adaptive_inflate.step": ["AnalysisStep"],
    "assim_tools.interfaces": ["Analysis", "ObservationUpdate"],
    "assim_tools.letkf.method": ["Letkf"],
    "diagnostics.result": ["Result"],
    "experiments.experiment": ["Experiment"],
    "experiments.own_arrays.analysis": ["analyse"],
    "experiments.own_arrays.carryover": ["AdaptiveInflation", "Carryover"],
    "utilities.errors": ["DartError"],
    "location": ["Locations"],
    "model": ["CircleModel", "Field", "Leg", "Model"],
    "model.grid_model": ["GridModel"],
    "obs_def.operator": ["ForwardOperator"],
    "namelist": ["Group", "entry"],
    "experiments.sweeps.running": ["sweep"],
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"dart_py.{module}"), name)
    if f"dart_py.{name}" in former_paths.MOVED:  # as in `import dart_py; dart_py.plots.summary(...)`
        return import_module(f"dart_py.{name}")
    raise AttributeError(f"module 'dart_py' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
