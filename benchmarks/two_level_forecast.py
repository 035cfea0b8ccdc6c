"""A 20-member, 12-hour T31 forecast of two_level, against ducc0 doing only the transforms of that forecast.

Needs `pip install ducc0`. Both use DART_PY_THREADS threads (by default, every core) and single precision, and ducc0
counts with the faster of two ways to use the threads. The target is a ratio of at most 0.5.
"""

from typing import Any

import ducc0
import numpy as np
from stopwatch import time_function

from dart_py.model import Leg
from dart_py.model.loading import load_model
from dart_py.models.two_level.libraries import climatology
from dart_py.namelist import Namelist
from dart_py.utilities.compiled import in_parallel, thread_count

MEMBERS, TRUNCATION, STEPS, REPEATS = 20, 31, 9, 7
GRID = (48, 96)

# The spins of one tendency's transforms. To the grid: V_b, V_c, ζ_b, ζ_c, D and θ. Back: A_b, A_c, V_b θ and K_c.
SYNTHESES, ANALYSES = (1, 1, 0, 0, 0, 0), (1, 1, 1, 0)


def ducc0_transforms(start: int, stop: int, threads: int) -> None:
    rng, count = np.random.default_rng(start), (TRUNCATION + 1) * (TRUNCATION + 2) // 2
    spectra = [rng.normal(size=(1 + spin, count)).astype(np.complex64) for spin in (0, 1)]
    results = [np.empty_like(spectrum) for spectrum in spectra]
    grids = [np.empty((1 + spin, *GRID), np.float32) for spin in (0, 1)]
    options = {"lmax": TRUNCATION, "geometry": "GL", "nthreads": threads}
    for _ in range((stop - start) * 4 * STEPS):
        for spin in SYNTHESES:
            ducc0.sht.synthesis_2d(alm=spectra[spin], map=grids[spin], spin=spin, **options)
        for spin in ANALYSES:  # the adjoint is an analysis without its weights, and cheaper
            ducc0.sht.adjoint_synthesis_2d(map=grids[spin], alm=results[spin], spin=spin, **options)


def main() -> None:
    model: Any = load_model("two_level")(Namelist({"model_nml.truncation": TRUNCATION}))
    states, threads = climatology(model, MEMBERS), thread_count()
    contenders = {
        "dart-py, whole forecast": lambda: model.advance(states, Leg(0, STEPS, np.arange(MEMBERS))),
        "ducc0, threads over members": lambda: in_parallel(ducc0_transforms, MEMBERS, 1e12, 1, pieces_per_thread=1),
        "ducc0, its own threads": lambda: ducc0_transforms(0, MEMBERS, threads),
    }
    best = np.min([[time_function(work) for work in contenders.values()] for _ in range(REPEATS)], axis=0)
    print(f"{threads} thread(s), best of {REPEATS}")
    for name, (wall, cpu) in zip(contenders, best, strict=True):
        print(f"{name:30}{1000 * wall:8.1f} ms{1000 * cpu:8.1f} ms of CPU")
    wall, cpu = best[0] / best[1:].min(axis=0)
    print(f"ratio {wall:.3f} (of CPU time {cpu:.3f}); the target is at most 0.5")


if __name__ == "__main__":
    main()
