"""Advance one state with the folder's model, as the script of async = 2 asks.

It reads &integrate_model_nml, if there is one. It advances temp_ic.nc to temp_ud.nc or, as DART's advance_model.csh
expects, temp_ic to temp_ud. The result has the format of the input: netCDF, or the text or binary of DART 8.
"""

import logging
from argparse import Namespace
from pathlib import Path

import numpy as np

from dart_py.ensemble_manager.layout import Layout
from dart_py.ensemble_manager.outputs import Outputs, check_writable
from dart_py.ensemble_manager.ranks import Ranks
from dart_py.model import Model
from dart_py.model.forecast import Forecaster
from dart_py.namelist import Namelist
from dart_py.namelist.groups.state_tools import IntegrateModelNml
from dart_py.programs.common.arguments import add_namelist_arguments, read_namelist
from dart_py.state_io.advance_files import read_state_to_advance, write_advanced_state
from dart_py.state_io.ensemble_gaps import find_gaps
from dart_py.utilities.arrays import Vector
from dart_py.utilities.dart_time import describe
from dart_py.utilities.errors import DartError
from dart_py.work_directory.model_choice import open_model
from dart_py.work_directory.run_log import RunLog

add_arguments = add_namelist_arguments
log = logging.getLogger("dart_py")


def main(options: Namespace) -> None:
    namelist = read_namelist(options)
    with RunLog(namelist, "integrate_model", silent=False) as run_log:
        entries, (source, result) = namelist[IntegrateModelNml], _file_names(namelist)
        check_writable(result)
        model = _open_model(namelist, options.model)
        state, time, target, form = read_state_to_advance(source, model, entries.is_model_advance_file)
        if (target := target if entries.target_time is None else entries.target_time) is None:
            cure = "Set target_days and target_seconds in &integrate_model_nml."
            raise DartError(f"it has no advance_to_time, so there is no time to reach. {cure}", source)
        steps = max(0, -((time - target) // model.time_step))  # as in DART, whole steps until the target is reached
        end = time + steps * model.time_step
        start_text, end_text = (describe(each, model.calendar) for each in (time, end))
        if end != target:
            log.warning(f"no step ends at {describe(target, model.calendar)}, so the result is at {end_text}.")
        state = _forecast(model, state, time, end)
        with Outputs() as outputs:
            write_advanced_state(outputs, result, form, model, state, end)
            run_log.begin()
        log.info(f"Advanced {source} from {start_text} to {end_text}, as {result}.")


def _forecast(model: Model, state: Vector, start: int, end: int) -> Vector:
    """Advance a state as filter advances an ensemble of one member, with the same checks."""
    layout, ensemble = Layout(Ranks(), model.locations), np.empty((1, model.size))
    for _, whole in layout.whole_rows(ensemble, read=False, write=True):
        whole[:] = state
    find_gaps(model, layout, ensemble)
    Forecaster(model, layout).advance(ensemble, start, end)
    return np.concatenate([whole[0] for _, whole in layout.whole_rows(ensemble)])


def _file_names(namelist: Namelist) -> tuple[Path, Path]:
    """Return the file to read and the file to write."""
    entries = namelist[IntegrateModelNml]
    named = Path(entries.ic_file_name.strip() or "temp_ic.nc"), Path(entries.ud_file_name.strip() or "temp_ud.nc")
    of_darts_script = Path("temp_ic"), Path("temp_ud")
    if named[0].is_file():
        return named
    if of_darts_script[0].is_file() and "ic_file_name" not in namelist.overridden(IntegrateModelNml.group_name):
        return of_darts_script
    raise DartError("there is no such file, nor a temp_ic. Name the state to advance in ic_file_name.", named[0])


def _open_model(namelist: Namelist, requested: str | None) -> Model:
    """Set up the model of the run that asks for this forecast.

    DART's script works in a scratch folder just below the run's, and copies only input.nml there. A user's
    model_mod.py, and the files that a model reads, stay above, beside the control file.
    """
    above = Path.cwd().parent
    if any(above.glob("filter_control[0-9]*")) and not Path("model_mod.py").exists():
        namelist = namelist.with_values({})
        namelist.folder = above
    model = open_model(namelist, requested)
    if not model.has_dynamics:
        raise DartError(f"{model.name} makes no forecasts in dart-py. Have adv_ens_command run the model itself.")
    return model
