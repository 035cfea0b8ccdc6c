"""What MPAS's programs share: each changes the files of one list by their partners in another."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dart_py.namelist import Group
from dart_py.state_io.datasets import open_dataset
from dart_py.state_io.file_names import check_distinct
from dart_py.state_io.reading import read_time
from dart_py.utilities.arrays import Mask, Matrix
from dart_py.utilities.dart_time import describe
from dart_py.utilities.errors import DartError
from dart_py.utilities.text_files import decode_text

from ..mesh import read_array, read_edges, read_zones

if TYPE_CHECKING:
    from netCDF4 import Dataset

OUTERMOST = 7  # the ring of a regional mesh's boundary zone that lacks neighbours
WINDS = ("uReconstructZonal", "uReconstructMeridional")

log = logging.getLogger("dart_py")


def paired_files(model: Any, group: type[Group], sources: str, targets: str) -> list[tuple[Path, Path]]:
    """Pair up the files in the lists that two entries name, and check that each pair has one mesh and one time."""
    if model.name != "MPAS_ATM":
        raise DartError(f"this program is for MPAS, but the folder's model is {model.name}. Give --model mpas_atm.")
    folder, lists = model.namelist.folder, []
    for entry in (sources, targets):
        names = decode_text(folder / getattr(model.namelist[group], entry)).splitlines()
        lists.append([folder / name.strip() for name in names if name.strip()])
        if not lists[-1]:
            raise model.namelist.error(group, entry, "that list is empty. Name a file on each line.")
    if len(lists[0]) != len(lists[1]):
        log.warning("the lists name %d and %d files. As in DART, those without a partner are left.", *map(len, lists))
    pairs = list(zip(*lists, strict=False))
    check_distinct([target for _, target in pairs])
    for pair in pairs:
        for path in pair:
            with open_dataset(path) as dataset:
                model.check_file(dataset, 0)
        wanted, found = (describe(read_time(path, model), model.calendar) for path in pair)
        if wanted != found:
            raise DartError(f"it is at {found}, but {pair[0].name} is at {wanted}. Give files of one time.", pair[1])
    return pairs


class EdgeWinds:
    """The template's edges and boundary zones. `inner` marks the edges whose two cells may give them a wind."""

    def __init__(self, model: Any) -> None:
        with open_dataset(model.namelist.folder / model.template) as template:
            self.edges = read_edges(template, model.cells)
            self.cell_zones, self.edge_zones = read_zones(template, "Cell"), read_zones(template, "Edge")
        self.inner: Mask = np.maximum(self.edge_zones, self.cell_zones[self.edges.cells].max(axis=1)) < OUTERMOST
        self.sizes = {"nCells": len(model.cells), "nEdges": len(self.edges)}
        self.sizes |= {"nVertLevels": model.levels.count, "nVertLevelsP1": model.levels.count + 1}

    def read(self, dataset: "Dataset", name: str) -> Matrix:
        """Read a layered field of the state, or its lbc_ counterpart, as (cells or edges, levels)."""
        kind = name.removeprefix("lbc_")
        dimensions = "nEdges" if kind == "u" else "nCells", "nVertLevelsP1" if kind == "w" else "nVertLevels"
        values, shape = read_array(dataset, name, *dimensions), tuple(self.sizes[each] for each in dimensions)
        if values.shape != shape:
            raise DartError(f"{name} has the shape {values.shape}, but the mesh needs {shape}. Give files of one mesh.")
        return values


def store(dataset: "Dataset", name: str, values: Matrix) -> None:
    """Replace a variable's values at its last time."""
    variable = dataset[name]
    variable[len(variable) - 1 if variable.dimensions[0] == "Time" else ...] = values
