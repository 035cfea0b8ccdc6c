"""Users' own methods: the manual's examples beside built-in methods and closed forms, and everything around them."""

import math
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from adaptive_inflate.cases import CYCLES, SIZE, numbers, results, run_in, sets
from adaptive_inflate.test_runs import FIRST_HALF, SECOND_HALF
from core.naive import gaspari_cohn, still_model, with_values
from mpi.test_ranks import PROGRAM, mpiexec

import dart_py
from dart_py import Carried, DartError, Experiment, InflationScheme, Locations, Result, plots, sweep
from dart_py.adaptive_inflate.across_ranks import noise_by_variable, sum_over_ranks
from dart_py.assim_tools.own_methods import own_methods
from dart_py.ensemble_manager.layout import Layout
from dart_py.ensemble_manager.ranks import Ranks
from dart_py.filter import Filter
from dart_py.obs_def.networks import identity_network
from dart_py.work_directory.checkpointing import Checkpointing

MANUAL = (Path(__file__).parents[2] / "docs/own_methods.md").read_text(encoding="utf-8")
FIRST, RELAX, PERTURBED, LETKF, SWEEPS = re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL)
OFF = {"filter_nml.inf_flavor": (0, 0)}
SMALL = {"model_nml.model_size": SIZE, "filter_nml.ens_size": 10}
EVERYTHING = """
import numpy as np
import dart_py

class Everything(dart_py.InflationScheme):
    level = dart_py.Carried(0.1, series=True)
    noise = dart_py.Carried(0.0, by_variable=True)

    def start(self, step):
        self.noise = np.zeros((step.ens_size, step.variable_count))

    def before_analysis(self, step):
        step.scale_anomalies(1 + 0.01 * np.abs(step.observations.innovations).mean())

    def after_analysis(self, step):
        self.level = 0.5 * self.level + 0.01 * step.sum(step.mean_and_spread()[1]) + 0.01 * step.estimate().std()
        self.noise = 0.5 * self.noise + step.noise() * step.locations.position
        step.ensemble += self.level * self.noise
"""
FILES = {"relax.py": RELAX, "perturbed.py": PERTURBED, "letkf.py": LETKF, "everything.py": EVERYTHING}
SERIAL = "inflation = 'everything.py', 'relax.py', obs_update = 'perturbed.py'"
WHOLE = "inflation = 'relax.py:Relax', analysis = 'letkf.py'"


def defined(code, name):
    exec(compile(code, "<notebook>", "exec"), names := {"__name__": "__main__"})
    return names[name]


def use(folder, entries, files=FILES):
    for name, code in files.items():
        (folder / name).write_text(code, encoding="utf-8")
    text = re.sub(r"inf_flavor *=.*", "inf_flavor = 3, 0", (folder / "input.nml").read_text())
    (folder / "input.nml").write_text(f"{text}\n&own_methods_nml\n {entries}\n/\n")
    return folder


def analysed(ensemble, variables, values, settings, **methods):
    size = ensemble.shape[1]
    model = still_model(Locations.on_circle(np.arange(size) / size), {"filter_nml.ens_size": len(ensemble)} | settings)
    sequence = with_values(identity_network(model.locations, variables, 0.5), values)
    run = Filter(model, sequence, Layout(Ranks(), model.locations), 0, own_methods(model.namelist, methods))
    run.ensemble[:] = ensemble
    run.layout.gaps.find(run.ensemble)
    run.run()
    return run


@pytest.fixture(scope="module")
def experiment():
    return Experiment("lorenz_96", SMALL | OFF, cycles=20)


def test_the_manuals_examples_are_short():
    assert max(code.count("\n") for code in (FIRST, RELAX, PERTURBED, LETKF)) < 30


def test_the_first_example_is_a_constant_prior_inflation():
    constant = {"inf_flavor": (2, 0), "inf_initial": 1.05**2, "inf_sd_initial": 0, "inf_damping": 1}
    expected, found = Experiment("lorenz_96", cycles=50).run({"filter_nml": constant}), defined(FIRST, "result")
    for name in ("state_mean", "state_sd"):
        np.testing.assert_array_equal(found.posterior[name], expected.posterior[name])


def test_the_manuals_scheme_at_rest_is_rtps(experiment):
    scheme = defined(RELAX, "Relax")(rate=0.5)
    found = experiment.run({"relax_nml.rate": 0.0}, inflation=scheme)
    expected = experiment.run({"filter_nml": {"inf_flavor": (0, 4), "inf_initial": (1, 0.3)}}).posterior
    np.testing.assert_allclose(found.posterior["state_mean"], expected["state_mean"], atol=1e-9)
    np.testing.assert_allclose(found.posterior["state_postinf_mean"], expected["state_postinf_mean"] ** 2)
    moving, again = (experiment.run(inflation=scheme).stages["inflation"]["weight"] for _ in range(2))
    assert np.ptp(moving.values) > 0.1 and moving.equals(again)


@pytest.mark.parametrize("groups", [1, 2])
def test_a_users_eakf_is_the_built_in_one(groups):
    def eakf(prior, value, error_variance):
        mean, total = prior.mean(), prior.var(ddof=1) + error_variance
        return (
            value + error_variance / total * (mean - value) + (error_variance / total) ** 0.5 * (prior - mean) - prior
        )

    random = np.random.default_rng(1)
    ensemble = random.normal(size=(8, 50))
    ensemble[:, 3] = 1.0
    adaptive = {"inf_flavor": (5, 2), "inf_sd_initial": (0.6, 0.6), "num_groups": groups}
    case = ensemble, np.arange(300) % 50, random.normal(size=300), {"filter_nml": adaptive, "assim_tools.cutoff": 0.05}
    found, expected = analysed(*case, obs_update=eakf), analysed(*case)
    np.testing.assert_allclose(found.ensemble, expected.ensemble, atol=1e-9)
    np.testing.assert_allclose(found.inflation.table, expected.inflation.table, atol=1e-9)


def test_the_manuals_enkf_has_the_kalman_mean_and_variance():
    prior = np.random.default_rng(2).normal(size=(4000, 1))
    posterior = analysed(prior, [0], [2.0], {}, obs_update=defined(PERTURBED, "Perturbed")).ensemble
    gain = prior.var(ddof=1) / (prior.var(ddof=1) + 0.5)
    assert posterior.mean() == pytest.approx(prior.mean() + gain * (2 - prior.mean()))
    assert posterior.var() == pytest.approx(0.5 * gain, rel=0.08)


def test_the_manuals_letkf_is_a_kalman_filter_at_each_variable():
    random, size, seen = np.random.default_rng(3), 70, np.arange(0, 35, 2)
    prior, values = random.normal(size=(9, size)), random.normal(size=len(seen))
    found = analysed(prior, seen, values, {"assim_tools.cutoff": 0.05}, analysis=defined(LETKF, "LocalTransform"))
    mean, covariance = prior.mean(axis=0), np.cov(prior.T)
    for i in range(size):
        weights = gaspari_cohn(np.minimum(abs(seen - i), size - abs(seen - i)) / size / 0.05)
        near = seen[reach := weights > 1e-12]
        gain = np.linalg.solve(covariance[np.ix_(near, near)] + np.diag(0.5 / weights[reach]), covariance[near, i])
        assert found.ensemble[:, i].mean() == pytest.approx(mean[i] + gain @ (values[reach] - mean[near]))
        assert found.ensemble[:, i].var(ddof=1) == pytest.approx(covariance[i, i] - gain @ covariance[near, i])


def test_the_step_shows_the_observations_before_and_after():
    prior, seen = np.random.default_rng(4).normal(size=(5, 6)), []

    class Look(InflationScheme):
        def before_analysis(self, step):
            seen.append((step.observations, step.estimate()))

        after_analysis = before_analysis

    run = analysed(prior, [4, 1, 2], [0.5, 99.0, -0.5], {"quality_control.outlier_threshold": 3}, inflation=Look())
    for (obs, estimates), columns, members in zip(seen, ([4, 1, 2], [4, 2]), (prior, run.ensemble), strict=True):
        np.testing.assert_array_equal(obs.prior, prior[:, columns])
        np.testing.assert_array_equal(estimates, members[:, columns])
        np.testing.assert_allclose(obs.locations.position, np.array(columns) / 6)
        assert set(obs.types) == {"IDENTITY"} and set(obs.error_variances) == {0.5}


def test_missing_values_pass_through_a_users_methods():
    prior, sums = np.random.default_rng(6).normal(size=(6, 8)), []
    prior[:, 2] = prior[1, 5] = np.nan

    class Total(InflationScheme):
        def before_analysis(self, step):
            sums.append(step.sum(step.ensemble))
            step.ensemble[:, step.missing] = 7.0

    settings = {"filter.allow_missing_clm": True, "assim_tools.cutoff": 1.0}
    schemes, letkf = [Total(), defined(RELAX, "Relax")], defined(LETKF, "LocalTransform")
    found = analysed(prior, [0, 4], [1.0, 1.0], settings, inflation=schemes, analysis=letkf).ensemble
    whole = np.delete(prior, [2, 5], axis=1)
    np.testing.assert_array_equal(found[:, [2, 5]], prior[:, [2, 5]])
    assert (np.abs(np.delete(found, [2, 5], axis=1) - whole) > 0).all()
    np.testing.assert_allclose(sums[0], whole.sum(axis=1))


def test_sums_are_exact_in_any_order_and_noise_is_normal():
    terms = np.random.default_rng(5).normal(size=(3, 1000)) * np.logspace(-9, 9, 1000)
    total = sum_over_ranks(terms, Ranks())
    np.testing.assert_array_equal(total, sum_over_ranks(terms[:, ::-1], Ranks()))
    np.testing.assert_allclose(total, [math.fsum(row) for row in terms], rtol=4e-16)
    noise = noise_by_variable(7, 4, np.arange(20000))
    np.testing.assert_allclose([noise.mean(), (noise**4).mean() / 3 - 1], 0, atol=0.04)
    np.testing.assert_allclose(np.cov(np.vstack([noise[:, 1:], noise[:, :-1]])), np.eye(8), atol=0.04)


def test_three_ranks_give_the_same_bits_and_one_error(inflation_example, tmp_path):
    code = "import dart_py\nclass Bad(dart_py.InflationScheme):\n  def after_analysis(self, step):\n"
    code += "    assert 11 not in step.variables or step.cycle < 3\n    step.sum(step.ensemble)\n"
    choices = {"serial": SERIAL, "whole": WHOLE, "bad": "inflation = 'bad.py'"}
    folders = [shutil.copytree(inflation_example, tmp_path / name) for name in choices]
    for folder, entries in zip(folders, choices.values(), strict=True):
        use(folder, entries, FILES | {"bad.py": code})
    before = set(folders[2].iterdir())
    done = mpiexec(3, PROGRAM, *folders)
    assert done.returncode and done.stderr.count("error:") == 1 and "bad.py:4: " in done.stderr, done.stderr
    assert {path.name for path in set(folders[2].iterdir()) - before} <= {"dart_log.out", "dart_log.nml"}
    for folder in folders[:2]:
        on_three = results(folder)
        run_in(folder, "filter")
        assert results(folder) == on_three


def test_a_later_run_goes_on_from_what_was_carried(work):
    run_in(use(work, SERIAL), "filter")
    unbroken = numbers(work / "filter_output.nc") | numbers(work / "inflation_series.nc")
    for half in (FIRST_HALF, SECOND_HALF):
        run_in(work, "filter", *sets(half))
    for name, values in (numbers(work / "filter_output.nc") | numbers(work / "inflation_series.nc")).items():
        np.testing.assert_array_equal(values, unbroken[name][-len(values) :], name)


def test_a_checkpoint_resumes_unless_the_code_or_a_setting_has_changed(work, dart_py, monkeypatch):
    def save_and_stop(self, time):
        if self.run.cycles_done == CYCLES // 2:
            self.checkpoint.save(self.stage_files.flush() or self.stage_files.histories)
            raise KeyboardInterrupt

    run_in(use(work, SERIAL), "filter")
    unbroken = results(work)
    with monkeypatch.context() as patch:
        patch.setattr(Checkpointing, "__call__", save_and_stop)
        assert dart_py(work, "filter")[0] == 130
    assert "&relax_nml rate was" in dart_py(work, "filter", "--resume", "--set", "relax.rate=0.3")[2]
    (work / "relax.py").write_text(RELAX.replace("**2", "**3"), encoding="utf-8")
    assert "relax.py has changed" in dart_py(work, "filter", "--resume")[2]
    (work / "relax.py").write_text(RELAX, encoding="utf-8")
    run_in(work, "filter", "--resume")
    assert results(work) == unbroken


def test_the_commands_know_a_methods_settings_and_the_plots_its_results(work, dart_py):
    use(work, WHOLE + "\n/\n&relax_nml\n rate = -1")
    assert "How fast the weight moves" in dart_py(work, "explain", "rate")[1]
    status, *said = dart_py(work, "check")
    assert status == 1 and re.search(r"input.nml:\d+: &relax_nml rate", "".join(said))
    run_in(work, "filter", "--set", "relax.rate=0")
    result = Result.read(work)
    assert set(result.stages["inflation"]["weight"].values) == {0.3}
    labels = [axes.get_ylabel() for axes in plots.inflation(result).axes]
    assert "weight" in labels and any(label.startswith("posterior inflation") for label in labels)


def test_a_sweep_varies_and_compares_schemes_and_notices_changed_code(experiment, tmp_path):
    names = {"dart_py": dart_py, "experiment": experiment, "Relax": defined(RELAX, "Relax")}
    names["Mine"] = defined(FIRST.partition("result")[0], "Mine")
    varied, compared = (eval(line.removesuffix(")") + ", workers=1)", names).scores for line in SWEEPS.splitlines())
    assert varied["weight"].sel(rate=0.05) == compared["weight"].sel(inflation="Relax(rate=0.05)")
    assert len({*compared["prior_rmse"].values.ravel(), *varied["prior_rmse"].values.ravel()}) == 4

    def stored(factor):
        code = f"F = {factor}\ndef factor():\n    return F\n" + FIRST.partition("result")[0].replace("1.05", "factor()")
        result = sweep(experiment, inflation=defined(code, "Mine")(), folder=tmp_path, workers=1, progress=False)
        return float(result.scores["prior_rmse"].squeeze())

    first, same, changed = stored(1.05), stored(1.05), stored(1.2)
    assert first == same and changed != first


def test_an_ensemble_that_has_blown_up_is_not_the_methods_fault():
    class Wild(InflationScheme):
        def before_analysis(self, step):
            step.scale_anomalies(np.nan if np.abs(step.ensemble).max() > 1e12 else 30.0)

    experiment = Experiment("lorenz_96", SMALL | OFF, cycles=20, variables=[0])
    assert sweep(experiment, inflation=Wild(), workers=1, progress=False).points[0].status == "blew up"


SCHEME = "class Bad(dart_py.InflationScheme):\n  x = dart_py.Carried(1.0)\n  def after_analysis(self, step):\n    "
UPDATE = "\n\ndef update(prior, value, error_variance):\n    "
ANALYSIS = "class Bad(dart_py.Analysis):\n\n  def analyse(self, step):\n    "


@pytest.mark.parametrize(
    ("kind", "code", "line", "message"),
    [
        ("inflation", SCHEME + "np.linalg.inv(np.zeros((2, 2)))", 5, "raised LinAlgError"),
        ("inflation", SCHEME + "raise SystemExit", 5, "raised SystemExit"),
        ("inflation", SCHEME + "step.scale_anomalies(np.nan)", 5, "factor on the anomalies is NaN"),
        ("inflation", SCHEME + "step.scale_anomalies([1, 2])", 5, "shape (2,)"),
        ("inflation", SCHEME + "step.ensemble = step.ensemble.T", 5, "cannot take (12, 10)"),
        ("inflation", SCHEME + "step.ensemble[2, 6] = np.nan if step.cycle == 7 else 0", 4, "variable 7, in cycle 8"),
        ("inflation", SCHEME + "return 2 * step.ensemble", 4, "returned a value"),
        ("inflation", SCHEME + "self.x = np.inf", 4, "infinity in 'x'"),
        ("inflation", SCHEME + "self.x = [1, 2]", 5, "Keep its shape"),
        ("inflation", SCHEME + "1 +", 5, "Correct the method's code"),
        ("inflation", SCHEME.replace("analysis", "analyses") + "pass", 2, "does nothing"),
        (
            "inflation",
            SCHEME.replace("after_analysis", "start") + "step.ensemble\n  end_cycle = start",
            5,
            "before the",
        ),
        ("obs_update", UPDATE + "return 1 / 0", 5, "raised ZeroDivisionError"),
        ("obs_update", UPDATE + "return prior * np.nan", 4, "returned NaN"),
        ("obs_update", UPDATE + "return prior[1:]", 4, "shape (9,)"),
        ("obs_update", UPDATE + "prior += 1", 4, "returned nothing"),
        ("analysis", ANALYSIS + "return step.ensemble[0]", 4, "shape (12,)"),
        ("analysis", ANALYSIS + "return step.ensemble / 0", 4, "left NaN or an infinity"),
    ],
)
def test_a_method_that_goes_wrong_gets_one_error_and_changes_no_output(kind, code, line, message, work, dart_py):
    use(work, f"{kind} = 'bad.py'", {"bad.py": f"import dart_py, numpy as np\n{code}\n", "obs_seq.final": "earlier"})
    before = {path: path.read_bytes() for path in work.iterdir() if not path.name.startswith("dart_log")}
    status, _, error = dart_py(work, "filter")
    assert (status, len(error.splitlines())) == (1, 1), error
    assert f"bad.py:{line}: " in error and message in error
    assert {path: path.read_bytes() for path in work.iterdir() if not path.name.startswith("dart_log")} == before


def test_what_cannot_be_honoured_is_refused(experiment):
    relax, letkf = defined(RELAX, "Relax"), defined(LETKF, "LocalTransform")

    class Relaxation(relax):
        time = Carried(0.0, series=True)

    class Timed(Relaxation):
        pass

    for settings, methods, message in [
        ({"filter.inf_flavor": (0, 4)}, {"inflation": relax}, "writes 'inflation' as the posterior"),
        ({"filter.inf_flavor": (5, 0)}, {"analysis": letkf}, "whose place LocalTransform takes"),
        ({"filter_kind.filter_kind": "ENKF"}, {"obs_update": np.add}, "Keep one of them"),
        ({"relax.rat": 1}, {"inflation": relax}, "Did you mean 'rate'"),
        ({}, {"analysis": letkf, "obs_update": np.add}, "Keep one of them"),
        ({}, {"inflation": letkf()}, "subclass of dart_py.InflationScheme"),
        ({}, {"inflation": "absent.py"}, "no file absent.py"),
        ({}, {"inflation": Relaxation}, "dart-py's own &relaxation_nml"),
        ({}, {"inflation": Timed}, "'time' is in use"),
    ]:
        with pytest.raises(DartError, match=message):
            experiment.run(settings, **methods)
    with pytest.raises(DartError, match="Did you mean 'rate'"):
        relax(rat=1)
