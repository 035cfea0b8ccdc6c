"""GPS radio occultation: the refractivity at a ray's perigee, or the excess phase along the ray."""

import numpy as np

from dart_py.location import Locations, Vertical
from dart_py.namelist import Group, entry
from dart_py.obs_def.obs_types import types_like
from dart_py.obs_def.operator import ForwardOperator, Interviewer, Members
from dart_py.utilities.arrays import Ensemble, Indices, Matrix, Vector

GAS_CONSTANT_RATIO = 287.05 / 461.51  # of dry air to water vapour
MOST_STEPS = 100_000  # along half of a ray
NEGATIVE = 5  # DART's status for a result below zero

# The columns of the metadata. Lengths are metres; the direction is a unit vector in the Earth's own x, y and z.
KEY, RADIUS, STEP, TOP, DIRECTION, FORM = 0, 1, 2, 3, slice(4, 7), 7
LOCAL, EXCESS_PHASE = 1, 2  # the file's words GPSREF and GPSEXC


class ObsDefGpsNml(Group, name="obs_def_gps_nml"):
    max_gpsro_obs: int = entry(100000, "The size of a table in Fortran. There is no limit here.", no_effect=True)


def refractivity(temperature: Ensemble, specific_humidity: Ensemble, pressure: Ensemble) -> Ensemble:
    """Return N = 10⁶ (n − 1) for a refractive index n, from K, kg/kg and Pa. Smith and Weintraub (1953)."""
    hectopascals = 0.01 * pressure
    vapour = specific_humidity * hectopascals / (GAS_CONSTANT_RATIO + (1 - GAS_CONSTANT_RATIO) * specific_humidity)
    return 77.6 * hectopascals / temperature + 3.73e5 * vapour / temperature**2


class RadioOccultation(ForwardOperator):
    """Refractivity N (GPSREF), or the integral of N / 10⁶ along a straight ray in metres (GPSEXC).

    Either is a weighted sum of N at some points, which do not depend on the state. Sokolovskiy et al. (2005).
    """

    types = types_like("GPSRO_REFRACTIVITY")
    reads = ("QTY_TEMPERATURE", "QTY_SPECIFIC_HUMIDITY", "QTY_PRESSURE")
    Settings = ObsDefGpsNml

    @classmethod
    def ask_metadata(cls, ask: Interviewer, obs_type: str, key: int) -> list[float]:
        if ask.integer("1 for local refractivity, or 2 for excess phase?", LOCAL, EXCESS_PHASE, again=True) == LOCAL:
            return [key, *[0.0] * 6, LOCAL]
        direction = ask.reals("The ray's direction, as x, y and z?", 3)
        lengths = [ask.real(f"The {what}, in m?") for what in ("radius of curvature", "step", "height of the top")]
        return [key, *lengths, *direction, EXCESS_PHASE]

    def prepare(self) -> None:
        cause = "the vertical coordinate of a GPS observation must be a height. Give it in metres, with the code 3."
        self.refuse(self.locations.which_vertical != Vertical.HEIGHT, cause)
        cause = "GPSRO_REFRACTIVITY needs its 'gpsroref' lines, which end in GPSREF or GPSEXC. Add them."
        self.refuse(np.full(len(self.locations), self.metadata.shape[1] <= FORM), cause)
        self.refuse(~np.isin(self.metadata[:, FORM], (LOCAL, EXCESS_PHASE)), cause)
        self.rays = np.flatnonzero(self.metadata[:, FORM] == EXCESS_PHASE)
        if len(self.rays):
            self._trace(self.metadata[self.rays])

    def _trace(self, rays: Matrix) -> None:
        """Place the points of each ray in the order 0, +1, −1, +2, −2, ... steps from its perigee, and weight them."""
        perigees = self.locations[self.rays]
        starts = _cartesian(perigees.lon, perigees.lat, perigees.vertical + rays[:, RADIUS])
        strides = rays[:, STEP, None] * rays[:, DIRECTION]
        steps = _steps_within(starts, strides, rays[:, RADIUS] + rays[:, TOP])
        wrong = np.zeros(len(self.locations), bool)
        wrong[self.rays] = ~((rays[:, RADIUS] > 0) & (rays[:, STEP] > 0) & (steps <= MOST_STEPS))
        cure = f"Give a positive radius, a unit direction, and a step that reaches the top in {MOST_STEPS:,} or fewer."
        self.refuse(wrong, f"this excess phase has no ray to follow. {cure}")

        counts = 2 * steps.astype(np.int64) + 1
        self.first_points = np.cumsum(counts) - counts
        ray = np.repeat(np.arange(len(rays)), counts)
        place = np.arange(len(ray)) - self.first_points[ray]
        distance = (place + 1) // 2
        x, y, z = (starts[ray] + np.where(place % 2, distance, -distance)[:, None] * strides[ray]).T
        radius = np.sqrt(x * x + y * y + z * z)
        lon, lat = np.arctan2(y, x) % (2 * np.pi), np.arcsin(z / radius)
        self.points = Locations.on_sphere(lon, lat, radius - rays[ray, RADIUS], Vertical.HEIGHT)
        self.points.coordinates[self.first_points] = perigees.coordinates
        self.owners = self.rays[ray]
        # The trapezoid rule gives the two ends half a step each, and a ray of one point has no length.
        self.weights = 1e-6 * rays[ray, STEP] * np.where(distance == steps[ray], 0.5, 1.0) * (steps[ray] > 0)

    def compute(self, members: Members) -> Ensemble:
        values = self._refractivity(members)
        if len(self.rays):
            along = self._refractivity(members, self.points, self.owners)
            values[:, self.rays] = np.add.reduceat(along * self.weights, self.first_points, axis=1)
        members.fail(values < 0, NEGATIVE)
        return values

    def _refractivity(self, members: Members, at: Locations | None = None, owners: Indices | None = None) -> Ensemble:
        return refractivity(*members.interpolate_all(self.reads, at, owners))


def _cartesian(lon: Vector, lat: Vector, radius: Vector) -> Matrix:
    return radius[:, None] * np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=1)


def _steps_within(starts: Matrix, strides: Matrix, radius: Vector) -> Vector:
    """Count the strides that each ray takes before a point lies on or outside a sphere; NaN if it does not move."""
    # The larger root k of |start + k stride|² = radius².
    a, b, c = (strides**2).sum(axis=1), (starts * strides).sum(axis=1), (starts**2).sum(axis=1) - radius**2
    with np.errstate(all="ignore"):
        steps = np.ceil((np.sqrt(b * b - a * c) - b) / a) - 1
    return np.where((a + 2 * b + c >= 0) & (a > 0), 0.0, steps)  # the first step may already be outside
