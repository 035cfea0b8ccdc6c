"""The set-up that Whitaker and Hamill's assimilation experiments share."""

import dataclasses
import hashlib
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from filelock import FileLock

from dart_py.adaptive_inflate.library import write_library
from dart_py.experiments.experiment import Experiment
from dart_py.models.two_level import example, libraries, nature, network
from dart_py.namelist import Namelist
from dart_py.namelist.editing import text_with_overrides
from dart_py.perfect_model_obs import truth_namelist
from dart_py.work_directory.known_groups import all_groups

from ._definitions import Definition

SHARED = Definition("whitaker_2012_multiplicative")  # the models and the filter of all these experiments
TRUTH: Any = truth_namelist(SHARED.namelist)[SHARED.model_class.Settings]
SPIN_UP = 100  # cycles
USUAL, PERFECT_MODEL, LARGE_ENSEMBLE = "usual", "perfect_model", "large_ensemble"


@dataclasses.dataclass(frozen=True)
class Size:
    """How long and how large the runs are. The defaults are the paper's."""

    scored: int = SHARED.cycles - SPIN_UP  # cycles
    spin_up: int = SPIN_UP
    truncation: int = SHARED.value("truncation")
    truth_truncation: int = TRUTH.truncation
    nature_run_days: int = TRUTH.nature_run_days
    equator_wind_limit: float = TRUTH.equator_wind_limit
    members: int = SHARED.value("ens_size")
    many_members: int = Definition("whitaker_2012_regimes").value("ens_size")
    library_fields: int = 1000


class Method(NamedTuple):
    """One way to inflate: the parameter of each kind of inflation, where 0 leaves that kind out."""

    rtps: float = 0.0
    rtpp: float = 0.0
    constant: float = 0.0  # the factor on the analysis perturbations
    adaptive: float = 0.0  # the fixed sd of Anderson's (2009) prior inflation
    errors: float = 0.0  # the scale of additive inflation by true model errors
    evolved: float = 0.0  # by the same, after 12 hours of growth
    differences: float = 0.0  # by the model's changes over 12 hours
    backscatter: float = 0.0

    @classmethod
    def of(cls, paper: Definition) -> "Method":
        """Read the method of a namelist that has RTPS, and perhaps additive inflation or backscatter."""
        method = cls(rtps=paper.value("inf_initial(2)"), backscatter=paper.value("backscatter"))
        kind = paper.value("library_file").removesuffix(".nc")  # "errors" or "differences"
        return method._replace(**{kind: paper.value("scale")}) if kind else method

    def __str__(self) -> str:
        return " + ".join(f"{name} {value:g}" for name, value in self._asdict().items() if value) or "none"

    @property
    def library(self) -> str:
        return "differences.nc" if self.differences else "errors.nc" if self.errors or self.evolved else ""

    def settings(self) -> dict[str, Any]:
        """Return the namelist entries that switch this method on, and all others off."""
        settings: dict[str, Any] = {"inf_flavor": (0, 4 if self.rtps else 0), "inf_initial": (1.0, self.rtps or 1.0)}
        if self.constant:
            settings |= {"inf_flavor": (0, 3), "inf_initial": (1.0, self.constant**2)}
        if self.adaptive:
            sd = (self.adaptive, 0.0)
            settings |= {"inf_flavor": (2, 0), "inf_sd_initial": sd, "inf_sd_lower_bound": sd, "inf_damping(1)": 0.9}
        if self.library:
            scale, evolved = self.errors + self.evolved + self.differences, bool(self.evolved)
            settings["additive_inflation_nml"] = {"library_file": self.library, "scale": scale, "evolved": evolved}
        return settings | {"rtpp_weight": self.rtpp, "model_nml.backscatter": self.backscatter}


class SetUp:
    """The models, and a work directory below `folder` for each regime. What is there already is used again."""

    def __init__(self, folder: Path, size: Size, sites: Path | None) -> None:
        self.folder, self.size, self.sites_file = folder, size, sites
        self.sites = network.height_network(sites).locations
        model_class: Any = SHARED.model_class
        self.model = model_class(SHARED.namelist).with_settings(truncation=size.truncation)
        self._truth = {"truncation": size.truth_truncation, "equator_wind_limit": size.equator_wind_limit}
        self.truth_model = self.model.with_settings(**self._truth)

    def nature_run(self) -> nature.NatureRun:
        return nature.nature_run(self.truth_model, self.size.nature_run_days)

    def work_directory(self, regime: str) -> Path:
        made_from = repr(self.size).encode() + self.sites.lon.tobytes() + self.sites.lat.tobytes()
        return self.folder / f"{regime}-{hashlib.sha256(made_from).hexdigest()[:8]}"

    def namelist(self, regime: str) -> Namelist:
        """Return the settings that a regime's runs share."""
        size = self.size
        truth = self._truth | {"backscatter": 0, "nature_run_days": size.nature_run_days}
        return SHARED.namelist.with_values(
            {
                "dart_py_nml.truth_settings": [f"{name}={value}" for name, value in truth.items()],
                "model_nml.truncation": size.truth_truncation if regime == PERFECT_MODEL else size.truncation,
                "filter_nml.ens_size": size.many_members if regime == LARGE_ENSEMBLE else size.members,
            }
        )

    def experiment(self, regime: str) -> Experiment:
        """Return a regime's experiment, after writing its work directory if that is not there yet."""

        def write(folder: Path) -> None:
            folder.mkdir()
            text = text_with_overrides(self.namelist(regime), [*all_groups(), self.model.Settings])
            (folder / "input.nml").write_text(text, encoding="utf-8")
            model = type(self.model)(Namelist.read(folder / "input.nml"))
            example.write_inputs(model, self.size.spin_up + self.size.scored, self.sites_file)

        return Experiment.from_folder(_made_once(self.work_directory(regime), write))

    def make_library(self, regime: str, method: Method) -> None:
        """Write the method's library of additive fields, if it needs one.

        They are the coarse model's in every regime.
        """

        def write(path: Path) -> None:
            model, count = self.model, self.size.library_fields
            if method.differences:
                fields = libraries.differences(model, count)
            else:
                fields = libraries.model_errors(model, self.nature_run(), count)
            if regime == PERFECT_MODEL:
                model, fields = self.truth_model, self.truth_model.from_truth(fields, model)
            write_library(path, model, fields, method.library)

        if method.library:
            _made_once(self.work_directory(regime) / method.library, write)


def _made_once(path: Path, write: Callable[[Path], None]) -> Path:
    """Call write(path) unless the file or folder exists. An interruption leaves nothing under this name.

    Under MPI one rank writes while the others wait.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(path.with_name(f".{path.name}.lock")):
        if not path.exists():
            partial = path.with_name(f".{path.name}.part")
            shutil.rmtree(partial, ignore_errors=True)
            write(partial)
            partial.rename(path)
    return path
