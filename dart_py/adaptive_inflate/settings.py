"""The namelist groups of the inflation methods that DART lacks. Each is defined beside its scheme."""

from dart_py.adaptive_inflate.additive import AdditiveInflationNml
from dart_py.adaptive_inflate.flavors import InflationNml
from dart_py.adaptive_inflate.obs_errors import ObsErrorEstimationNml
from dart_py.adaptive_inflate.relaxation import RelaxationNml

__all__ = ["AdditiveInflationNml", "InflationNml", "ObsErrorEstimationNml", "RelaxationNml"]
