"""Reading and writing a long obs_seq file, as text and as binary, beside Fortran DART's obs_sequence_tool.

$DART_FORTRAN is a DART checkout in which models/lorenz_96/work has been built. Without it only dart-py is timed.
Both programs copy the same file, and are timed as whole processes.
"""

import argparse
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from stopwatch import DART_PY, fortran_program, has_fortran, time_function, time_process

from dart_py.obs_def import networks
from dart_py.obs_sequence import ObsSequence
from dart_py.obs_sequence.files import read_obs_seq, write_obs_seq

NAMELIST = """\
&utilities_nml
/
&obs_kind_nml
/
&obs_sequence_nml
   write_binary_obs_sequence = {binary}
/
&obs_sequence_tool_nml
   filename_seq = 'obs_seq.final', filename_out = 'copy'
/
"""


def final(count: int) -> ObsSequence:
    """Like that of a Lorenz-96 run which writes means and spreads."""
    sites = networks.identity_network(networks.regular_sites(40), np.arange(0, 40, 2))
    sequence = networks.repeat(sites, 3600, 3600, count // len(sites))
    copies = np.random.default_rng(1).normal(2, 4, (len(sequence), 6))
    names = [f"copy {number}" for number in range(6)]
    return replace(sequence, copies=copies, copy_names=names, qc=np.zeros((len(sequence), 2)), qc_names=["in", "out"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--observations", type=int, default=2_000_000)
    sequence = final(parser.parse_args().observations)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "obs_seq.final"
        for binary in (False, True):
            write_obs_seq(path, sequence.take([0]), binary)  # compiles the kernels
            read_obs_seq(path)
            writing = time_function(partial(write_obs_seq, path, sequence, binary)).wall
            reading = time_function(partial(read_obs_seq, path)).wall
            size = path.stat().st_size / 1e6
            print(f"{'binary' if binary else 'text'}, {size:.0f} MB: write {writing:.2f} s, read {reading:.2f} s")
            path.with_name("input.nml").write_text(NAMELIST.format(binary=f".{binary}."))
            ours = time_process([*DART_PY, "obs_sequence_tool"], path.parent).wall
            print(f"  obs_sequence_tool: dart-py {ours:.2f} s")
            if has_fortran():
                theirs = time_process([str(fortran_program("lorenz_96", "obs_sequence_tool"))], path.parent).wall
                print(f"  obs_sequence_tool: Fortran {theirs:.2f} s, ratio {theirs / ours:.1f}")


if __name__ == "__main__":
    main()
