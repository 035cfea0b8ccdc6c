"""Each mistake that a model's author can make is found, named and placed."""

import re
from textwrap import dedent, indent

import numpy as np
import pytest
from netCDF4 import Dataset

from dart_py.programs.common.cli import main

HEAD = """\
import numpy as np
from dart_py import CircleModel, Field, Locations, Model

class Mine(CircleModel):
    model_size = 6
    def initial_state(self):
        return np.arange(6.0)
    def step(self, states):
        return 0.5 * states + np.cos(np.roll(states, 1, axis=1))
"""
FIRST_LINE = HEAD.count("\n") + 1
IN_INIT = "def __init__(self, namelist):\n    super().__init__(namelist)\n    "
ADVANCE = "def advance(self, states, leg):\n    "
STEP = "def step(self, states):\n    "
OPERATOR = "def interpolator(self, quantity, locations):\n    "
PERTURB = "def perturb(self, states, members, ens_size, amplitude):\n    "
MISTAKES = {
    "no_super": ("def __init__(self, namelist):\n    pass", "fields", r"call super\(\).__init__"),
    "lone_field": (IN_INIT + "self.fields = Field('a', {'n': 6})", "fields", "tuple of Field"),
    "same_names": (IN_INIT + "self.fields = (Field('a', {'n': 3}), Field('a', {'n': 3}))", "fields", "'a' is taken"),
    "two_lengths": (IN_INIT + "self.fields = (Field('a', {'n': 2}), Field('b', {'n': 4}))", "fields", "two lengths"),
    "float_size": (IN_INIT + "self.fields = (Field('a', {'n': 6.0}),)", "fields", "positive integer"),
    "quantities": ("def quantities(self):\n    return [('QTY_A', 5)]", "fields", "covers 5 variables"),
    "few_places": (IN_INIT + "self.locations = Locations.on_circle([0.1])", "locations", "1 locations for 6"),
    "off_circle": (IN_INIT + "self.locations = Locations.on_circle(range(6))", "locations", "variable 3 lies at 2"),
    "degrees": (IN_INIT + "self.locations = Locations.on_sphere(range(6), 45)", "locations", "in radians"),
    "time_step": (IN_INIT + "self.time_step = 0.05", "time step", "0.05. Make it a positive integer"),
    "start_shape": ("def initial_state(self):\n    return np.ones(5)", "state", r"shape \(5,\). It must be \(6,\)"),
    "start_nan": ("def initial_state(self):\n    return np.log(np.arange(6))", "state", "variable 1 is -inf"),
    "no_return": (STEP + "states += 1", "dynamics", "step returned nothing"),
    "one_member": (STEP + "return states[0] + 1", "dynamics", r"shape \(6,\). It must be \(3, 6\)"),
    "complex": (STEP + "return np.fft.fft(states)", "dynamics", "complex128 values"),
    "nan": (STEP + "return np.sqrt(states - 2)", "dynamics", "is nan after 4 steps"),
    "not_in_place": (ADVANCE + "return states + leg.steps", "dynamics", "what advance returns is not used"),
    "own_noise": (STEP + "return states + np.random.normal(size=states.shape)", "repeatability", "leg.noise"),
    "counter": (STEP + "self.n = vars(self).get('n', 0) + 1\n    return states + self.n", "repeatability", "nothing"),
    "no_axis": (STEP + "return np.cos(np.roll(states, 1))", "independence", "axis=1"),
    "one_step": (ADVANCE + "states *= 0.9", "legs", "Take leg.steps steps"),
    "unstable": (STEP + "return 10 * states", "free run", r"is inf after 3\d\d steps"),
    "no_spread": (PERTURB + "states += amplitude", "perturbation", "members are the same"),
    "by_row": (PERTURB + "states += np.arange(len(states))[:, None]", "perturbation", "its entry in members"),
    "no_function": (OPERATOR + "return locations.position", "operators", "must be a function"),
    "transposed": (OPERATOR + "return lambda x: np.ones((len(locations), len(x)))", "operators", r"be \(3, 26\)"),
    "writes": (OPERATOR + "return lambda x: x.__iadd__(1)[:, [0] * len(locations)]", "operators", "changed the states"),
    "mixes": (OPERATOR + "return lambda x: (x - x.mean())[:, [0] * len(locations)]", "operators", "Keep rows apart"),
    "network": ("def example_network(self):\n    return []", "network", "some observations"),
    "wrong_time": ("def read_time(self, dataset):\n    return 0", "files", "read as of day 0"),
}


@pytest.fixture
def check(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(methods="", *arguments, head=HEAD, namelist=None):
        (tmp_path / "model_mod.py").write_text(head + indent(dedent(methods), "    ") + "\n")
        if namelist is not None:
            (tmp_path / "input.nml").write_text(namelist)
        status = main(["model_mod_check", *arguments])
        return status, "".join(capsys.readouterr())

    return run


def findings(output, verdict="FAILED"):
    return {line[9:24].strip(): line[24:] for line in output.splitlines() if line.startswith(verdict)}


def test_a_good_model_passes_and_nothing_is_written(check, tmp_path):
    status, output = check()
    assert (status, len(findings(output, "ok"))) == (0, 14), output
    assert {path.name for path in tmp_path.iterdir()} <= {"model_mod.py", "__pycache__"}


@pytest.mark.parametrize(("methods", "topic", "message"), MISTAKES.values(), ids=MISTAKES)
def test_a_mistake_is_found_in_its_method(check, methods, topic, message):
    status, output = check(methods)
    assert (status, list(findings(output))) == (1, [topic]), output
    assert re.search(rf"model_mod\.py:{FIRST_LINE}: .*{message}", findings(output)[topic])


@pytest.mark.parametrize(
    ("methods", "topic", "message"),
    [
        (STEP + "return states + forcing", "dynamics", "`return states + forcing` raised NameError"),
        ("def __init__(self, namelist):\n    self.x = 1 / 0", "fields", "raised ZeroDivisionError"),
        (OPERATOR + "return lambda x: x[:, (6 * locations.position).astype(int)]", "operators", "raised IndexError"),
    ],
)
def test_an_exception_is_given_the_users_line(check, methods, topic, message):
    status, output = check(methods)
    assert status == 1
    assert f"model_mod.py:{FIRST_LINE + 1}: " in findings(output)[topic]
    assert message in findings(output)[topic]
    assert "Traceback" not in output


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("model_size = 6", "pass", "it has no model_size"),
        ("(CircleModel)", "(Model)", "it has no fields"),
        ("def initial_state", "def init_conditions", "define initial_state()"),
        ("model_size = 6", "model_size, observation_types = 6, {'slope': 'QTY_A'}", "'slope' cannot name a type"),
        ("model_size = 6", "model_size, observation_types = 6, ['SLOPE']", "must map types to quantities"),
        ("model_size = 6", "model_size = = 6", "model_mod.py:5: invalid syntax"),
    ],
)
def test_a_class_that_is_incomplete_is_told_what_it_lacks(check, old, new, message):
    status, output = check(head=HEAD.replace(old, new))
    assert status == 1
    assert message in output


def test_dependence_in_the_last_bits_is_only_a_warning(check):
    status, output = check(STEP + "return 0.5 * states + 1e-14 * len(states)")
    assert status == 0
    assert "only to rounding" in findings(output, "warning")["independence"]


def test_a_model_with_time_and_noise_passes(check):
    methods = """
        noise_per_step = 6
        def advance(self, states, leg):
            for k in range(leg.steps):
                states += np.sin(leg.time + k * self.time_step) + leg.noise[:, k]
    """
    status, output = check(methods)
    assert (status, findings(output, "warning")) == (0, {}), output


def test_a_type_in_the_namelist_must_be_the_models(check):
    _, output = check(namelist="&obs_kind_nml\n assimilate_these_obs_types = 'RAW_STATE_VARIABEL'\n/\n")
    assert re.search(r"input.nml:2: .*Did you mean 'RAW_STATE_VARIABLE'", findings(output)["types"])


def write_members(path, states):
    with Dataset(path, "w") as dataset:
        for name, length in zip(("time", "member", "location"), (None, *states.shape), strict=True):
            dataset.createDimension(name, length)
        dataset.createVariable("time", "f8", ("time",))[0] = 2.5
        dataset.createVariable("state", "f8", ("time", "member", "location"))[0] = states


def test_darts_numbered_tests(check, tmp_path):
    states = np.array([[0.0, 1, 2, 3, 4, 5], [10, 20, 30, 40, 50, 60]])
    write_members(tmp_path / "in.nc", states)
    namelist = """&model_mod_check_nml
        input_state_files = 'in.nc', output_state_files = 'out.nc', single_file = .true., num_ens = 2
        test1thru = 0, run_tests = 2, 3, 4, 5, 6, 7, -1, 1
        x_ind = 4, loc_of_interest = 0.95, quantity_of_interest = 'QTY_STATE_VARIABLE'
        interp_test_dx = 0.25, interp_test_xrange = 0.0, 1.0 /"""
    status, output = check(namelist=namelist)
    found = findings(output, "ok")
    assert status == 0, output
    assert "DART's test 1" not in found
    assert found["DART's test 3"] == "variable 4: state(location 4), QTY_STATE_VARIABLE, at 0.5"
    assert found["DART's test 4"].endswith("at 0.95 is 1.5, 25")
    assert found["DART's test 7"].startswith("nearest is variable 1:")
    assert (tmp_path / "metadata.txt").read_text().splitlines()[3] == found["DART's test 3"]
    with Dataset(tmp_path / "out.nc") as copy, Dataset(tmp_path / "check_me_interptest.nc") as grid:
        assert (copy["state"][0].tolist(), copy["time"][0]) == (states.tolist(), 2.5)
        assert grid["field"][0].tolist() == [0, 1.5, 3, 4.5, 0]


def test_numbered_tests_on_the_sphere_take_degrees(check, tmp_path):
    methods = """
        def __init__(self, namelist):
            super().__init__(namelist)
            self.locations = Locations.on_sphere(np.radians([0, 90, 350]), 0.5, [[500e2], [850e2]], 2)
        def interpolator(self, quantity, at):
            values = np.where(at.lat > 0, np.degrees(at.lon) + 1000 * np.degrees(at.lat) + at.vertical, np.nan)
            return lambda states: np.tile(values, (len(states), 1))
        forward_operator = Model.forward_operator
    """
    namelist = """&model_mod_check_nml
        quantity_of_interest = 'qty_state_variable', loc_of_interest = -8, 30, 80000
        interp_test_vertcoord = 'VERTISPRESSURE', interp_test_lonrange = 0, 20, interp_test_latrange = -10, 120
        interp_test_dlat = 50, interp_test_vertrange = 0.25, 0.5, interp_test_dvert = 0.25 /"""
    found = findings(check(methods, namelist=namelist)[1], "ok")
    assert found["DART's test 4"].endswith("at 352 E, 30 N, pressure 80000 is 110352")
    assert found["DART's test 5"].startswith("12 of 18 places")
    assert found["DART's test 7"].startswith("nearest is variable 6:")
    with Dataset(tmp_path / "check_me_interptest.nc") as grid:
        assert grid["field"][0, 1, 1].tolist() == pytest.approx([40000.5, 40010.5, 40020.5])


def test_a_state_file_that_does_not_fit_is_named(check, tmp_path):
    write_members(tmp_path / "in.nc", np.ones((1, 5)))
    status, output = check(namelist="&model_mod_check_nml input_state_files = 'in.nc' /")
    assert status == 1
    assert "in.nc: 'state' has 5 values" in findings(output)["state"]
