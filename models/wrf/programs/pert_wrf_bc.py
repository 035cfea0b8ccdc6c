"""Make wrfbdy_this lead from wrfinput_this to wrfinput_next.

The second file is a perturbed state at the end of the interval. The program itself draws no random numbers.
"""

from argparse import Namespace
from pathlib import Path

from dart_py.utilities.arrays import Matrix
from dart_py.utilities.errors import DartError

from ._boundary import WATER, WeightedState, find_interval, rewrite
from ._files import WrfFile

THIS, NEXT, BOUNDARY = Path("wrfinput_this"), Path("wrfinput_next"), Path("wrfbdy_this")


def main(options: Namespace) -> None:
    first_file, last_file = WrfFile(THIS), WrfFile(NEXT)
    interval = find_interval(BOUNDARY, first_file)
    if (time := last_file.time()) != interval.end:
        cause = f"its time is {time}, but the interval of {BOUNDARY} ends at {interval.end}"
        raise DartError(f"{cause}. Give a state of that time.", NEXT)
    first, last = (WeightedState(file, first_file, interval.width) for file in (first_file, last_file))

    def new_values(name: str, _: list[Matrix]) -> tuple[list[Matrix], list[Matrix]]:
        return [strip.clip(min=0.0) if name in WATER else strip for strip in first.strips(name)], last.strips(name)

    rewrite(interval, first, new_values, "pert_wrf_bc")
