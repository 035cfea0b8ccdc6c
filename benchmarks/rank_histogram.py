"""Lorenz-96 under the bounded rank histogram filter, with regression and inflation in probit space, beside Fortran.

Times the whole of each `filter` process on the same files. $DART_FORTRAN is a DART checkout in which
models/lorenz_96/work has been built.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from stopwatch import DART_PY, fortran_program, time_process

from dart_py.obs_sequence.files import read_obs_seq

BOUNDS, NONE = "bounded_below,bounded_above,lower_bound,upper_bound", ".false.,.false.,-888888,-888888"
TABLE = (
    "QCEFF table version: 1,obs_error_info,,,,probit_inflation,,,,,probit_state,,,,,probit_extended_state,,,,,"
    "obs_inc_info,,,,\n"
    f"QTY_NAME,{BOUNDS},{f'dist_type,{BOUNDS},' * 3}filter_kind,{BOUNDS}\n"
    f"QTY_STATE_VARIABLE,{NONE},{f'BOUNDED_NORMAL_RH_DISTRIBUTION,{NONE},' * 3}BOUNDED_NORMAL_RHF,{NONE}\n"
)


def prepare(folder: Path, cycles: int, members: int) -> None:
    folder.mkdir()
    (folder / "table.csv").write_text(TABLE)
    settings = "--set", "algorithm_info_nml.qceff_table_filename=table.csv", "--set", f"filter_nml.ens_size={members}"
    time_process([*DART_PY, "init", "lorenz_96", ".", "--cycles", str(cycles), *settings], folder)
    time_process([*DART_PY, "perfect_model_obs"], folder)


def prior_error(folder: Path) -> float:
    final = read_obs_seq(folder / "obs_seq.final")
    mean, truth = (final.copies[:, final.copy_names.index(name)] for name in ("prior ensemble mean", "truth"))
    return float(np.sqrt(np.mean((mean - truth) ** 2)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cycles", type=int, default=10_000)
    parser.add_argument("--members", type=int, default=20)
    options = parser.parse_args()
    fortran = fortran_program("lorenz_96", "filter")
    with tempfile.TemporaryDirectory() as scratch:
        warm_up, folder = Path(scratch, "warm_up"), Path(scratch, "run")
        prepare(warm_up, 5, options.members)
        time_process([*DART_PY, "filter"], warm_up)  # compiles the kernels
        prepare(folder, options.cycles, options.members)
        seconds = []
        for name, command in (("dart-py", [*DART_PY, "filter"]), ("Fortran", [str(fortran)])):
            clock, processor, _ = time_process(command, folder)
            seconds.append((clock, processor))
            print(f"{name}: {clock:.2f} s, {processor:.2f} s of processor time, prior RMSE {prior_error(folder):.4f}")
    clock, processor = np.divide(seconds[1], seconds[0])
    print(f"{options.cycles} cycles: {clock:.1f} times as fast as Fortran DART, {processor:.1f} in processor time")


if __name__ == "__main__":
    main()
