"""Small work directories, and ways to break a run in one."""

import contextlib
import os
import signal
import sys

import numpy as np
from netCDF4 import Dataset

from dart_py.programs.common.cli import main

SIZE, MEMBERS, CYCLES = 8, 6, 12

# A noisy model that raises a signal, or spoils a member, in the step that the environment names.
MODEL = """
import os, signal
import numpy as np
from dart_py import CircleModel

class Noisy(CircleModel):
    model_size = 8
    noise_per_step = 8

    def advance(self, states, leg):
        for step in range(leg.steps):
            states[:] = 0.8 * np.roll(states, 1, axis=1) + 0.1 * states + 0.5 * leg.noise[:, step]
        hour, _, event = os.environ.get("TEST_EVENT", "").partition(" ")
        if hour == str(leg.time // 3600 + leg.steps):
            if event == "nan":
                states[leg.members == 2] = np.nan
            elif leg.members[-1] == 5:
                signal.raise_signal(signal.Signals[event])
"""

NAMELIST = """
&filter_nml
   ens_size = 6
   single_file_in = .true., input_state_files = 'filter_input.nc'
   single_file_out = .true., output_state_files = 'filter_output.nc'
   stages_to_write = 'preassim', 'analysis', 'output'
   num_output_state_members = 2, num_output_obs_members = 2
   inf_flavor = 2, 4, inf_initial = 1.1, 0.5, inf_sd_initial = 0.6, inf_deterministic = .false.
   /
&quality_control_nml outlier_threshold = 1.5 /
&perfect_model_obs_nml
   read_input_state_from_file = .true., input_state_files = 'filter_input.nc', single_file_out = .true.
   /
"""
RESULTS = ["preassim.nc", "analysis.nc", "filter_output.nc", "obs_seq.final"]


def first_members():
    return (np.arange(MEMBERS * SIZE).reshape(MEMBERS, SIZE) * 37 % 23 - 11) / 4


def write_state(path, states, leading=("time", "member"), dtype="f8", form="NETCDF3_64BIT_OFFSET", day=0.0):
    states = np.atleast_2d(states)
    with Dataset(path, "w", format=form) as file:
        for name, length in (("time", None), ("member", len(states)), ("location", states.shape[1])):
            file.createDimension(name, length)
        file.createVariable("time", "f8", ("time",))[0] = day
        shape = [{"time": 1, "member": len(states)}[name] for name in leading]
        file.createVariable("state", dtype, (*leading, "location"))[:] = states.reshape(*shape, -1)


def write_observations(path, hours=range(1, CYCLES + 1), first_value=0.25):
    rows = [(hour, variable) for hour in hours for variable in (1, 4, 7)]
    lines = ["obs_sequence", "obs_type_definitions", "0", "num_copies: 1 num_qc: 1"]
    lines += [f"num_obs: {len(rows)} max_num_obs: {len(rows)}", "observations", "QC", f"first: 1 last: {len(rows)}"]
    for key, (hour, variable) in enumerate(rows, 1):
        value = first_value if key == 1 else (key * 7 % 11 - 5) / 2
        links = f"{key - 1 or -1} {key + 1 if key < len(rows) else -1} -1"
        lines += [f"OBS {key}", value, 0.0, links, "obdef", "loc1d", (variable - 1) / SIZE, "kind", -variable]
        lines += [f"{hour % 24 * 3600} {hour // 24}", 1.0]
    path.write_text("".join(f"{line}\n" for line in lines))


def make_work(folder):
    folder.mkdir(parents=True)
    (folder / "model_mod.py").write_text(MODEL)
    (folder / "input.nml").write_text(NAMELIST)
    write_state(folder / "filter_input.nc", first_members())
    write_observations(folder / "obs_seq.out")
    return folder


def setting(**entries):
    return [word for name, value in entries.items() for word in ("--set", f"filter_nml.{name}={value}")]


def in_place(folder, **form):
    """Give each member a file, and return the arguments that update them where they are."""
    names = [f"member_{number}.nc" for number in range(1, MEMBERS + 1)]
    for name, state in zip(names, first_members(), strict=True):
        write_state(folder / name, state, **form)
    (folder / "members.txt").write_text("\n".join(names))
    return setting(
        single_file_in=False,
        single_file_out=False,
        input_state_files="''",
        output_state_files="''",
        input_state_file_list="members.txt",
        output_state_file_list="members.txt",
        stages_to_write="output",
    )


def contents(path):
    """A netCDF file's numbers, or any other file's bytes."""
    if path.suffix != ".nc":
        return path.read_bytes()
    with Dataset(path) as file:
        return {name: values[...].tobytes() for name, values in file.variables.items() if values.dtype.kind == "f"}


def read(path, name="state"):
    with Dataset(path) as file:
        return np.array(file[name][...])


def results(folder, names=RESULTS):
    return {name: contents(folder / name) for name in names}


def snapshot(folder):
    """Every file's bytes, but for the logs and the receipt."""
    notes = ("dart_log", ".dart_py_receipt")
    files = [path for path in folder.rglob("*") if path.is_file() and "__pycache__" not in path.parts]
    return {str(path.relative_to(folder)): path.read_bytes() for path in files if not path.name.startswith(notes)}


def leftovers(folder):
    marks = ("partial", "journal", "lock", "checkpoint")
    return [path.name for path in folder.rglob("*") if any(mark in path.name for mark in marks)]


def forked(folder, *arguments, prepare=lambda: None):
    """Run a command in a copy of this process, which costs no start-up. Returns its status, or minus its signal."""
    if (child := os.fork()) == 0:
        status = 99
        try:
            os.chdir(folder)
            prepare()
            sys.stdout = sys.stderr = (folder.parent / "printed.txt").open("w", buffering=1)
            status = main(arguments)
        finally:
            with contextlib.suppress(OSError):
                sys.stdout.flush()
            os._exit(status)
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


def signal_before_call(count, number=signal.SIGKILL, names=("replace", "fsync", "link", "unlink", "rmdir")):
    """For `forked`: raise a signal just before the process changes the file system for the count-th time."""

    def prepare():
        calls = iter(range(1, sys.maxsize))

        def counted(function):
            def call(*arguments, **keywords):
                if next(calls) == count:
                    signal.raise_signal(number)
                return function(*arguments, **keywords)

            return call

        for name in names:
            setattr(os, name, counted(getattr(os, name)))

    return prepare
