"""CLM's grid, from its files. A gridcell is divided into landunits, these into columns, and those into plant types."""

from datetime import datetime
from pathlib import Path

import numpy as np
from netCDF4 import Dataset

from dart_py.location import Vertical
from dart_py.model.grid_model import Coordinate, Stored
from dart_py.model.horizontal.subgrid import CellGrid, TileGrid
from dart_py.model.vertical import Levels
from dart_py.model.vertical.soil import SoilLayers
from dart_py.state_io.datasets import open_dataset
from dart_py.state_io.structure import Field
from dart_py.state_io.templates import find_variable, read_complete, read_values
from dart_py.utilities import dart_time
from dart_py.utilities.arrays import Indices, Mask, Vector
from dart_py.utilities.errors import DartError

TIERS = {"gridcell": "grid1d", "landunit": "land1d", "column": "cols1d", "pft": "pfts1d"}  # dimension: names' prefix
TILE_INDICES = [f"{prefix}_{index}" for prefix in TIERS.values() for index in ("ixy", "jxy")]
DATE_NAMES = {"timemgr_rst_curr_ymd": "YYYYMMDD", "timemgr_rst_curr_tod": "sec"}  # and their units
FILL = 1e36


class LandGrid:
    """The cells and the soil's depths of a history file, with the tiles and the snow layers of a restart file."""

    def __init__(self, history_file: Path, restart_file: Path) -> None:
        self.coordinates: list[Coordinate] = []
        self.sources: dict[str, tuple[Vector, Path]] = {}  # what the members' files must agree with
        with open_dataset(history_file) as history:
            self._read_cells(history, history_file)
            self._read_soil(history)
            kinds = {"landunit": "ilun", "column": "icol"}
            self._soil_types = {
                tier: [getattr(history, f"{code}_vegetated_or_bare_soil", 1), getattr(history, f"{code}_crop", 2)]
                for tier, code in kinds.items()
            }
        self.tiles: dict[str, TileGrid] = {}
        self._not_soil: dict[str, Mask] = {}
        with open_dataset(restart_file) as restart:
            for tier in TIERS:
                self._read_tiles(restart, tier, restart_file)
            self._read_snow(restart)

    def _read_cells(self, history: Dataset, file: Path) -> None:
        lon, lat = read_complete(history, "lon"), read_complete(history, "lat")
        area, fraction = (read_values(history, name) for name in ("area", "landfrac"))
        is_list = "lndgrid" in history.dimensions
        sizes = {"lndgrid": len(lon)} if is_list else {"lat": len(lat), "lon": len(lon)}
        if not len(area) == len(fraction) == np.prod(list(sizes.values())) or (is_list and len(lat) != len(lon)):
            raise DartError("'area' and 'landfrac' do not lie on the grid of 'lon' and 'lat'. Give a history file.")
        reach = np.sqrt(np.nan_to_num(area).max()) if len(area) > 1 else np.inf
        self.cells, self._has_land = CellGrid(sizes, lon, lat, reach), area * fraction != 0.0
        self.sources |= {"lon": (self.cells.longitudes, file), "lat": (self.cells.latitudes, file)}
        self.coordinates += [
            Coordinate("lon", ("lon",), self.cells.longitudes, {"units": "degrees_east"}, "f4"),
            Coordinate("lat", ("lat",), self.cells.latitudes, {"units": "degrees_north"}, "f4"),
        ]
        for name, values in {"area": area, "landfrac": fraction}.items():  # the units of both are DART's
            stored = np.nan_to_num(values, nan=FILL).reshape(self.cells.shape)
            self.coordinates.append(
                Coordinate(name, ("lon",) if is_list else (*sizes,), stored, {"units": "km^2"}, "f4")
            )

    def _read_soil(self, history: Dataset) -> None:
        ground = read_complete(history, "levgrnd")
        self.layers: dict[str, Levels] = {}
        for name in ("levgrnd", "levsoi", "levdcmp"):
            if name in history.dimensions:
                count = len(history.dimensions[name])
                depths = read_complete(history, name) if name in history.variables else ground[:count]
                if len(depths) != count or (np.diff(depths) <= 0).any():
                    raise DartError(f"the depths '{name}' must increase from layer to layer. Correct the file.")
                self.layers[name] = SoilLayers(depths, floor=depths[-1] if count < len(ground) else np.inf)
                self.coordinates.append(Coordinate(name, (name,), depths, {"units": "m"}, "f4"))
        self._ground = ground

    def _read_tiles(self, restart: Dataset, tier: str, file: Path) -> None:
        prefix = TIERS[tier]
        names = (
            ["ixy", "jxy"] + ["wtxy", "ityplun"] * (tier != "gridcell") + ["lon", "lat"] * (tier in ("column", "pft"))
        )
        values = {name: read_complete(restart, f"{prefix}_{name}") for name in names}
        for name, array in values.items():
            if restart[f"{prefix}_{name}"].dimensions != (tier,):
                raise DartError(
                    f"'{prefix}_{name}' does not lie on the dimension '{tier}'. Give a restart file of CLM."
                )
            if tier != "gridcell":
                dtype = "f8" if name in ("wtxy", "lon", "lat") else "i4"
                self.coordinates.append(Coordinate(f"{prefix}_{name}", (tier,), array.astype(dtype), {}, dtype))
        self.sources |= {f"{prefix}_{name}": (values[name], file) for name in ("ixy", "jxy")}
        indices = [values[name].astype(np.int64) - 1 for name in ("jxy", "ixy")[-len(self.cells.shape) :]]
        try:
            cell_of = np.ravel_multi_index(indices, self.cells.shape)
        except ValueError:
            shape, history = " x ".join(map(str, self.cells.shape[::-1])), self.sources["lon"][1].name
            cause = f"a {tier} lies outside the {shape} cells of {history}"
            raise DartError(f"{cause}. Give a restart and a history file of one case.") from None
        self.tiles[tier] = TileGrid(tier, self.cells, cell_of, values.get("wtxy", 1.0) * self._has_land[cell_of])
        if tier in self._soil_types:
            self._not_soil[tier] = ~np.isin(values["ityplun"], self._soil_types[tier])

    def _read_snow(self, restart: Dataset) -> None:
        for name in ("ZSNO", "ZISNO"):
            if find_variable(restart, name).dimensions != ("column", "levsno"):
                raise DartError(f"'{name}' does not lie on (column, levsno). Give a restart file of CLM.")
        # As in DART, a layer that this file lacks lies at the fill value, where vertical localization never reaches.
        middles, tops = (np.nan_to_num(restart[name][...], nan=FILL) for name in ("ZSNO", "ZISNO"))
        self.layers["levtot"] = SoilLayers(self._ground, middles)
        self.layers["levsno"] = SoilLayers(np.empty(0), middles)
        self.layers["levsno1"] = SoilLayers(np.empty(0), np.pad(tops, ((0, 0), (0, 1))))

    def place(self, field: Field) -> Stored:
        """Find a field's cells or tiles, and its layers, from the names of its dimensions."""
        tier = next((name for name in field.dimensions if name in TIERS), "")
        grid = self.tiles[tier] if tier else self.cells
        others = [name for name in field.dimensions if name not in grid.dimensions]
        layers = self.layers.get(others[0]) or Bands(field.dimensions[others[0]], tier == "column") if others else None
        if isinstance(layers, SoilLayers) and layers.snow_count and tier != "column":
            layers = Bands(layers.count, numbered=False)
        not_soil = self._not_soil.get(tier)

        def frozen(levels: Indices, tiles: Indices) -> Mask:
            return not_soil[tiles]  # type: ignore[index]

        return Stored(field, grid, layers, place=(0.0, Vertical.HEIGHT), frozen=None if not_soil is None else frozen)


def check_grid(dataset: Dataset, sources: dict[str, tuple[Vector, Path]]) -> None:
    """Raise a DartError if a file puts its cells or tiles elsewhere than these variables of other files do."""
    for name, (wanted, file) in sources.items():
        if name in dataset.variables:
            found = read_values(dataset, name)
            apart = np.abs(found - wanted) if found.shape == wanted.shape else np.array(np.nan)
            if not ((apart < 1e-3) | (name == "lon" and np.abs(apart - 360.0) < 1e-3)).all():
                raise DartError(f"its '{name}' is not that of {file.name}. Give files of one case and one grid.")


class Bands(Levels):
    """A dimension that is no depth, such as the wavebands. DART localizes a column's at 1 m, 2 m and so on."""

    def __init__(self, count: int, numbered: bool) -> None:
        super().__init__(count)
        self._depths = np.arange(1.0, count + 1) * numbered

    @property
    def own_kind(self) -> Vertical:
        return Vertical.HEIGHT

    def fixed_profile(self, kind: Vertical) -> Vector | None:
        return self._depths if kind == Vertical.HEIGHT else None


def read_date(dataset: Dataset) -> int:
    """Return the time of a restart file, or of a history file's last record, in seconds."""
    is_history = "mcdate" in dataset.variables and DATE_NAMES.keys().isdisjoint(dataset.variables)
    date, seconds = (int(read_complete(dataset, n)[-1]) for n in (("mcdate", "mcsec") if is_history else DATE_NAMES))
    try:
        time = dart_time.from_date(datetime(date // 10000, date // 100 % 100, date % 100)) + seconds
    except (ValueError, OverflowError):
        time = -1
    if time < 0:
        raise DartError(f"its date, {date}, is not a day (YYYYMMDD) from the year 1601 on. Correct it.")
    return time


def write_date(dataset: Dataset, time: int) -> None:
    """Date a file as CLM dates its restart files."""
    for name, units in DATE_NAMES.items():
        if name not in dataset.variables:
            dataset.createVariable(name, "i4").units = units
    for name, value in zip(DATE_NAMES, (int(f"{dart_time.to_date(time):%Y%m%d}"), time % dart_time.DAY), strict=True):
        dataset[name][...] = value
