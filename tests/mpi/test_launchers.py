"""Which processes are ranks, and what the others do."""

import os
import subprocess
import sys
from types import SimpleNamespace

import pytest
from mpi.test_ranks import MPIEXEC
from work_directory.folders import in_place, make_work, results

from dart_py.ensemble_manager import launch
from dart_py.utilities import processes
from dart_py.utilities.errors import DartError

ALONE = ("", 0, 1)
SRUN = "SLURM_PROCID=5 SLURM_STEP_NUM_TASKS=8"
SLURM_SHELL = "SLURM_PROCID=0 SLURM_STEP_NUM_TASKS=4 SLURM_PTY_PORT=40123"
DART_PY = f"{sys.executable} -m dart_py"


def detect(monkeypatch, variables):
    monkeypatch.setattr(os, "environ", dict(word.split("=") for word in variables.split()))
    found = launch.detect_launch.__wrapped__()
    return found.launcher, found.rank, found.size


LAUNCHES = {
    "OMPI_COMM_WORLD_RANK=2 OMPI_COMM_WORLD_SIZE=4 PMIX_RANK=2": ("Open MPI", 2, 4),
    "MV2_COMM_WORLD_RANK=2 MV2_COMM_WORLD_SIZE=4": ("MVAPICH", 2, 4),
    f"PMI_RANK=1 PMI_SIZE=3 {SRUN}": ("MPICH", 1, 3),
    f"PMI_ID=1 PMI_PORT=node:1 {SRUN}": ("MPICH", 1, 0),
    "JSM_NAMESPACE_RANK=1 JSM_NAMESPACE_SIZE=6 PMIX_RANK=1": ("IBM JSM", 1, 6),
    f"FLUX_TASK_RANK=1 FLUX_JOB_SIZE=2 PALS_RANKID=1 {SRUN}": ("Flux", 1, 2),
    f"PMIX_RANK=5 {SRUN}": ("Slurm", 5, 8),
    "PALS_RANKID=3 PMI_RANK=3": ("Cray PALS", 3, 0),
    "ALPS_APP_PE=3": ("Cray ALPS", 3, 0),
    "PMIX_RANK=3": ("A PMIx launcher", 3, 0),
    "DART_PY_MPI=yes": ("A launcher", 0, 0),
    f"DART_PY_MPI=no {SRUN}": ALONE,
    "": ALONE,
    "SLURM_PROCID=0 SLURM_NTASKS=8": ALONE,  # a batch script, before any srun
    "SLURM_PROCID=0 SLURM_STEP_NUM_TASKS=2 SLURM_STEP_ID=4294967290": ALONE,  # salloc's shell
    "PMI_RANK=1 PMI_SIZE=3 DART_PY_RANK=1": ALONE,  # started by a rank
}


@pytest.mark.parametrize("variables", LAUNCHES)
def test_launchers_are_told_from_the_environment_and_a_model_is_no_rank(variables, monkeypatch):
    assert detect(monkeypatch, f"SLURM_JOB_ID=7 {variables}") == LAUNCHES[variables]
    for_model = launch.environment_without_rank()
    assert for_model["SLURM_JOB_ID"] == "7"
    assert detect(monkeypatch, " ".join(map("=".join, for_model.items()))) == ALONE


@pytest.mark.parametrize(
    ("more", "terminal", "parent", "expected"),
    [
        ("", True, "bash", ALONE),
        ("PMI_RANK=0 PMI_SIZE=4", True, "bash", ALONE),
        ("", True, "slurmstepd", ("Slurm", 0, 4)),  # srun --pty dart-py filter
        ("", False, "bash", ("Slurm", 0, 4)),  # srun, typed in the shell, with a wrapper
        ("PMI_RANK=1 PMI_SIZE=2 MPI_LOCALRANKID=1", True, "bash", ("MPICH", 1, 2)),  # mpiexec, likewise
    ],
)
def test_an_interactive_slurm_shell_is_no_rank(more, terminal, parent, expected, monkeypatch):
    monkeypatch.setattr(processes, "has_terminal", lambda: terminal)
    monkeypatch.setattr(processes, "parent_name", lambda: parent)
    assert detect(monkeypatch, f"{SLURM_SHELL} {more}") == expected


@pytest.mark.parametrize(("rank", "size", "on_node"), [(0, 2, "1"), (1, 0, "1"), (0, 0, "2")])
def test_a_library_that_sees_one_task_of_several_is_refused(rank, size, on_node, monkeypatch):
    monkeypatch.setenv("PALS_LOCAL_SIZE", on_node)
    lonely = SimpleNamespace(COMM_WORLD=SimpleNamespace(size=1), get_vendor=lambda: ("MPICH",))
    monkeypatch.setattr(launch.Launch, "_load_mpi", lambda _: lonely)
    with pytest.raises(DartError, match="but MPICH sees 1"):
        launch.Launch("Cray PALS", rank, size).start_mpi()


def in_two_tasks(folder, script):
    command = [*MPIEXEC.split(), "-n", "2", "sh", "-c", f"rank=${{PMI_RANK:-$OMPI_COMM_WORLD_RANK}}; {script}"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=240, check=True)


def test_ranks_in_different_folders_are_different_experiments(tmp_path, dart_py):
    folders = [make_work(tmp_path / name) for name in ("0", "1", "alone")]
    arguments, *_ = map(in_place, folders)
    dart_py(folders[2], "filter", *arguments)
    words = " ".join(f'"{word}"' for word in arguments)
    assert in_two_tasks(tmp_path, f"cd $rank; {DART_PY} filter {words}").stdout.count("Ranks: 1.") == 2
    names = ["member_1.nc", "member_6.nc", "obs_seq.final"]
    assert results(folders[0], names) == results(folders[1], names) == results(folders[2], names)


@pytest.mark.skipif(sys.platform != "linux", reason="a calling script is found in /proc")
def test_a_tool_works_in_each_tasks_script_but_once_if_it_is_the_task(tmp_path):
    for name in ("0", "1", "once"):
        (tmp_path / name).mkdir()
    done = in_two_tasks(tmp_path, f"{DART_PY} advance_time 2007073012 $rank; {DART_PY} link $rank; true")
    assert "2007073012" in done.stdout and "2007073013" in done.stdout
    assert (tmp_path / "0/filter").exists() and (tmp_path / "1/filter").exists()
    done = in_two_tasks(tmp_path, f"exec {DART_PY} link once")
    assert done.stdout.count("Linked") == 1 and "rank 1 leaves link to rank 0" in done.stderr
