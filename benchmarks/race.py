"""Time dart-py's filter beside Fortran DART's on one workload: whole processes, files included.

    python benchmarks/race.py tutorial                     needs DART_FORTRAN, a built checkout, for the ratio
    python benchmarks/race.py cam --ranks 2 --at-least 10  both sides under MPI; exit 1 below that ratio
    python benchmarks/race.py long --scale 0.2             a fifth of the cycles (for cam, of the observations)

Without DART_FORTRAN it times dart-py alone.
"""

import argparse
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import workdirs as w
from stopwatch import Cost, fortran_program, has_fortran, time_process


def lorenz_96(work: Path, network: list[w.Obs], **filter_nml: Any) -> str:
    rng = np.random.default_rng(0)
    truth = w.lorenz_96_state(rng)
    w.write_state(work / "perfect_input.nc", {"state": (("member", "location"), truth[None])})
    w.write_state(work / "filter_input.nc", {"state": (("member", "location"), truth + rng.normal(size=(20, 40)))})
    w.write_obs_seq(work / "obs_seq.in", network)
    w.write_namelist(work / "input.nml", filter=w.inflation(5, silence=True, **filter_nml))
    return "lorenz_96"


def tutorial(work: Path, scale: float) -> str:
    """Lorenz-96: 1,000 cycles of 40 observations, 20 members, every member written."""
    sites = np.random.default_rng(1).uniform(size=40).tolist()
    network = [w.Obs("RAW_STATE_VARIABLE", x, 3600 * t, 1.0) for t in range(1, int(1000 * scale) + 1) for x in sites]
    return lorenz_96(work, network, num_output_state_members=20, num_output_obs_members=20)


def long(work: Path, scale: float) -> str:
    """El Gharamti's Lorenz-96 run: 100,000 cycles of 20 observations, 20 members, means and spreads written."""
    network = [
        w.Obs(-(i + 1), i / 40, 3600 * t, 1.0) for t in range(1, int(100_000 * scale) + 1) for i in range(0, 40, 2)
    ]
    return lorenz_96(work, network, num_output_state_members=0, num_output_obs_members=0)


def cam(work: Path, scale: float) -> str:
    """One analysis on the CAM experiment's grid: 144 x 96 x 26, 7 fields, 80 members, 100,000 observations."""
    rng = np.random.default_rng(2)
    w.write_cam_members(work, rng, 144, 96, 26, 80)
    (work / "inputs.txt").write_text("".join(f"cam_{m:04d}.nc\n" for m in range(1, 81)))
    (work / "outputs.txt").write_text("".join(f"updated_{m:04d}.nc\n" for m in range(1, 81)))
    network = [
        w.Obs(w.SONDE[j % 3], (*w.anywhere(rng, 0.999), rng.uniform(1e4, 8e4), w.PRESSURE), w.CAM_TIME, 1.0)
        for j in range(int(100_000 * scale))
    ]
    w.write_obs_seq(work / "obs_seq.in", network)
    w.write_namelist(work / "input.nml", **w.cam_namelist(80, "SCALEHEIGHT", 0.15, True, use_log_vertical_scale=True))
    return "cam-fv"


def mom6(work: Path, scale: float) -> str:
    """One analysis of a global ocean: 360 x 300 x 40, 6 fields, 20 members, 50,000 observations."""
    from mom6_workload import write_mom6

    write_mom6(work, scale)
    return "MOM6"


def mpas(work: Path, scale: float) -> str:
    """One analysis on MPAS's 120 km mesh: 40,962 cells x 55 levels, 7 fields, 20 members, 50,000 observations."""
    from mpas_workload import write_mpas

    write_mpas(work, scale)
    return "mpas_atm"


def time_afresh(command: list[str], work: Path) -> Cost:
    """Neither program pays for replacing the other's files."""
    for pattern in ("updated_*", "output_*", "filter_output.nc", "obs_seq.final"):
        for old in work.glob(pattern):
            old.unlink()
    return time_process(command, work)


def main() -> int:
    workloads = {make.__name__: make for make in (tutorial, long, cam, mom6, mpas)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("workload", choices=workloads)
    parser.add_argument("--scale", type=float, default=1.0)
    parser.add_argument("--ranks", type=int, default=1, help="above 1, DART_FORTRAN must be an MPI build")
    parser.add_argument("--launcher", default="mpiexec -n {ranks}")
    parser.add_argument("--fortran-launcher", default="mpiexec -n {ranks}")
    parser.add_argument("--at-least", type=float, default=0.0)
    parser.add_argument("--write", type=Path, help="only write the work directory, here")
    options = parser.parse_args()

    if options.write:
        options.write.mkdir(parents=True)
        print("model:", workloads[options.workload](options.write, options.scale))
        return 0
    if not shutil.which("dart-py"):
        sys.exit("dart-py is not on PATH")

    def launched(launcher: str, command: list[str]) -> list[str]:
        return shlex.split(launcher.format(ranks=options.ranks)) + command if options.ranks > 1 else command

    with tempfile.TemporaryDirectory() as scratch:
        work = Path(scratch) / "work"
        # Written by another process, because a child's peak memory starts from its parent's.
        write = [sys.executable, __file__, options.workload, "--scale", str(options.scale), "--write", str(work)]
        model = subprocess.check_output(write, text=True).split()[-1]
        time_process(["dart-py", "perfect_model_obs", "--model", model], work)
        ours = launched(options.launcher, ["dart-py", "filter", "--model", model])
        seconds, _, memory = min(time_afresh(ours, work) for _ in range(2))  # the first run may compile
        line = f"{options.workload}: dart-py {seconds:.2f} s, {memory:.0f} MB"
        if not has_fortran():
            print(f"{line}; no ratio without DART_FORTRAN")
            return 1 if options.at_least else 0
        program = fortran_program(model, "filter")
        their_seconds, _, their_memory = time_afresh(launched(options.fortran_launcher, [str(program)]), work)
    ratio = their_seconds / seconds
    print(f"{line}; Fortran DART {their_seconds:.2f} s, {their_memory:.0f} MB; {ratio:.1f}x")
    return 0 if ratio >= options.at_least else 1


if __name__ == "__main__":
    sys.exit(main())
