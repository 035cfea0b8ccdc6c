"""A window of millions of observations: its work directory, and what a rank would keep of it in a much larger job.

python benchmarks/many_observations.py write FOLDER --observations 2000000
cd FOLDER; mpiexec -n 8 python ../benchmarks/messages.py cam-fv
python benchmarks/many_observations.py project --ranks 1000 --variables 100000000 --cutoff 0.01 0.05 0.15
"""

import argparse
from pathlib import Path

import numpy as np
import workdirs as w

from dart_py.ensemble_manager.patches import Borders, deal, patch_count
from dart_py.location import Locations, distance
from dart_py.location.footprint import balls_of, may_reach
from dart_py.obs_sequence import ObsSequence
from dart_py.obs_sequence.files import write_obs_seq

MEMBERS, GRID = 80, (144, 96, 6)  # longitudes, latitudes and levels
SAMPLED_RANKS = 8


def anywhere(count: int, seed: int) -> Locations:
    """Scatter places evenly over the globe, in no order, between 300 and 700 hPa."""
    rng = np.random.default_rng(seed)
    lon, lat = rng.uniform(0, 2 * np.pi, count), np.arcsin(rng.uniform(-0.999, 0.999, count))
    return Locations("loc3d", np.column_stack([lon, lat, rng.uniform(3e4, 7e4, count), np.full(count, w.PRESSURE)]))


def write(folder: Path, count: int, cutoff: float) -> None:
    """Write one analysis of a small CAM state. The observed values are arbitrary, so none is rejected as an outlier."""
    folder.mkdir(parents=True)
    w.write_cam_members(folder, np.random.default_rng(2), *GRID, MEMBERS)
    for name, stem in (("inputs.txt", "cam"), ("outputs.txt", "updated")):
        (folder / name).write_text("".join(f"{stem}_{member:04d}.nc\n" for member in range(1, MEMBERS + 1)))
    groups = w.cam_namelist(MEMBERS, "SCALEHEIGHT", cutoff, False)
    w.write_namelist(folder / "input.nml", **groups | {"quality_control": {"outlier_threshold": -1.0}})
    types = (1 + np.arange(count) % 3).astype(np.int32)
    values = np.where(types == 1, 260.0, 0.0) + np.random.default_rng(3).normal(size=count)
    sequence = ObsSequence(
        times=np.full(count, w.CAM_TIME),
        locations=anywhere(count, 1),
        types=types,
        error_variances=np.full(count, 100.0),
        type_names=dict(enumerate(w.SONDE, 1)),
        copy_names=["observation"],
        copies=values[:, None],
        qc_names=["Data QC"],
        qc=np.zeros((count, 1)),
    )
    write_obs_seq(folder / "obs_seq.out", sequence)


def project(count: int, ranks: int, variables: int, cutoffs: list[float]) -> None:
    """Count the records that some ranks would keep, by the filter's own rules, of a state with 2 million columns."""
    observations, columns = anywhere(count, 1), anywhere(2_000_000, 4)
    owners = deal(observations, ranks)
    holders = Borders(columns, patch_count(variables, ranks)).patches(columns, np.arange(len(columns))) % ranks
    sources = distance.places_of(observations, distance.SPHERE, distance.SOURCE_COLUMNS)
    for cutoff in cutoffs:
        sources[:, distance.CUTOFF], kept = cutoff, []
        for rank in np.linspace(0, ranks - 1, SAMPLED_RANKS).astype(int):
            places = sources[owners == rank], distance.places_of(columns[holders == rank], distance.SPHERE)
            kept.append(np.count_nonzero(may_reach(balls_of(sources), places, distance.SPHERE)))
        print(f"cutoff {cutoff}: a rank owns {count // ranks:,}, and keeps {min(kept):,} to {max(kept):,} records")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("task", choices=("write", "project"))
    parser.add_argument("folder", type=Path, nargs="?", default=Path("many_observations"))
    parser.add_argument("--observations", type=int, default=2_000_000)
    parser.add_argument("--cutoff", type=float, nargs="+", default=[0.01], help="in radians")
    parser.add_argument("--ranks", type=int, default=1000)
    parser.add_argument("--variables", type=int, default=100_000_000)
    options = parser.parse_args()
    if options.task == "write":
        write(options.folder, options.observations, options.cutoff[0])
    else:
        project(options.observations, options.ranks, options.variables, options.cutoff)
