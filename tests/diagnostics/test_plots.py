"""The numbers in each figure against a direct calculation."""

import numpy as np
import pytest
from netCDF4 import Dataset
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from dart_py import DartError, Experiment, Result, plots
from dart_py.diagnostics.plots import canvas


def line(axes, label):
    (found,) = [line for line in axes.lines if line.get_label().startswith(label)]
    return np.array(found.get_data_3d() if hasattr(found, "get_data_3d") else found.get_data())


def cells(axes):
    return axes.collections[0].get_array().filled(np.nan)


def heights(axes):
    return np.array([bar.get_height() for bar in axes.patches])


def titled(figure, start):
    return next(axes for axes in figure.axes if axes.get_title().replace("\n", " ").startswith(start))


@pytest.fixture(scope="module")
def arrays(healthy):
    """Times, the truth, and the prior's and posterior's members."""
    states = (healthy.truth["state"][:, 0], healthy.prior["state"], healthy.posterior["state"])
    return healthy.prior["time"].values, *(values.values for values in states)


@pytest.fixture(scope="module")
def cam(cam_folder):
    return Result.read(cam_folder, truth=cam_folder / "truth.nc")


def test_total_error_is_the_root_of_the_sum_with_the_rmse_beside_it(healthy, arrays):
    times, truth, prior, posterior = arrays
    total, per_variable = plots.total_err(healthy).axes
    error = np.linalg.norm(prior.mean(axis=1) - truth, axis=1)
    assert_allclose(line(total, f"prior total error, mean {error[30:].mean():.4g}"), [times, error])
    assert_allclose(line(total, "posterior total spread")[1], posterior.var(axis=1, ddof=1).sum(axis=1) ** 0.5)
    assert "RMSE" in per_variable.get_ylabel() and "RMSE" not in total.get_ylabel()
    total.set_ylim(1, 9)
    assert_allclose(per_variable.get_ylim(), np.array([1, 9]) / 40**0.5)
    assert_allclose(line(healthy.plot().axes[0], "prior RMSE")[1], error / 40**0.5)


@pytest.mark.parametrize("level", [None, 3])
def test_total_error_on_the_sphere_is_weighted_by_area(cam, level):
    total, per_variable = plots.total_err(cam, fields="T", level=level).axes
    squares = (cam.prior["T_mean"].values[0] - cam.truth["T"].values[0, 0]) ** 2
    squares = squares if level is None else squares[level]
    areas = np.broadcast_to(np.cos(np.linspace(-np.pi / 2, np.pi / 2, 19))[:, None], squares.shape)
    rmse = np.average(squares, weights=areas) ** 0.5
    assert_allclose(line(total, "prior total error")[1], rmse * squares.size**0.5, rtol=1e-6)
    assert f"√{squares.size})" in per_variable.get_ylabel() and abs(rmse / squares.mean() ** 0.5 - 1) > 1e-4


def test_ens_time_series(healthy, arrays):
    times, truth, _, posterior = arrays
    (axes,) = plots.ens_time_series(healthy, variables=7, stage="posterior", days=(1, 2)).axes
    shown = slice(23, 48)
    assert_allclose(line(axes, "truth"), [times[shown], truth[shown, 7]])
    assert_allclose(line(axes, "ensemble mean")[1], posterior[shown, :, 7].mean(axis=1))
    assert_array_equal([member.get_ydata() for member in axes.lines[:20]], posterior[shown, :, 7].T)


def test_ens_err_spread(healthy, arrays):
    _, truth, prior, _ = arrays
    axes = plots.ens_err_spread(healthy, variables=[0, "state[5]"]).axes[1]
    assert_allclose(line(axes, "error")[1], np.abs(prior[..., 5].mean(axis=1) - truth[:, 5]))
    assert_allclose(line(axes, "spread")[1], prior[..., 5].std(axis=1, ddof=1))


def test_bins(healthy, arrays):
    _, truth, prior, _ = arrays
    ranks = stats.rankdata(np.concatenate([truth[:, None], prior], axis=1), axis=1)[30:, 0].astype(int)
    assert_array_equal(heights(plots.bins(healthy).axes[0]), np.bincount(ranks.ravel())[1:])
    assert_array_equal(heights(plots.bins(healthy, variables=3).axes[0]), np.bincount(ranks[:, 3], minlength=22)[1:])


def test_a_truth_equal_to_all_members_has_any_rank():
    result = Experiment("lorenz_96_tracer_advection", cycles=20).run({"filter_nml.num_output_state_members": 10})
    assert stats.chisquare(heights(plots.bins(result, fields="source").axes[0])).pvalue > 0.01


def test_sawtooth(healthy, arrays):
    times, _, prior, posterior = arrays
    x, y = line(plots.sawtooth(healthy, variables=2).axes[0], "ensemble mean")
    assert_allclose([x[::2], x[1::2]], [times[-25:]] * 2)
    assert_allclose([y[::2], y[1::2]], [prior[-25:, :, 2].mean(axis=1), posterior[-25:, :, 2].mean(axis=1)])


@pytest.mark.parametrize("variables", [[4, 1], [0, 9, 3]])
def test_phase_space(healthy, arrays, variables):
    _, truth, prior, _ = arrays
    (axes,) = plots.phase_space(healthy, variables=variables).axes
    assert_allclose(line(axes, "truth"), truth[:, variables].T)
    assert_allclose(line(axes, "ensemble mean"), prior.mean(axis=1)[:, variables].T)
    assert_allclose(line(axes, "members"), prior[-1][:, variables].T)


def test_correl_on_the_circle(healthy, arrays):
    times, _, prior, _ = arrays
    found = cells(plots.correl(healthy, variables=11, day=times[100]).axes[0])
    assert_allclose(found.T, [np.corrcoef(prior[100, :, 11], members.T)[0, 1:] for members in prior[80:121]])


def test_correl_on_the_sphere(cam, cam_folder):
    temperature, wind = [], []
    for path in sorted(cam_folder.glob("updated_*.nc")):
        with Dataset(path) as file:
            assert (file["lon"][35], file["lat"][13]) == (350, 40)
            temperature.append(file["T"][0, 3, 13, 35])
            wind.append(file["US"][0, 3].ravel())
    axes = titled(plots.correl(cam, variables="t@-12,41,3", fields="US"), "US, level 3")
    assert_allclose(cells(axes).ravel(), np.corrcoef(temperature, np.transpose(wind))[0, 1:], atol=1e-12)


def test_evolution(experiment):
    result = experiment.run({"quality_control_nml.outlier_threshold": 2.0})
    scores, counts = plots.evolution(result, region=(0.9, 0.2)).axes
    table = result.observations.drop_dims("member").to_dataframe().query("position >= 0.9 or position <= 0.2")
    pair = (np.rint(table.time * 24) - 1) // 2
    used = table[table.qc == 0]
    error = (used.posterior_mean - used.value).groupby(pair)
    assert_allclose(line(scores, "posterior bias"), [table.time.groupby(pair).mean(), error.mean()])
    assert_allclose(line(scores, "posterior RMSE")[1], error.apply(np.linalg.norm) / error.size() ** 0.5)
    assert_allclose(line(scores, "prior total spread")[1], (used.prior_spread**2 + 1).groupby(pair).mean() ** 0.5)
    assert_array_equal(line(counts, "used")[1], error.size())
    assert set(line(counts, "possible")[1]) == {14} != set(error.size())


def test_profile(cam):
    axes = titled(plots.profile(cam, region=(300, 90, -30, 90)), "Radiosonde temperature")
    table = cam.observations.drop_dims("member").to_dataframe()
    used = table.query("type == 'RADIOSONDE_TEMPERATURE' and qc == 0 and lat >= -30 and (lon >= 300 or lon <= 90)")
    rmse = ((used.prior_mean - used.value) ** 2).groupby(used.vertical / 100).mean()[::-1] ** 0.5
    assert_allclose(line(axes, "prior RMSE"), [rmse, rmse.index])
    assert axes.yaxis_inverted()


def test_rank_histogram_has_the_counts_that_noisy_members_should_give(experiment):
    result = experiment.run({"model_nml.forcing": 6.0, "quality_control_nml.outlier_threshold": 3.0})
    late = result.observations.isel(observation=slice(600, None))
    below = stats.norm.cdf(late["value"].values[:, None] - late["prior_members"].values)
    chances = np.eye(21)[[0] * len(below)]  # of each rank, as members are added one by one
    for p in below.T[:, :, None]:
        chances = chances * (1 - p) + np.roll(chances, 1, axis=1) * p
    counts = heights(plots.rank_histogram(result).axes[0])
    assert stats.chisquare(counts, chances.sum(axis=0)).pvalue > 0.01
    assert stats.chisquare(counts).pvalue < 1e-6  # this run's is far from flat


def test_inflation_on_the_circle(circle_folder):
    with Dataset(circle_folder / "preassim.nc") as file:
        mean, sd = file["state_priorinf_mean"][:], file["state_priorinf_sd"][:]
    panels = plots.inflation(circle_folder).axes
    assert_allclose([line(axes, "mean")[1] for axes in panels], [mean.mean(axis=1), sd.mean(axis=1)])
    band = panels[0].collections[0].get_paths()[0].vertices[:, 1]
    assert set(band) == {*mean.min(axis=1), *mean.max(axis=1)}
    assert_array_equal([cells(axes) for axes in plots.inflation_hovmoller(circle_folder).axes[:2]], [mean.T, sd.T])
    assert_allclose(
        plots.inflation_map(circle_folder).axes[0].lines[0].get_data(), [np.arange(40) / 40, mean[12:].mean(0)]
    )


def test_inflation_on_the_sphere(cam, cam_folder):
    with Dataset(cam_folder / "output_priorinf_mean.nc") as file:
        updated = np.array(file["VS"][0])
    assert_allclose(cells(plots.inflation_map(cam, fields="VS", level=4).axes[0]), updated[4])
    assert_allclose(cells(plots.inflation_map(cam, fields="VS").axes[0]), updated.mean(axis=0))
    history = (
        cam.posterior[["VS_mean", "VS_priorinf_mean", "VS_priorinf_sd"]].isel(time=[0, 0]).assign_coords(time=[1, 2])
    )
    figure = plots.inflation_hovmoller(Result({"preassim": history}, None, None, cam.namelist))
    assert_allclose(cells(figure.axes[0])[:, 1], updated.mean(axis=(0, 2)))


def test_inflation_shows_the_series_that_methods_estimate(make_folder):
    settings = ["filter_nml.inf_flavor=1,4", "filter_nml.inf_damping=1,1", "filter_nml.inf_initial=1,0.2"]
    settings += ["relaxation_nml.adaptive_rtps=.true.", "obs_error_estimation_nml.method=likelihood"]
    folder = make_folder("lorenz_96", "--cycles=30", overrides=settings)
    rtps, *panels = plots.inflation(folder).axes
    assert "RTPS" in rtps.get_ylabel()
    names = ["obs_space_inflation_mean", "obs_space_inflation_sd", "rtps_weight", "error_variance_factor_IDENTITY"]
    with Dataset(folder / "inflation_series.nc") as file:
        assert_allclose([line(axes, "") for axes in panels], [[file["time"][:], file[name][:]] for name in names])


def test_long_runs_are_averaged_in_blocks(healthy, arrays, monkeypatch):
    monkeypatch.setattr(canvas, "MOST_POINTS", 43)
    times, truth, prior, _ = arrays
    figure, error = plots.total_err(healthy), np.linalg.norm(prior.mean(axis=1) - truth, axis=1)
    expected = [[values[start : start + 7].mean() for start in range(0, 300, 7)] for values in (times, error)]
    assert_allclose(line(figure.axes[0], "prior total error"), expected)
    assert "means of 7 cycles" in figure.get_suptitle()


def test_a_truth_of_fewer_times_is_matched_by_time(healthy, arrays):
    times, truth, *_ = arrays
    sparse = Result(healthy.stages, healthy.truth.isel(time=slice(4, None, 5)), None, healthy.namelist)
    assert_allclose(
        line(plots.ens_time_series(sparse, variables=1).axes[0], "truth"), [times[104::5], truth[104::5, 1]]
    )
    assert heights(plots.bins(sparse).axes[0]).sum() == 54 * 40


def test_var_var_correl(healthy, arrays, cam):
    times, _, prior, _ = arrays
    series, scatter = plots.var_var_correl(healthy, variables=[11, 13], day=times[100]).axes
    base, other = prior[100, :, 11], prior[100, :, 13]
    expected = [np.corrcoef(base, members)[0, 1] for members in prior[80:121, :, 13]]
    assert_allclose(line(series, "correlation"), [times[80:121], expected])
    limit = series.patches[0].get_height() / 2
    assert stats.beta(9, 9, loc=-1, scale=2).sf(limit) == pytest.approx(0.025)  # of r, among 20 unrelated members
    assert_array_equal(line(scatter, "members"), [base, other])
    x, y = line(scatter, "regression")
    assert_allclose(y, np.polyval(np.polyfit(base, other, 1), x))
    (scatter,) = plots.var_var_correl(cam, variables=["T[3,4,5]", "PS[4,5]"], day="2010-08-16").axes
    assert_array_equal(line(scatter, "members")[1], cam.stages["output"]["PS"][0, :, 4, 5])


def test_obs_map_on_the_sphere(cam, cam_folder):
    name = "RADIOSONDE_V_WIND_COMPONENT"
    table = cam.observations.drop_dims("member").to_dataframe().query("type == @name")
    (axes,) = plots.obs_map(cam, types=name).axes
    for qc in (0, 7):
        x, y = line(axes, f"{qc}: ")
        assert_allclose(
            sorted(zip(x % 360, y, strict=True)), table[table.qc == qc].groupby(["lon", "lat"]).size().index.tolist()
        )
        assert axes.get_xlim()[0] < x.min() <= x.max() < axes.get_xlim()[1]
    used = table[table.qc == 0].eval("innovation = value - prior_mean")
    cases = [
        (cam, {"by": "innovation", "days": ("2010-08-16", "2010-08-17")}, used, "innovation"),
        (cam, {"by": "value", "level": 4}, used[used.vertical == 50000], "value"),
        (cam_folder / "obs_seq.out", {"region": (0, 180, -90, 90)}, table[table.lon < 180], "value"),
    ]
    for source, options, rows, column in cases:
        (dots,) = plots.obs_map(source, types=name, **options).axes[0].collections
        means = rows.groupby(["lat", "lon"])[column].mean()
        assert_allclose(dots.get_array()[dots.get_offsets()[:, 1].argsort()], means)
    with pytest.raises(DartError, match="no qc yet"):
        plots.obs_map(cam_folder / "obs_seq.out", by="qc")
    with pytest.raises(DartError, match="covers 2010-08-16 00:00"):
        plots.obs_map(cam, days=("2011-01-01", "2011-02-01"))


def test_obs_map_on_the_circle(healthy):
    (dots,) = plots.obs_map(healthy, by="value", days=(1, 1)).axes[0].collections
    table = healthy.observations.drop_dims("member").to_dataframe().query("time == 1 and qc == 0")
    assert_allclose(np.column_stack([dots.get_offsets(), dots.get_array()]), table[["time", "position", "value"]])


@pytest.mark.parametrize("name", plots.__all__)
def test_every_plot_has_labelled_axes(name, healthy, cam):
    needs_globe = name in ("profile", "analysis_map", "increment_map", "spread_map")
    figure = getattr(plots, name)(cam if needs_globe else healthy)
    titles = [figure.get_suptitle(), *(axes.get_title() for axes in figure.axes)]
    assert titles[0] and not [title for title in titles if "_" in title or "assim)" in title or "preassim" in title]
    for axes in figure.axes:
        assert any(other.get_ylabel() for other in axes.get_shared_y_axes().get_siblings(axes))
        assert axes.get_label() == "<colorbar>" or any(
            a.get_xlabel() for a in axes.get_shared_x_axes().get_siblings(axes)
        )


def test_dates_are_shown_as_dates_and_notebooks_get_a_picture(cam):
    figure = plots.total_err(cam, fields="PS")
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert "2010-08-16\n00:00" in [label.get_text() for label in figure.axes[0].get_xticklabels()]


def test_a_plot_says_what_the_run_must_keep(experiment):
    kept = {"num_output_state_members": 0, "num_output_obs_members": 0, "inf_flavor": (0, 0)}
    result = experiment.run({"filter_nml": kept | {"stages_to_write": ("preassim",)}})
    cures = {"bins": "num_output_state_members", "rank_histogram": "num_output_obs_members", "inflation": "inf_flavor"}
    for name, cure in (cures | {"sawtooth": "Add 'analysis'", "profile": "evolution"}).items():
        with pytest.raises(DartError, match=cure):
            getattr(plots, name)(result)


def test_the_command(dart_py, circle_folder, tmp_path):
    assert all(f"\n{name}" in "\n" + dart_py(tmp_path, "plot", "--list")[1] for name in plots.__all__)
    assert dart_py(circle_folder, "plot", "bins")[:2] == (0, "Wrote bins.png.\n")
    assert (circle_folder / "bins.png").read_bytes().startswith(b"\x89PNG")
    assert dart_py(tmp_path, "plot", "sawtooth", circle_folder, "--variable=9", "--days", 1, 2, "-o", "a.svg")[0] == 0
    assert "state[9]" in (tmp_path / "a.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("sawtoth", "Did you mean 'sawtooth'"),
        ("total_err --variable 1", "does not take --variable"),
        ("total_err --field T", "no field 'T'"),
        ("total_err --days 50 60", "from day 0.04166666667 to 5"),
        ("total_err -o a.txt", "must end in"),
        ("total_err --truth absent.nc", "no such file"),
        ("bins --variable 40", "from 0 to 39"),
        ("bins --variable state[1,2]", "location 0 to 39"),
        ("bins --variable state@1,2", "not a place"),
        ("bins --variable x", "not a variable"),
        ("bins --stage forecast", "Add 'forecast'"),
        ("phase_space --variable 1", "two or three"),
        ("var_var_correl --variable 1", "needs two variables"),
        ("obs_netcdf --by size", "one of qc, value, innovation"),
        ("obs_map --days 1 today", "'today' is not a time"),
        ("bins obs_seq.final", "holds no states"),
        ("correl --day nan", "outside the run"),
        ("evolution --region 1 2 3", "START END"),
        ("evolution --type IDENTTY", "Did you mean 'IDENTITY'"),
        ("bins --show", "no window"),
    ],
)
def test_mistakes_get_one_clear_line(dart_py, circle_folder, arguments, message):
    import matplotlib

    matplotlib.use("agg")  # as where there is no screen
    status, _, error = dart_py(circle_folder, "plot", *arguments.split())
    assert (status, error.count("\n")) == (1, 1) and message in error
