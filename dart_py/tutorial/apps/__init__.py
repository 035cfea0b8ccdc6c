"""Interactive apps for the lessons. `play(OneVariable())` shows one in a notebook.

Every update in them is `dart_py.analyse`, and the Lorenz models are the built-in ones.
"""

from dart_py.tutorial.apps.app import App, control
from dart_py.tutorial.apps.lorenz_63 import Lorenz63
from dart_py.tutorial.apps.lorenz_96 import AdaptiveLorenz96, Lorenz96
from dart_py.tutorial.apps.one_variable import BoundedVariable, GaussianProduct, OneVariable
from dart_py.tutorial.apps.scalar_models import AdaptiveScalarModel, KalmanCycle, ScalarModel
from dart_py.tutorial.apps.two_variables import ProbitSpace, TwoVariables
from dart_py.tutorial.apps.widgets import play

__all__ = [
    "AdaptiveLorenz96",
    "AdaptiveScalarModel",
    "App",
    "BoundedVariable",
    "GaussianProduct",
    "KalmanCycle",
    "Lorenz63",
    "Lorenz96",
    "OneVariable",
    "ProbitSpace",
    "ScalarModel",
    "TwoVariables",
    "control",
    "play",
]
