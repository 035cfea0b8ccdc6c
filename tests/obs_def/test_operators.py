"""The built-in forward operators, against Fortran DART and closed forms, and the choice of types that a model gets."""

import numpy as np
import pytest
from core.naive import filtered, with_values
from obs_def import recorded

from dart_py import DartError, Field, Locations, Model
from dart_py.location import Vertical
from dart_py.namelist import Namelist
from dart_py.obs_def import networks
from dart_py.obs_def.definitions import built_in_operators
from dart_py.obs_def.obs_types import DART_TYPES, INTERPOLATED_TYPES, OPERATOR_TYPES, types_like
from dart_py.utilities.arrays import MISSING

FORTRAN = recorded.load()
WATER, GPS = "GPS_TOTAL_PRECIPITABLE_WATER", "GPSRO_REFRACTIVITY"


@pytest.mark.parametrize("case", FORTRAN["cases"], ids=lambda case: " ".join([case["type"], *case["settings"]]))
def test_values_and_failures_are_fortrans(case):
    model = recorded.Recorded(FORTRAN["interpolations"], {"obs_def_tpw_nml": case["settings"]})
    places = Locations("loc3d", np.array(case["places"]))
    operator = model.forward_operator(case["type"], places, lambda: case["metadata"])
    assert operator.status(np.zeros(1)).tolist() == case["status"]
    expected = np.where(case["status"], np.nan, case["values"])
    np.testing.assert_allclose(operator(np.zeros((2, 1))), [expected] * 2, rtol=1e-10)


class Column(Model):
    """Uniform air, whose state is a surface pressure, a humidity and an elevation; level k is at ps (1 − k/10)."""

    interpolated_quantities = recorded.Recorded.interpolated_quantities

    def __init__(self, namelist):
        super().__init__(namelist)
        self.fields, self.locations, self.time_step = (Field("x", {"n": 3}),), Locations.on_sphere([0] * 3, 0), 3600

    def interpolator(self, quantity, locations):
        share = np.where(locations.which_vertical == Vertical.LEVEL, 1 - locations.vertical / 10, 1.0)
        ones = np.ones(len(locations))
        return {
            "QTY_PRESSURE": lambda states: np.where(states[:, :1] > 0, states[:, :1] * share, np.nan),
            "QTY_SURFACE_PRESSURE": lambda states: states[:, :1] * ones,
            "QTY_SURFACE_ELEVATION": lambda states: states[:, 2:] * ones,
            "QTY_TEMPERATURE": lambda states: np.full((len(states), len(ones)), 250.0),
        }.get(quantity, lambda states: states[:, 1:2] * ones)


def priors(obs_type, states, place=(0.0, Vertical.SURFACE), metadata=None, listed=None):
    """Each member's prior of one observation in obs_seq.final, and its QC."""
    sequence = networks.network(Locations.on_sphere(0, 0, *place), obs_type)
    sequence = with_values(sequence.with_metadata([metadata]) if metadata else sequence, [1.0])
    entries = {"ens_size": len(states), "num_output_obs_members": len(states), "compute_posterior": False}
    model = Column(Namelist({"filter": entries, "obs_kind.evaluate_these_obs_types": listed or obs_type}))
    final = filtered(model, sequence, np.array(states, float)).observer.final_sequence()
    return final.copies[0, -len(states) :], final.qc[0, -1]


def test_the_standard_atmosphere_has_the_standard_altimeter_setting():
    pressure = 101325 * (1 - 0.0065 * 1500 / 288) ** (1 / 0.190284) + 30
    values, _ = priors("METAR_ALTIMETER", [[pressure, 0, 1500], [101355, 0, 0], [80000, 0, 0]])
    np.testing.assert_allclose(values, [1013.25, 1013.25, MISSING], rtol=1e-6)


def test_the_excess_phase_of_uniform_air_is_its_refractivity_times_the_chord():
    radius, step, top = 6.4e6, 5000.0, 9000.0
    chord = 2 * step * (np.sqrt((radius + top) ** 2 - (radius + 1000) ** 2) // step)
    values, _ = priors(GPS, [[5e4, 0, 0], [1e5, 0, 0]], (1000, Vertical.HEIGHT), [1, radius, step, top, 0, 0.6, 0.8, 2])
    np.testing.assert_allclose(values, 77.6e-6 * np.array([500, 1000]) / 250 * chord, rtol=1e-13)


def test_all_members_end_their_precipitable_water_at_one_level():
    """Level 8 is below 200 hPa in the first member only, so as in DART both stop at level 7."""
    values, _ = priors(WATER, [[101000, 0.01, 0], [99000, 0.02, 0]])
    np.testing.assert_allclose(values, 0.7 * np.array([1010.0, 1980.0]) / 98.1, rtol=1e-13)


def test_a_failed_interpolation_is_every_members_but_an_operators_own_failure_is_not():
    values, qc = priors("RADIOSONDE_DEWPOINT", [[1e5, 0.01, 0], [-1, 0.01, 0]])
    assert (values.tolist(), qc) == ([MISSING, MISSING], 4)
    values, qc = priors("RADIOSONDE_DEWPOINT", [[1e5, 0.622 * 6.112 / (1000 - 6.112), 0], [1e5, -0.01, 0]])
    assert (values.tolist(), qc) == ([pytest.approx(273.15), MISSING], 4)


@pytest.mark.parametrize(
    ("place", "metadata", "message"),
    [
        ((5e4, Vertical.PRESSURE), [1, *[0] * 6, 1], "OBS 1: the vertical coordinate of a GPS observation"),
        ((1000, Vertical.HEIGHT), [1, 6.4e6, 0, 9000, 0, 1, 0, 2], "no ray to follow"),
        ((1000, Vertical.HEIGHT), [1, 6.4e6, 5000, 9000, 0, 0, 0, 2], "no ray to follow"),
        ((1000, Vertical.HEIGHT), [1, MISSING, 5000, 9000, 0, 1, 0, 2], "no ray to follow"),
        ((1000, Vertical.HEIGHT), None, "gpsroref"),
    ],
)
def test_a_gps_observation_that_makes_no_sense_is_refused(place, metadata, message):
    with pytest.raises(DartError, match=message):
        priors(GPS, [[5e4, 0, 0], [1e5, 0, 0]], place, metadata)


def test_a_model_gets_the_types_that_follow_from_its_quantities():
    types = Column(Namelist()).observation_types
    assert {"ACARS_TEMPERATURE", "SHIP_DEWPOINT", "AIRS_RELATIVE_HUMIDITY", GPS, WATER} <= types.keys()
    assert all(name in INTERPOLATED_TYPES or name in built_in_operators() for name in types)
    assert types_like(".*(DEWPOINT|RELATIVE_HUMIDITY|ALTIMETER|PRECIPITABLE).*").keys() <= types.keys()
    assert len(DART_TYPES) == len(INTERPOLATED_TYPES) + len(OPERATOR_TYPES) == 623


@pytest.mark.parametrize(
    ("obs_type", "listed", "message"),
    [
        ("SAT_RHO", None, "SAT_RHO: DART has a forward operator .* use_precomputed_FOs"),
        ("SAT_U_WIND_COMPONENT", None, "cannot interpolate QTY_U_WIND_COMPONENT"),
        ("ACARS_TEMPERATURE", "ACARS_TEMPERTURE", "Did you mean 'ACARS_TEMPERATURE'"),
    ],
)
def test_a_type_that_is_needed_and_cannot_be_computed_is_named(obs_type, listed, message):
    with pytest.raises(DartError, match=message):
        priors(obs_type, [[5e4, 0, 0], [1e5, 0, 0]], listed=listed)


def test_listed_types_that_no_observation_has_are_no_error(caplog):
    listed = ("ACARS_TEMPERATURE", "GND_GPS_VTEC", "SAT_U_WIND_COMPONENT", "FROM_MY_OWN_BUILD")
    assert priors("ACARS_TEMPERATURE", [[5e4, 0, 0], [1e5, 0, 0]], listed=listed)[1] == 1
    assert "FROM_MY_OWN_BUILD is not a known type" in caplog.text and "VTEC" not in caplog.text
