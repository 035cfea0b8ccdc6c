"""Compile kernels ahead of the first run, on all cores, and keep them in DART_PY_CACHE.

    dart-py compile work         what this work directory needs
    dart-py compile lorenz_96    what this model's example needs
    dart-py compile tutorial     what the lessons need
    dart-py compile              the lessons, every built-in model and every method

Nothing in a work directory is changed. Kernels belong to one kind of processor, so on a cluster run this on a compute
node. Under mpiexec it also compiles what a work directory needs on several ranks.
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from dart_py.ensemble_manager.ranks import world
from dart_py.ensemble_manager.task_farm import HandOut, farm
from dart_py.model.loading import built_in_models
from dart_py.programs.common import rehearsals
from dart_py.programs.common.arguments import add_namelist_arguments, positive, read_namelist
from dart_py.programs.common.rehearsals import Rehearsal
from dart_py.utilities.compiled import cache, thread_count
from dart_py.utilities.errors import DartError, did_you_mean

USES_MPI = True
TUTORIAL = "tutorial"
MOST_WORKERS = 8  # by default: each takes some 400 MB, and login nodes are shared


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("targets", metavar="WHAT", nargs="*", help=f"work directories, models, or '{TUTORIAL}'")
    parser.add_argument(
        "--workers", type=positive, help=f"processes (default: one more than the cores, at most {MOST_WORKERS})"
    )
    add_namelist_arguments(parser)


def _is_work_directory(target: str) -> bool:
    return Path(target, "input.nml").is_file()


def _rehearsals_of(target: str, options: Namespace) -> list[Rehearsal]:
    if _is_work_directory(target):
        return rehearsals.of_folder(read_namelist(options, Path(target)), options.model)
    if target == TUTORIAL:
        return rehearsals.of_lessons()
    if target in built_in_models() or Path(target, "model_mod.py").is_file():
        return rehearsals.of_model(target)
    hint = did_you_mean(target, [*built_in_models(), TUTORIAL])
    raise DartError(f"'{target}' is neither a folder with an input.nml nor a model.{hint} See `dart-py init --list`.")


def main(options: Namespace) -> None:
    ranks, folders = world(), [*filter(_is_work_directory, options.targets)]
    if (options.overrides or options.model) and not folders:
        raise DartError("--set and --model describe a work directory. Name one, as in `dart-py compile work`.")
    plan = [rehearsal for target in options.targets for rehearsal in _rehearsals_of(target, options)]
    plan = plan or rehearsals.of_everything()
    cache.check_lasts()
    cache.compile_quietly()

    def lead(hand_out: HandOut) -> int:
        print(f"Compiling for the processor {cache.processor_name()}, into {cache.cache_folder()}.", flush=True)
        return sum(count for _, count in hand_out(range(len(plan))))

    def work(number: int) -> int:
        before = cache.compiled_count()
        plan[number]()
        return cache.compiled_count() - before

    # A worker often waits for a kernel that another is compiling, so one more than the cores keeps them busy.
    count = farm(lead, work, len(plan), options.workers or min(thread_count() + (thread_count() > 1), MOST_WORKERS))
    if ranks.size > 1:
        before = cache.compiled_count()
        for folder in folders:
            rehearsals.rehearse_folder(read_namelist(options, Path(folder)), options.model, ranks)
        count += sum(ranks.collect(cache.compiled_count() - before))
    if ranks.is_first:
        print(f"Compiled {count} kernel{'s' * (count > 1)}." if count else "Every kernel was there already.")
