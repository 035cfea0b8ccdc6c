"""Copy filter's analyses into MPAS's restart files, and carry the winds' increments to the cells' edges.

It reads &update_mpas_states_nml. The restart files must still hold the prior winds.
"""

from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from dart_py.ensemble_manager.outputs import Outputs
from dart_py.namelist import Group, entry
from dart_py.programs.common.arguments import add_namelist_arguments
from dart_py.programs.common.state_tools import run_tool
from dart_py.state_io.bounds import read_bounds
from dart_py.state_io.datasets import open_dataset, write_dataset
from dart_py.state_io.member_files import write_field
from dart_py.state_io.reading import read_state
from dart_py.state_io.structure import Field
from dart_py.utilities.arrays import Matrix, Vector
from dart_py.utilities.errors import DartError

from ..settings import MpasSettings, MpasVarsNml
from ._pairs import WINDS, EdgeWinds, log, paired_files, store

add_arguments = add_namelist_arguments


class UpdateMpasStatesNml(Group, name="update_mpas_states_nml"):
    update_input_file_list: str = entry("filter_out.txt", "A list of the analyses that filter wrote.")
    update_output_file_list: str = entry("filter_in.txt", "A list of the restart files to update, in the same order.")
    print_data_ranges: bool = entry(True, "Print each analysed field's least and greatest value.")
    dom_id: int = entry(1, "MPAS's state has one domain.", choices=(1,))


def main(options: Namespace) -> None:
    run_tool(options, "update_mpas_states", update_states)


def update_states(model: Any, outputs: Outputs) -> None:
    """Stage each restart file with its analysis in it."""
    pairs = paired_files(model, UpdateMpasStatesNml, "update_input_file_list", "update_output_file_list")
    winds = EdgeWinds(model) if model.settings.update_u_from_reconstruct else None
    if winds and not set(WINDS) <= model.slices.keys():
        cure = f"Add {' and '.join(WINDS)} to mpas_state_variables, or set it to .false."
        raise model.namelist.error(MpasSettings, "update_u_from_reconstruct", f"the state lacks those winds. {cure}")
    for source, target in pairs:
        state = read_state(source, model)
        analysis = {field.name: state[model.slices[field.name]].reshape(field.shape) for field in model.fields}
        edge_wind = _edge_wind(model, winds, analysis, target) if winds else None
        with write_dataset(outputs.stage(target, start_from=target), target, new=False) as restart:
            for field in model.fields:
                values = analysis[field.name].ravel()
                if model.namelist[UpdateMpasStatesNml].print_data_ranges:
                    log.info("%s: %s is from %g to %g", source.name, field.name, np.nanmin(values), np.nanmax(values))
                if not (winds and field.name in (*WINDS, "u")):
                    values = _bounded(model, field, values, source)
                write_field(restart, model, field, field.name, values, is_new=False)
            if edge_wind is not None:
                store(restart, "u", edge_wind)
    log.info("Updated %d restart file%s.", len(pairs), "s" * (len(pairs) > 1))


def _edge_wind(model: Any, winds: EdgeWinds, analysis: dict[str, Matrix], restart: Path) -> Matrix:
    """Compute the new u. The outermost edges of a regional mesh keep the old."""
    with open_dataset(restart) as prior:
        old, at_centres = winds.read(prior, "u"), [analysis[name] for name in WINDS]
        increments = [analysis[name] - winds.read(prior, name) for name in WINDS]
    if not model.settings.use_increments_for_u_update:
        return np.where(winds.inner[:, None], winds.edges.normal_wind(*at_centres), old)
    if not np.any(increments):
        log.warning("%s has the analysed winds already, so u stays as it is. Let filter write new files.", restart.name)
    return np.where(winds.inner[:, None], old + winds.edges.normal_wind(*increments), old)


def _bounded(model: Any, field: Field, values: Vector, source: Path) -> Vector:
    if field.minimum is None and field.maximum is None:
        return values
    clamped = np.clip(values, field.minimum, field.maximum)
    beyond = np.abs(clamped - values) > 0
    if beyond.any() and read_bounds(model.namelist[MpasVarsNml].mpas_state_bounds)[field.name].fails:
        cause = f"{field.name} reaches {values[beyond][0]:g}, beyond the bounds that mpas_state_bounds marks 'FAIL'."
        raise DartError(f"{cause} Check the analysis, or write 'CLAMP'.", source)
    return clamped
