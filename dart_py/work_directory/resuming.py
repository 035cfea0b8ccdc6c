"""What filter does about an earlier run in its folder: finish it, go on with it, or start again."""

import logging

from dart_py.ensemble_manager.outputs import real_path
from dart_py.filter import Filter
from dart_py.namelist import Namelist
from dart_py.namelist.groups.filter import FilterNml
from dart_py.namelist.groups.old_files import old_files
from dart_py.state_io.file_names import state_files
from dart_py.utilities.dart_time import describe
from dart_py.utilities.errors import DartError
from dart_py.work_directory.checkpoint import FOLDER, Checkpoint, has_checkpoint, remove_checkpoint
from dart_py.work_directory.receipt import Receipt
from dart_py.work_directory.recovery import finish_interrupted
from dart_py.work_directory.stage_files import StageFiles

log = logging.getLogger("dart_py")


def _updates_in_place(namelist: Namelist) -> bool:
    """Whether the first member is written to the file from which it is read."""
    try:
        first_in, old = state_files(namelist, FilterNml, "input", 1)[0], old_files(namelist)
        if old.old_filter_files:
            first_out = namelist.folder / (old.restart_out_file_name + ".0001" * (not old.single_restart_file_out))
        else:
            first_out = state_files(namelist, FilterNml, "output", 1)[0]
    except DartError:
        return False
    return real_path(first_in) == real_path(first_out)


def has_ended(namelist: Namelist, resume: bool, receipt: Receipt) -> bool:
    """Finish a filter that was killed at its very end, and return whether that is all that was asked for."""
    journal = finish_interrupted(namelist.folder, "filter")
    was_killed = journal is not None and journal.program == "filter"
    is_done = receipt.is_already_done(resume)
    if was_killed or is_done:
        remove_checkpoint(namelist.folder)
    if is_done:
        receipt.sign()
    if is_done or (was_killed and resume):
        return True
    if was_killed and _updates_in_place(namelist):
        raise DartError(
            "that run is now complete, and has updated the members in place. Nothing more was done, lest the same "
            "observations be assimilated twice. If they are new ones, run filter again."
        )
    return False


def can_resume(namelist: Namelist, resume: bool) -> bool:
    """Return whether the run goes on from a checkpoint, and tell the user if that is not what they may expect."""
    found = has_checkpoint(namelist.folder)
    if found and not resume:
        log.warning("starting again, and replacing the run saved in %s. --resume would go on with that.", FOLDER)
    elif resume and not found:
        if _updates_in_place(namelist):
            raise DartError(
                "there is no checkpoint, and the members are updated in place, so they may hold these observations "
                "already. If the log shows that the last run did not finish, run without --resume."
            )
        log.info("There is no checkpoint, so the run starts at its beginning.")
    return found and resume


def resume_from(run: Filter, checkpoint: Checkpoint, stage_files: StageFiles) -> None:
    """Put a new filter into the state that the checkpoint holds."""
    for recorder in run.recorders.pop("input", []):  # while the ensemble is still the first one
        recorder(run.time)
    checkpoint.restore(stage_files.histories)
    log.info("Resuming after cycle %d, at %s.", run.cycles_done, describe(run.time, run.model.calendar))
