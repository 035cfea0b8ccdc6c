"""Import paths that a release offered, and that keep working although their modules have moved.

`import dart_py.compiled` gives the very module `dart_py.utilities.compiled`. Our own code uses the new paths.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# What lies below a package moves with it. Beside the manual's imports, these are those of the built-in models and
# published experiments, which the manual offers as examples to copy.
MOVED = {
    f"dart_py.{former}": f"dart_py.{present}"
    for former, present in {
        "arrays": "utilities.arrays",
        "cli": "programs.common.cli",
        "compiled": "utilities.compiled",
        "dart_time": "utilities.dart_time",
        "diagnostics.inflation_measures": "diagnostics.scores.inflation_measures",
        "errors": "utilities.errors",
        "experiment": "experiments.experiment",
        "inflation": "adaptive_inflate.library",
        "location.interpolation": "obs_def.weighted_sum",
        "location.lon_lat_grid": "model.horizontal.lon_lat",
        "model_check": "model.checking",
        "model_kit": "model",
        "model_registry": "model.loading",
        "obs_sequence.networks": "obs_def.networks",
        "obs_sequence.obs_types": "obs_def.obs_types",
        "plots": "diagnostics.plots.catalogue",
        "random_seq": "utilities.random_seq",
        "sweeps": "experiments.sweeps",
    }.items()
}


class _Forwarder:
    """Both the finder and the loader of the former paths, in the sense of importlib."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        for former, present in MOVED.items():
            if name == former or name.startswith(f"{former}."):
                from importlib.util import find_spec

                if find_spec(moved := present + name.removeprefix(former)):
                    return ModuleSpec(name, self, loader_state=moved)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave it to importlib, whose module is only a placeholder."""

    def exec_module(self, placeholder: ModuleType) -> None:
        """Put the present module in the placeholder's stead, so that no code runs twice under two names."""
        assert placeholder.__spec__ is not None
        sys.modules[placeholder.__name__] = import_module(placeholder.__spec__.loader_state)


def install() -> None:
    """Make the former paths importable. The finder goes first, or a moved package's files would be loaded again."""
    sys.meta_path.insert(0, _Forwarder())
