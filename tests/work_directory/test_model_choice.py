"""Recognizing a folder's model, also one that dart-py lacks, and reporting all of a namelist's mistakes."""

import pytest
from netCDF4 import Dataset

from dart_py.model.loading import built_in_models
from dart_py.namelist import Namelist
from dart_py.obs_sequence.files import read_obs_seq
from dart_py.work_directory.model_recognition import recognize_model

FILTER = "&filter_nml input_state_files = 'in.nc', single_file_in = T /\n"
CAM = "cam_template_filename = 'a.nc', state_variables = 'T'"
OCEAN_OR_ICE = "model_perturbation_amplitude = 0.1, model_state_variables = 'x', "


@pytest.mark.parametrize("name", sorted(set(built_in_models()) - {"template"}))
def test_each_built_in_model_is_known_by_its_example_even_with_an_unknown_entry(tmp_path, name):
    example = Namelist.read(built_in_models()[name] / "input.nml")
    entries = "".join(f"{entry} = ,\n" for entry in example.given("model_nml"))
    for extra in ("", "my_own_switch = T"):
        assert recognize_model(Namelist.parse(f"&model_nml\n{entries}{extra} /", tmp_path / "input.nml"))[0] == name


@pytest.mark.parametrize(
    ("entries", "dimension", "name"),
    [
        (CAM, "lat", "cam-fv"),
        (CAM, "ncol", "cam-se"),
        (f"{CAM}, dry_mass_vertical_coordinate = T", "x", "cam-se"),
        ("model_config_file = 'a.nc', cam_phis = 'b.nc', state_num_3d = 4", "x", "cam-fv"),
        ("num_domains = 2, wrf_state_variables = 'U', output_state_vector = F, mine = 1", "x", "wrf"),
        ("model_analysis_filename = 'a.nc', use_u_for_wind = F", "nCells", "mpas_atm"),
        (OCEAN_OR_ICE + "'QTY_SEAICE_CONCENTR'", "x", "cice"),
        (OCEAN_OR_ICE + "'QTY_SALINITY'", "x", "POP"),
        ("roms_filename = 'a.nc', variables = 'temp'", "x", "ROMS_rutgers"),
        ("ocean_geometry = 'a.nc', static_file = 'b.nc'", "x", "MOM6"),
        ("clm_variables = 'H2OSNO'", "x", "clm"),
    ],
)
def test_models_are_told_apart_without_a_hint_in_the_path(tmp_path, entries, dimension, name):
    with Dataset(tmp_path / "in.nc", "w") as file:
        file.createDimension(dimension, 1)
        file.model = "CAM" if entries.startswith(CAM) else ""
    assert recognize_model(Namelist.parse(f"{FILTER}&model_nml {entries} /", tmp_path / "input.nml"))[0] == name


@pytest.mark.parametrize(
    ("path", "entries", "name"), [("run", "estimate_f10_7 = F", "tiegcm"), ("mars/work", "dust = 2", "mars")]
)
def test_a_model_that_is_lacking_is_named_before_any_other_mistake(tmp_path, dart_py, path, entries, name):
    (work := tmp_path / path).mkdir(parents=True)
    (work.parent / "model_mod.f90").touch()
    (work / "input.nml").write_text(f"&filter_nml my_switch = T /\n&model_nml {entries} /")
    status, _, error = dart_py(work, "filter")
    assert status == 1 and f"for the model {name}," in error and "my_switch" not in error


def test_the_mistakes_of_all_the_groups_that_a_program_reads_come_together(tmp_path, dart_py):
    (tmp_path / "input.nml").write_text(
        "&model_nml sigma = 10, solver = 'RK2', r = 28, drag = 1 /\n&filter_nml one = 1\n two = 2 /\n"
        "&assim_tools_nml three = 3 /\n&obs_diag_nml four = 4 /\n&perfect_model_obs_nml five = 5 /\n"
    )
    for program, lines in (("filter", ["1", "2", "3", "4"]), ("perfect_model_obs", ["1", "6"])):
        status, _, error = dart_py(tmp_path, program)
        assert status == 1 and error.count("error: ") == 1
        assert [line.removeprefix("error: ").split(":")[1] for line in error.splitlines()] == lines


def test_the_entries_of_another_model_than_the_one_asked_for_name_it(tmp_path, dart_py):
    (tmp_path / "input.nml").write_text("&model_nml num_domains = 1, calendar_type = 3 /")
    assert "has the entries of wrf" in dart_py(tmp_path, "filter", "--model", "lorenz_96")[2]


def test_settings_that_a_run_does_not_use_do_not_stop_it(tmp_path, dart_py):
    assert dart_py(tmp_path, "init", "lorenz_63", ".", "--cycles", 2, "--set", "ens_size=4")[0] == 0
    path = tmp_path / "input.nml"
    path.write_text(f"&reg_factor_nml select_regression = 3 /\n&location_nml mine = 1 /\n{path.read_text()}")
    status, _, error = dart_py(tmp_path, "perfect_model_obs", "--set", "async=4")
    assert status == 1 and "async: the model has to be advanced" in error
    assert [dart_py(tmp_path, program)[0] for program in ("check", "perfect_model_obs")] == [0, 0]
    first = read_obs_seq(tmp_path / "obs_seq.out").times.min()
    one_window = [f"{name}_seconds={first}" for name in ("init_time", "last_obs")] + ["last_obs_days=0", "async=4"]
    assert dart_py(tmp_path, "filter", *(f"--set={setting}" for setting in one_window))[0] == 0
