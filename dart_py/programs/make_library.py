"""Make a library of fields for additive inflation, from model errors or from differences of a free run.

model_errors: the truth's model (see truth_settings in &dart_py_nml) runs freely from perfect_model_obs's first state,
and each field is the filter's model's forecast from that run, less the run.
differences: the filter's model runs freely from its first member, and each field is its change over one interval.

Name the file as library_file in &additive_inflation_nml.
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

import numpy as np

from dart_py.adaptive_inflate import library_samples as samples
from dart_py.adaptive_inflate.library import write_library
from dart_py.adaptive_inflate.settings import AdditiveInflationNml
from dart_py.ensemble_manager.layout import Layout
from dart_py.ensemble_manager.ranks import Ranks
from dart_py.model import Model
from dart_py.model.forecast import Forecaster
from dart_py.namelist.groups.cycling import CyclingEntries
from dart_py.namelist.groups.filter import FilterNml
from dart_py.namelist.groups.perfect_model_obs import PerfectModelObsNml
from dart_py.namelist.groups.system import DartPyNml
from dart_py.obs_def.windows import Windows
from dart_py.obs_sequence.files import read_obs_seq
from dart_py.perfect_model_obs import truth_namelist
from dart_py.programs.common.arguments import add_namelist_arguments, positive, read_namelist
from dart_py.state_io.any_format import read_state
from dart_py.state_io.file_names import member_files
from dart_py.utilities.arrays import Vector
from dart_py.utilities.errors import DartError
from dart_py.work_directory.inputs import start_time
from dart_py.work_directory.model_choice import open_model

DEFAULT_NAME = "additive_library.nc"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("kind", choices=("model_errors", "differences"))
    parser.add_argument("--count", type=positive, default=500, help="how many fields (default: 500)")
    parser.add_argument(
        "--steps", type=positive, help="the interval, in the filter's model's steps (default: that of the observations)"
    )
    parser.add_argument("--spacing", type=positive, default=1, help="take every SPACING-th interval (default: 1)")
    parser.add_argument("--out", type=Path, metavar="FILE", help=f"default: library_file, or else {DEFAULT_NAME}")
    add_namelist_arguments(parser)


def main(options: Namespace) -> None:
    namelist = read_namelist(options)
    model = open_model(namelist, options.model)
    path = options.out or Path(namelist[AdditiveInflationNml].library_file or DEFAULT_NAME)
    forecaster, steps = _forecaster(model, FilterNml), options.steps or _steps_between_windows(model)
    sampling = steps * model.time_step, options.count, options.spacing
    if options.kind == "differences":
        fields = samples.differences(forecaster, *_first_state(model, FilterNml), *sampling)
    else:
        truth = _forecaster(_truth_model(model, sampling[0]), PerfectModelObsNml)
        fields = samples.model_errors(forecaster, truth, *_first_truth(truth), *sampling)
    description = f"{options.kind.replace('_', ' ')} over {steps} step{'s' * (steps > 1)} of {model.name}"
    write_library(path, model, fields, description)
    print(f"Wrote {options.count} {description} to {path}.")


def _forecaster(model: Model, group: type[CyclingEntries]) -> Forecaster:
    forecaster = Forecaster(model, Layout(Ranks(), model.locations), model.namelist[group])
    if not forecaster.can_advance:
        raise DartError(
            f"{model.name} cannot be advanced here. Set async = 2 in &{group.group_name}, or save fields of your own "
            "with dart_py.inflation.write_library."
        )
    return forecaster


def _truth_model(model: Model, interval: int) -> Model:
    namelist = model.namelist
    truth = type(model)(truth_namelist(namelist))
    if truth.settings == model.settings:
        cause = "the truth's model is the filter's, so there is no model error. Give it other settings here, or ask for"
        raise namelist.error(DartPyNml, "truth_settings", f"{cause} differences.")
    if interval % truth.time_step:
        raise DartError(
            f"{interval} s is not a whole number of the truth's steps of {truth.time_step} s. Change --steps."
        )
    return truth


def _first_state(model: Model, group: type[CyclingEntries]) -> tuple[Vector, int]:
    (files,) = member_files(model, group, "input", 1)
    return read_state(files, model), start_time(model.namelist[group], model, files[0])


def _first_truth(truth: Forecaster) -> tuple[Vector, int]:
    model = truth.model
    if model.namelist[PerfectModelObsNml].read_input_state_from_file:
        return _first_state(model, PerfectModelObsNml)
    states, time = np.array([model.initial_state()], dtype=np.float64), model.spin_up_steps * model.time_step
    truth.advance(states, 0, time)  # a cold start is not yet in the model's climate
    return states[0], time


def _steps_between_windows(model: Model) -> int:
    """The median, in the observations' definitions or else in the observations."""
    namelist = model.namelist
    for name in (namelist[PerfectModelObsNml].obs_seq_in_file_name, namelist[FilterNml].obs_sequence_in_name):
        if (namelist.folder / name).is_file() and len(times := np.sort(read_obs_seq(namelist.folder / name).times)):
            gaps = np.sort(np.diff(Windows(times, int(times[0]), model.time_step).times))
            if len(gaps):
                return int(gaps[len(gaps) // 2]) // model.time_step
    raise DartError("there are no observations at two times here to take the interval from. Give it with --steps.")
