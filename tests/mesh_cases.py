"""Tiny work directories of MPAS and CAM-SE, and what is compared with Fortran DART v11.21.1 in them.

models/data/meshes.npz holds the `results` of DART's programs for each of CASES, in the folders that `prepare` writes.
"""

from importlib import import_module
from pathlib import Path

import netCDF4
import numpy as np

from dart_py.location import Locations, Vertical
from dart_py.model import synthetic_meshes as made_up
from dart_py.model.horizontal.sphere import lon_lat, normalized, unit_vectors
from dart_py.model.loading import load_model
from dart_py.model.synthetic import write_network
from dart_py.namelist import Namelist
from dart_py.obs_sequence.files import read_obs_seq
from dart_py.utilities import dart_time

RECORDED = Path(__file__).parent / "models" / "data" / "meshes.npz"
MEMBERS, LEVELS, CENTRE = 3, 6, normalized(np.array([0.1, 0.8, 0.6]))
MPAS_STATE = {
    "theta": "QTY_POTENTIAL_TEMPERATURE",
    "rho": "QTY_DENSITY",
    "qv": "QTY_VAPOR_MIXING_RATIO",
    "uReconstructZonal": "QTY_U_WIND_COMPONENT",
    "uReconstructMeridional": "QTY_V_WIND_COMPONENT",
    "surface_pressure": "QTY_SURFACE_PRESSURE",
}
MORE_STATE = {"w": "QTY_VERTICAL_VELOCITY", "u": "QTY_EDGE_NORMAL_SPEED"}
CLOUDS = {"qc": "QTY_CLOUDWATER_MIXING_RATIO", "qr": "QTY_RAINWATER_MIXING_RATIO"}
CAM_STATE = {"T": "TEMPERATURE", "U": "U_WIND_COMPONENT", "V": "V_WIND_COMPONENT", "Q": "SPECIFIC_HUMIDITY"}
CAM_STATE |= {"CLDLIQ": "CLOUD_LIQUID_WATER", "CLDICE": "CLOUD_ICE", "PS": "SURFACE_PRESSURE"}
ANALYSE = ("perfect_model_obs", "filter")
UPDATE = (*ANALYSE, "update_mpas_states")

# The programs to run, the entries of &model_nml, and MPAS's further variables.
CASES = {
    "mpas_height": (UPDATE, {"highest_obs_pressure_mb": 300.0}, MORE_STATE),
    "mpas_level": (UPDATE, {"vert_localization_coord": 1, "use_increments_for_u_update": False}, MORE_STATE),
    "mpas_flat_scale_height": (ANALYSE, {"vert_localization_coord": 4, "no_normalization_of_scale_heights": False}, {}),
    "mpas_flat_pressure": (ANALYSE, {"vert_localization_coord": 2, "highest_obs_pressure_mb": -1.0}, {}),
    "mpas_perturbed": (ANALYSE, {"model_perturbation_amplitude": 0.002, "log_p_vert_interp": False}, {}),
    "mpas_edge_winds": (ANALYSE[:1], {"use_u_for_wind": True, "use_rbf_option": 1}, MORE_STATE),
    "mpas_regional": ((*UPDATE, "update_bc"), {}, MORE_STATE | CLOUDS),
    "camse_dry": (ANALYSE, {"vertical_localization_coord": "SCALEHEIGHT", "use_log_vertical_scale": True}, {}),
    "camse_precise": (ANALYSE, {"precise_dry_mass_get_close": True}, {}),
    "camse_moist": (ANALYSE, {"dry_mass_vertical_coordinate": False}, {}),
}


def model_of(case):
    return "mpas_atm" if case.startswith("mpas") else "cam-se"


def open_model(case, folder, **entries):
    return load_model(model_of(case))(Namelist.read(folder / "input.nml").with_values({"model_nml": entries}))


def read_file(path):
    with netCDF4.Dataset(path) as dataset:
        dataset.set_auto_mask(False)
        return {name: (variable.dimensions, variable[...]) for name, variable in dataset.variables.items()}


def prepare(case, folder):
    """Write the case's work directory, and return its namelist's groups."""
    example, rng = import_module("..example", load_model(model_of(case)).__module__), np.random.default_rng(4)
    is_mpas, is_regional = case.startswith("mpas"), "regional" in case
    example.write_example(folder, 12 if is_regional else 4 if is_mpas else 2, LEVELS, MEMBERS)
    if "flat" in case:  # on slopes, DART's rounding decides whether the lowest level is updated
        with netCDF4.Dataset(folder / "truth.nc", "r+") as truth:
            truth["zgrid"][:] = np.broadcast_to(truth["zgrid"][0], truth["zgrid"].shape)
    if is_regional:
        cut_region(folder)

    def places(low, high, kind, count=12):
        points = rng.normal(size=(count, 3))
        points = CENTRE + 0.2 * points if is_regional else points
        return Locations.on_sphere(*lon_lat(points), rng.uniform(low, high, count), kind)

    network = {
        "RADIOSONDE_TEMPERATURE": (places(3e3, 1.03e5, Vertical.PRESSURE), 1.0),
        "RADIOSONDE_U_WIND_COMPONENT": (places(0.0, 22e3, Vertical.HEIGHT), 4.0),
        "RADIOSONDE_V_WIND_COMPONENT": (places(2e4, 9e4, Vertical.PRESSURE), 4.0),
        "RADIOSONDE_SPECIFIC_HUMIDITY": (places(1.0, LEVELS + 0.5, Vertical.LEVEL), 1e-7),
        "LAND_SFC_ALTIMETER": (places(0.0, 100.0, Vertical.SURFACE), 1.0),
    }
    if is_mpas:
        network["LAND_SFC_TEMPERATURE"] = places(0.0, 100.0, Vertical.SURFACE), 1.0
    if case == "mpas_height":  # through the ceiling, so that some of these are above it in some members only
        network["AIRCRAFT_TEMPERATURE"] = (
            Locations.on_sphere(1.0, 0.3, np.arange(8500.0, 1e4, 50), Vertical.HEIGHT),
            1.0,
        )
    write_network(folder / "obs_seq.in", dart_time.from_date(example.DATE), network)

    times = {"init_time_days": -1, "init_time_seconds": -1}
    groups = {
        "perfect_model_obs": {"read_input_state_from_file": True, "input_state_files": "truth.nc", **times},
        "filter": {"input_state_file_list": "inputs.txt", "output_state_file_list": "outputs.txt", **times},
        "obs_kind": {"assimilate_these_obs_types": list(network)},
        "assim_tools": {"cutoff": 0.4, "sort_obs_inc": False},
        "location": {"horiz_dist_only": False},
    }
    groups["filter"] |= {"ens_size": MEMBERS, "perturb_from_single_instance": "perturbed" in case}
    if is_mpas:
        groups["model"] = {"init_template_filename": "truth.nc", **CASES[case][1]}
        state = [word for row in (MPAS_STATE | CASES[case][2]).items() for word in row]
        groups["mpas_vars"] = {"mpas_state_variables": state, "mpas_state_bounds": ["qv", "0.0", "0.012", "CLAMP"]}
        groups["update_mpas_states"] = {
            "update_input_file_list": "outputs.txt",
            "update_output_file_list": "inputs.txt",
        }
        groups["update_bc"] = {"update_analysis_file_list": "inputs.txt", "update_boundary_file_list": "boundaries.txt"}
    else:
        state = [word for name, kind in CAM_STATE.items() for word in (name, f"QTY_{kind}", "NA", "NA", "UPDATE")]
        groups["model"] = {"cam_template_filename": "truth.nc", "state_variables": state, **CASES[case][1]}
    write_namelist(folder, groups)
    return groups


def write_namelist(folder, groups):
    def literal(value):
        if isinstance(value, list):
            return ", ".join(map(literal, value))
        return f".{value}." if isinstance(value, bool) else repr(value)

    lines = [
        [f"&{name}_nml", *(f" {k} = {literal(v)}" for k, v in each.items()), " /"] for name, each in groups.items()
    ]
    (folder / "input.nml").write_text("".join(f"{line}\n" for group in lines for line in group))


def cut_region(folder):
    """Keep the cells around CENTRE and seven rings beyond them, and write a boundary file for each member."""
    mesh = {name: values for name, (_, values) in read_file(folder / "truth.nc").items()}
    rings = np.where(unit_vectors(mesh["lonCell"], mesh["latCell"]) @ CENTRE > np.cos(0.35), 0, 99)
    pairs = mesh["cellsOnEdge"] - 1
    for ring in range(1, 8):
        beside = pairs[rings[pairs].min(axis=1) < ring]
        rings[beside] = np.minimum(rings[beside], ring)
    keep = {"nCells": rings < 99, "nEdges": rings[pairs].min(axis=1) < 99}
    keep["nVertices"] = rings[mesh["cellsOnVertex"] - 1].min(axis=1) < 99
    numbers = {name: np.append(0, np.cumsum(kept) * kept) for name, kept in keep.items()}
    counted = {
        "cellsOnEdge": "nCells",
        "cellsOnVertex": "nCells",
        "edgesOnCell": "nEdges",
        "verticesOnCell": "nVertices",
    }
    zones = {"bdyMaskCell": (("nCells",), rings), "bdyMaskEdge": (("nEdges",), rings[pairs].min(axis=1))}
    for file in sorted(folder.glob("*.nc")):
        cut = {}
        for name, (dimensions, values) in (read_file(file) | zones).items():
            index = np.ix_(
                *(keep.get(each, np.ones(n, bool)) for each, n in zip(dimensions, values.shape, strict=True))
            )
            cut[name] = dimensions, numbers[counted[name]][values[index]] if name in counted else values[index]
        cut |= dict.fromkeys(CLOUDS, (cut["qv"][0], 0.01 * cut["qv"][1]))
        made_up.write_variables(file, cut)
        names = {name: name for name in ("qc", "qr", "qv", "rho", "theta", "u", "w")}
        names |= {"ur": "uReconstructZonal", "vr": "uReconstructMeridional"}
        boundary = {f"lbc_{name}": (cut[theirs][0], 1.01 * cut[theirs][1]) for name, theirs in names.items()}
        made_up.write_variables(folder / f"lbc_{file.name}", {"xtime": cut["xtime"], **boundary})
    (folder / "boundaries.txt").write_text("".join(f"lbc_member_{n:04d}.nc\n" for n in range(1, MEMBERS + 1)))


def results(case, folder):
    """Gather the true observations, the analysis's, and a sample of each field in the last file that was written."""
    programs, observed = CASES[case][0], read_obs_seq(folder / "obs_seq.out")
    found = {"truth": observed.copies[:, 1], "status": observed.qc[:, 0]}
    if "filter" in programs:
        final = read_obs_seq(folder / "obs_seq.final")
        found |= {"final": final.copies[:, 2:4], "qc": final.qc[:, 1]}
        name = {"filter": "updated", "update_mpas_states": "member", "update_bc": "lbc_member"}[programs[-1]]
        for field, (dimensions, values) in read_file(folder / f"{name}_0002.nc").items():
            if len(dimensions) > 1 and values.dtype.kind == "f":
                found[field] = values.ravel()[np.linspace(0, values.size - 1, 40).astype(int)]
    return found


def check_against_fortran(case, folder, dart_py, tolerance):
    prepare(case, folder)
    for program in CASES[case][0]:
        status, _, errors = dart_py(folder, program)
        assert status == 0, errors
    ours = results(case, folder)
    with np.load(RECORDED) as recorded:
        assert {f"{case}/{name}" for name in ours} == {key for key in recorded if key.startswith(f"{case}/")}
        for name, values in ours.items():
            theirs = recorded[f"{case}/{name}"]
            floor = tolerance * np.abs(theirs).min(initial=1.0, where=theirs != 0)
            np.testing.assert_allclose(values, theirs, rtol=tolerance, atol=floor, err_msg=name)
