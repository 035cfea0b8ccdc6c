import os
import subprocess

import numpy as np
from work_directory.folders import NAMELIST, first_members, in_place, snapshot, write_observations, write_state

BINARY = b"\x7fELF not really"


def problems(printed):
    return [line for line in printed.splitlines() if line.startswith("problem: ")]


def test_a_sound_folder_passes_and_nothing_is_written(work, dart_py):
    write_observations(work / "obs_seq.in")
    before = sorted(work.rglob("*")), snapshot(work)
    status, printed, _ = dart_py(work.parent, "check", "work")
    assert status == 0 and "No problems found" in printed
    assert (sorted(work.rglob("*")), snapshot(work)) == before


def test_observations_that_are_still_to_be_made_are_no_problem(work, dart_py):
    (work / "obs_seq.out").rename(work / "obs_seq.in")
    status, printed, _ = dart_py(work, "check")
    assert status == 0 and "perfect_model_obs makes it" in printed


def test_every_mistake_in_the_namelist_is_listed_with_its_line(work, dart_py):
    text = NAMELIST.replace("ens_size = 6", "ens_size = 6.5").replace("inf_flavor", "inf_flavour")
    (work / "input.nml").write_text(f"{text}&assim_tools_nml cutof = 1 /\n&obs_diag_nml nonsense = 1 /\n")
    status, printed, _ = dart_py(work, "check")
    assert status == 1 and [line.split(":")[2] for line in problems(printed)] == ["3", "8", "14"]
    assert "Did you mean 'inf_flavor'" in printed and "for that tool only: input.nml:15" in printed


def test_every_faulty_file_is_listed(work, dart_py):
    arguments = in_place(work)
    (work / "member_2.nc").unlink()
    write_state(work / "member_4.nc", np.full(8, np.nan))
    write_state(work / "member_5.nc", first_members()[0, :7])
    write_observations(work / "obs_seq.out", first_value="NaN")
    status, printed, _ = dart_py(work, "check", *arguments, "--set", "filter_nml.obs_sequence_out_name='no/final'")
    named = sorted(line.split(":")[1].strip() for line in problems(printed))
    assert status == 1 and named == ["member_2.nc", "member_4.nc", "member_5.nc", "no/final", "obs_seq.out"]


def test_linked_programs_run_without_the_environment(work, dart_py):
    assert dart_py(work, "link")[0] == 0
    (work / "numpy.py").write_text("raise SystemExit('a file of the user was imported')")
    bare = {name: value for name, value in os.environ.items() if name != "VIRTUAL_ENV"} | {"PATH": os.defpath}
    script = "./preprocess && echo 2007073012 6 | ./advance_time && ./filter --set 'filter_nml.ens_size = 4'"
    job = subprocess.run(["sh", "-c", script], cwd=work, env=bare, capture_output=True, text=True, timeout=200)
    assert job.returncode == 0 and "\n2007073018\n" in job.stdout and "4 members" in job.stdout, job.stderr
    assert os.access(work / "perfect_model_obs", os.X_OK) and not (work / "check").exists()


def test_a_fortran_binary_is_replaced_only_when_asked_and_can_be_put_back(work, dart_py):
    (work / "filter").write_bytes(BINARY)
    (work / "obs_diag").symlink_to("filter")
    before = snapshot(work)
    status, _, error = dart_py(work, "link")
    assert status == 1 and "filter, obs_diag" in error and (work / "filter").read_bytes() == BINARY
    assert dart_py(work, "link", "--force", "--model", "lorenz_63")[0] == 0
    assert (work / "filter.fortran").read_bytes() == BINARY and "--model lorenz_63" in (work / "filter").read_text()
    assert dart_py(work, "link")[0] == 0 and "--model" not in (work / "filter").read_text()
    assert dart_py(work, "link", "--remove")[0] == 0
    assert snapshot(work) == before and (work / "obs_diag").is_symlink()


def test_force_never_overwrites_a_binary_that_was_set_aside(work, dart_py):
    (work / "filter").write_bytes(BINARY)
    (work / "filter.fortran").write_bytes(b"older")
    before = snapshot(work)
    assert dart_py(work, "link", "--force")[0] == 1 and snapshot(work) == before
