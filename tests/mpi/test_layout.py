"""States that take several messages and regions, with domains and missing values, on three ranks."""

from pathlib import Path

from mpi.test_ranks import contents, mpiexec
from state_io.basin_folders import Folder


def test_three_ranks_give_the_bits_of_one(tmp_path, dart_py):
    alone, shared = (Folder(tmp_path / name, dart_py, 1e36) for name in ("alone", "shared"))
    for work in (alone, shared):
        work.put(work.names("in", 2), "S", 3, 1e36)
        work.put(["in_2_3.nc"], "T", 7, 1e36)
        work.observe([0, 1])
    settings = ["allow_missing_clm=.true.", "stages_to_write='output',''", "inf_deterministic=.false.,.true."]
    settings = [f"filter_nml.{entry}" for entry in (*settings, "inf_lower_bound=1.0,1.0")]
    alone.run("filter", *settings)
    words = [word for setting in settings for word in ("--set", setting)]
    done = mpiexec(3, Path(__file__).with_name("layout_program.py"), shared.path, *words)
    assert done.returncode == 0, done.stdout + done.stderr
    assert contents(shared.path) == contents(alone.path)
