"""Small work directories for each filter and option, and Fortran DART's results for them.

To record the results again: DART_FORTRAN=/a/built/checkout python tests/assim_tools/references.py
"""

import dataclasses
import hashlib
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from netCDF4 import Dataset

from dart_py.experiments.creation import example_namelist
from dart_py.location import Locations, Vertical
from dart_py.model.loading import load_model
from dart_py.namelist import Namelist
from dart_py.namelist.editing import text_with_overrides
from dart_py.obs_def import networks
from dart_py.obs_sequence.files import read_obs_seq, write_obs_seq
from dart_py.state_io.single_file import SingleFile
from dart_py.utilities.random_seq import new_stream, normals, uniforms
from dart_py.work_directory.known_groups import all_groups

RECORDED = Path(__file__).with_name("references.npz")
MEMBERS, KEPT_VALUES = 12, 150
RAW, POWER, INTEGRAL = "RAW_STATE_VARIABLE", "RAW_STATE_VAR_POWER", "RAW_STATE_1D_INTEGRAL"
TRACER, SONDE_T, SONDE_U = "RAW_TRACER_CONCENTRATION", "RADIOSONDE_TEMPERATURE", "RADIOSONDE_U_WIND_COMPONENT"
HISTOGRAM, RHF = "BOUNDED_NORMAL_RH_DISTRIBUTION", "BOUNDED_NORMAL_RHF"

BOUNDS = "bounded_below,bounded_above,lower_bound,upper_bound"
HEADER = (
    "QCEFF table version: 1,obs_error_info,,,,probit_inflation,,,,,probit_state,,,,,probit_extended_state,,,,,"
    f"obs_inc_info,,,,\nQTY_NAME,{BOUNDS},{f'dist_type,{BOUNDS},' * 3}filter_kind,{BOUNDS}\n"
)
# Groups that Fortran wants to find, even empty.
EMPTY_GROUPS = (
    "quality_control cov_cutoff reg_factor algorithm_info probit_transform kde obs_sequence ensemble_manager "
    "state_vector_io mpi_utilities utilities fms bgrid_integrals atmosphere topography gaussian_topog"
)


def row(kind="EAKF", distribution="NORMAL_DISTRIBUTION", lower=None, upper=None, quantity="QTY_STATE_VARIABLE"):
    flags = ",".join(".false." if bound is None else ".true." for bound in (lower, upper))
    bounds = f"{flags},{-888888 if lower is None else lower},{-888888 if upper is None else upper}"
    return f"{quantity},{bounds},{f'{distribution},{bounds},' * 3}{kind},{bounds}\n"


@dataclasses.dataclass
class Case:
    table: str = ""
    settings: dict = dataclasses.field(default_factory=dict)
    model: str = "lorenz_96"
    types: tuple = (RAW,)
    sites: int = 7
    cycles: int = 2
    values: str = "normal"  # or how the members are shaped
    variance: float = 0.5
    impacts: str = ""


def analysis(**entries):
    return {"assim_tools": entries}


def tracer_rows(kind, **bounds):
    names = ("QTY_TRACER_CONCENTRATION", "QTY_TRACER_SOURCE")
    return row(RHF, HISTOGRAM) + "".join(row(kind, HISTOGRAM, quantity=name, **bounds) for name in names)


BOTH = {"filter": {"inf_flavor": (5, 2), "inf_initial": (1.1, 1.05), "inf_sd_initial": (0.6, 0.6)}}
GROUPS = {"filter": {**BOTH["filter"], "num_groups": 2}}
MIXED = {"obs_kind": {"assimilate_these_obs_types": (RAW, POWER), "evaluate_these_obs_types": INTEGRAL}}
COUNTED = {"output_localization_diagnostics": True, "adaptive_localization_threshold": 5}
FRACTIONS = {"cycles": 1, "values": "fraction", "variance": 0.02}
POSITIVE = {"cycles": 1, "values": "positive"}
TRACERS = {"model": "lorenz_96_tracer_advection", "types": (RAW, TRACER), "sites": 12, "values": "tracer"}
SPHERE = {"model": "bgrid_solo", "types": (SONDE_T, SONDE_U), "sites": 300, "cycles": 1}
CASES = {
    "enkf_posterior_3": Case(row("ENKF"), {"filter": {**BOTH["filter"], "inf_flavor": (5, 3)}}),
    "enkf_unsorted_groups": Case(row("ENKF"), GROUPS | analysis(sort_obs_inc=False)),
    "enkf_blocks": Case(row("ENKF", HISTOGRAM), analysis(cutoff=0.02), sites=600, cycles=1, variance=20.0),
    "rhf": Case(row("UNBOUNDED_RHF")),
    "rhf_trapezoids": Case(row("UNBOUNDED_RHF"), analysis(rectangular_quadrature=False)),
    "rhf_gaussian_tails": Case(row("UNBOUNDED_RHF"), analysis(gaussian_likelihood_tails=True)),
    "rhf_both": Case(row("UNBOUNDED_RHF"), analysis(gaussian_likelihood_tails=True, rectangular_quadrature=False)),
    "rhf_ties": Case(row("UNBOUNDED_RHF", quantity="QTY_TRACER_CONCENTRATION"), **TRACERS, cycles=1),
    "histogram": Case(row(RHF, HISTOGRAM), BOTH),
    "histogram_groups": Case(row(RHF, HISTOGRAM), GROUPS),
    "histogram_logit": Case(row(RHF, HISTOGRAM), BOTH | {"probit_transform.use_logit_instead_of_probit": True}),
    "histogram_random_inflation": Case(
        row(RHF, HISTOGRAM), {"filter": {**BOTH["filter"], "inf_deterministic": (False, False)}}
    ),
    "histogram_rtps": Case(row(RHF, HISTOGRAM), {"filter": {"inf_flavor": (3, 4), "inf_initial": (1.1, 0.5)}}),
    "histogram_eakf": Case(row("EAKF", HISTOGRAM), {"quality_control.outlier_threshold": 1.0}),
    "histogram_two_bounds": Case(row(RHF, HISTOGRAM, 0, 1), BOTH, **FRACTIONS),
    "tracer": Case(tracer_rows(RHF, lower=0), BOTH | analysis(output_localization_diagnostics=True), **TRACERS),
    "tracer_random_inflation": Case(
        tracer_rows(RHF, lower=0),
        {"filter": {"inf_initial": (1.2, 1.0), "inf_deterministic": (False, True)}},
        **TRACERS,
    ),
    "negative_tracer": Case(tracer_rows(RHF, upper=0), BOTH | {"model.positive_tracer": False}, **TRACERS),
    "gamma": Case(row("GAMMA_FILTER", "GAMMA_DISTRIBUTION", 0), BOTH, **POSITIVE),
    "gamma_narrow": Case(row("GAMMA_FILTER", "GAMMA_DISTRIBUTION", 0), BOTH, cycles=1, values="large"),
    "log_normal": Case(row(RHF, "LOG_NORMAL_DISTRIBUTION", 0), GROUPS, **POSITIVE),
    "beta": Case(row(RHF, "BETA_DISTRIBUTION", 0, 1), BOTH, **FRACTIONS),
    "uniform": Case(row(RHF, "UNIFORM_DISTRIBUTION", 0, 1), BOTH, **FRACTIONS),
    "exact_observations": Case(row("UNBOUNDED_RHF"), analysis(cutoff=0.03), sites=3, cycles=1, variance=0.0),
    "adaptive": Case("", BOTH | MIXED | analysis(**COUNTED), types=(RAW, POWER, INTEGRAL), sites=14),
    "adaptive_floor": Case("", analysis(**COUNTED, adaptive_cutoff_floor=0.15), sites=12),
    "adaptive_high_floor": Case("", analysis(**COUNTED, cutoff=0.1, adaptive_cutoff_floor=0.15), sites=14),
    "sampling_error": Case("", BOTH | analysis(sampling_error_correction=True)),
    "sampling_error_groups": Case(row(RHF, HISTOGRAM), GROUPS | analysis(sampling_error_correction=True)),
    "impacts": Case(
        "",
        BOTH | analysis(allow_any_impact_values=True),
        **TRACERS,
        cycles=1,
        impacts=f"{RAW} QTY_TRACER_CONCENTRATION 0\n{TRACER} QTY_STATE_VARIABLE 0.4\n{RAW} QTY_STATE_VARIABLE 1.2\n",
    ),
    "operators": Case(
        row(RHF, HISTOGRAM, quantity="QTY_STATE_VAR_POWER") + row("ENKF", quantity="QTY_1D_INTEGRAL"),
        {"obs_kind": {"assimilate_these_obs_types": (POWER, INTEGRAL), "evaluate_these_obs_types": RAW}},
        types=(POWER, INTEGRAL, RAW),
        sites=18,
    ),
    "precomputed": Case(
        "",
        BOTH | MIXED | {"obs_kind.use_precomputed_FOs_these_obs_types": (POWER, INTEGRAL)},
        types=(RAW, POWER, INTEGRAL),
    ),
    "sphere_filters": Case(
        row(RHF, HISTOGRAM, 100, quantity="QTY_TEMPERATURE") + row("ENKF", quantity="QTY_U_WIND_COMPONENT"),
        analysis(cutoff=0.3, sampling_error_correction=True),
        **SPHERE,
    ),
    "sphere_adaptive": Case(
        "",
        analysis(**COUNTED, cutoff=0.3, special_localization_obs_types=SONDE_U, special_localization_cutoffs=0.15)
        | {"location": {"horiz_dist_only": False, "vert_normalization_level": 6.0}},
        **SPHERE,
        impacts=f"{SONDE_T} QTY_U_WIND_COMPONENT 0.5\n{SONDE_U} QTY_SURFACE_PRESSURE 0.0\n",
    ),
}
SIZES = {
    "lorenz_96": {"model.model_size": 20},
    "lorenz_96_tracer_advection": {"model.model_size": 30},
    "bgrid_solo": {"bgrid_cold_start": {"nlon": 16, "nlat": 8, "nlev": 3}},
}


def write_case(folder, case):
    """Inputs that are the same on every machine: DART's own random numbers, and no model run."""
    model_class, stream = load_model(case.model), new_stream(11)
    basis = {
        "filter": {"ens_size": MEMBERS, "num_output_obs_members": 1, "inf_flavor": (5, 0)},
        "assim_tools.cutoff": 0.2,
        "obs_kind.assimilate_these_obs_types": case.types,
        "algorithm_info.qceff_table_filename": "table.csv" if case.table else "",
        "dart_py.model": case.model,
    }
    namelist = example_namelist(model_class).with_values(basis).with_values(SIZES[case.model])
    namelist = namelist.with_values(case.settings)
    if case.impacts:
        namelist = namelist.with_values(analysis(adjust_obs_impact=True, obs_impact_filename="impacts.txt"))
    text = text_with_overrides(namelist, [*all_groups(), model_class.Settings, *model_class.groups])
    text += "".join(f"&{name}_nml\n/\n" for name in EMPTY_GROUPS.split() if f"&{name}_nml" not in text)
    for name, content in (("input.nml", text), ("table.csv", HEADER + case.table), ("impacts.txt", case.impacts)):
        (folder / name).write_text(content)
    write_sampling_error_table(folder)

    model = model_class(Namelist.read(folder / "input.nml"))
    states = _states(case, model, stream)
    for name, members in (("perfect_input.nc", states[:1]), ("filter_input.nc", states[1:])):
        SingleFile(folder / name, folder / name, model, list(range(len(members)))).append(
            np.zeros(1, np.int64), members[:, None]
        )
    shutil.copyfile(folder / "perfect_input.nc", folder / "template.nc")
    if case.model == "bgrid_solo":  # without a template, Fortran reads the first member every time
        (folder / "input.nml").write_text(text.replace("&model_nml", "&model_nml\n   template_file = 'template.nc'"))
    write_obs_seq(folder / "obs_seq.in", _observations(case, stream))
    if case.settings.get("obs_kind.use_precomputed_FOs_these_obs_types"):
        _add_precomputed(folder / "obs_seq.in", stream)


def write_sampling_error_table(folder):
    """A made-up table in DART's layout, rough enough to show any slip in reading or interpolating it."""
    centres = np.arange(-0.995, 1, 0.01)
    with Dataset(folder / "sampling_error_correction_table.nc", "w", format="NETCDF3_CLASSIC") as file:
        file.createDimension("ens_sizes", None)
        file.createDimension("bins", 200)
        file.createVariable("ens_sizes", "i4", "ens_sizes")[:] = MEMBERS // 2, MEMBERS
        means = [centres * (0.9 + 0.15 * np.sin(k * centres)) * (1 - 0.05 * centres**2) for k in (5, 7)]
        file.createVariable("true_corr_mean", "f8", ("ens_sizes", "bins"))[:] = np.clip(np.add(means, 0.02), -1, 1)
        file.createVariable("alpha", "f8", ("ens_sizes", "bins"))[:] = [np.abs(centres) ** k for k in (0.7, 0.5)]


def _states(case, model, stream):
    z = normals(stream, (MEMBERS + 1) * model.size).reshape(MEMBERS + 1, -1)
    z = 0.7 * (z + np.roll(z, 1, axis=1)) + normals(stream, model.size)
    if case.model == "bgrid_solo":
        z[:, model.slices["ps"]] = 1e5 + 100 * z[:, model.slices["ps"]]
        z[:, model.slices["t"]] += 270
        return z
    if case.values == "tracer":  # many members on the bound, and sources without any spread
        z[:, 10:], z[:, 14:17], z[:, 21:] = z[:, 10:].clip(0), 0.0, 0.0
        z[:, 10:] *= model.sign
        return z
    shapes = {
        "normal": 2 + 1.5 * z,
        "large": 100 + z,
        "positive": 4 * np.exp(0.3 * z),
        "fraction": 1 / (1 + np.exp(-z)),
    }
    return shapes[case.values]


def _observations(case, stream):
    types = np.resize(case.types, case.sites).tolist()
    places = Locations.on_circle(uniforms(stream, case.sites))
    if case.model == "bgrid_solo":
        east, north = uniforms(stream, 2 * case.sites).reshape(2, -1)
        places = Locations.on_sphere(6.28 * east, 2 * north - 1, 1 + np.arange(case.sites) % 3, Vertical.LEVEL)
    sequence = networks.repeat(networks.network(places, types, case.variance), 0, 3600, case.cycles)
    lines = {
        POWER: [[2.0], [0.5], [1.0], [-1.0], [1.5]],
        INTEGRAL: [[0.05, 9, 1], [0.3, 6, 1], [0.11, 7, 3], [0.3, 2, 2], [0.26, 10, 2]],
    }
    return sequence.with_metadata(
        [[*lines[name][k % 5], k + 1] if name in lines else [] for k, name in enumerate(types * case.cycles)]
    )


def _add_precomputed(path, stream):
    """Before each observation's last two lines, which are its time and error variance."""
    header, *blocks = path.read_text().split("OBS ")
    for key, block in enumerate(blocks, start=1):
        lines = block.rstrip().split("\n")
        values = " ".join(map(repr, (3 + normals(stream, MEMBERS + 2)).tolist()))
        lines[-2:-2] = [f"external_FO{MEMBERS + 2:8d}{key:8d}", values]
        header += "OBS " + "\n".join(lines) + "\n "
    path.write_text(header)
    sequence = read_obs_seq(path)
    values = 3 + normals(stream, len(sequence))[:, None]
    write_obs_seq(path.with_suffix(".out"), dataclasses.replace(sequence, copy_names=["observations"], copies=values))
    path.unlink()


def programs(folder):
    return ["perfect_model_obs"] * (folder / "obs_seq.in").exists() + ["filter"]


def results(folder):
    """Large arrays are folded, so that every value counts and the record stays small."""
    final = read_obs_seq(folder / "obs_seq.final")
    found = {"copies": final.copies, "qc": final.qc}
    with Dataset(folder / "filter_output.nc") as output:
        fields = [name for name, variable in output.variables.items() if "member" in variable.dimensions[:2]]
        fields = [name for name in fields if output[name].dtype.kind == "f"]
        inflations = sorted(name for name in output.variables if "inf_" in name)
        for key, names in (("members", sorted(fields)), ("inflation", inflations)):
            found[key] = np.concatenate([np.array(output[name][:]).ravel() for name in names])
    for key, values in found.items():
        values = np.where(values == -888888.0, -8.0, values).ravel()
        found[key] = np.bincount(np.arange(len(values)) % KEPT_VALUES, values) / -(-len(values) // KEPT_VALUES)
    if (diagnostics := folder / "localization_diagnostics").exists():
        found["diagnostics"] = np.frombuffer(hashlib.sha256(diagnostics.read_bytes()).digest(), np.uint8)
    return found


def run_fortran(folder, case):
    for program in programs(folder):
        executable = Path(os.environ["DART_FORTRAN"], "models", case.model, "work", program)
        subprocess.run(executable, cwd=folder, check=True, stdout=subprocess.DEVNULL)


if __name__ == "__main__":
    recorded = {}
    for name, case in CASES.items():
        with tempfile.TemporaryDirectory() as scratch:
            write_case(Path(scratch), case)
            run_fortran(Path(scratch), case)
            recorded |= {f"{name}/{key}": values for key, values in results(Path(scratch)).items()}
    np.savez_compressed(RECORDED, **recorded)
