"""allow_missing_clm against Fortran DART v11.21.1, whose lorenz_96 filter was run in the folder of `write_folder`."""

import numpy as np
import pytest
from netCDF4 import Dataset

MISSING = -888888.0
GROUPS = "assim_model assim_tools cov_cutoff ensemble_manager location model mpi_utilities obs_kind obs_sequence"
GROUPS += " quality_control reg_factor state_vector_io utilities algorithm_info probit_transform"
# Variables 3 to 6 of the last member, their spread and their prior inflation. Variable 4 is missing in another member.
FORTRAN = {
    "inf_flavor = 5, 2": [
        [0.47349903834, 0.8652021237, MISSING, -0.81450845153],
        [0.55862480239, MISSING, MISSING, 0.91638481315],
        [1.26655772064, 1.18, 1.18, 1.19431683322],
    ],
    "inf_flavor = 2, 0, inf_deterministic = .false., .true.": [
        [0.80312813565, 0.8652021237, MISSING, -1.15512974743],
        [0.61499381731, MISSING, MISSING, 0.86942911136],
        [1.2315761553, 1.18, 1.18, 1.18393826948],
    ],
}


def write_folder(folder, entries):
    members = np.sin(np.arange(1, 161).reshape(4, 40) ** 2)
    members[1, 3], members[:, 4] = MISSING, MISSING
    with Dataset(folder / "in.nc", "w", format="NETCDF3_64BIT_OFFSET") as file:
        for name, length in (("time", None), ("member", 4), ("location", 40)):
            file.createDimension(name, length)
        file.createVariable("time", "f8", ("time",))[0] = 0.0
        file.createVariable("state", "f8", ("time", "member", "location"))[0] = members
    (folder / "obs_seq.out").write_text(
        "obs_sequence\nobs_type_definitions\n0\nnum_copies: 1 num_qc: 1\nnum_obs: 1 max_num_obs: 1\nobservations\nQC\n"
        "first: 1 last: 1\nOBS 1\n2.0\n0.0\n-1 -1 -1\nobdef\nloc1d\n0.05\nkind\n-3\n0 0\n0.5\n"
    )
    (folder / "input.nml").write_text(
        "&filter_nml\n ens_size = 4, allow_missing_clm = .true., single_file_in = .true., single_file_out = .true.\n"
        " input_state_files = 'in.nc', output_state_files = 'out.nc', inf_damping = 0.9, 0.9\n"
        f" inf_initial = 1.2, 1.1, inf_sd_initial = 0.6, 0.6, {entries}\n/\n"
        + "".join(f"&{group}_nml\n/\n" for group in GROUPS.split())
    )


def results(folder):
    with Dataset(folder / "out.nc") as file:
        file.set_auto_mask(False)
        return np.array(
            [file[name][...].reshape(-1, 40)[-1, 2:6] for name in ("state", "state_sd", "state_priorinf_mean")]
        )


@pytest.mark.parametrize("entries", FORTRAN)
def test_missing_values_give_darts_numbers(tmp_path, dart_py, entries):
    write_folder(tmp_path, entries)
    assert dart_py(tmp_path, "filter", "--model", "lorenz_96")[0] == 0
    np.testing.assert_allclose(results(tmp_path), FORTRAN[entries], rtol=0, atol=1e-10)
