"""Made-up obs_seq.final files with every QC value in them. Stored references depend on RandomState's frozen stream."""

from dataclasses import replace

import numpy as np

from dart_py.location import Locations
from dart_py.obs_def import networks
from dart_py.utilities.arrays import MISSING

MEMBERS = 4
NEW_YEAR_2003 = 146827 * 86400


def as_final(definition, times, rng):
    count = len(definition)
    truth = rng.normal(5, 2, count).round(3)
    prior, posterior = (truth[:, None] + rng.normal(0, sd, (count, MEMBERS)).round(3) for sd in (1.0, 0.5))
    dart_qc = rng.choice(9, count, p=[0.52] + [0.06] * 8)
    stages = {"prior": prior, "posterior": posterior}
    copies = {"observations": truth + rng.normal(0, 1.5, count).round(3), "truth": truth}
    for stage, members in stages.items():
        failed = np.isin(dart_qc, [4, 5, 6, 8] if stage == "prior" else [2, 3, 4, 5, 6, 8])
        columns = {"mean": members.mean(1), "spread": members.std(1, ddof=1)}
        columns |= {f"member {k + 1:6}": members[:, k] for k in range(MEMBERS)}
        copies |= {f"{stage} ensemble {name}": np.where(failed, MISSING, v) for name, v in columns.items()}
    return replace(
        definition,
        times=np.asarray(times, np.int64),
        error_variances=rng.choice([0.5, 1.0, 2.0], count),
        copy_names=list(copies),
        copies=np.column_stack(list(copies.values())),
        qc_names=["Quality Control", "DART quality control"],
        qc=np.column_stack([np.where(dart_qc == 6, 9.0, 0.0), dart_qc]),
    )


def circle_final(count=240, seed=1, first_time=3600):
    """Six hourly times, two types and identity observations."""
    rng = np.random.RandomState(seed)
    names = rng.choice(["RAW_STATE_VARIABLE", "LARGE_SCALE_STATE"], count).tolist()
    definition = networks.network(Locations.on_circle(rng.randint(0, 20, count) / 20), names)
    definition.types[::7] = -3
    return as_final(definition, first_time + 3600 * (np.arange(count) * 6 // count), rng)


def sphere_final(sites=150, seed=2, first_time=NEW_YEAR_2003):
    """Twelve hours of wind pairs and temperatures in each vertical coordinate. One observation in ten is lost."""
    rng = np.random.RandomState(seed)
    platforms = [
        ("RADIOSONDE", 2, [105000, 102500, 96250, 85000, 50000, 45000, 7500, 5000]),
        ("AIRCRAFT", 3, [100, 500, 1500, 4200, 11500, 12000]),
        ("ACARS", 1, [0.2, 1, 2.5, 7, 13]),
        ("LAND_SFC", -1, [10, 1500]),
        ("MARINE_SFC", -2, [MISSING]),
    ]
    rows = []
    for time in np.sort(rng.randint(0, 12 * 3600, sites)):
        platform, code, levels = platforms[rng.randint(len(platforms))]
        place = (rng.uniform(0, 2 * np.pi), np.arcsin(rng.uniform(-1, 1)), rng.choice(levels), code)
        for variable in ("U_WIND_COMPONENT", "V_WIND_COMPONENT", "TEMPERATURE"):
            if rng.rand() > 0.1:
                rows.append((first_time + time, f"{platform}_{variable}", place))
    times, names, places = zip(*rows, strict=True)
    return as_final(networks.network(Locations("loc3d", np.array(places)), names), times, rng)
