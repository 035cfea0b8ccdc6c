"""Run a whole twin experiment: the truth if it is missing or stale, the filter, a summary and a plot.

It also says what went wrong, such as a filter that diverged. The plot is summary.png in the work directory. A --set of
&model_nml changes the truth too; to give the filter a model error, pin the truth's value with truth_settings in
&dart_py_nml.
"""

import textwrap
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, nullcontext
from pathlib import Path

from dart_py.ensemble_manager.outputs import Outputs
from dart_py.ensemble_manager.ranks import Ranks, world
from dart_py.experiments.model_error import shared_change_note
from dart_py.filter import Filter
from dart_py.programs.common.arguments import add_namelist_arguments, read_namelist
from dart_py.work_directory.mistakes import all_mistakes_together
from dart_py.work_directory.model_choice import choose_model, open_model
from dart_py.work_directory.run_filter import check_filter_settings, run_filter
from dart_py.work_directory.run_truth import run_truth
from dart_py.work_directory.truth_stamp import why_truth_is_needed

USES_MPI = True
PLOT = "summary.png"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", type=Path, nargs="?", default=Path(), help="default: the current one")
    parser.add_argument(
        "--live", action="store_true", help="draw error, spread, inflation and the state in a window while it runs"
    )
    add_namelist_arguments(parser)


def _live_plot(stack: ExitStack, ranks: Ranks) -> Callable[[Filter], AbstractContextManager[object]]:
    """Open the first rank's window at once, so that the lack of a screen is found before any work is done."""
    from dart_py.diagnostics.live.frames import Monitor, truth_in_folder
    from dart_py.diagnostics.live.screens import open_screen

    screen = stack.enter_context(open_screen()) if ranks.is_first else None
    return lambda run: Monitor(run, screen, truth_in_folder(run.model) if ranks.is_first else None)


def main(options: Namespace) -> None:
    ranks = world()
    namelist = read_namelist(options, options.folder)
    with all_mistakes_together(namelist, options.model, "filter", "perfect_model_obs"), ExitStack() as stack:
        model = choose_model(namelist, options.model, quietly=True)
        watch = _live_plot(stack, ranks) if options.live else nullcontext
        note = None
        if ranks.is_first and (reason := why_truth_is_needed(namelist, model)):
            check_filter_settings(open_model(namelist, options.model, quietly=True))
            note = shared_change_note(namelist, model)  # before this run replaces the record of the last one
            print(f"Making the truth, because {reason}.")
            run_truth(namelist, options.model)
        ranks.barrier()
        run_filter(namelist, options.model, ranks, watch=watch)
    if ranks.is_first:
        from dart_py.diagnostics.result import Result

        result = Result.from_files(namelist, model)
        print(f"\n{result.summary()}")
        for finding in result.diagnose():
            print(textwrap.fill(finding.text, 116), *(f"    {line}" for line in finding.namelist_lines), sep="\n")
        if note:
            print(textwrap.fill(note, 116, break_on_hyphens=False))
        with Outputs() as outputs:
            result.plot().savefig(outputs.stage(options.folder / PLOT), format="png")
        print(f"Plot: {options.folder / PLOT}")
