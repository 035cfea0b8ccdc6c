"""The state files that a first cycle starts from: constant inflation, and an ensemble made from one state."""

import logging
from pathlib import Path

import numpy as np

from dart_py.ensemble_manager.outputs import Outputs
from dart_py.filter import UNPERTURBED
from dart_py.model import Model
from dart_py.namelist.groups.state_tools import FillInflationRestartNml, PerturbSingleInstanceNml
from dart_py.namelist.groups.system import StateVectorIoNml
from dart_py.state_io.file_names import by_member, check_distinct, copy_files, files_of_one_state, named_files
from dart_py.state_io.member_files import check_member_files, write_member_file
from dart_py.state_io.reading import check_members, check_times, read_state, read_time

BATCH_VALUES = 2**25  # of members perturbed at once; some models draw the whole ensemble's noise in each call

log = logging.getLogger("dart_py")


def fill_inflation(model: Model, outputs: Outputs) -> None:
    """Write the constant inflation that &fill_inflation_restart_nml asks for, in a file for each domain."""
    namelist = model.namelist
    values = namelist[FillInflationRestartNml].values
    if not values:
        log.warning("nothing is written, since write_prior_inf and write_post_inf are both .false.")
        return
    template = files_of_one_state(model, FillInflationRestartNml, "input_state_files")
    check_members(template, model, 1)
    time = read_time(template, model)
    for name, value in values.items():
        files = copy_files(namelist.folder, "input", name, model.domain_count)
        check_member_files(files, model)
        write_member_file(
            outputs,
            files,
            model,
            np.broadcast_to(value, model.size),
            time,
            description=name.replace("inf_", " inflation "),
            single_precision=namelist[StateVectorIoNml].single_precision_output,
        )
        log.info("%s: %g everywhere.", ", ".join(path.name for path in files), value)


def perturb_instance(model: Model, outputs: Outputs) -> None:
    """Write an ensemble made from one state: the one that filter would make with perturb_from_single_instance."""
    namelist, entries = model.namelist, model.namelist[PerturbSingleInstanceNml]
    source = files_of_one_state(model, PerturbSingleInstanceNml, "input_files")
    paths = _member_paths(model)
    state, time = read_state(source, model), read_time(source, model)
    check_times(source, model, source[0])
    gaps = np.isnan(state)
    step, has_changed = max(1, BATCH_VALUES // model.size), False
    for start in range(0, len(paths), step):
        members = np.arange(start, min(start + step, len(paths)))
        states = np.tile(state, (len(members), 1))
        model.perturb(states, members, len(paths), entries.perturbation_amplitude)
        np.copyto(states, np.nan, where=gaps)
        if not (np.isfinite(states) | gaps).all():
            raise namelist.error(PerturbSingleInstanceNml, "perturbation_amplitude", "members overflow. Lower it.")
        for member, perturbed in zip(members, states, strict=True):
            has_changed = has_changed or not np.array_equal(perturbed, state, equal_nan=True)
            write_member_file(
                outputs,
                paths[member],
                model,
                perturbed,
                time,
                fields=[field for field in model.fields if field.update],
                description=f"output ensemble member {member + 1:02d}",
                single_precision=namelist[StateVectorIoNml].single_precision_output,
            )
    if not has_changed:
        raise namelist.error(PerturbSingleInstanceNml, "perturbation_amplitude", UNPERTURBED)
    log.info("Perturbed %s into %d member%s.", source[0].name, len(paths), "s" * (len(paths) > 1))


def _member_paths(model: Model) -> list[list[Path]]:
    """Return the output files of each member, after checking that they can be written."""
    group, count = PerturbSingleInstanceNml, model.namelist[PerturbSingleInstanceNml].ens_size
    paths = named_files(model.namelist, group, "output_files", "output_file_list", count, domains=model.domain_count)
    check_distinct(paths)
    for files in (members := by_member(paths, count)):
        check_member_files(files, model, [field for field in model.fields if field.update])
    return members
