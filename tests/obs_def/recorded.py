"""A model that plays back what Fortran DART's WRF interface interpolated, so that only the operators are tested.

data/wrf_interpolations.json is from DART v11.21.1's perfect_model_obs on a made-up WRF file. Under "interpolations" it
has rows (longitude, latitude, vertical, its code, value, status) for each quantity. Under "cases" it has observations
of the types that have operators, each with the value and the status that DART gave it.
"""

import json
from pathlib import Path

import numpy as np

from dart_py import Field, Locations, Model
from dart_py.namelist import Namelist

DATA = Path(__file__).parent / "data" / "wrf_interpolations.json"


class Recorded(Model):
    interpolated_quantities = (
        *("QTY_PRESSURE", "QTY_TEMPERATURE", "QTY_SPECIFIC_HUMIDITY", "QTY_VAPOR_MIXING_RATIO"),
        *("QTY_SURFACE_PRESSURE", "QTY_SURFACE_ELEVATION"),
    )

    def __init__(self, interpolations, settings):
        super().__init__(Namelist(settings))
        self.tables = {quantity: np.array(rows, float) for quantity, rows in interpolations.items()}
        self.fields, self.locations, self.time_step = (Field("x", {"n": 1}),), Locations.on_sphere(0, 0), 3600

    def rows(self, quantity, locations):
        table = self.tables[quantity]
        same = np.isclose(locations.coordinates[:, None], table[:, :4], rtol=1e-9, atol=1e-9).all(axis=2)
        assert same.any(axis=1).all(), f"DART was never asked for {quantity} there"
        return table[same.argmax(axis=1)]

    def interpolator(self, quantity, locations):
        rows = self.rows(quantity, locations)
        return lambda states: np.tile(np.where(rows[:, 5] == 0, rows[:, 4], np.nan), (len(states), 1))

    def interpolation_status(self, quantity, locations, state):
        return self.rows(quantity, locations)[:, 5].astype(int)


def load():
    return json.loads(DATA.read_text())
