"""Add smooth noise to a member where the radar sees a storm.

This is the additive noise of Dowell and Wicker (2009). The points are those that grid_refl_obs has listed. Standard
deviations are those before smoothing, and 0 leaves a field alone. The time and the member's number seed the noise.
"""

import logging
from argparse import ArgumentParser, Namespace
from pathlib import Path

import numpy as np

from dart_py.utilities.arrays import Indices, Matrix
from dart_py.utilities.errors import DartError
from dart_py.utilities.random_seq import new_stream, normals
from dart_py.utilities.text_files import decode_text

from ._files import GRAVITY, STAGGERED_AXIS, WrfFile, changing, real, require
from ._smoothing import smoothed

log = logging.getLogger("dart_py")

NUMBERS = {
    "lh": "horizontal length scale, m",
    "lv": "vertical length scale, m",
    "u_sd": "noise in U, m/s",
    "v_sd": "noise in V, m/s",
    "w_sd": "noise in W, m/s",
    "t_sd": "noise in potential temperature, K",
    "td_sd": "noise in dewpoint, K",
    "qv_sd": "noise in water vapour, g/kg",
}
R_DRY, R_VAPOUR, BASE_THETA, FREEZING = 287.0, 461.6, 300.0, 273.15
SUPERSATURATION = 4.0  # K by which the dewpoint may exceed the temperature


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("refl_ob_file", type=Path, help="the refl_obs.txt that grid_refl_obs wrote")
    parser.add_argument("wrf_file", type=Path, help="the member, which is changed in place")
    for name, meaning in NUMBERS.items():
        parser.add_argument(name, type=real, help=meaning)
    parser.add_argument("ens_num", type=int, help="the member's number, counted from 1")
    parser.add_argument("gdays", type=int, help="the analysis time: days since 1601")
    parser.add_argument("gsecs", type=int, help="and its seconds")


def main(options: Namespace) -> None:
    if min(options.lh, options.lv) <= 0:
        raise DartError("the length scales lh and lv must be positive. Give them in metres.")
    file = WrfFile(options.wrf_file)
    if file.theta == "THM" and np.any(file.attributes.get("USE_THETA_M", 0)) and max(options.t_sd, options.td_sd) > 0:
        cure = "Set use_theta_m = 0 in WRF's namelist.input, and make the files again."
        raise DartError(f"its THM is the moist potential temperature (USE_THETA_M is not 0). {cure}", file.path)
    points = _read_points(options.refl_ob_file, file.shape)
    stream = new_stream(((options.gdays + options.gsecs) * 1000 + options.ens_num) % 2**32)
    spacing, mass_heights = (file.spacing("DX"), file.spacing("DY")), file.base_heights()

    def noise(name: str, sd: float) -> Matrix:
        heights = _heights(name, file, mass_heights)
        is_noisy = np.zeros(heights.shape, dtype=bool)
        is_noisy[tuple(points.T)] = True
        if name in STAGGERED_AXIS:  # both sides of each cell
            is_noisy |= np.roll(is_noisy, 1, STAGGERED_AXIS[name])
        chosen = np.argwhere(is_noisy)
        return smoothed(chosen, sd * normals(stream, len(chosen)), heights, spacing, (options.lh, options.lv))

    changed: dict[str, Matrix] = {}

    def change(name: str, values: Matrix) -> None:
        """Round as the file does, since the later steps start from what it holds."""
        changed[name] = values.astype(file.stored(name).dtype)

    def present(name: str) -> Matrix:
        return changed[name].astype(float) if name in changed else file[name]

    for name, sd in (("U", options.u_sd), ("V", options.v_sd), ("W", options.w_sd), (file.theta, options.t_sd)):
        if sd > 0:
            added = noise(name, sd)
            for each in {name, "T"} & {name, *file.names} if name == "THM" else {name}:
                change(each, file[each] + added)
    if options.td_sd > 0:
        change("QVAPOR", _with_dewpoint_noise(file, present(file.theta), noise("QVAPOR", options.td_sd)))
    if options.qv_sd > 0:
        change("QVAPOR", (present("QVAPOR") + noise("QVAPOR", 0.001 * options.qv_sd)).clip(min=0.0))
    with changing(file.path, "add_pert_where_high_refl") as dataset:
        for name, values in changed.items():
            dataset[name][0] = values
    log.info(
        "Added noise around %d points to %s in %s.", len(points), ", ".join(sorted(changed)) or "nothing", file.path
    )


def _read_points(path: Path, shape: tuple[int, ...]) -> Indices:
    """Read lines of column, row and level, from 1, and return (count, 3) of level, row and column, from 0."""
    points = []
    for number, line in enumerate(decode_text(require(path)).splitlines(), 1):
        if not (words := line.replace(",", " ").split()):
            continue
        if len(words) < 4 or not all(word.isdecimal() and len(word) < 10 for word in words[:3]):
            raise DartError("a line must hold i, j, k and a reflectivity, as grid_refl_obs writes them.", path, number)
        points.append(point := [int(word) - 1 for word in words[2::-1]])
        if not all(0 <= index < size for index, size in zip(point, shape, strict=True)):
            cause = f"this point lies outside the member's grid of {' × '.join(map(str, shape[::-1]))}"
            raise DartError(f"{cause}. Run grid_refl_obs with a file of the same domain.", path, number)
    return np.array(points, dtype=np.int64).reshape(-1, 3)


def _heights(name: str, file: WrfFile, mass_heights: Matrix) -> Matrix:
    """Return the base state's height at each of a field's points. The winds at the edge take their neighbour's."""
    if name not in ("U", "V"):
        return file["PHB"] / GRAVITY if name == "W" else mass_heights
    along = np.moveaxis(mass_heights, STAGGERED_AXIS[name], 0)
    between = (along[1:] + along[:-1]) / 2 if len(along) > 1 else along
    return np.moveaxis(between[np.arange(-1, len(along)).clip(0, len(between) - 1)], 0, STAGGERED_AXIS[name])


def _with_dewpoint_noise(file: WrfFile, theta: Matrix, noise: Matrix) -> Matrix:
    """Return the mixing ratio once the noise is added to the dewpoint. Pressures are in hPa (Bolton 1980, eq. 10)."""
    vapour, mass = file["QVAPOR"], file["MU"] + file["MUB"]
    if file.is_hybrid:
        mass = file["C1H"][:, None, None] * mass + file["C2H"][:, None, None]
    with np.errstate(all="ignore"):
        density = -mass * file["DNW"][:, None, None] / np.diff(file["PH"] + file["PHB"], axis=0)
        pressure = 1000.0 * (R_DRY * (BASE_THETA + theta) * (1 + vapour * R_VAPOUR / R_DRY) * density / 1e5) ** 1.4
        temperature = (BASE_THETA + theta) * (pressure / 1000.0) ** (2 / 7) - FREEZING
        logarithm = np.log(np.maximum(vapour * pressure / (0.622 + vapour), 0.001) / 6.112)
        dewpoint = np.minimum(243.5 * logarithm / (17.67 - logarithm) + noise, temperature + SUPERSATURATION)
        partial = 6.112 * np.exp(17.67 * dewpoint / (dewpoint + 243.5))
        result = 0.622 * partial / (pressure - partial)
    if not (np.isfinite(result) & (result >= 0)).all():
        raise DartError("its state, or the noise, leaves no physical humidity. Check PH, MU and td_sd.", file.path)
    return result
