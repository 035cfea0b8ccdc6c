"""Long runs of one state: the spin-up, and the nature run, which is kept out of the superrotating climate."""

import dataclasses
import hashlib
import json
import os
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dart_py.utilities.arrays import Ensemble, Vector
from dart_py.utilities.compiled.cache import cache_folder, copies_in_caches
from dart_py.utilities.dart_time import DAY
from dart_py.utilities.errors import DartError

from .settings import HALF_DAY

if TYPE_CHECKING:
    from .model_mod import TwoLevel

FORMAT_VERSION = 1  # of the cached files; raise it when the equations or the layout of spectra change

# In half days
SPIN_UP = 300
WINDOW = 50  # over which the equatorial wind is averaged
SETBACK = 200

NUDGE = 0.001  # m/s in the energy norm
MOST_SPIN_UPS, MOST_RESTARTS = 5, 30  # restarts in a row that get no further

Spectra = NDArray[Any]


@dataclasses.dataclass(frozen=True)
class NatureRun:
    model: "TwoLevel"
    spectra: Spectra  # every 12 hours from day 0
    restarts: list[float]  # the days just after which it was nudged

    def __len__(self) -> int:
        return len(self.spectra)

    def states(self, half_days: ArrayLike | slice, model: "TwoLevel | None" = None) -> Ensemble:
        """The states at these numbers of half days, in the truncation of `model` if one is given."""
        model = model or self.model
        rows = half_days if isinstance(half_days, slice) else np.ravel(half_days)
        return model.core.to_states(model.basis.resized(self.spectra[rows], self.model.basis))

    def at(self, time: int) -> Spectra:
        """The spectra at any step, as an ensemble of one."""
        half_day, seconds = divmod(time, HALF_DAY)
        steps = seconds // self.model.time_step
        return self.model.core.advanced(self.spectra[half_day : half_day + 1], steps, time - seconds)


def half_day_later(model: "TwoLevel", spectra: Spectra, half_day: int) -> Spectra:
    later = model.core.advanced(spectra, model.steps_per_half_day, half_day * HALF_DAY)
    if not np.isfinite(later).all():
        raise model.namelist.error(model.Settings, "steps_per_day", "the model blew up in a free run. Take more steps.")
    return later


def random_vorticity(model: "TwoLevel", size: float, generator: np.random.Generator) -> Spectra:
    """A perturbation of ζ_b, of this size in the energy norm."""
    spectra = np.zeros((1, *model.core.shape))
    spectra[0, :2] = model.basis.noise(generator)
    return spectra * size / np.sqrt((spectra**2 * model.basis.multiplicity).sum())


def equator_wind(model: "TwoLevel", spectra: Spectra) -> Vector:
    """The zonal mean of the upper wind on the two rows nearest the equator."""
    half = model.basis.lats // 2
    return model.on_grid(model.core.to_states(spectra))[:, 1, half - 1 : half + 1].mean(axis=(1, 2))


def _spin_up(model: "TwoLevel", attempt: int) -> Spectra:
    """The last WINDOW states of a run from rest that ends at day 0."""
    history = [random_vorticity(model, 1.0, np.random.default_rng([model.settings.seed, attempt]))]
    for half_day in range(-SPIN_UP, 0):
        history = [*history[1 - WINDOW :], half_day_later(model, history[-1], half_day)]
    return np.concatenate(history)


def spun_up(model: "TwoLevel") -> Spectra:
    """A state of the model's climate, whichever that is, as an ensemble of one."""
    return _spin_up(model, 0)[-1:]


def _superrotates(model: "TwoLevel") -> DartError:
    return model.namelist.error(
        model.Settings,
        "equator_wind_limit",
        f"no run keeps the upper wind on the equator below {model.settings.equator_wind_limit:g} m/s. The default "
        "suits T42 with the paper's parameters: raise it for another climate, or try another seed.",
    )


def _integrate(model: "TwoLevel", length: int) -> tuple[Spectra, list[int]]:
    """When the wind passes its limit, go back and nudge; go back further each time that does not help."""
    limit = model.settings.equator_wind_limit
    for attempt in range(MOST_SPIN_UPS):
        history = _spin_up(model, attempt)
        winds = list(equator_wind(model, history))  # half day k is at k + WINDOW − 1
        if np.mean(winds) <= limit:
            break
    else:
        raise _superrotates(model)
    run = np.empty((length + 1, *history.shape[1:]), history.dtype)
    run[0], state = history[-1], history[-1:]
    generator = np.random.default_rng([model.settings.seed, MOST_SPIN_UPS])
    restarts: list[int] = []
    now = furthest = failures = 0
    while now < length:
        state = half_day_later(model, state, now)
        now += 1
        run[now] = state[0]
        winds.append(equator_wind(model, state)[0])
        if np.mean(winds[-WINDOW:]) > limit:
            failures = 1 if now > furthest + SETBACK else failures + 1
            if failures > MOST_RESTARTS:
                raise _superrotates(model)
            furthest, now = max(furthest, now), max(0, now - SETBACK - (failures - 1) * SETBACK // 2)
            restarts = [*(restart for restart in restarts if restart < now), now]
            del winds[now + WINDOW :]
            state = run[now : now + 1] + random_vorticity(model, NUDGE, generator)
    return run, restarts


def nature_run(model: "TwoLevel", days: int) -> NatureRun:
    """The model's checked run of this length. It is made once, by one process while any others wait."""
    from filelock import FileLock

    if days < 0:
        raise DartError(f"a nature run cannot last {days} days.")
    settings = dataclasses.replace(model.settings, nature_run_days=days)
    digest = hashlib.sha256(json.dumps(dataclasses.asdict(settings), sort_keys=True).encode()).hexdigest()[:16]
    path = cache_folder() / "two_level" / f"nature-v{FORMAT_VERSION}-T{settings.truncation}-{days}d-{digest}.npy"
    for copy in copies_in_caches(path):
        if (found := _load(model, copy, 2 * days)) is not None:
            return found
    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):  # without locks the work is repeated, but files appear whole
            path.parent.mkdir(exist_ok=True)
            stack.enter_context(FileLock(path.with_suffix(".lock")))
        if (found := _load(model, path, 2 * days)) is not None:
            return found
        spectra, restarts = _integrate(model, 2 * days)
        run = NatureRun(model, spectra, [restart * HALF_DAY / DAY for restart in restarts])
        _save(run, path, dataclasses.asdict(settings))
        return run


def _load(model: "TwoLevel", path: Path, length: int) -> NatureRun | None:
    try:
        spectra, notes = np.load(path, mmap_mode="r"), json.loads(path.with_suffix(".json").read_text())
        return (
            NatureRun(model, spectra, notes["restarts"]) if spectra.shape == (length + 1, *model.core.shape) else None
        )
    except (OSError, ValueError, EOFError, KeyError):
        return None


def _save(run: NatureRun, path: Path, settings: dict[str, Any]) -> None:
    partial = path.with_suffix(f".{os.urandom(8).hex()}.part")
    try:
        partial.write_text(json.dumps({"version": FORMAT_VERSION, "settings": settings, "restarts": run.restarts}))
        partial.replace(path.with_suffix(".json"))
        with partial.open("wb") as file:
            np.save(file, run.spectra)
        partial.chmod(partial.stat().st_mode & ~0o022)  # so that others may trust it in a shared cache
        partial.replace(path)
    except OSError:  # a full disk costs the next caller the same run again, nothing more
        pass
    finally:
        with suppress(OSError):
            partial.unlink()
