"""DART's observation impact table: a factor on the increments that one type gives to one quantity."""

import logging
import math

import numpy as np

from dart_py.assim_tools.settings import AssimToolsNml
from dart_py.assim_tools.tables.quantities import Quantities
from dart_py.assim_tools.tables.table_text import table_rows, to_number
from dart_py.location.distance import IMPACT_ROW, QUANTITY
from dart_py.model import Model
from dart_py.obs_def.obs_types import DART_TYPES
from dart_py.obs_def.quantities import DART_QUANTITIES
from dart_py.utilities.arrays import Indices, Matrix
from dart_py.utilities.errors import DartError, did_you_mean

log = logging.getLogger("dart_py")


class Impacts:
    """`factors` has a column for each quantity, and a row for identity observations and then for each type."""

    def __init__(self, model: Model, type_names: dict[int, str]) -> None:
        entries = model.namelist[AssimToolsNml]
        path = model.namelist.folder / entries.obs_impact_filename.strip()
        self.quantities, self._numbers = Quantities(model, type_names), np.array(sorted(type_names))
        types, quantities = ["", *(type_names[number].upper() for number in self._numbers)], self.quantities.names
        known = {*types, *quantities, *DART_TYPES, *DART_QUANTITIES}
        known.update(model.obs_definitions.types, model.obs_definitions.types.values())
        self.factors = np.ones((len(types), len(quantities)))
        given: dict[tuple[str, str], tuple[float, int]] = {}
        unknown: dict[str, int] = {}
        for line, cells in table_rows(path):
            cells = [cell.upper() for cell in cells if cell]
            factor = to_number(cells[2]) if len(cells) == 3 else math.nan
            if not math.isfinite(factor) or cells[0].startswith("QTY_") or not cells[1].startswith("QTY_"):
                example = "RADIOSONDE_TEMPERATURE QTY_SURFACE_PRESSURE 0.0"
                raise DartError(f"a line must be a type, a quantity and a factor, such as {example}.", path, line)
            if not (entries.allow_any_impact_values or 0.0 <= factor <= 1.0):
                cure = "Correct it, or set allow_any_impact_values in &assim_tools_nml."
                raise DartError(f"the factor {factor:g} is not between 0 and 1. {cure}", path, line)
            earlier, earlier_line = given.setdefault((cells[0], cells[1]), (factor, line))
            if earlier != factor:
                raise DartError(f"line {earlier_line} gives this pair the factor {earlier:g}. Keep one.", path, line)
            if cells[0] in types and cells[1] in quantities:
                self.factors[types.index(cells[0]), quantities.index(cells[1])] = max(factor, 0.0)
            unknown |= {name: line for name in cells[:2] if name not in known and name not in unknown}
        if not given:
            log.warning("%s has no factors, so adjust_obs_impact changes nothing.", path)
        if unknown:  # a build of DART may define names of its own, so this is no error
            name, line = next(iter(unknown.items()))
            others = f" (nor are {len(unknown) - 1} other names)" if len(unknown) > 1 else ""
            message = "%s:%d: %s is not known to this run%s, so its factors are not used.%s"
            log.warning(message, path, line, name, others, did_you_mean(name, known))

    def label_places(self, places: Matrix, variables: Indices) -> None:
        """Note in each row of `places` the quantity of its state variable."""
        places[:, QUANTITY] = self.quantities.of_variables(variables)

    def label_sources(self, sources: Matrix, types: Indices) -> None:
        """Note in each row of `sources` the observation's quantity, and its row of `factors`."""
        sources[:, QUANTITY] = self.quantities.of_observations(types)
        sources[:, IMPACT_ROW] = np.searchsorted(self._numbers, types, side="right")
