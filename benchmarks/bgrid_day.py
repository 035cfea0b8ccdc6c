"""bgrid_solo beside Fortran DART's: the processor time of a model day on one core, or with --climate their climates.

$DART_FORTRAN is a DART checkout in which models/bgrid_solo/work has been built. Both models run with that folder's
namelist, from the state in its perfect_input.nc.
"""

import argparse
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
from netCDF4 import Dataset
from stopwatch import fortran_program, time_process

from dart_py.model import Leg, Model
from dart_py.model.loading import load_model
from dart_py.namelist import Namelist
from dart_py.utilities.arrays import Matrix, Vector
from dart_py.utilities.dart_time import DAY

UNSCORED_DAYS = 100


def run_ours(model: Model, start: Vector, days: int) -> tuple[Matrix, float]:
    """The state on each day from 0, and the processor's seconds."""
    states, steps = np.tile(start, (days + 1, 1)), DAY // model.time_step
    began = time.process_time()
    for day in range(1, days + 1):
        states[day] = states[day - 1]
        model.advance(states[day : day + 1], Leg((day - 1) * DAY, steps, np.arange(1)))
    return states, time.process_time() - began


def read_states(model: Model, path: Path) -> Matrix:
    with Dataset(path) as file:
        return np.hstack([np.reshape(file[field.name], (-1, field.size)) for field in model.fields])


def run_fortran(program: Path, model: Model, days: int) -> tuple[Matrix, float]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for needed in ("input.nml", "perfect_input.nc"):
            shutil.copyfile(program.with_name(needed), folder / needed)
        (folder / "obs_seq.in").write_text(one_observation_a_day(days))
        seconds = time_process([str(program)], folder).processor
        return read_states(model, folder / "true_state.nc"), seconds


def one_observation_a_day(days: int) -> str:
    count = days + 1
    text = f"obs_sequence\nobs_type_definitions\n0\nnum_copies: 0 num_qc: 0\nnum_obs: {count} max_num_obs: {count}\n"
    text += f"first: 1 last: {count}\n"
    for day in range(count):
        text += f"OBS {day + 1}\n{day or -1} {day + 2 if day < days else -1} -1\n"
        text += f"obdef\nloc3d\n0.0 0.0 1.0 1\nkind\n-1\n0 {day}\n1.0\n"
    return text


def climate(model: Model, states: Matrix) -> dict[str, float]:
    """Zonal and time means with the hemispheres averaged, and the root of the grid's mean variance in time."""
    fields = {f.name: states[:, model.slices[f.name]].reshape(-1, *f.shape) for f in model.fields}
    u, t = ((mean + mean[:, ::-1]) / 2 for mean in (fields[name].mean(axis=(0, 3)) for name in "ut"))
    nlat = t.shape[1]
    table = {}
    for k in range(len(u)):
        northern = u[k, (nlat - 1) // 2 :]
        table[f"Level {k + 1}: strongest u, m/s"] = northern.max()
        table[f"Level {k + 1}: its latitude"] = northern.argmax() * 180 / nlat
        table[f"Level {k + 1}: u on the equator, m/s"] = northern[0]
        table[f"Level {k + 1}: T next to the equator, K"] = t[k, nlat // 2]
        table[f"Level {k + 1}: T next to the pole, K"] = t[k, -1]
    for name, unit in (("ps", "Pa"), ("t", "K"), ("u", "m/s"), ("v", "m/s")):
        table[f"Variability of {name}, {unit}"] = np.sqrt(fields[name].var(axis=0).mean())
    return table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--climate", action="store_true", help=f"compare the days after the first {UNSCORED_DAYS}")
    parser.add_argument("--days", type=int, help="length of the runs: by default 20, or 400 with --climate")
    arguments = parser.parse_args()
    days = arguments.days or (400 if arguments.climate else 20)
    if days < (least := UNSCORED_DAYS + 2 if arguments.climate else 1):
        parser.error(f"--days must be at least {least}")
    program = fortran_program("bgrid_solo", "perfect_model_obs")

    model = load_model("bgrid_solo")(Namelist.read(program.with_name("input.nml")))
    start = read_states(model, program.with_name("perfect_input.nc"))[-1]
    run_ours(model, start, 1)  # loads the kernels
    ours, our_seconds = run_ours(model, start, days)
    theirs, their_seconds = run_fortran(program, model, days)
    their_seconds -= run_fortran(program, model, 0)[1]  # its start-up

    if arguments.climate:
        tables = [climate(model, states[UNSCORED_DAYS + 1 :]) for states in (ours, theirs)]
        print(f"| Days {UNSCORED_DAYS + 1} to {days} | dart-py | Fortran DART |\n| --- | --- | --- |")
        for row in tables[0]:
            print(f"| {row} | {tables[0][row]:.1f} | {tables[1][row]:.1f} |")
    else:
        for name, part in model.slices.items():
            apart, moved = (np.std((state - theirs[1])[part]) for state in (ours[1], start))
            print(f"{name}: after a day the two differ by {apart / moved:.0%} of the day's change")
    print(f"A model day: dart-py {1e3 * our_seconds / days:.1f} ms, Fortran DART {1e3 * their_seconds / days:.1f} ms")
    print(f"Ratio: {their_seconds / our_seconds:.1f}x")


if __name__ == "__main__":
    main()
