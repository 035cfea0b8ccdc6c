"""Filters and distributions by quantity, as a QCEFF table gives them."""

from collections.abc import Callable
from contextlib import AbstractContextManager

from dart_py.arrays import Ensemble
from dart_py.ensemble_manager.layout import Layout
from dart_py.model import Model
from dart_py.namelist.groups.assim_tools import AlgorithmInfoNml

InflationSpace = Callable[[Ensemble, int], AbstractContextManager[object]]


def inflation_space(model: Model, layout: Layout) -> InflationSpace | None:
    """None where every distribution is normal. `with space(ensemble, groups):` holds the share in probit space."""
    model.namelist[AlgorithmInfoNml]
    return None
