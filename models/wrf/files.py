"""What WRF's files say about their grid and their base state."""

import logging
import math
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from dart_py.model.grid_model import Coordinate
from dart_py.model.horizontal.projected import MapFrame, ProjectedGrid, Stagger
from dart_py.model.horizontal.projections import Conic, Equirectangular, Mercator, Projection, wrapped
from dart_py.utilities.arrays import Matrix
from dart_py.utilities.errors import DartError

from .settings import WrfSettings

if TYPE_CHECKING:
    from netCDF4 import Dataset

log = logging.getLogger("dart_py")

LAMBERT, POLAR_STEREOGRAPHIC, MERCATOR, LAT_LON = 1, 2, 3, (0, 5, 6)  # values of MAP_PROJ
HYBRID = 2  # the value of HYBRID_OPT
MASS = ("south_north", "west_east")
GRIDS: dict[Stagger, tuple[str, tuple[str, str]]] = {  # the ending of XLONG and XLAT, and their dimensions
    "": ("", MASS),
    "x": ("_U", ("south_north", "west_east_stag")),
    "y": ("_V", ("south_north_stag", "west_east")),
}
# The fields that all members share, and their dimensions. New files get a copy of each.
STATIC = {
    **{name + ending: dimensions for ending, dimensions in GRIDS.values() for name in ("XLONG", "XLAT")},
    **dict.fromkeys(("HGT", "XLAND", "MUB"), MASS),
    **dict.fromkeys(("DN", "DNW", "ZNU", "C1H", "C2H"), ("bottom_top",)),
    "ZNW": ("bottom_top_stag",),
    "ZS": ("soil_layers_stag",),
    "P_TOP": (),
    "PHB": ("bottom_top_stag", *MASS),
}
MAP_ATTRIBUTES = ("DX", "DY", "TRUELAT1", "TRUELAT2", "STAND_LON", "CEN_LAT", "CEN_LON", "MAP_PROJ")
SAME_PLACE = 0.1  # cells; a member whose points lie further than this from the template's is on another grid


class Template:
    """One domain's wrfinput file: its grids, and the base state that every member shares.

    static: the fields of STATIC that the file has, at its first time, in their own precision.
    """

    def __init__(self, dataset: "Dataset", number: int, settings: WrfSettings) -> None:
        self.name = Path(dataset.filepath()).name
        self.attributes = {name: dataset.getncattr(name) for name in dataset.ncattrs()}
        self.static = {name: _read_static(dataset, name) for name in STATIC if name in dataset.variables}
        self._units = {name: str(getattr(dataset[name], "units", "")) for name in self.static}
        self.layers = len(self["DNW"])
        if self.layers < 2 or len(self["PHB"]) != self.layers + 1:
            raise DartError("it needs two layers or more, and PHB on one more level than that. Correct the file.")
        self.is_hybrid = self.attributes.get("HYBRID_OPT") == HYBRID
        self.frame = self._frame(settings if number == 1 else WrfSettings())
        self.grid, self.u_grid, self.v_grid = (self._grid(stagger) for stagger in GRIDS)
        if not (settings.scm and number == 1):
            self._check_projection()

    def __getitem__(self, name: str) -> Matrix:
        """Return a static field in double precision."""
        if name not in self.static:
            raise DartError(f"it has no variable '{name}', which is part of the grid or the base state. {_GIVE_ONE}")
        return self.static[name].astype(float)

    def number(self, name: str) -> float:
        """Return a global attribute that must be a number."""
        value = np.ravel(self.attributes.get(name, ""))
        if value.shape != (1,) or value.dtype.kind not in "fiu" or not np.isfinite(value[0]):
            raise DartError(f"it has no number in the global attribute {name}. {_GIVE_ONE}")
        return float(value[0])

    def _frame(self, edges: WrfSettings) -> MapFrame:
        lon, lat = np.radians(self["XLONG"]), np.radians(self["XLAT"])
        projection = Equirectangular() if edges.scm else self._projection()
        if edges.scm:
            spacing = math.inf, math.inf
        elif isinstance(projection, Equirectangular):
            spacing = _angular_spacing(*projection.to_map(lon, lat))
        else:
            spacing = self.number("DX"), self.number("DX")
        if not min(spacing) > 0:
            cure = "Give the file a map projection, with XLONG and XLAT that grow eastward and northward."
            raise DartError(f"its grid has no positive spacing. {cure}")
        first_point, (ny, nx) = (lon[0, 0], lat[0, 0]), lon.shape
        return MapFrame(projection, first_point, spacing, nx, ny, edges.periodic_x, edges.periodic_y, edges.polar)

    def _projection(self) -> Projection:
        code = self.number("MAP_PROJ")
        if code in LAT_LON:
            pole_lat = self.number("POLE_LAT") if code == 6 and "POLE_LAT" in self.attributes else 90.0
            if abs(pole_lat) == 90.0:
                return Equirectangular()
            return Equirectangular(math.radians(180.0 - self.number("STAND_LON")), math.radians(pole_lat))
        if code not in (LAMBERT, POLAR_STEREOGRAPHIC, MERCATOR):
            known = "1 (Lambert), 2 (polar stereographic), 3 (Mercator), or 0, 5 or 6 (latitude-longitude)"
            raise DartError(f"its projection, MAP_PROJ = {code:g}, is not supported. Use a grid with {known}.")
        central_lon, first, second = (math.radians(self.number(n)) for n in ("STAND_LON", "TRUELAT1", "TRUELAT2"))
        if code == POLAR_STEREOGRAPHIC and abs(first) <= math.pi / 2:
            return Conic.polar_stereographic(central_lon, first)
        if abs(first) >= math.pi / 2 or (code == LAMBERT and first == 0):
            raise DartError(f"its projection cannot be true at TRUELAT1 = {math.degrees(first):g}. Correct that.")
        if code == MERCATOR:
            return Mercator(first)
        return Conic.lambert(central_lon, first, second if abs(second) < math.pi / 2 else first)

    def _grid(self, stagger: Stagger) -> ProjectedGrid:
        ending, dimensions = GRIDS[stagger]
        lon, lat = self["XLONG" + ending], self["XLAT" + ending]
        if lon.shape != (self.frame.ny + (stagger == "y"), self.frame.nx + (stagger == "x")):
            raise DartError(f"XLONG{ending} must have one more point than XLONG along its axis. Correct the file.")
        sizes = dict(zip(dimensions, lon.shape, strict=True))
        return ProjectedGrid(self.frame, sizes, np.radians(lon % 360.0), np.radians(lat), stagger)

    def _check_projection(self) -> None:
        """Warn if the middle of the grid is not where the projection puts it. DART would go on too."""
        row, column = self.frame.ny // 2, self.frame.nx // 2
        middle = [row * self.frame.nx + column]
        i, j = self.frame.positions(self.grid.lon[middle], self.grid.lat[middle])
        if (miss := math.hypot(i[0] - column, j[0] - row)) > 0.5:
            cause = "%s: XLONG and XLAT are %.1f cells from where MAP_PROJ, DX, TRUELAT1 and STAND_LON put them."
            log.warning(cause + " Observations are placed by the projection.", self.name, miss)

    def check_member(self, dataset: "Dataset") -> None:
        """Refuse a file whose corners lie elsewhere. One without coordinates is taken on trust."""
        if not {"XLONG", "XLAT"} <= dataset.variables.keys():
            return
        lon, lat = (np.radians(_read_static(dataset, name).astype(float)) for name in ("XLONG", "XLAT"))
        if lon.shape == self.grid.shape:
            east, north = wrapped(lon.ravel() - self.grid.lon) * np.cos(self.grid.lat), lat.ravel() - self.grid.lat
            miss = 6.37e6 * float(np.hypot(east, north).max())
            if miss <= max(SAME_PLACE * self.number("DX"), 10.0):
                return
        cure = f"Give members of one domain, or copy one of them to {self.name}."
        raise DartError(f"it is on another grid than {self.name}: their XLONG and XLAT differ. {cure}")

    def coordinates(self, edges: WrfSettings | None) -> list[Coordinate]:
        """List what DART copies to each new file. `edges` are the settings if this is the outermost domain."""
        numbers = {name: self.number(name) for name in MAP_ATTRIBUTES if name in self.attributes}
        flags = {"PERIODIC_X": edges and edges.periodic_x, "POLAR": edges and edges.polar}
        units = self._units | {name: _UNITS_IN_DART[name] for name in self.static if name in _UNITS_IN_DART}
        found = [Coordinate(n, (), np.array(value), {"units": _UNITS_IN_DART[n]}, "f4") for n, value in numbers.items()]
        found += [Coordinate(n, (), np.array(bool(on)), {"units": _LOGICAL}, "i4") for n, on in flags.items()]
        found.append(Coordinate("level", ("bottom_top",), np.arange(1, self.layers + 1), {"units": ""}, "i2"))
        for name, values in self.static.items():
            dtype = "i2" if name == "XLAND" else "f4"
            found.append(Coordinate(name, STATIC[name], values, {"units": units[name]}, dtype))
        return found


_GIVE_ONE = "Give a whole file of WRF's, such as real.exe writes."
_LOGICAL = "logical: 1 = .true., 0 = .false."
_UNITS_IN_DART = {
    **dict.fromkeys(("DX", "DY", "HGT"), "m"),
    **dict.fromkeys(("TRUELAT1", "TRUELAT2", "CEN_LAT"), "degrees, negative is south"),
    **dict.fromkeys(("STAND_LON", "CEN_LON"), "degrees, negative is west"),
    **dict.fromkeys(("XLONG", "XLONG_U", "XLONG_V"), "degrees_east"),
    **dict.fromkeys(("XLAT", "XLAT_U", "XLAT_V"), "degrees_north"),
    **dict.fromkeys(("DN", "DNW", "ZNU", "ZNW", "C1H", "C2H", "XLAND"), ""),
    "MAP_PROJ": "0=none, 1=Lambert, 2=polar, 3=Mercator, 5=Cylindrical, 6=Cassini",
    "MUB": "Pa",
    "PHB": "m2/s2",
}


def _read_static(dataset: "Dataset", name: str) -> Matrix:
    variable, dimensions = dataset[name], STATIC[name]
    extra = variable.ndim - len(dimensions)
    if extra not in (0, 1) or variable.dimensions[extra:] != dimensions or np.dtype(variable.dtype).kind not in "fiu":
        raise DartError(f"{name} must hold numbers on ({', '.join(('Time', *dimensions))}). {_GIVE_ONE}")
    values = np.asarray(variable[0] if extra and variable.size else variable[...])
    if not (variable.size and (np.abs(values) < 1e30).all()):
        raise DartError(f"{name} is empty or has missing values. {_GIVE_ONE}")
    return values


def _angular_spacing(x: Matrix, y: Matrix) -> tuple[float, float]:
    """Find a latitude-longitude grid's steps. Those of a global one are exact, which the file's numbers are not."""
    ny, nx = x.shape
    dx = float(wrapped(np.diff(x[ny // 2])).sum()) / max(nx - 1, 1)
    dy = float(y[-1, nx // 2] - y[0, nx // 2]) / max(ny - 1, 1)
    whole_x, whole_y = 2 * math.pi / nx, math.pi / ny
    return whole_x if abs(dx / whole_x - 1) < 1e-4 else dx, whole_y if abs(dy / whole_y - 1) < 1e-4 else dy
