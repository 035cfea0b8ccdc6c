"""Work directories for the model in basins.py."""

import shutil
from pathlib import Path

import numpy as np
from netCDF4 import Dataset

SHAPES, MEMBERS = [(3, 4), (2, 5)], 5
NAMELIST = """
&filter_nml
   ens_size = 5, init_time_days = -1, init_time_seconds = -1
   input_state_file_list = 'in_1.txt', 'in_2.txt'
   output_state_file_list = 'out_1.txt', 'out_2.txt'
   stages_to_write = 'preassim', 'output', num_output_state_members = 1
   inf_flavor = 2, 0, inf_initial = 1.2, 1.0, inf_sd_initial = 0.6, 0.6, inf_lower_bound = 0.0, 0.0
/
&perfect_model_obs_nml
   read_input_state_from_file = .true., input_state_files = 'template_1.nc', 'template_2.nc'
   init_time_days = -1, init_time_seconds = -1
/
&assim_tools_nml cutoff = 1000.0 /
&obs_kind_nml assimilate_these_obs_types = 'FLOAT_TEMPERATURE' /
&model_nml /
"""


class Folder:
    """A work directory for basins.py, with members in_D_M.nc that filter writes to out_D_M.nc."""

    def __init__(self, path, command, fill):
        self.path, self.command, random = path, command, np.random.default_rng(1)
        path.mkdir()
        shutil.copy(Path(__file__).with_name("basins.py"), path)
        (path / "input.nml").write_text(NAMELIST)
        for domain, shape in enumerate(SHAPES, start=1):
            for side in ("in", "out"):
                (path / f"{side}_{domain}.txt").write_text("\n".join(self.names(side, domain)))
            for name in [f"template_{domain}.nc", *self.names("in", domain)]:
                with Dataset(path / name, "w", format="NETCDF3_64BIT_OFFSET") as file:
                    for dimension, length in zip(("ocean_time", "y", "x"), (None, *shape), strict=True):
                        file.createDimension(dimension, length)
                    file.basin = domain
                    file.createVariable("time", "f8", ("ocean_time",))[0] = 2.0
                    for field, kind in zip("TSH", ("f8", "f4", "f8"), strict=True):
                        variable = file.createVariable(field, kind, ("ocean_time", "y", "x"), fill_value=fill)
                        variable[0] = random.uniform(0.01, 1.0, size=shape)
        self.observe([0])

    def observe(self, hours):
        """Observe T at the first domain's points 0, 5 and 11, with the value 0.1 and the variance 0.05."""
        places = [(hour, lon) for hour in hours for lon in np.linspace(0.1, 0.5, 12)[[0, 5, 11]]]
        count = len(places)
        text = "obs_sequence\nobs_type_definitions\n1\n1 FLOAT_TEMPERATURE\nnum_copies: 1 num_qc: 1\n"
        text += f"num_obs: {count} max_num_obs: {count}\nobservations\nQC\nfirst: 1 last: {count}\n"
        for key, (hour, lon) in enumerate(places, start=1):
            text += f"OBS {key}\n0.1\n0.0\n{key - 1 or -1} {key + 1 if key < count else -1} -1\nobdef\nloc3d\n"
            text += f"{lon} 0.0 0.0 -2\nkind\n1\n{3600 * hour} 2\n0.05\n"
        for name in ("obs_seq.in", "obs_seq.out"):
            (self.path / name).write_text(text)

    def names(self, side, domain):
        return [f"{side}_{domain}_{member}.nc" for member in range(1, MEMBERS + 1)]

    def attempt(self, program, *settings):
        words = [word for setting in settings for word in ("--set", setting)]
        status, out, err = self.command(self.path, program, "--model", "basins.py", *words)
        return status, out + err

    def run(self, program, *settings):
        status, said = self.attempt(program, *settings)
        assert status == 0, said
        return said

    def read(self, name, field):
        with Dataset(self.path / name) as file:
            file.set_auto_mask(False)
            return file[field][...].ravel()

    def members(self, side, domain, field):
        return np.array([self.read(name, field) for name in self.names(side, domain)])

    def put(self, names, field, position, value):
        for name in names:
            with Dataset(self.path / name, "r+") as file:
                file.set_auto_mask(False)
                file[field][(0, *np.unravel_index(position, file[field].shape[1:]))] = value
