"""The state files that a first cycle starts from: constant inflation, and an ensemble made from one state."""

import logging
from pathlib import Path

import numpy as np

from dart_py.ensemble_manager.outputs import Outputs
from dart_py.filter import UNPERTURBED
from dart_py.model import Model
from dart_py.namelist.groups.state_tools import FillInflationRestartNml, PerturbSingleInstanceNml
from dart_py.namelist.groups.system import StateVectorIoNml
from dart_py.state_io.file_names import check_distinct, copy_file, named_files
from dart_py.state_io.member_files import check_member_file, write_member_file
from dart_py.state_io.reading import check_members, read_state, read_time

BATCH_VALUES = 2**25  # of members perturbed at once; some models draw the whole ensemble's noise in each call

log = logging.getLogger("dart_py")


def fill_inflation(model: Model, outputs: Outputs) -> None:
    namelist = model.namelist
    values = namelist[FillInflationRestartNml].values
    if not values:
        log.warning("nothing is written, since write_prior_inf and write_post_inf are both .false.")
        return
    (template,) = named_files(namelist, FillInflationRestartNml, "input_state_files", "", 1)
    check_members(template, model, 1)
    time = read_time(template, model)
    for name, value in values.items():
        path = copy_file(namelist.folder, "input", name)
        check_member_file(path, list(model.fields))
        write_member_file(
            outputs,
            path,
            model,
            np.full(model.size, value),
            time,
            description=name.replace("inf_", " inflation "),
            single_precision=namelist[StateVectorIoNml].single_precision_output,
        )
        log.info("%s: %g everywhere.", path.name, value)


def perturb_instance(model: Model, outputs: Outputs) -> None:
    """The members are those that filter makes with perturb_from_single_instance."""
    namelist, entries = model.namelist, model.namelist[PerturbSingleInstanceNml]
    (source,) = named_files(namelist, PerturbSingleInstanceNml, "input_files", "", 1)
    paths = _member_paths(model)
    state, time = read_state(source, model), read_time(source, model)
    step, has_changed = max(1, BATCH_VALUES // model.size), False
    for start in range(0, len(paths), step):
        members = np.arange(start, min(start + step, len(paths)))
        states = np.tile(state, (len(members), 1))
        model.perturb(states, members, len(paths), entries.perturbation_amplitude)
        if not np.isfinite(states).all():
            raise namelist.error(PerturbSingleInstanceNml, "perturbation_amplitude", "members overflow. Lower it.")
        for member, perturbed in zip(members, states, strict=True):
            has_changed = has_changed or not np.array_equal(perturbed, state)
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
    log.info("Perturbed %s into %d member%s.", source.name, len(paths), "s" * (len(paths) > 1))


def _member_paths(model: Model) -> list[Path]:
    count = model.namelist[PerturbSingleInstanceNml].ens_size
    paths = named_files(model.namelist, PerturbSingleInstanceNml, "output_files", "output_file_list", count)
    check_distinct(paths)
    for path in paths:
        check_member_file(path, [field for field in model.fields if field.update])
    return paths
