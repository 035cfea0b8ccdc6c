"""An ensemble from one state, with the random numbers that DART's CAM interface draws on one task."""

from collections.abc import Collection

import numpy as np

from dart_py.model.cam.settings import CamSettings
from dart_py.model.interface import Model
from dart_py.namelist import Namelist
from dart_py.utilities.arrays import Ensemble, Indices
from dart_py.utilities.compiled import inner, kernel
from dart_py.utilities.errors import did_you_mean
from dart_py.utilities.random_seq import HAS_SPARE, Stream, new_stream, normal, uniform


def perturb_fields(model: Model, states: Ensemble, members: Indices, ens_size: int) -> None:
    """Add noise to fields_to_perturb in these members of the ensemble, in place."""
    amplitudes = _amplitudes(model.namelist, model.settings, {field.quantity for field in model.fields})
    rows, stream = np.full(ens_size, -1), new_stream(0)
    rows[members] = np.arange(len(states))
    for field in model.fields:
        if field.quantity in amplitudes:
            add_noise(states[:, model.slices[field.name]], rows, amplitudes[field.quantity], stream)


def _amplitudes(namelist: Namelist, settings: CamSettings, known: Collection[str]) -> dict[str, float]:
    """Return the standard deviation for each of fields_to_perturb, which must be among the `known` quantities."""
    quantities = [quantity.upper() for quantity in settings.fields_to_perturb]
    for quantity in quantities:
        if quantity not in known:
            cure = did_you_mean(quantity, known) or " Remove it."
            raise namelist.error(type(settings), "fields_to_perturb", f"the state has no {quantity}.{cure}")
    amplitudes = dict.fromkeys(quantities, 0.0) | dict(zip(quantities, settings.perturbation_amplitude, strict=False))
    if not any(amplitudes.values()):
        cure = "List quantities and their perturbation_amplitude, or set custom_routine_to_generate_ensemble = .false."
        raise namelist.error(type(settings), "fields_to_perturb", f"the members would all be the same. {cure}")
    return amplitudes


@inner
def _skip_two_normals(stream: Stream) -> None:
    """Advance the stream as the polar method does for a pair of deviates, without computing them."""
    radius2 = 0.0
    while not 0.0 < radius2 < 1.0:
        x, y = 2.0 * uniform(stream) - 1.0, 2.0 * uniform(stream) - 1.0
        radius2 = x * x + y * y


@kernel
def add_noise(field: Ensemble, rows: Indices, amplitude: float, stream: Stream) -> None:
    """One stream is dealt to all members, variable by variable. `rows` has each member's row here, or −1."""
    for i in range(field.shape[1]):
        member = 0
        while member < len(rows):
            if rows[member] < 0 and member + 1 < len(rows) and rows[member + 1] < 0 and not stream[HAS_SPARE]:
                _skip_two_normals(stream)
                member += 2
                continue
            deviate = normal(stream)
            if rows[member] >= 0:
                field[rows[member], i] += amplitude * deviate
            member += 1
