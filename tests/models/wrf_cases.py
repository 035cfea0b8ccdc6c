"""Tiny WRF work directories. data/wrf_references.npz has what Fortran DART v11.21.1 gave for each of CASES."""

import netCDF4
import numpy as np

from dart_py.location import Vertical
from dart_py.models.wrf import synthetic
from dart_py.models.wrf.synthetic import CORE, METAR, NEAR_GROUND, PRECIPITATION, SONDE, Grid
from dart_py.obs_sequence.files import read_obs_seq

MEMBERS = 3
LAMBERT = Grid(synthetic.LAMBERT, 9, 8, 7, 12e3, (-98.0, 36.0), (30.0, 60.0), -105.0)
POLAR = Grid(synthetic.POLAR, 8, 8, 7, 90e3, (40.0, -88.0), (-71.0, 0.0), 10.0, hybrid=False)
MERCATOR = Grid(synthetic.MERCATOR, 12, 12, 7, 20e3, (179.9, 12.0), (10.0, 0.0))
GLOBE = Grid(synthetic.LAT_LON, 12, 8, 7, 3.3e6)

# The grids, the variables beyond the usual, the cutoff in cells, and the namelist's further entries.
CASES = {
    "nest": (
        [LAMBERT, LAMBERT.nest((3, 3), 6, 6)],
        (*NEAR_GROUND, *PRECIPITATION, "SMOIS"),
        1.5,
        {"model": {"sfc_elev_max_diff": 40.0}, "obs_def_radar_mod": {"allow_wet_graupel": True}},
    ),
    "polar": (
        [POLAR],
        (*NEAR_GROUND, "REFL_10CM"),
        1.5,
        {
            "model": {"vert_localization_coord": 4, "allow_obs_below_vol": True},
            "obs_def_radar_mod": {"microphysics_type": 5, "allow_dbztowt_conv": True},
        },
    ),
    "default_conversion": (
        [MERCATOR],
        NEAR_GROUND,
        1.0,
        {"model": {"vert_localization_coord": 2}, "assim_tools": {"convert_all_state_verticals_first": False}},
    ),
    "globe": ([GLOBE], (), 0.7, {"model": {"vert_localization_coord": 1, "periodic_x": True, "polar": True}}),
}
UNUSED_GROUPS = "quality_control cov_cutoff reg_factor algorithm_info probit_transform kde obs_sequence utilities"
UNUSED_GROUPS += " ensemble_manager state_vector_io mpi_utilities"  # Fortran needs them to be there


def _literal(value):
    if isinstance(value, list | tuple):
        return ", ".join(map(_literal, value))
    return f".{value}.".lower() if isinstance(value, bool) else repr(value)


def write_namelist(folder, names, types, domains=1, cutoff=0.003, **changes):
    def each(pattern):
        return [pattern.format(f"d{number + 1:02d}") for number in range(domains)]

    def row(name):
        return name, f"QTY_{synthetic.VARIABLES[name][2] or 'POTENTIAL_TEMPERATURE'}", f"TYPE_{name}", "UPDATE", "999"

    now = {"init_time_days": -1, "init_time_seconds": -1}
    groups = {name: {} for name in UNUSED_GROUPS.split()} | {
        "perfect_model_obs": now
        | {"read_input_state_from_file": True, "input_state_files": each("wrfinput_{}")}
        | {"output_state_files": each("truth_{}.nc")},
        "filter": now
        | {"ens_size": MEMBERS, "input_state_file_list": each("inputs_{}.txt"), "num_output_obs_members": 1}
        | {"output_state_file_list": each("outputs_{}.txt"), "output_mean": False, "output_sd": False},
        "model": {"num_domains": domains, "default_state_variables": False}
        | {"wrf_state_variables": [row(name) for name in names]}
        | {"wrf_state_bounds": [(name, "0.0", "NULL", "CLAMP") for name in names if name.startswith("Q")]},
        "obs_kind": {"assimilate_these_obs_types": list(types)},
        "assim_tools": {"cutoff": cutoff, "convert_all_state_verticals_first": True},
        "location": {"horiz_dist_only": False, "vert_normalization_height": 4000 / cutoff}
        | {"vert_normalization_pressure": 3e4 / cutoff, "vert_normalization_level": 3 / cutoff}
        | {"vert_normalization_scale_height": 0.6 / cutoff},
        "obs_def_radar_mod": {"apply_ref_limit_to_obs": True, "apply_ref_limit_to_fwd_op": True},
    }
    with (folder / "input.nml").open("w") as file:
        for name, entries in groups.items():
            lines = [f" {key} = {_literal(value)}\n" for key, value in (entries | changes.get(name, {})).items()]
            file.write(f"&{name}_nml\n{''.join(lines)}/\n")


def write_case(folder, name):
    grids, extra, cells, changes = CASES[name]
    rng, names, parts = np.random.default_rng(5), (*CORE, *extra), []
    aloft, margin = (*SONDE, "RADIOSONDE_SPECIFIC_HUMIDITY"), 3.0 if name == "default_conversion" else 0.3
    for grid in grids:
        synthetic.write_ensemble(folder, grid, names, MEMBERS, seed=2)
        for kind, lowest in ((Vertical.PRESSURE, (9e4, 1e5)), (Vertical.HEIGHT, (0, 900)), (Vertical.LEVEL, (0.2, 1))):
            parts.append(synthetic.upper_air(grid, rng, 2, aloft, kind, margin=margin))
            parts.append(synthetic.upper_air(grid, rng, 3, SONDE[:1], kind, lowest, margin))
        parts.append(synthetic.upper_air(grid, rng, 1, SONDE[:1], Vertical.UNDEFINED, (0, 1), margin))
        parts.append(synthetic.upper_air(grid, rng, 1, ["SATEM_THICKNESS"], Vertical.PRESSURE, (5e4, 5e4), margin))
        if "T2" in names:
            parts.append(synthetic.stations(grid, rng, 3, METAR, margin=margin))
        if "obs_def_radar_mod" in changes:
            parts.append(synthetic.radar(grid, rng, 14, synthetic.storms(grid, 2, 0)))
    if name == "globe":  # across the seam, and over the North Pole
        parts.append(synthetic.observe(GLOBE, SONDE, np.array([[0.2, 4.3], [11.9, 2.0]]), 5e4, Vertical.PRESSURE))
        parts.append(synthetic.observe(GLOBE, SONDE[:1], np.array([[3.3, 7.8]]), 5e4, Vertical.PRESSURE))
    synthetic.write_network(folder / "obs_seq.in", parts)
    types = sorted({name for part in parts for name in part.type_names.values()})
    write_namelist(folder, names, types, len(grids), cells * grids[0].dx / 6.37e6, **changes)


def results(folder):
    """Return the observations' copies and QCs, and the size of member 1's increments on each level of each field."""
    final, increments = read_obs_seq(folder / "obs_seq.final"), []
    for path in sorted(folder.glob("updated_d0?_0001.nc")):
        with netCDF4.Dataset(path) as new, netCDF4.Dataset(folder / path.name.replace("updated", "member")) as old:
            for name in sorted(new.variables.keys() & {*CORE, *NEAR_GROUND, *PRECIPITATION, "SMOIS", "REFL_10CM"}):
                change = new[name][0].astype(float) - old[name][0]
                increments.append(np.ravel(abs(change).sum(axis=(-2, -1))))
    return {"copies": final.copies, "qc": final.qc, "increments": np.concatenate(increments)}
