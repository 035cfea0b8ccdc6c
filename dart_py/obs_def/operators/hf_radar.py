"""Coastal high-frequency radar, which measures the component of the surface current along its beam."""

import numpy as np

from dart_py.namelist import Group, entry
from dart_py.obs_def.obs_types import types_like
from dart_py.obs_def.operator import ForwardOperator, Interviewer, Members
from dart_py.utilities.arrays import Ensemble

INSTRUMENT, ANGLE, KEY = range(3)  # the columns of the metadata; the angle is in degrees anticlockwise from east


class ObsDefOceanNml(Group, name="obs_def_ocean_nml"):
    max_radial_vel_obs: int = entry(1000000, "The size of a table in Fortran. There is no limit here.", no_effect=True)
    debug: bool = entry(False, "Whether Fortran prints each observation.", no_effect=True)


class RadialCurrent(ForwardOperator):
    """u cos θ + v sin θ for a beam at the angle θ, in the model's units and along its own axes."""

    types = types_like("HFRADAR_RADIAL_VELOCITY")
    reads = ("QTY_U_CURRENT_COMPONENT", "QTY_V_CURRENT_COMPONENT")
    Settings = ObsDefOceanNml

    @classmethod
    def ask_metadata(cls, ask: Interviewer, obs_type: str, key: int) -> list[float]:
        instrument, angle = ask.integer("The instrument's number?"), -1.0
        while not 0.0 <= angle < 360.0:
            angle = ask.real("The beam's angle from east, from 0 to less than 360 degrees?")
        return [instrument, angle, key]

    def prepare(self) -> None:
        angle = self.metadata[:, ANGLE]
        self.refuse(~((angle >= 0.0) & (angle < 360.0)), "the beam's angle must be from 0 to less than 360 degrees.")
        self._angle = np.radians(angle)

    def compute(self, members: Members) -> Ensemble:
        u, v = members.interpolate_all(self.reads)
        return u * np.cos(self._angle) + v * np.sin(self._angle)
