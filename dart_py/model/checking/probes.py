"""DART's numbered tests, which show what the model makes of the files and places that &model_mod_check_nml names."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from dart_py.ensemble_manager.outputs import Outputs
from dart_py.location import Locations, Vertical
from dart_py.location.locations import VERTICALS_BY_DART_NAME
from dart_py.model.checking.findings import Doubt, Skipped
from dart_py.model.interface import Model
from dart_py.namelist.groups.model_mod_check import ModelModCheckNml
from dart_py.state_io.any_format import read_members, read_state, read_time
from dart_py.state_io.datasets import write_dataset
from dart_py.state_io.file_names import by_member, named_files
from dart_py.state_io.member_files import write_member_file
from dart_py.state_io.single_file import write_members
from dart_py.utilities.arrays import MISSING, Ensemble, Indices, Vector
from dart_py.utilities.errors import DartError

GRID_FILE = "check_me_interptest.nc"
MAX_GRID_POINTS, CHUNK = 20_000_000, 100_000


def _files(model: Model, entry: str) -> list[list[Path]]:
    """Return the files that an entry names for each member, or with single_file the one file of them all."""
    entries = model.namelist[ModelModCheckNml]
    count, domains = (1, 1) if entries.single_file else (entries.num_ens, model.domain_count)
    return by_member(named_files(model.namelist, ModelModCheckNml, entry, "", count, domains=domains), count)


def given_states(model: Model) -> Ensemble | None:
    """Return the members in input_state_files, if it names any."""
    entries = model.namelist[ModelModCheckNml]
    if not entries.input_state_files:
        return None
    members = _files(model, "input_state_files")
    if not entries.single_file:
        return np.array([read_state(files, model) for files in members])
    states = np.empty((entries.num_ens, model.size))
    read_members(members[0], model, np.arange(entries.num_ens), states, entries.num_ens)
    return states


class Probes:
    """DART's tests 1 to 7. Each is a method that returns its line of the report."""

    def __init__(self, model: Model, states: Ensemble) -> None:
        self.model, self.states, self.folder = model, states, model.namelist.folder
        self.entries = model.namelist[ModelModCheckNml]
        self.on_circle = model.locations.kind == "loc1d"
        self.quantity_names, lengths = zip(*model.quantities(), strict=True)
        self.quantity_ends = np.cumsum(lengths)

    def requested(self) -> dict[str, Callable[[], str]]:
        """Return the tests that the namelist asks for, by title."""
        tests = [self.composition, self.rewrite, self.one_variable, self.one_place, self.grid, self.table, self.nearest]
        return {f"DART's test {number}": tests[number - 1] for number in sorted(self.entries.tests)}

    def composition(self) -> str:
        """Test 1: list the state's quantities."""
        return ", ".join(f"{length} of {quantity}" for quantity, length in self.model.quantities())

    def rewrite(self) -> str:
        """Test 2: write the states that were read to output_state_files."""
        entries, model = self.entries, self.model
        if not (entries.input_state_files and entries.output_state_files):
            raise Skipped("it needs input_state_files and output_state_files")
        time = read_time(self.folder / entries.input_state_files[0], model)
        members = _files(model, "output_state_files")
        paths = [path for files in members for path in files]
        with Outputs() as outputs:
            if entries.single_file:
                write_members(outputs.stage(paths[0]), paths[0], model, self.states, time)
            else:
                for files, state in zip(members, self.states, strict=False):
                    write_member_file(outputs, files, model, state, time)
        return f"wrote {', '.join(path.name for path in paths)}"

    def one_variable(self) -> str:
        """Test 3: describe the variable x_ind."""
        if not 1 <= self.entries.x_ind <= self.model.size:
            raise Skipped(f"it needs an x_ind from 1 to {self.model.size}")
        return self._describe(self.entries.x_ind - 1)

    def one_place(self) -> str:
        """Test 4: interpolate at loc_of_interest."""
        place = self._place_of_interest()
        values = self.model.interpolator(self._quantity(), place)(self.states)[:, 0]
        text = f"{self._quantity()} at {self._format(place.coordinates[0])}"
        if not np.isfinite(values).all():
            raise Doubt(f"{text} has no value for member {np.isfinite(values).argmin() + 1}")
        return f"{text} is {', '.join(f'{value:.15g}' for value in values)}"

    def grid(self) -> str:
        """Test 5: interpolate on a regular grid, and write the values to a file."""
        quantity, axes = self._quantity(), self._axes()
        places = self._places(*(axis.ravel() for axis in np.meshgrid(*axes.values(), indexing="ij")[::-1]))
        chunks = (places[first : first + CHUNK] for first in range(0, len(places), CHUNK))
        values = np.hstack([self.model.interpolator(quantity, chunk)(self.states) for chunk in chunks])
        path = self.folder / GRID_FILE
        with Outputs() as outputs, write_dataset(outputs.stage(path), path) as dataset:
            dataset.createDimension("member", len(values))
            for name, axis in axes.items():
                dataset.createDimension(name, len(axis))
                dataset.createVariable(name, "f8", (name,))[:] = axis
            field = dataset.createVariable("field", "f8", ("member", *axes), fill_value=MISSING)
            field.long_name = quantity
            field[:] = np.where(np.isfinite(values), values, MISSING).reshape(field.shape)
        failed = places.coordinates[~np.isfinite(values).all(axis=0)]
        listed = [f"\n    no value at {self._format(place)}" for place in failed] if self.entries.verbose else []
        return f"{len(places) - len(failed)} of {len(places)} places have a value; wrote {GRID_FILE}{''.join(listed)}"

    def table(self) -> str:
        """Test 6: describe every variable in all_metadata_file."""
        path: Path = self.folder / self.entries.all_metadata_file
        with Outputs() as outputs, outputs.stage(path).open("w", encoding="utf-8") as file:
            file.writelines(f"{self._describe(variable)}\n" for variable in range(self.model.size))
        return f"wrote {path.name}"

    def nearest(self) -> str:
        """Test 7: find the variable nearest loc_of_interest, first horizontally and then vertically."""
        quantity, place = self._quantity(), self._place_of_interest()
        variables = np.flatnonzero(np.array(self.quantity_names)[self._runs(np.arange(self.model.size))] == quantity)
        if len(variables) == 0:
            raise Skipped(f"no state variable is {quantity}")
        at = self.model.locations[variables]
        if self.on_circle:
            keys = [0.5 - abs(0.5 - abs(at.position - place.position))]
        else:
            cosine = np.sin(at.lat) * np.sin(place.lat) + np.cos(at.lat) * np.cos(place.lat) * np.cos(
                at.lon - place.lon
            )
            keys = [abs(at.vertical - place.vertical) * (at.which_vertical == place.which_vertical), -cosine]
        return f"nearest is {self._describe(int(variables[np.lexsort(keys)[0]]))}"

    def _quantity(self) -> str:
        if self.entries.quantity_of_interest.upper() in ("", "NONE"):
            raise Skipped("it needs a quantity_of_interest")
        return self.entries.quantity_of_interest.upper()

    def _place_of_interest(self) -> Locations:
        first, second, _ = numbers = self.entries.loc_of_interest
        if not (0 <= first <= 1 if self.on_circle else abs(second) <= 90):
            raise Skipped(f"it needs a loc_of_interest on the {'unit circle' if self.on_circle else 'sphere'}")
        return self._places(*np.array(numbers[: 1 if self.on_circle else 3])[:, None])

    def _places(self, *columns: Vector) -> Locations:
        if self.on_circle:
            return Locations.on_circle(columns[0])
        lon, lat, vertical = columns
        which = VERTICALS_BY_DART_NAME[self.entries.interp_test_vertcoord]
        return Locations.on_sphere(np.radians(lon % 360), np.radians(lat), vertical, which)

    def _axes(self) -> dict[str, Vector]:
        """Make the test grid's axes, slowest first, without the points that are off the circle or the sphere."""
        limits = {"x": (0, 1)} if self.on_circle else {"vert": (-np.inf, np.inf), "lat": (-90, 90), "lon": (-360, 720)}
        axes, points = {}, 1.0
        for name, (low, high) in limits.items():
            spacing, (first, last) = (getattr(self.entries, f"interp_test_{e}") for e in (f"d{name}", f"{name}range"))
            if not (spacing > 0 and max(first, low) <= min(last, high)):
                raise Skipped(f"it needs a positive interp_test_d{name} and a rising interp_test_{name}range")
            if (points := points * (count := (last - first) / spacing + 1)) > MAX_GRID_POINTS:
                message = f"the grid would have more than {MAX_GRID_POINTS:,} points. Make it coarser."
                raise self.model.namelist.error(ModelModCheckNml, f"interp_test_d{name}", message)
            axis = np.minimum(first + spacing * np.arange(int(count + 1e-9)), last)
            axes[name] = axis[(low <= axis) & (axis <= high)]
            if len(axes[name]) == 0:
                raise DartError(f"interp_test_{name}range holds no point from {low} to {high}. Correct it.")
        return axes

    def _runs(self, variables: Indices | int) -> Indices:
        """Find which of the model's runs of quantities each variable lies in."""
        return np.asarray(np.searchsorted(self.quantity_ends, variables, side="right"))

    def _describe(self, variable: int) -> str:
        model = self.model
        field, position = model.find_variable(variable)
        index = np.unravel_index(position, field.shape)
        within = ", ".join(f"{name} {i + 1}" for name, i in zip(field.dimensions, index, strict=True))
        quantity, place = self.quantity_names[self._runs(variable)], model.locations[[variable]].coordinates[0]
        return f"variable {variable + 1}: {field.key}({within}), {quantity}, at {self._format(place)}"

    def _format(self, place: Vector) -> str:
        if self.on_circle:
            return f"{place[0]:.9g}"
        lon, lat = np.degrees(place[:2])
        return f"{lon:.7g} E, {lat:.7g} N, {Vertical(int(place[3])).name.lower().replace('_', ' ')} {place[2]:.7g}"
