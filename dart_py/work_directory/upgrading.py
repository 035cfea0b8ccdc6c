"""Turning the work directory of an older release into one for v11. No file is lost, and none but input.nml changes."""

import logging
from collections.abc import Callable
from functools import cached_property, partial
from itertools import count, takewhile
from pathlib import Path
from typing import Any

import numpy as np

from dart_py.adaptive_inflate.flavors import COPY_NAMES, UNIFORM
from dart_py.assim_tools.settings import AlgorithmInfoNml, AssimToolsNml, FilterKindNml
from dart_py.assim_tools.tables.qceff_table import PARTS
from dart_py.ensemble_manager.outputs import Outputs
from dart_py.model import Model
from dart_py.namelist import Namelist
from dart_py.namelist.groups.filter import PRIOR, FilterNml
from dart_py.namelist.groups.old_files import OldFilesNml
from dart_py.namelist.groups.perfect_model_obs import PerfectModelObsNml
from dart_py.namelist.older_releases.rewriting import rewritten
from dart_py.namelist.older_releases.table import FILES, FILTER, TRUTH
from dart_py.namelist.older_releases.translation import Derived, Translation
from dart_py.state_io.single_file import Copy, SingleFile
from dart_py.state_io.text_restarts import is_restart, read_restart
from dart_py.utilities.arrays import MISSING, Vector
from dart_py.utilities.errors import DartError
from dart_py.work_directory.inputs import read_inflation
from dart_py.work_directory.model_choice import choose_model, open_model

QCEFF_TABLE = "qceff_table.csv"
# Fortran's filter and perfect_model_obs stop if one of these is missing, even where they want only its defaults.
NEEDED_GROUPS = [
    "algorithm_info_nml",
    "probit_transform_nml",
    "quality_control_nml",
    "state_vector_io_nml",
    "ensemble_manager_nml",
    "assim_tools_nml",
    "cov_cutoff_nml",
    "reg_factor_nml",
    "obs_sequence_nml",
    "obs_kind_nml",
    "utilities_nml",
    "mpi_utilities_nml",
]

log = logging.getLogger("dart_py")


class Upgrade:
    """The upgrade of one folder. Making it checks and plans everything; `write` then changes the folder in one step."""

    def __init__(self, namelist: Namelist, model_name: str | None) -> None:
        self.namelist, self.folder, self._model_name = namelist, namelist.folder, model_name
        try:
            model_settings = choose_model(namelist, model_name, quietly=True).Settings
        except DartError:  # the general groups can be upgraded for a model that dart-py lacks
            model_settings = None
        translation = Translation(namelist.raw_groups, (), namelist.path, model_settings)
        damage = [group.damage for group in translation.groups.values() if group.damage]
        for problem in [*damage, *(problem for problems in translation.problems.values() for problem in problems)]:
            raise problem
        self.entries, _ = namelist[FilterNml], namelist[AssimToolsNml]
        self._writers: dict[Path, tuple[Callable[[Path], Any], str]] = {}  # how to write each new file, and what it is
        self._settings = {new[:2]: new for new in translation.derived if not translation.is_overruled(new)}
        if TRUTH in translation.old_programs:
            self._convert_truth()
        if FILTER in translation.old_programs:
            self._convert_ensemble()
        self._replace_filter_kind()
        self._keep_what_v11_lacks()
        self.text = rewritten(
            namelist.text,
            translation,
            [new for new in self._settings.values() if new.group_name != FILES],
            NEEDED_GROUPS,
        )

    @cached_property
    def model(self) -> Model:
        return open_model(self.namelist, self._model_name, quietly=True)

    def _set(self, group_name: str, name: str, value: Any) -> None:
        former = self._settings.get((group_name, name), Derived(group_name, name, value, None))
        self._settings[group_name, name] = former._replace(value=value)

    def _name_netcdf_files(self, group_name: str, first: str, last: str) -> Path:
        """Name the program's input and output after its restart files, and return the path of the input."""
        self._set(group_name, "input_state_files", _netcdf_name(first))
        self._set(group_name, "output_state_files", _netcdf_name(last))
        return self.folder / _netcdf_name(first)

    def _convert_truth(self) -> None:
        entries = self.namelist[PerfectModelObsNml]
        first, last = ((*names, "")[0] for names in (entries.input_state_files, entries.output_state_files))
        target = self._name_netcdf_files(TRUTH, first, last)
        if entries.read_input_state_from_file:
            self._convert([self.folder / first], target, 1, {})

    def _convert_ensemble(self) -> None:
        entries, old = self.entries, self.namelist[OldFilesNml]
        first, last = (*entries.input_state_files, "")[0], old.restart_out_file_name
        for name, former in (("stages_to_write", "output_restart"), ("output_state_files", "restart_out_file_name")):
            self._settings[FILTER, name] = self._settings[FILES, former]._replace(group_name=FILTER, name=name)
        self._set(FILTER, "stages_to_write", (*entries.stages_to_write, *["output"] * old.output_restart))
        sources = [self.folder / first]
        if len(entries.input_state_files) > 1:  # members beyond ens_size are kept, as they are in a single file
            first = first.removesuffix(".0001")
            spare = (self.folder / f"{first}.{number:04d}" for number in count(entries.ens_size + 1))
            sources = [*(self.folder / name for name in entries.input_state_files), *takewhile(Path.is_file, spare)]
        self._set(FILTER, "single_file_in", True)
        inflation: dict[Copy, Vector] = {
            name: _as_applied(read_inflation(self.model, name), entries.inf_flavor[column])
            for column, names in COPY_NAMES.items()
            if entries.inf_flavor[column]
            and (entries.inf_initial_from_restart[column] or entries.inf_sd_initial_from_restart[column])
            for name in names
        }
        needed = 1 if entries.perturb_from_single_instance or len(sources) > 1 else entries.ens_size
        self._convert(sources, self._name_netcdf_files(FILTER, first, last), needed, inflation)

    def _convert(self, sources: list[Path], target: Path, needed: int, inflation: dict[Copy, Vector]) -> None:
        """Plan one netCDF file with the members of these restart files, at least `needed`, and the inflation."""
        if not is_restart(sources[0]):
            if not target.is_file():
                log.warning("there is no restart file %s to convert. The run will start from %s.", sources[0], target)
            return
        restarts = [read_restart(source, self.model, needed) for source in sources]
        members = restarts[0].states if len(sources) == 1 else [restart.states[0] for restart in restarts]
        copies: dict[Copy, Vector] = {**dict(enumerate(members)), **inflation}

        def write(path: Path) -> None:
            file = SingleFile(path, target, self.model, list(copies))
            file.append(np.array(restarts[0].times[:1]), (values[None] for values in copies.values()))

        names = sources[0].name + f" to {sources[-1].name}" * (len(sources) > 1)
        self._plan(target, write, f"the states of {names}" + " and the inflation" * bool(inflation))

    def _replace_filter_kind(self) -> None:
        """Plan the QCEFF table that does in v11 what filter_kind did."""
        if self._settings.pop((FilterKindNml.group_name, "filter_kind"), None) is None:
            return
        if (kind := self.namelist[FilterKindNml].filter_kind) == "EAKF":
            return
        if self.namelist[AlgorithmInfoNml].qceff_table_filename.strip():
            cause = "v11 has one table, and filter_kind needs it. Put the filter in this one, and remove filter_kind."
            raise self.namelist.error(AlgorithmInfoNml, "qceff_table_filename", cause)
        quantities = [*(name for name, _ in self.model.quantities()), *self.model.observation_types.values()]
        write = partial(Path.write_text, data=_qceff_table(list(dict.fromkeys(quantities)), kind))
        self._plan(self.folder / QCEFF_TABLE, write, f"the filter {kind} for every quantity")
        self._set(AlgorithmInfoNml.group_name, "qceff_table_filename", QCEFF_TABLE)

    def _keep_what_v11_lacks(self) -> None:
        """Keep dart-py's own groups, which Fortran passes over, only where they matter, and warn of them."""
        if self.entries.inf_flavor[PRIOR] == 1:
            log.warning(
                "Fortran v11 has no inf_flavor 1, so this filter runs in dart-py only. Flavor 3 is the nearest."
            )
        if self.namelist[AssimToolsNml].spread_restoration:
            log.warning("Fortran v11 has no spread_restoration, so this filter runs in dart-py only.")
        if self.entries.async_ != 2:
            self._settings.pop(("external_model_nml", "state_format"), None)
        elif ("external_model_nml", "state_format") in self._settings:
            log.warning(
                "Fortran v11 hands netCDF files to %s. dart-py keeps to restart files.", self.entries.adv_ens_command
            )

    def _plan(self, path: Path, write: Callable[[Path], Any], what: str) -> None:
        if path.exists():
            raise DartError(f"the upgrade would write {what} here, but the file exists. Move it away.", path)
        self._writers[path] = write, what

    def write(self) -> None:
        """Write the new files and the new input.nml, all of them or none."""
        path = self.folder / "input.nml"
        if self.text == self.namelist.text:
            log.info("%s is one for v11 already.", path)
            return
        self.namelist.log_release()
        names = (f"input.nml.orig{number or ''}" for number in count())
        original = next(file for name in names if not (file := self.folder / name).exists())
        self._plan(original, partial(Path.write_bytes, data=path.read_bytes()), "the original")
        self._writers[path] = partial(Path.write_text, data=self.text, encoding="utf-8"), "the settings for v11"
        with Outputs() as outputs:
            for file, (write, _) in self._writers.items():
                write(outputs.stage(file))
        for file, (_, what) in self._writers.items():
            log.info("Wrote %s: %s.", file, what)


def _netcdf_name(name: str) -> str:
    return name if name.endswith(".nc") or not name else f"{name}.nc"


def _as_applied(inflation: Vector, flavor: int) -> Vector:
    """Return the inflation as the old releases applied it: for flavor 3, that of the first variable everywhere."""
    return np.full_like(inflation, inflation[0]) if flavor == UNIFORM else inflation


def _qceff_table(quantities: list[str], kind: str) -> str:
    """Return the text of a QCEFF table that gives every quantity this filter, with no bounds."""
    bounds, unbounded = "bounded_below,bounded_above,lower_bound,upper_bound", f".false.,.false.,{MISSING},{MISSING}"
    rows = [
        ["QCEFF table version: 1", f"{PARTS[0]},,,", *(f"{part},,,," for part in PARTS[1:])],
        ["QTY_NAME:", bounds, *["dist_type", bounds] * 3, "filter_kind", bounds],
        *([name, unbounded, *["NORMAL_DISTRIBUTION", unbounded] * 3, kind, unbounded] for name in quantities),
    ]
    return "".join(",".join(row) + "\n" for row in rows)
