"""Make wrfbdy_d01 start from the analysis in wrfinput_d01.

The interval that holds the analysis then leads from it to the same end values as before. If there is a wrfinput_mean,
a number is read from standard input, and that multiple of the analysis minus the mean is added to the end values.
"""

from argparse import Namespace
from pathlib import Path

from dart_py.utilities.arrays import Matrix

from ._boundary import WeightedState, find_interval, rewrite
from ._files import WrfFile

STATE, MEAN, BOUNDARY = Path("wrfinput_d01"), Path("wrfinput_mean"), Path("wrfbdy_d01")


def main(options: Namespace) -> None:
    file = WrfFile(STATE)
    interval = find_interval(BOUNDARY, file)
    state, mean, scale = WeightedState(file, file, interval.width), None, 0.0
    if MEAN.exists():
        from dart_py.programs.common.questions import Questions

        mean = WeightedState(WrfFile(MEAN), file, interval.width)
        scale = Questions().real(f"By what multiple of the departure from {MEAN} should the end values move?")

    def new_values(name: str, ends: list[Matrix]) -> tuple[list[Matrix], list[Matrix]]:
        starts = state.strips(name)
        if mean is not None:
            ends = [end + scale * (own - all_) for end, own, all_ in zip(ends, starts, mean.strips(name), strict=True)]
        return starts, ends

    rewrite(interval, state, new_values, "update_wrf_bc")
