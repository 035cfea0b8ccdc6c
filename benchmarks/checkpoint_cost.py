"""What checkpoints cost a long Lorenz-96 run: its time with them, over its time without.

python benchmarks/checkpoint_cost.py [CYCLES]
"""

import contextlib
import sys
import tempfile
from functools import partial

from stopwatch import time_function

from dart_py.programs.common.cli import main

QUIET = [
    f"--set=filter_nml.{entry}" for entry in ("silence=T", "num_output_state_members=0", "num_output_obs_members=0")
]
CASES = {
    "no checkpoints": "write_checkpoints=F",
    "the default interval": "write_checkpoints=T",
    "one every second": "interval_seconds=1",
}


def run_filter(setting: str) -> None:
    if main(["filter", *QUIET, f"--set=checkpoint_nml.{setting}"]):
        sys.exit(1)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        main(["init", "lorenz_96", ".", "--cycles", sys.argv[1] if sys.argv[1:] else "50000"])
        main(["perfect_model_obs"])
        rounds = [
            {name: time_function(partial(run_filter, setting)) for name, setting in CASES.items()} for _ in range(2)
        ]
    best = {name: [min(times[name][kind] for times in rounds) for kind in (0, 1)] for name in CASES}
    for name, (wall, cpu) in best.items():
        plain_wall, plain_cpu = best["no checkpoints"]
        print(f"{name}: {wall:.2f} s, {wall / plain_wall:.3f}x; CPU {cpu:.2f} s, {cpu / plain_cpu:.3f}x")
