"""States with a file for each of several domains."""

import fcntl

import numpy as np
import pytest
from netCDF4 import Dataset

from dart_py import Experiment, Result
from dart_py.adaptive_inflate.library import Library, write_library
from dart_py.ensemble_manager.layout import Layout
from dart_py.ensemble_manager.ranks import Ranks
from dart_py.model.loading import load_model
from dart_py.namelist import Namelist
from dart_py.state_io import reading

FILL_INFLATION = [
    f"fill_inflation_restart_nml.{entry}"
    for entry in ("write_prior_inf=.true.", "prior_inf_mean=1.2", "prior_inf_sd=0.6")
]
RESTART = "filter_nml.inf_initial_from_restart=.true.,.false.", "filter_nml.inf_sd_initial_from_restart=.true.,.false."


def quoted(names):
    return ",".join(f"'{name}'" for name in names)


@pytest.mark.parametrize("slab", [2**18, 4])
def test_every_domain_gets_the_kalman_update(basins, monkeypatch, slab):
    monkeypatch.setattr(reading, "SLAB_VALUES", slab)
    work = basins()
    work.run("filter", "filter_nml.inf_flavor=0,0")
    observed = work.members("in", 1, "T")[:, [0, 5, 11]]
    weights = np.linalg.solve(np.cov(observed.T) + 0.05 * np.eye(3), 0.1 - observed.mean(axis=0))
    for domain in (1, 2):
        prior = work.members("in", domain, "T")
        wanted = prior.mean(axis=0) + np.cov(prior.T, observed.T)[:-3, -3:] @ weights
        np.testing.assert_allclose(work.members("out", domain, "T").mean(axis=0), wanted, atol=1e-6)
        np.testing.assert_allclose(work.read(f"output_mean_d0{domain}.nc", "T"), wanted, atol=1e-6)
        np.testing.assert_array_equal(work.read(f"preassim_member_0001_d0{domain}.nc", "T"), prior[0])
        assert work.members("out", domain, "S").min() == 0
        with Dataset(work.path / f"out_{domain}_1.nc") as file:
            assert (file.basin, file["S"].dtype, file["S"].dimensions) == (domain, "f4", ("ocean_time", "y", "x"))
            assert "H" not in file.variables


def test_names_in_the_namelist_go_domain_after_domain(basins):
    listed, named = basins("listed"), basins("named")
    listed.run("filter")
    names = [*named.names("in", 1), *named.names("in", 2)]
    direct = "filter_nml.input_state_file_list=''", f"filter_nml.input_state_files={quoted(names)}"
    named.run("filter", *direct)
    np.testing.assert_array_equal(named.members("out", 2, "T"), listed.members("out", 2, "T"))
    status, said = named.attempt("filter", *direct, "filter_nml.ens_size=4")
    assert status and "10 of the 8 files" in said


def test_inflation_restarts_from_the_tool_and_from_the_last_output(basins):
    plain, restarted = basins("plain"), basins("restarted")
    plain.run("filter")
    files = "fill_inflation_restart_nml.input_state_files='template_1.nc','template_2.nc'"
    restarted.run("fill_inflation_restart", *FILL_INFLATION, files)
    restarted.run("filter", *RESTART)
    learnt = restarted.read("output_priorinf_mean_d02.nc", "H")
    np.testing.assert_array_equal(learnt, plain.read("output_priorinf_mean_d02.nc", "H"))
    assert np.ptp(learnt) > 0
    for path in restarted.path.glob("output_priorinf_*"):
        path.rename(path.with_name(path.name.replace("output", "input")))
    restarted.run("filter", *RESTART)
    np.testing.assert_array_equal(restarted.read("preassim_priorinf_mean_d02.nc", "H"), learnt)


def test_the_tool_perturbs_as_filter_does(basins):
    work = basins()
    source = "'template_1.nc','template_2.nc'"
    entries = ("ens_size=5", f"input_files={source}", "output_file_list='out_1.txt','out_2.txt'")
    entries += ("perturbation_amplitude=0.2",)
    work.run("perturb_single_instance", *(f"perturb_single_instance_nml.{entry}" for entry in entries))
    made = work.members("out", 2, "T")
    entries = ("perturb_from_single_instance=.true.", "input_state_file_list=''", f"input_state_files={source}")
    work.run("filter", *(f"filter_nml.{entry}" for entry in (*entries, "inf_flavor=0,0")))
    np.testing.assert_array_equal(work.read("preassim_member_0001_d02.nc", "T"), made[0])
    assert made.std(axis=0).min() > 0


def test_the_truth_reads_only_what_it_needs(basins):
    work = basins()
    work.put(["template_2.nc"], "S", 3, np.inf)
    work.run("perfect_model_obs")
    assert f"{work.read('template_1.nc', 'T')[5]:.10f}"[:-1] in (work.path / "obs_seq.out").read_text()
    writing = ["write_output_state_to_file=.true.", "output_state_files='end_1.nc','end_2.nc'"]
    writing = [f"perfect_model_obs_nml.{entry}" for entry in writing]
    status, said = work.attempt("perfect_model_obs", *writing)
    assert status and "template_2.nc" in said and "value 4 of 'S' is inf" in said
    work.put(["template_2.nc"], "S", 3, 0.5)
    work.run("perfect_model_obs", *writing)
    np.testing.assert_array_equal(work.read("end_2.nc", "H"), work.read("template_2.nc", "H"))
    work.put(["end_2.nc"], "H", 3, 7.0)
    work.run("perfect_model_obs", *writing)
    assert work.read("end_2.nc", "H")[3] == 7.0, "NO_COPY_BACK spares a file that exists"


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda file: file["time"].__setitem__(0, 3.0), "but in_1_1.nc is at"),
        (lambda file: file.setncattr("basin", 1), "it is of basin 1"),
    ],
)
def test_a_member_at_another_time_or_on_another_grid_is_refused(basins, damage, words):
    work = basins()
    with Dataset(work.path / "in_2_4.nc", "r+") as file:
        damage(file)
    for program in ("filter", "check"):
        status, said = work.attempt(program)
        assert status and "in_2_4.nc" in said and words in said
    assert not list(work.path.glob("out_*.nc"))


def test_a_list_is_needed_for_each_domain(basins):
    status, said = basins().attempt("filter", "filter_nml.input_state_file_list='in_1.txt',''")
    assert status and "names 1 list, but the state has 2 domains" in said


def test_checks_accept_the_model(basins):
    work = basins()
    work.run("check")
    work.run("model_mod_check")


def test_results_are_the_same_from_files_from_one_file_and_in_memory(basins):
    work = basins()
    work.run("filter")
    from_files = Result.read(work.path).prior
    single = "single_file_out=.true.", "output_state_file_list=''", "output_state_files='all.nc'"
    work.run("filter", *(f"filter_nml.{entry}" for entry in single))
    np.testing.assert_allclose(work.read("all.nc", "T_d02"), work.members("out", 2, "T").ravel())
    (work.path / "obs_seq.in").unlink()
    in_memory = Experiment.from_folder(work.path, model=str(work.path / "basins.py")).run().prior
    for name in ("T_mean", "T_d02_mean", "H_d02_priorinf_mean"):
        assert from_files[name].dims == in_memory[name].dims
        np.testing.assert_array_equal(from_files[name], in_memory[name])
        np.testing.assert_array_equal(work.read("preassim.nc", name), in_memory[name].values.ravel())


def test_a_library_holds_every_domain(basins, rng):
    work = basins()
    model = load_model(str(work.path / "basins.py"))(Namelist.read(work.path / "input.nml"))
    fields, found = rng.normal(size=(3, model.size)), np.empty((3, model.size))
    write_library(work.path / "library.nc", model, fields)
    Library(work.path / "library.nc", model, Layout(Ranks(), model.locations)).take(np.arange(3), found)
    np.testing.assert_array_equal(found, fields)


@pytest.mark.parametrize(("left_out", "written"), [("mean", "sd"), ("sd", "mean")])
def test_the_input_stage_writes_the_inflation_with_the_same_statistic(basins, left_out, written):
    work = basins()
    work.run("filter", "filter_nml.stages_to_write='input',''", f"filter_nml.output_{left_out}=.false.")
    found = {path.name for path in work.path.glob("input_*_d02.nc")}
    assert found == {f"input_{written}_d02.nc", f"input_priorinf_{written}_d02.nc"}


def test_a_member_that_is_locked_is_said_to_be_in_use(basins):
    work = basins()
    Dataset(work.path / "in_2_3.nc", "w", format="NETCDF4").close()
    with (work.path / "in_2_3.nc").open("rb") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        status, said = work.attempt("filter")
    assert status and "in_2_3.nc: another program has it open" in said


def test_a_surplus_file_is_not_dropped_in_silence(basins):
    work = basins()
    status, said = work.attempt("perfect_model_obs", "perfect_model_obs_nml.input_state_files='a.nc','b.nc','c.nc'")
    assert status and "names 3 of the 2 files needed" in said
    _, said = work.attempt("perfect_model_obs", "perfect_model_obs_nml.single_file_in=.true.")
    assert "template_2.nc is not used" in said
