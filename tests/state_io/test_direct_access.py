import numpy as np
import pytest
from netCDF4 import Dataset

from dart_py.state_io import large_files, member_files, reading
from dart_py.state_io.classic_header import check_length
from dart_py.state_io.direct_access import DirectReader
from dart_py.state_io.missing_values import marks_to_nan
from dart_py.utilities.errors import DartError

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


def test_a_file_is_refused_when_cut_short_though_its_header_is_known(basins):
    path = basins().path / "in_1_1.nc"
    check_length(path)
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(DartError, match="cut short"):
        check_length(path)


@pytest.mark.parametrize("marks", [[2.0], [np.nan, 2.0], [1.0, 2.0, 3.0, 4.0, 5.0]])
def test_every_mark_becomes_nan(marks):
    stored, values = np.array([0, 1, 2, 3, 4, 5, np.nan, np.inf], "f4"), np.empty(8)
    is_gap = np.isin(stored, marks) | (np.isnan(stored) & np.isnan(marks[0]))
    assert marks_to_nan(stored, marks, values) == (is_gap.sum(), (~is_gap & ~np.isfinite(stored)).sum())
    np.testing.assert_array_equal(values, np.where(is_gap, np.nan, stored))


def described(path):
    with Dataset(path) as file:
        file.set_auto_maskandscale(False)
        variables = {name: (v.dimensions, repr(v.__dict__), v[...].tobytes()) for name, v in file.variables.items()}
        return file.__dict__, variables


@pytest.mark.parametrize("in_place", [False, True])
def test_files_written_past_the_library_hold_what_it_would_write(basins, monkeypatch, in_place):
    settings = ["filter_nml.output_state_file_list='in_1.txt','in_2.txt'"] * in_place
    results = []
    for name in ("library", "direct"):
        work = basins(name, fill=1e36)
        work.put(work.names("in", 2), "S", 3, 1e36)
        work.put(work.names("in", 2), "T", 7, -888888.0)
        work.run("filter", *settings)
        results.append({path.name: described(path) for path in work.path.glob("*.nc")})
        for module in (reading, member_files):
            monkeypatch.setattr(module, "DIRECT_VALUES", 1)
        for module in (reading, member_files, large_files):
            monkeypatch.setattr(module, "SLAB_VALUES", 5)
    assert results[0] == results[1]
