"""Models: the interface that they follow, the parts that they are built from, and loading and checking them."""

from dart_py.model.interface import CircleModel, CircleSettings, Leg, Model
from dart_py.state_io.structure import Field

__all__ = ["CircleModel", "CircleSettings", "Field", "Leg", "Model"]
