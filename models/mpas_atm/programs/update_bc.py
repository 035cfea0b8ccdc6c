"""Blend analyses into the lateral boundary files of a regional MPAS, so that forecasts start without a jump.

It reads &update_bc_nml. Run it after update_mpas_states, on the boundary files of the analysis's own time.
"""

from argparse import Namespace
from typing import Any

import numpy as np

from dart_py.ensemble_manager.outputs import Outputs
from dart_py.namelist import Group, entry
from dart_py.programs.common.arguments import add_namelist_arguments
from dart_py.programs.common.state_tools import run_tool
from dart_py.state_io.datasets import open_dataset, write_dataset
from dart_py.utilities.arrays import Indices, Matrix
from dart_py.utilities.errors import DartError

from ._pairs import WINDS, EdgeWinds, log, paired_files, store

add_arguments = add_namelist_arguments

RELAXATION_RINGS = 5
# Each variable of a boundary file, and its name in an analysis.
NAMES = {f"lbc_{name}": name for name in ("qc", "qr", "qv", "rho", "theta", "u", "w")}
CENTRE_WINDS = dict(zip(("lbc_ur", "lbc_vr"), WINDS, strict=True))


class UpdateBcNml(Group, name="update_bc_nml"):
    update_analysis_file_list: str = entry("filter_in.txt", "A list of the updated restart files.")
    update_boundary_file_list: str = entry("boundary_inout.txt", "A list of their boundary files, in the same order.")
    lbc_update_from_reconstructed_winds: bool = entry(True, "Set lbc_u from the winds at the centres, not from u.")
    lbc_update_winds_from_increments: bool = entry(True, "Add those winds' increments to u, and do not replace it.")
    debug: int = entry(0, "How much Fortran prints.", no_effect=True)


def main(options: Namespace) -> None:
    run_tool(options, "update_bc", update_boundaries)


def update_boundaries(model: Any, outputs: Outputs) -> None:
    """Stage each boundary file with the analysis inside, fading to its own values across the relaxation zone."""
    pairs = paired_files(model, UpdateBcNml, "update_analysis_file_list", "update_boundary_file_list")
    entries, mesh = model.namelist[UpdateBcNml], EdgeWinds(model)
    if not mesh.cell_zones.any():
        raise DartError("its mesh has no boundary zone (bdyMaskCell). A global run needs no update_bc.", model.template)
    from_centres = entries.lbc_update_from_reconstructed_winds
    by_increments = from_centres and entries.lbc_update_winds_from_increments
    for source, target in pairs:
        with open_dataset(target) as boundary:
            if by_increments and "lbc_ur" not in boundary.variables:
                raise DartError("increments need its lbc_ur. Set lbc_update_winds_from_increments = .false.")
            names = NAMES | (CENTRE_WINDS if "lbc_ur" in boundary.variables else {})
            old = {name: mesh.read(boundary, name) for name in names}
        with open_dataset(source) as analysis:
            wanted = names | (CENTRE_WINDS if from_centres else {})
            new = {name: mesh.read(analysis, theirs) for name, theirs in wanted.items()}
        for name in old.keys() - {"lbc_u"}:
            new[name] = _blend(old[name], new[name], mesh.cell_zones)
        if by_increments:
            in_zone = (mesh.edge_zones > 0) | (mesh.cell_zones[mesh.edges.cells] > 0).any(axis=1)
            change = mesh.edges.normal_wind(*(new[name] - old[name] for name in CENTRE_WINDS))
            new["lbc_u"] += np.where((mesh.inner & in_zone)[:, None], change, 0.0)
        elif from_centres:
            new["lbc_u"][mesh.inner] = mesh.edges.normal_wind(*(new[name] for name in CENTRE_WINDS))[mesh.inner]
        else:
            new["lbc_u"] = _blend(old["lbc_u"], new["lbc_u"], mesh.edge_zones)
        with write_dataset(outputs.stage(target, start_from=target), target, new=False) as boundary:
            for name in old:
                store(boundary, name, new[name])
    log.info("Updated %d boundary file%s.", len(pairs), "s" * (len(pairs) > 1))


def _blend(boundary: Matrix, analysis: Matrix, zones: Indices) -> Matrix:
    weight = np.clip(1.0 - zones / RELAXATION_RINGS, 0.0, 1.0)[:, None]
    return (1.0 - weight) * boundary + weight * analysis
