"""`dart-py sweep` and `dart-py reproduce`."""

import csv

import numpy as np
import pytest
from matplotlib.figure import Figure

from dart_py import DartError, Experiment
from dart_py.experiments.sweeps.running import sweep
from dart_py.experiments.sweeps.value_lists import parse_values

LOW_ORDER = [
    "anderson_2007_model_error",
    "anderson_2007_obs_error",
    "anderson_2007_obs_space",
    "gharamti_2018_lorenz_63",
    "gharamti_2018_table1",
    "gharamti_2018_table2",
    "gharamti_2019_prior_posterior",
    "inflation_methods",
]


@pytest.fixture(autouse=True)
def one_worker(monkeypatch):
    monkeypatch.setenv("DART_PY_THREADS", "1")


def rows_of(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0.1:0.4:0.1", [0.1, 0.2, 0.3, 0.4]),
        ("5, 10:30:10 ,45", [5, 10, 20, 30, 45]),
        ("3:1:-1", [3, 2, 1]),
        ("-1:1", [-1, 0, 1]),
        ("10:85:x2", [10, 20, 40, 80]),
        ("1:0.01:x0.1", [1, 0.1, 0.01]),
        ("1d-2 2.E0", [0.01, 2]),
        ("(2,0),[0, 4]", [(2, 0), (0, 4)]),
        (".true.,RK4,'a, b',/x/y.nc", [".true.", "RK4", "a, b", "/x/y.nc"]),
    ],
)
def test_lists_and_ranges(text, values):
    assert parse_values(text, "--vary") == values


@pytest.mark.parametrize("text", ["1:0", "0:1:0", "0:1:x2", "1:9:x-2", "0:1:1e-9", "(1,2", "1,,2", "'a"])
def test_bad_lists_and_ranges(text):
    with pytest.raises(DartError):
        parse_values(text, "--vary")


def test_a_work_directory_is_swept_and_left_alone(tmp_path, dart_py):
    dart_py(tmp_path, "init", "lorenz_96", ".", "--cycles", 20)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    cases = "--case", "as is", "--case", "RTPS", "inf_flavor=0,4", "inf_initial(2)=0.5"
    status, out, _ = dart_py(tmp_path, "sweep", "--vary", "cutoff=0.1:0.2:0.1", *cases, "--set", "filter.ens_size=10")
    assert status == 0 and "[4/4]" in out and out.count("±") > 8 and out.count("ok *") == 1
    assert {path: path.read_bytes() for path in tmp_path.iterdir() if path.name != "sweep"} == before
    assert (tmp_path / "sweep/scores.png").read_bytes().startswith(b"\x89PNG")
    row = rows_of(tmp_path / "sweep/scores.csv")[-1]
    settings = {"filter_nml": {"ens_size": 10, "inf_flavor": (0, 4), "inf_initial": (1, 0.5)}}
    expected = Experiment.from_folder(tmp_path).run(settings).scores()["rmse"].sel(stage="prior").item()
    assert (row["cutoff"], row["case"], row["status"], row["prior_inflation"]) == ("0.2", "RTPS", "ok", "")
    assert float(row["prior_rmse"]) == pytest.approx(expected, rel=1e-5) and float(row["prior_rmse_ci"]) > 0


def test_without_a_truth_the_observations_judge(tmp_path, dart_py):
    dart_py(tmp_path, "init", "lorenz_96", ".", "--cycles", 150)
    dart_py(tmp_path, "perfect_model_obs")
    (tmp_path / "obs_seq.in").unlink()
    experiment = Experiment.from_folder(tmp_path)
    result = sweep(experiment, {"case": {"fine": {}, "lost": {"inf_flavor": (0, 0), "ens_size": 4, "cutoff": 100}}})
    assert result.names[0] == "obs_rmse" and "prior_rmse" not in result.names
    assert [point.status for point in result.points] == ["ok", "diverged"]
    assert result.value("obs_rmse", case="fine") == pytest.approx(
        result.value("obs_total_spread", case="fine"), rel=0.1
    )
    for vary, seeds in (({}, 2), ({"truth.forcing": [7]}, 1)):
        with pytest.raises(DartError, match=r"no obs_seq\.in"):
            sweep(experiment, vary, seeds=seeds)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["sweep"], "input.nml"),
        (["sweep", "lorenz_97"], "there is no model"),
        (["sweep", "lorenz_63", "--vary", "cutoff"], "entry=values"),
        (["sweep", "lorenz_63", "--vary", "r=1", "--vary", "r=2"], "varied twice"),
        (["sweep", "lorenz_63", "--vary", "r=1,x"], "not a number"),
        (["sweep", "lorenz_63", "--case", "r=3"], "label comes first"),
        (["sweep", "lorenz_63", "--case", "r=3", "b=1"], "label comes first"),
        (["sweep", "lorenz_63", "--vary", "r=1,2", "--plot", "contour"], "two entries"),
        (["sweep", "lorenz_63", "--set", "filter.ens_size=1"], "at least 2"),
        (["reproduce", "gharamti_2018_tabel1"], "Did you mean 'gharamti_2018_table1'"),
    ],
)
def test_mistakes_are_found_before_any_run(tmp_path, dart_py, arguments, message):
    status, _, errors = dart_py(tmp_path, *arguments)
    assert status == 1 and message in errors and "Traceback" not in errors
    assert not list(tmp_path.iterdir())


def test_plots_show_the_scores():
    vary = {"ens_size": [10, 4, 5, 8], "inf_damping(1)": [0.6, 0.7, 0.8, 0.9], "inf_flavor(1)": [2, 5]}
    result = sweep(Experiment("lorenz_63", cycles=6), vary)
    lines = result.plot("prior_spread", kind="line")
    assert [axes.get_title() for axes in lines.axes] == [f"flavor of prior inflation: {n}" for n in (2, 5)]
    expected = result.scores["prior_spread"].sel({"inf_flavor(1)": 5, "inf_damping(1)": 0.6}).sortby("ens_size")
    np.testing.assert_array_equal(lines.axes[1].containers[0][0].get_xydata().T, [[4, 5, 8, 10], expected])
    star = next(line for line in result.plot().axes[0].lines if line.get_marker() == "*")
    assert tuple(star.get_xydata()[0]) == tuple(result.best("prior_rmse", {"inf_flavor(1)": 2}).labels.values())[:2]


def test_the_list_has_every_experiment(tmp_path, dart_py):
    listed = dict(line.split(maxsplit=1) for line in dart_py(tmp_path, "reproduce", "--list")[1].splitlines())
    assert set(LOW_ORDER) <= set(listed) and "Table 1" in listed["gharamti_2018_table1"]


@pytest.mark.parametrize("name", LOW_ORDER)
def test_a_quick_reproduction(tmp_path, dart_py, monkeypatch, name):
    if name != "gharamti_2018_table1":  # drawing takes longer than the runs
        monkeypatch.setattr(Figure, "savefig", lambda figure, path, **_: path.write_text(str(len(figure.axes))))
    status, out, errors = dart_py(tmp_path, "reproduce", name, "--quick", "--out", "out")
    assert status == 0, errors
    rows = [row for row in rows_of(tmp_path / "out/scores.csv") if row["low"]]
    assert rows and all(float(row["low"]) <= float(row["measured"]) <= float(row["high"]) for row in rows)
    assert (tmp_path / "out/summary.txt").read_text() in out and list((tmp_path / "out").glob("*.png"))
    if name == "gharamti_2018_table1":
        assert rows[0]["published"] == "0.3681" and (rows[0]["cutoff"], rows[0]["method"]) == ("0.2", "A09, LB 0")
        assert all(
            float(r["measured"]) == pytest.approx(float(r["published"]), rel=0.3)
            for r in rows
            if r["cutoff"] == "0.2" and r["published"]
        )
    if name == "gharamti_2018_table2":  # Fortran DART's means of 10,000 cycles, at F = 6
        measured = [float(row["measured"]) for row in rows if (row["forcing"], row["score"]) == ("6", "prior_rmse")]
        assert measured == pytest.approx([0.986, 0.976, 1.077, 1.081], rel=0.05)
