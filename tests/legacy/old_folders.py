"""Small work directories in the form of DART's Lanai release. references.npz has what Fortran v8.4.1 made of each."""

from pathlib import Path

import netCDF4
import numpy as np

from dart_py.location import Locations
from dart_py.obs_def import networks
from dart_py.obs_sequence.files import read_obs_seq, write_obs_seq

REFERENCES = Path(__file__).with_name("references.npz")
MEMBERS, CYCLES, HOUR = 6, 6, 3600
SIZES = {"lorenz_96": 8, "lorenz_63": 3}
BASE = """
perfect_model_obs start_from_restart=.true. output_restart=.true.
filter ens_size=6 start_from_restart=.true. output_restart=.true. inf_output_restart=.true.,.true.
filter inf_in_file_name='prior_inflate_ics','post_inflate_ics' inf_diag_file_name='prior_inflate_diag','post_diag'
filter inf_out_file_name='prior_inflate_restart','post_inflate_restart'
assim_tools cutoff=0.3
obs_kind assimilate_these_obs_types='RAW_STATE_VARIABLE'
assim_model write_binary_restart_files=.false.
smoother
ensemble_manager
cov_cutoff
reg_factor
obs_sequence
utilities
model
"""
ADAPTIVE = "inf_initial=1.1,1.05 inf_sd_initial=0.5,0.4 inf_sd_lower_bound=0.2,0.2 inf_damping=0.9,0.8"
CASES = {
    "members_and_outliers": "filter num_output_state_members=3 num_output_obs_members=2 outlier_threshold=1.2",
    "prior_and_posterior": f"filter inf_flavor=2,2 {ADAPTIVE}",
    "uniform": f"filter inf_flavor=3,3 {ADAPTIVE}",
    "from_inflation_restart": (
        f"filter inf_flavor=2,3 {ADAPTIVE} inf_initial_from_restart=T,T inf_sd_initial_from_restart=F,T"
    ),
    "flavor_1_from_restart": (
        "filter inf_flavor=1,0 inf_initial_from_restart=T,F inf_sd_initial_from_restart=T,F "
        "inf_in_file_name='flavor_1_ics' inf_sd_lower_bound=0.1"
    ),
    "flavor_1_enkf": "filter inf_flavor=1,0 inf_initial=1.3 inf_sd_initial=0.2\nassim_tools filter_kind=2",
    "flavor_1_rank_histogram": "filter inf_flavor=1,0 inf_initial=1.3 inf_sd_initial=0.2\nassim_tools filter_kind=8",
    "interval": "filter output_interval=4 output_inflation=.false.\nperfect_model_obs output_interval=4",
    "perturbed": (
        "filter start_from_restart=.false. restart_in_file_name='perfect_ics' num_output_state_members=9\n"
        "ensemble_manager perturbation_amplitude=0.7"
    ),
    "file_per_member": (
        "filter output_restart_mean=.true. init_time_days=-1 init_time_seconds=-1\n"
        "perfect_model_obs init_time_days=-1 init_time_seconds=-1\n"
        "ensemble_manager single_restart_file_in=.false. single_restart_file_out=.false."
    ),
    "binary": f"assim_model write_binary_restart_files=.true.\nfilter inf_flavor=2,0 {ADAPTIVE}",
    "enkf": "assim_tools filter_kind=2",
    "enkf_sorted": "assim_tools filter_kind=2 sort_obs_inc=.true.",
    "rank_histogram": "assim_tools filter_kind=8",
    "groups": f"filter num_groups=2 inf_flavor=2,0 {ADAPTIVE}",
    "cold_start": "perfect_model_obs start_from_restart=.false. output_restart=.false.\nfilter output_restart=.false.",
    "lorenz_63": f"filter inf_flavor=2,0 {ADAPTIVE} num_output_state_members=1",
}


def model_of(case):
    return "lorenz_63" if case == "lorenz_63" else "lorenz_96"


def namelist_text(*settings):
    """Each line of the settings is a group's name without _nml, and then assignments."""
    groups = {}
    for name, *assignments in (line.split() for text in settings for line in text.splitlines() if line):
        groups.setdefault(name, {}).update(assignment.split("=") for assignment in assignments)
    return "".join(
        f"&{name}_nml\n" + "".join(f"   {key} = {value},\n" for key, value in entries.items()) + "   /\n\n"
        for name, entries in groups.items()
    )


def restart_text(states, seconds=HOUR):
    return "".join(f" {seconds} 0\n" + "".join(f"  {value!r}\n" for value in state.tolist()) for state in states)


def make_folder(folder, settings="", model="lorenz_96"):
    folder.mkdir(exist_ok=True)
    size, rng = SIZES[model], np.random.default_rng(8)
    own = f"dart_py model='{model}'\n" + "model model_size=8" * (model == "lorenz_96")
    (folder / "input.nml").write_text(namelist_text(BASE, own, settings))
    truth = rng.normal(2, 3, size)
    members = truth + rng.normal(0, 1, (MEMBERS + 1, size))
    (folder / "perfect_ics").write_text(restart_text([truth]))
    (folder / "filter_ics").write_text(restart_text(members))
    for number, member in enumerate(members, start=1):
        (folder / f"filter_ics.{number:04d}").write_text(restart_text([member]))
    for side in ("prior", "post"):
        (folder / f"{side}_inflate_ics").write_text(restart_text(rng.uniform([[1], [0.3]], [[1.3], [0.6]], (2, size))))
    (folder / "flavor_1_ics").write_text(" 1.2 0.3\n")
    network = networks.network(Locations.on_circle([0.07, 0.4, 0.63, 0.9]), error_variance=0.8)
    write_obs_seq(folder / "obs_seq.in", networks.repeat(network, 2 * HOUR, HOUR, CYCLES))
    return folder


def restart_numbers(path):
    """Times and values in the order of the file, read without the product's reader."""
    data, numbers = path.read_bytes(), []
    if b"\0" not in data[:4]:
        return np.array(data.split(), dtype=float)
    while data:
        length = int(np.frombuffer(data, "i4", 1)[0])
        numbers += np.frombuffer(data[4 : 4 + length], "i4" if length == 8 else "f8").tolist()
        data = data[length + 8 :]
    return np.array(numbers)


def results(folder):
    """Everything that the two programs wrote."""
    found = {}
    for path in sorted([*folder.glob("*_restart*"), *folder.glob("*_diag")]):
        found[path.name] = restart_numbers(path)
    for path in sorted([*folder.glob("*_Diag.nc"), *folder.glob("True_State.nc")]):
        with netCDF4.Dataset(path) as file:
            for name in ("state", "time", "loc1d", "copy", "StateVariable"):
                found[f"{path.name} {name}({','.join(file[name].dimensions)})"] = np.asarray(file[name][:])
            found[f"{path.name} labels"] = np.frombuffer(np.asarray(file["CopyMetaData"][:]).tobytes(), np.uint8)
    final = read_obs_seq(folder / "obs_seq.final")
    return found | {"obs_seq.final copies": final.copies, "obs_seq.final qc": final.qc}
