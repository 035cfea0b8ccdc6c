"""A made-up atmosphere in WRF's variables: a base state, and members with a jet and storms."""

import numpy as np

from dart_py.utilities.arrays import Matrix

from .grid import Grid

GRAVITY, R_DRY, P0, P_TOP = 9.81, 287.0, 100_000.0, 5_000.0


def waves(grid: Grid, rng: np.random.Generator, axes: str = "zyx") -> Matrix:
    """Draw a smooth random field of variance near 1. Equal generators give a nest the same field as its parent."""
    across, up = grid.fractions(*grid.points(axes))
    depth = np.linspace(0, 1, grid.nz + ("Z" in axes)) if len(axes) == 3 else np.zeros(1)
    count, shortest = 16, max(2, grid.root.nx // 10)

    def modes(along: Matrix, numbers: np.ndarray) -> Matrix:
        return np.cos(2 * np.pi * (np.outer(along, numbers) + rng.uniform(size=count)))

    x, y = modes(across, rng.integers(0, shortest + 1, count)), modes(up, rng.uniform(0, shortest, count))
    z = modes(depth, rng.uniform(0, 1, count)) * rng.normal(size=count) * np.sqrt(8 / count)
    field = (z[:, None, :] * y) @ x.T
    return field if len(axes) == 3 else field[0]


def storms(grid: Grid, seed: int, member: int) -> Matrix:
    """Draw a map that is 0 in clear air and about 1 in a storm's core. The members roughly agree on it."""
    shared, own = (waves(grid, np.random.default_rng(key), "yx") for key in ([seed], [seed, member, 1]))
    return np.tanh(np.clip(0.7 * shared + 0.2 * own + 0.15, 0, None))


def layers(static: dict[str, Matrix], column_mass: Matrix) -> Matrix:
    """Return the weight of each layer's dry air, in Pa."""
    c1, c2, step = (static[name][:, None, None] for name in ("C1H", "C2H", "DNW"))
    return -step * (c1 * column_mass + c2)


def pressures(weights: Matrix) -> Matrix:
    """Return the hydrostatic pressure in the middle of each layer."""
    return P_TOP + np.cumsum(weights[::-1], axis=0)[::-1] - weights / 2


def geopotential(ground: Matrix, volumes: Matrix, weights: Matrix) -> Matrix:
    """Integrate the layers' specific volumes upward from the ground."""
    return np.cumsum(np.concatenate([GRAVITY * ground[None], volumes * weights]), axis=0)


def static_fields(grid: Grid) -> dict[str, Matrix]:
    """Make the coordinates, the terrain and a dry hydrostatic base state."""
    rise = np.linspace(0, 1, grid.nz + 1)
    eta = (P0 * (P_TOP / P0) ** (0.1 * rise + 0.9 * rise**2) - P_TOP) / (P0 - P_TOP)
    low = np.clip((eta - 0.2) / 0.8, 0, None)
    follows_terrain = low**2 * (2.2 - 1.2 * low) if grid.hybrid else eta
    middle, c1 = (eta[1:] + eta[:-1]) / 2, np.diff(follows_terrain) / np.diff(eta)
    ground = grid.terrain(*grid.points("yx"))
    static = {
        "ZNW": eta,
        "ZNU": middle,
        "DNW": np.diff(eta),
        "DN": np.diff(middle, prepend=middle[0]),
        "C1H": c1,
        "C2H": (1 - c1) * (P0 - P_TOP),
        "ZS": np.array([0.05, 0.25, 0.7, 1.5]),
        "P_TOP": np.array(P_TOP),
        "HGT": ground,
        "XLAND": np.where(ground > 0, 1.0, 2.0),
        "MUB": P0 * (1 - 0.0065 * ground / 290) ** (GRAVITY / (R_DRY * 0.0065)) - P_TOP,
    }
    weights = layers(static, static["MUB"])
    p = pressures(weights)
    static["PHB"] = geopotential(ground, R_DRY * np.maximum(290 * (p / P0) ** 0.19, 210) / p, weights)
    for suffix, axes in (("", "yx"), ("_U", "yX"), ("_V", "Yx")):
        static["XLONG" + suffix], static["XLAT" + suffix] = grid.lon_lat(*grid.points(axes))
    return static


def member_fields(
    grid: Grid, static: dict[str, Matrix], seed: int, member: int, storm: Matrix | None = None
) -> dict[str, Matrix]:
    """Make a moist hydrostatic atmosphere with a jet. `storm` replaces the map that `storms` would draw."""
    rng = np.random.default_rng([seed, member, 2])

    def noise(axes: str = "zyx") -> Matrix:
        return waves(grid, rng, axes)

    storm = storms(grid, seed, member) if storm is None else storm
    eta, full = static["ZNU"][:, None, None], static["ZNW"][:, None, None]
    mu = 120 * noise("yx") - 100 * storm
    dry = layers(static, static["MUB"] + mu)
    sigma = pressures(dry) / P0
    t = np.maximum((304 - 35 * np.sin(np.radians(static["XLAT"])) ** 2) * sigma**0.19, 210) + noise()
    saturation = 0.0038 / sigma * np.exp(17.6 * (t - 273.15) / (t - 30))
    vapour = saturation * (0.25 + 0.35 * sigma + 0.25 * storm) * np.exp(0.15 * noise())
    p, surface = pressures(dry * (1 + vapour)), P_TOP + np.sum(dry * (1 + vapour), axis=0)
    volume = R_DRY * t * (1 + 1.608 * vapour) / p
    theta = t * (P0 / p) ** (2 / 7) - 300
    u, v = 5 + 22 * np.sin(2.4 * (1 - eta)) + 2 * noise("zyX"), 6 - 10 * (1 - eta) + 2 * noise("zYx")

    def condensate(peak: float, temperature: float, width: float) -> Matrix:
        return peak * storm**2 * np.clip(1 - ((t - temperature) / width) ** 2, 0, None) * np.exp(0.3 * noise())

    cloud, rain = condensate(1e-3, 268, 30), condensate(3e-3, 292, 28)
    snow, graupel = condensate(1e-3, 245, 35), condensate(3e-3, 258, 32)
    echo = 3.6e9 * (rain / volume) ** 1.75 + 1e9 * ((snow + graupel) / volume) ** 1.75
    t2 = t[0] * (surface / p[0]) ** 0.19 + 0.5 * noise("yx")
    return {
        "U": u,
        "V": v,
        "W": 4 * full * (1 - full) * (0.3 * noise("Zyx") + 3e4 / (grid.dx + 1e3) * storm**2),
        "THM": theta,
        "T": theta,
        "MU": mu,
        "PH": geopotential(static["HGT"], volume, dry) - static["PHB"],
        "QVAPOR": vapour,
        "QCLOUD": cloud,
        "QRAIN": rain,
        "QSNOW": snow,
        "QGRAUP": graupel,
        "CLDFRA": np.minimum(3e3 * cloud, 1),
        "REFL_10CM": 10 * np.log10(np.maximum(echo, 10**-3.5)),
        "FALL_SPD_Z_WEIGHTED": 2.5 * echo**0.1 * np.sqrt(volume),
        "PSFC": surface,
        "T2": t2,
        "TH2": t2 * (P0 / surface) ** (2 / 7),
        "TSK": t2 + 1 + noise("yx"),
        "U10": 0.35 * (u[0, :, 1:] + u[0, :, :-1]),
        "V10": 0.35 * (v[0, 1:] + v[0, :-1]),
        "Q2": 1.1 * vapour[0] * np.exp(0.05 * noise("yx")),
        "SMOIS": 0.3 + 0.04 * noise("yx") * np.exp(-static["ZS"])[:, None, None],
    }
