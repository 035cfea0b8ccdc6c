"""Made-up inputs for DART's smaller programs.

references/small_programs.json has what Fortran DART v11.21.1 gave for each case, by the name of the function that
writes the case's files into the current folder. Each function returns the text of its namelist group.
"""

import json
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
from netCDF4 import Dataset
from synthetic_finals import circle_final, sphere_final

from dart_py.obs_sequence.files import read_obs_seq, write_obs_seq

REFERENCES = Path(__file__).with_name("references") / "small_programs.json"


def recorded(name):
    return json.loads(REFERENCES.read_text())[name]


def numbered(sequence, first=0):
    """The same observations, each with its number as its value, by which an output shows what it kept."""
    copies = sequence.copies[:, :2].copy()
    copies[:, 0] = first + np.arange(len(sequence))
    return replace(sequence, copies=copies, copy_names=sequence.copy_names[:2])


def kept(name):
    """The numbers of a file's observations, in the order of its rows and in that of its linked list."""
    sequence = read_obs_seq(name)
    numbers = sequence.copies[:, 0].astype(int)
    return [numbers.tolist(), numbers[sequence.linked_rows()].tolist()]


def lines_with(pattern, printed):
    """The words of the matching lines, as a script would split them."""
    return [" ".join(line.split()) for line in printed.splitlines() if re.search(pattern, line)]


def with_other_type_numbers(sequence):
    types = np.where(sequence.types < 0, sequence.types, 500 - sequence.types).astype(np.int32)
    return replace(sequence, types=types, type_names={500 - n: name for n, name in sequence.type_names.items()})


def _experiments(base, count):
    rng = np.random.RandomState(3)
    for number in range(count):
        sequence = numbered(base, 1000 * number).take(slice(None))
        changed = rng.rand(len(base)) < 0.25
        sequence.qc[changed, 1] = rng.randint(0, 8, changed.sum())
        if number:
            sequence.locations.coordinates[5 * number :: 19, 0] *= 0.99
            sequence.types[number::23] = base.types.max()
            sequence.times[-2:] += number
            sequence = with_other_type_numbers(sequence)
        write_obs_seq(f"{number}.final", sequence)


def subset_circle():
    _experiments(circle_final(60), 2)
    return "filename_seq = '0.final', '1.final', calendar = 'no_calendar'"


def subset_sphere():
    _experiments(sphere_final(30), 3)
    for number in range(3):
        Path(f"list{number}").write_text(f"{number}.final\n")
    return """filename_seq_list = 'list0', 'list1', 'list2', num_to_compare_at_once = 3,
              eval_and_assim_can_match = .true., dart_qc_threshold = 6"""


def _selections():
    """Two files with the same times, and selections from both that are moved by about their tolerances."""
    rng, whole = np.random.RandomState(4), numbered(sphere_final(50))
    write_obs_seq("a.out", whole.take(slice(0, None, 2)))
    write_obs_seq("b.out", with_other_type_numbers(whole.take(slice(1, None, 2))))
    wanted = whole.take(np.r_[rng.rand(len(whole) - 1) < 0.7, True])
    wanted.locations.coordinates[:, :2] += np.radians(rng.uniform(0, 0.012, (len(wanted), 2)))
    wanted.locations.coordinates[:, 2] += rng.choice([0, 0.05, 0.5, 5], len(wanted))
    return wanted


def write_mask(name, sequence):
    lines = [f" num_definitions {len(sequence)}", "obs_type_definitions", str(len(sequence.type_names))]
    lines += [f"{number} {name}" for number, name in sequence.type_names.items()]
    for row in reversed(range(len(sequence))):
        lon, lat, vertical, code = sequence.locations.coordinates[row].tolist()
        days, seconds = divmod(sequence.times[row], 86400)
        lines += ["obdef", "loc3d", f"{lon} {lat} {vertical} {code:.0f}", "kind", str(sequence.types[row])]
        lines += [f"{seconds} {days}", "-888888.0"]
    Path(name).write_text("\n".join(lines) + "\n")


def selection_by_mask():
    write_mask("obsdef_mask.txt", _selections())
    return "filename_seq = 'a.out', 'b.out', latlon_tolerance = 0.01"


def selection_by_sequence():
    write_obs_seq("wanted.out", _selections())
    return """filename_seq = 'b.out', 'a.out', latlon_tolerance = 0.011, selections_file = 'wanted.out',
              selections_is_obs_seq = .true., match_vertical = .true., surface_tolerance = 0.1, level_tolerance = 0.01,
              pressure_tolerance = 1.0, height_tolerance = 10.0"""


def write_variables(name, **variables):
    with Dataset(name, "w", format="NETCDF3_CLASSIC") as dataset:
        for key, values in variables.items():
            for length in values.shape:
                if f"n{length}" not in dataset.dimensions:
                    dataset.createDimension(f"n{length}", length)
            dataset.createVariable(key, values.dtype, [f"n{length}" for length in values.shape])[...] = values


def two_states():
    rng = np.random.RandomState(5)
    first = {
        "T": rng.normal(280, 9, (2, 3, 4)),
        "Q": rng.uniform(0, 1e-3, (3, 4)).astype("f4"),
        "mask": rng.randint(0, 9, 4).astype("i4"),
        "same": np.arange(3, dtype="i4"),
        "step": np.array(1e20),
    }
    second = {name: values.copy() for name, values in first.items()}
    second["T"][1, :2] += 0.125
    second["Q"] *= np.float32(1.01)
    second["mask"][2] -= 20
    second["step"] = np.array(0.0)
    write_variables("a.nc", **first)
    write_variables("b.nc", **second)
    return "only_report_differences = .false."


def circle_members():
    """Five members of Lorenz 96, whose first variable has a mean of exactly 0."""
    states = np.random.RandomState(6).normal(3, 2, (5, 40))
    states[:, 0] = [-2, -1, 0, 1, 2]
    for number, state in enumerate(states, 1):
        with Dataset(f"member_{number}.nc", "w", format="NETCDF3_CLASSIC") as dataset:
            for name, length in {"time": None, "member": 1, "location": 40}.items():
                dataset.createDimension(name, length)
            dataset.createVariable("time", "f8", ["time"])[0] = 0.5
            dataset["time"].setncatts({"units": "days", "calendar": "none"})
            dataset.createVariable("state", "f8", ["time", "member", "location"])[0, 0] = state
    Path("members.txt").write_text("".join(f"member_{number}.nc\n" for number in range(1, 6)))
    return "ens_size = 5, input_restart_file_list = 'members.txt'"


def sphere_members():
    """The four made-up members of CAM, with their own input.nml."""
    shutil.copytree(Path(__file__).parents[1] / "models/data/cam", ".", dirs_exist_ok=True)
    return "ens_size = 4, input_restart_file_list = 'inputs.txt'"


def impact_circle():
    Path("rules.txt").write_text(
        """# tracers and winds
        GROUP tracers
           QTY_TRACER_CONCENTRATION qty_tracer_source   # either case
        END GROUP
        group others
           ALLTYPES EXCEPT RAW_TRACER_CONCENTRATION
           RAW_TRACER_SOURCE
        end group
        IMPACT
           tracers QTY_STATE_VARIABLE 0.0
           others tracers 0.25
           RAW_STATE_VARIABLE QTY_STATE_VARIABLE 1.0
        END IMPACT
        """
    )
    return "input_filename = 'rules.txt', output_filename = 'table.txt'"


def impact_sphere():
    Path("rules.txt").write_text(
        """GROUP winds
           QTY_U_WIND_COMPONENT QTY_V_WIND_COMPONENT
        END GROUP
        GROUP sondes
           RADIOSONDE_TEMPERATURE QTY_GPSRO
        END GROUP
        IMPACT
           sondes winds 0.5
           AIRCRAFT_U_WIND_COMPONENT QTY_VERTICAL_VELOCITY 1e-3
        END IMPACT
        """
    )
    return "input_filename = 'rules.txt', output_filename = 'table.txt'"
