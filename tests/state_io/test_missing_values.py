"""Missing values pass through every part of the cycle untouched, and change nothing around them."""

import numpy as np
import pytest
from netCDF4 import Dataset, default_fillvals

from dart_py import Experiment, InflationScheme, Result
from dart_py.adaptive_inflate.library import write_library
from dart_py.ensemble_manager import patches
from dart_py.experiments.experiment import scenario_of
from dart_py.experiments.sweeps.measures import field_scores
from dart_py.experiments.sweeps.trial import Trial, carry_out
from dart_py.filter import Filter
from dart_py.model.loading import load_model
from dart_py.namelist import Namelist
from dart_py.utilities.errors import DartError

FILL, LAND, SNOW = 1e36, 3, 7  # positions in a field; neither is observed
ALLOW = "filter_nml.allow_missing_clm=.true."
METHODS = {
    "none": ["filter_nml.inf_flavor=0,0"],
    "adaptive": ["filter_nml.inf_flavor=5,2", "filter_nml.inf_initial=1.2,1.1", "filter_nml.inf_damping=0.9,0.9"],
    "uniform": ["filter_nml.inf_flavor=3,0"],
    "rtps": ["filter_nml.inf_flavor=0,4", "filter_nml.inf_initial=1.0,0.8"],
    "rtpp": ["filter_nml.inf_flavor=0,0", "relaxation_nml.rtpp_weight=0.5"],
    "enkf-n": ["filter_nml.inf_flavor=0,0", "enkf_n_nml.use_enkf_n=.true."],
}


def make_gaps(work):
    """Land in every member of the second domain, and a layer of snow that the third member lacks."""
    for field in "TS":
        work.put(["template_2.nc", *work.names("in", 2)], field, LAND, FILL)
    work.put(work.names("in", 2)[2:3], "T", SNOW, FILL)


@pytest.mark.parametrize("method", METHODS)
def test_gaps_are_left_alone_and_the_rest_is_as_without_them(basins, method):
    whole, gappy = basins("whole", FILL), basins("gappy", FILL)
    make_gaps(gappy)
    whole.run("filter", *METHODS[method])
    gappy.run("filter", *METHODS[method], ALLOW)
    wanted = whole.members("out", 2, "T")
    assert (wanted[:, SNOW] != whole.members("in", 2, "T")[:, SNOW]).all()
    wanted[:, [LAND, SNOW]] = gappy.members("in", 2, "T")[:, [LAND, SNOW]]
    np.testing.assert_array_equal(gappy.members("out", 2, "T"), wanted)
    assert (gappy.members("out", 2, "S")[:, LAND] == np.float32(FILL)).all()
    for name in ("preassim_mean", "output_mean", "output_sd"):
        wanted = whole.read(f"{name}_d02.nc", "T")
        wanted[[LAND, SNOW]] = FILL
        np.testing.assert_array_equal(gappy.read(f"{name}_d02.nc", "T"), wanted)
    for path in gappy.path.glob("output_*inf_*_d02.nc"):
        assert (gappy.read(path.name, "T") < 10).all()
    if method == "adaptive":  # as in DART, the inflation there is damped but learns nothing
        np.testing.assert_allclose(gappy.read("output_priorinf_mean_d02.nc", "T")[[LAND, SNOW]], 1 + 0.9 * 0.2)


def test_random_inflation_leaves_gaps_alone(basins):
    work = basins(fill=FILL)
    make_gaps(work)
    work.run("filter", ALLOW, "filter_nml.inf_deterministic=.false.,.true.", "filter_nml.inf_lower_bound=1.0,1.0")
    before, after = (work.members(side, 2, "T") for side in ("in", "out"))
    assert np.flatnonzero((before == after).all(axis=0)).tolist() == [LAND, SNOW]


@pytest.mark.parametrize(
    ("fill", "attribute", "marks"),
    [
        (FILL, -999.0, [FILL, -999.0, -888888.0, FILL, FILL]),
        (np.nan, None, [np.nan] * 5),
        (None, None, [-888888.0, default_fillvals["f4"], -888888.0, -888888.0, -888888.0]),
    ],
)
def test_land_needs_no_setting_and_keeps_its_bits_in_place(basins, fill, attribute, marks):
    work = basins(fill=fill)
    for name, mark in zip(work.names("in", 2), marks, strict=True):
        work.put([name], "S", LAND, mark)
        if attribute is not None:
            with Dataset(work.path / name, "r+") as file:
                file["S"].missing_value = np.float32(attribute)
    before = work.members("in", 2, "S")
    work.run("filter", "filter_nml.output_state_file_list='in_1.txt','in_2.txt'")
    after = work.members("in", 2, "S")
    assert after[:, LAND].tobytes() == before[:, LAND].tobytes()
    assert (after[:, LAND + 1] != before[:, LAND + 1]).all()
    assert np.flatnonzero(Result.read(work.path).prior["S_d02_mean"].isnull()).tolist() == [LAND]


def test_a_models_mask_hides_whatever_the_files_hold(basins):
    work = basins()
    with (work.path / "basins.py").open("a") as source:
        source.write(
            f"\n    def gap_mask(self, field):\n        return np.arange(field.size).reshape(field.shape) == {LAND}\n"
        )
    before = work.members("in", 2, "T")
    work.run("filter", "filter_nml.output_state_file_list='in_1.txt','in_2.txt'")
    assert np.flatnonzero((work.members("in", 2, "T") == before).all(axis=0)).tolist() == [LAND]
    assert work.read("output_mean_d02.nc", "T")[LAND] == -888888.0


@pytest.mark.parametrize("analysis", [[], ["enkf_n_nml.use_enkf_n=.true.", "filter_nml.inf_flavor=3,0"]])
def test_variables_without_increments_are_only_inflated(basins, analysis):
    work = basins()
    with (work.path / "basins.py").open("a") as source:
        source.write(f"\n    def takes_increments(self, variables):\n        return variables != {LAND}\n")
    work.run("filter", *analysis)
    before, after = (work.members(side, 1, "T")[:, LAND] for side in ("in", "out"))
    np.testing.assert_allclose(after, before.mean() + 1.2**0.5 * (before - before.mean()))


@pytest.mark.parametrize(
    ("value", "settings", "words"),
    [
        (FILL, [], "value 8 of 'T' is missing in member 3 but not in member 1"),
        (np.nan, [ALLOW], "value 8 of 'T' is nan"),
    ],
)
def test_a_hole_in_one_member_is_an_error(basins, value, settings, words):
    work = basins(fill=FILL)
    work.put(["in_2_3.nc"], "T", SNOW, value)
    status, said = work.attempt("filter", *settings)
    assert status and "in_2_3.nc" in said and words in said
    assert not list(work.path.glob("out_*.nc"))


def test_operators_see_what_is_missing(basins):
    work = basins(fill=FILL)
    work.put(["in_1_2.nc"], "T", 5, FILL)
    said = work.run("filter", ALLOW)
    assert "QC 0: 2 observations" in said and "QC 4: 1 observations" in said


def test_perturbed_members_keep_the_gaps(basins):
    work = basins(fill=FILL)
    work.put(["in_2_1.nc"], "T", LAND, FILL)
    work.run("filter", "filter_nml.perturb_from_single_instance=.true.")
    members = work.members("out", 2, "T")
    assert np.flatnonzero((members == FILL).any(axis=0)).tolist() == [LAND] and (members[:, LAND] == FILL).all()


def test_gaps_pass_through_forecasts_and_are_not_scored(basins):
    work = basins(fill=FILL)
    make_gaps(work)
    work.observe([0, 1, 2, 3])
    settings = {"filter_nml.allow_missing_clm": True, "filter_nml.stages_to_write": ("preassim",)}
    result = Experiment.from_folder(work.path, model=str(work.path / "basins.py")).run(settings)
    spread = result.prior["T_d02_sd"].values.reshape(4, -1)
    assert np.flatnonzero(np.isnan(spread).any(axis=0)).tolist() == [LAND, SNOW]
    scored = result.series.sel(field="T_d02", stage="prior")
    np.testing.assert_allclose(scored["spread"], np.sqrt(np.nanmean(spread**2, axis=1)))
    assert np.isfinite(scored["rmse"]).all()


def test_regions_give_the_bits_of_the_whole(basins, monkeypatch):
    together, apart = basins("together", FILL), basins("apart", FILL)
    for work in (together, apart):
        make_gaps(work)
        work.run("filter", ALLOW, "assim_tools_nml.cutoff=0.1")
        monkeypatch.setattr(patches, "LARGEST_PATCH", 7)
    for domain in (1, 2):
        np.testing.assert_array_equal(apart.members("out", domain, "T"), together.members("out", domain, "T"))


def test_a_users_scheme_sees_nan_and_cannot_fill_a_gap(basins):
    class Meddler(InflationScheme):
        def before_analysis(self, step):
            seen.append(np.isnan(step.ensemble).sum())
            step.ensemble[:, step.missing] = 5.0

    work, seen = basins(fill=FILL), []
    make_gaps(work)
    experiment = Experiment.from_folder(work.path, model=str(work.path / "basins.py"))
    result = experiment.run({"filter_nml.allow_missing_clm": True}, inflation=Meddler())
    assert seen == [2 * 5 + 1]
    assert np.flatnonzero(result.prior["T_d02_mean"].isnull()).tolist() == [LAND, SNOW]


def test_gaps_pass_through_probit_space_and_evolved_additive_inflation(basins, rng):
    settings = ["additive_inflation_nml.library_file='library.nc'", "additive_inflation_nml.evolved=.true."]
    settings += ["algorithm_info_nml.qceff_table_filename='table.csv'", "filter_nml.stages_to_write='output',''"]
    whole, gappy = basins("whole", FILL), basins("gappy", FILL)
    make_gaps(gappy)
    model = load_model(str(whole.path / "basins.py"))(Namelist.read(whole.path / "input.nml"))
    fields = rng.uniform(0, 1e-4, size=(5, model.size))
    for work in (whole, gappy):
        work.observe([0, 1, 2])
        write_library(work.path / "library.nc", model, fields)
        bounded, free = "BOUNDED_NORMAL_RH_DISTRIBUTION,.true.,.false.,-9,0", ".false.,.false.,0,0"
        row = f"QTY_TEMPERATURE,{free},{bounded},{bounded},NORMAL_DISTRIBUTION,{free},EAKF,{free}"
        (work.path / "table.csv").write_text(f"QCEFF table version: 1\n{row}\n")
        work.run("filter", ALLOW, *settings)
        fields[:, model.slices["T_d02"].start + LAND] = np.nan
    wanted, forecast = whole.members("out", 2, "T"), gappy.members("in", 2, "T")[:, [LAND, SNOW]]
    wanted[:, [LAND, SNOW]] = np.where(forecast == FILL, FILL, 0.9 * (0.9 * forecast + 0.1) + 0.1)
    np.testing.assert_array_equal(gappy.members("out", 2, "T"), wanted)


def test_a_run_with_gaps_resumes_from_its_checkpoint(basins, monkeypatch):
    settings = ALLOW, "filter_nml.stages_to_write='output',''", "checkpoint_nml.interval_seconds=0"
    unbroken, broken = basins("unbroken", FILL), basins("broken", FILL)
    for work in (unbroken, broken):
        make_gaps(work)
        work.observe([0, 1, 2, 3])
    unbroken.run("filter", *settings)
    cycle = Filter.cycle

    def failing(run, window):
        if window.cycle == 3:
            raise DartError("the node is lost.")
        cycle(run, window)

    with monkeypatch.context() as patch:
        patch.setattr(Filter, "cycle", failing)
        assert broken.attempt("filter", *settings)[0]
    words = [word for setting in settings for word in ("--set", setting)]
    status, printed, _ = broken.command(broken.path, "filter", "--model", "basins.py", "--resume", *words)
    assert status == 0 and "Resuming after cycle" in printed
    np.testing.assert_array_equal(broken.members("out", 2, "T"), unbroken.members("out", 2, "T"))


def test_a_sweep_scores_the_values_that_are_there(basins):
    work = basins(fill=FILL)
    make_gaps(work)
    work.observe([0, 1, 2, 3])
    experiment = Experiment.from_folder(
        work.path, {"filter_nml.allow_missing_clm": True}, model=str(work.path / "basins.py")
    )
    scenario = scenario_of(experiment)
    outcome = carry_out(lambda: Trial(scenario.prepare({}), scenario.truth, scenario.truth_model, 0), [field_scores])
    wanted = experiment.run().series.sel(field="T_d02", stage="prior")
    for score in ("rmse", "spread", "inflation"):
        np.testing.assert_allclose(outcome.scores[f"prior_{score}_T_d02"][0], wanted[score].mean())
