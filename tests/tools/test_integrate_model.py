import shlex
import sys
from pathlib import Path

import numpy as np
import pytest
from work_directory.folders import first_members, make_work, read, results, setting, write_state

from dart_py.model.loading import load_model
from dart_py.namelist import Namelist
from dart_py.state_io.advance_files import read_advanced_state, write_state_to_advance

MODEL = """
import numpy as np
from dart_py import CircleModel

class Shift(CircleModel):
    model_size = 8

    def step(self, states):
        return 0.9 * np.roll(states, 1, axis=1)
"""

# The steps of DART's advance_model.csh: a scratch folder with only input.nml, and the names temp_ic and temp_ud.
SCRIPT = f"""#!/bin/sh
set -e
mkdir advance_temp$1; cd advance_temp$1; cp ../input.nml .
while read member && read given && read advanced; do
    mv ../$given temp_ic
    {shlex.quote(sys.executable)} -m dart_py integrate_model > printed < /dev/null
    mv temp_ud ../$advanced
done < ../$3
cd ..; rm -r advance_temp$1 $3
"""


@pytest.fixture
def model(run):
    Path("model_mod.py").write_text(MODEL)
    return load_model(str(Path.cwd()))(Namelist())


def shifted(steps):
    return pytest.approx(0.9**steps * np.roll(first_members()[0], steps), rel=1e-14)


def test_a_script_with_integrate_model_gives_the_run_that_the_model_gives(tmp_path, dart_py):
    work = make_work(tmp_path / "work")
    (work / "model_mod.py").write_text(MODEL)
    (work / "advance.sh").write_text(SCRIPT)
    (work / "advance.sh").chmod(0o755)
    short = setting(ens_size=2, last_obs_days=0, last_obs_seconds=3600)
    assert dart_py(work, "filter", *short)[0] == 0
    expected = results(work)
    status, _, errors = dart_py(work, "filter", *short, *setting(adv_ens_command="./advance.sh", **{"async": 2}))
    assert status == 0, errors
    assert results(work) == expected


@pytest.mark.parametrize("form", ["netcdf", "text", "binary"])
def test_the_result_has_the_format_of_the_input(run, model, form):
    write_state_to_advance(Path("temp_ic"), form, model, first_members()[0], 82800, 93600)
    run("integrate_model", integrate_model="ud_file_name = 'temp_uc.nc', trace_execution = .true.")
    state, time = read_advanced_state(Path("temp_ud"), model)
    assert (state, time) == (shifted(3), 93600)
    assert Path("temp_ud").read_bytes()[:3] == {"netcdf": b"CDF", "text": b"720", "binary": b"\x08\0\0"}[form]


@pytest.mark.parametrize(("seconds", "steps"), [(50400, 2), (50401, 3), (3600, 0)])
def test_a_plain_state_takes_whole_steps_to_the_namelists_time(run, model, seconds, steps):
    write_state("temp_ic.nc", first_members()[0], day=0.5)
    assert "no time to reach" in run("integrate_model", fails=True, integrate_model="")
    printed = run("integrate_model", integrate_model=f"is_model_advance_file = F, target_seconds = {seconds}")
    assert read("temp_ud.nc").ravel() == shifted(steps)
    assert read("temp_ud.nc", "time") == pytest.approx(0.5 + steps / 24)
    assert ("no step ends at" in printed) == (seconds != 50400)


def test_a_file_that_was_cut_short_is_refused(run, model):
    write_state_to_advance(Path("temp_ic"), "binary", model, first_members()[0], 0, 3600)
    Path("temp_ic").write_bytes(Path("temp_ic").read_bytes()[:-9])
    assert "temp_ic: it is not three whole" in run("integrate_model", fails=True, integrate_model="")
    assert not Path("temp_ud").exists()
