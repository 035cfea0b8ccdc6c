"""A small model with two domains, whose fields have the same names."""

import numpy as np
from netCDF4 import Dataset

from dart_py import Model
from dart_py.location import Locations
from dart_py.state_io.templates import make_fields
from dart_py.utilities.errors import DartError

TABLE = ["T", "QTY_TEMPERATURE", "NA", "NA", "UPDATE", "S", "QTY_SALINITY", "0.0", "NA", "UPDATE"]
TABLE += ["H", "QTY_DEPTH", "NA", "NA", "NO_COPY_BACK"]


class Basins(Model):
    observation_types = {"FLOAT_TEMPERATURE": "QTY_TEMPERATURE"}  # noqa: RUF012
    time_step = 3600

    def __init__(self, namelist):
        super().__init__(namelist)
        self.fields = ()
        for domain in range(2):
            with Dataset(namelist.folder / f"template_{domain + 1}.nc") as template:
                self.fields += make_fields(template, TABLE, "ocean_time", domain, keep_time_name=True)
        lon = np.concatenate([np.linspace(0.1, 0.5, field.size) for field in self.fields])
        self.locations = Locations.on_sphere(lon, 0.1 * np.sin(40 * lon))

    def step(self, states):
        return 0.9 * states + 0.1

    def interpolator(self, quantity, locations):
        nearest = np.abs(locations.lon[:, None] - self.locations.lon[self.slices["T"]]).argmin(axis=1)
        return lambda states: states[:, nearest]

    def fields_to_observe(self, obs_types):
        return ["T"]

    def write_domain_metadata(self, dataset, domain):
        dataset.basin = domain + 1

    def check_file(self, dataset, domain):
        if dataset.basin != domain + 1:
            raise DartError(f"it is of basin {dataset.basin}. Give one of basin {domain + 1}.")

    def is_dated(self, domain):
        return True
