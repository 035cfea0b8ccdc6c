"""What the programs that make state files share."""

from argparse import Namespace
from collections.abc import Callable

from dart_py.ensemble_manager.outputs import Outputs
from dart_py.model import Model
from dart_py.namelist import Namelist
from dart_py.programs.common.arguments import read_namelist
from dart_py.utilities.errors import DartError
from dart_py.work_directory.model_choice import open_model
from dart_py.work_directory.recovery import finish_interrupted, sole_run
from dart_py.work_directory.run_log import RunLog
from dart_py.work_directory.stopping import Signals


def run_tool(options: Namespace, program: str, write: Callable[[Model, Outputs], None]) -> None:
    """Run a tool that needs the folder's model and a namelist group of its own.

    `write` does the work. The files that it stages in the outputs take their names together, once it has returned.
    """
    run_without_model(options, program, lambda namelist, outputs: write(open_model(namelist, options.model), outputs))


def run_without_model(options: Namespace, program: str, write: Callable[[Namelist, Outputs], None]) -> None:
    """Do as `run_tool` for a tool that needs only the namelist."""
    namelist = read_namelist(options)
    if not namelist.has(f"{program}_nml"):
        cure = f"Add it: `dart-py explain {program}_nml` lists its entries."
        raise DartError(f"there is no &{program}_nml. {cure}", namelist.path)
    with Signals() as signals, sole_run(namelist.folder, program), RunLog(namelist, program, silent=False) as run_log:
        if (journal := finish_interrupted(namelist.folder, program)) is not None and journal.program == program:
            raise DartError(f"that run is now complete, and nothing more was done. To repeat it, run {program} again.")
        with Outputs(namelist.folder, program) as outputs:
            write(namelist, outputs)
            run_log.begin()
            signals.ignored = True  # all that is left is to name the files
