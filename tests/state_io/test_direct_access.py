import numpy as np
import pytest
from netCDF4 import Dataset

from dart_py.state_io.direct_access import DirectReader

EVERYTHING = slice(None)


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"])
@pytest.mark.parametrize("kinds", [["i2"], ["i2", "f4", "f8"]])
def test_any_part_of_a_variable_is_what_the_library_reads(tmp_path, rng, form, kinds):
    with Dataset(tmp_path / "state.nc", "w", format=form) as file:
        for name, length in (("time", None), ("three", 3), ("five", 5), ("one", 1)):
            file.createDimension(name, length)
        for kind in kinds:
            for first in ("time", "three"):
                variable = file.createVariable(f"{first}_{kind}", kind, (first, "one", "five", "three"))
                variable[:3] = rng.uniform(0, 1000, size=(3, 1, 5, 3))
    reader, choices = DirectReader(tmp_path / "state.nc"), [EVERYTHING, EVERYTHING, 2, slice(1, 3), slice(1, 2)]
    with Dataset(tmp_path / "state.nc") as file:
        file.set_auto_mask(False)
        for variable in file.variables.values():
            for _ in range(30):
                first, second, third = (choices[k] for k in rng.integers(len(choices), size=3))
                index = [first, 0, second, third]
                np.testing.assert_array_equal(reader.read(variable, index), variable[tuple(index)], strict=True)
