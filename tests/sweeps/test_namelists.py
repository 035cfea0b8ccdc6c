"""The files of namelists/, `dart-py init --from`, and the reproductions that read them."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest

from dart_py import Result
from dart_py.experiments.papers import inflation_methods
from dart_py.experiments.papers._definitions import Definition
from dart_py.experiments.papers._two_level import LARGE_ENSEMBLE, USUAL, Method, SetUp, Size
from dart_py.experiments.starting_points import StartingPoint, starting_points
from dart_py.experiments.sweeps.reproduction import published_experiments
from dart_py.experiments.sweeps.running import sweep
from dart_py.obs_sequence.files import read_obs_seq
from dart_py.work_directory.known_groups import all_groups

ROOT = Path(__file__).parents[2]
ATMOSPHERES = [name for name in starting_points() if name.startswith("whitaker") or name.endswith("bgrid")]


def test_every_published_experiment_has_a_file_and_the_readme_names_the_others():
    assert set(published_experiments()) <= set(starting_points())
    readme = (ROOT / "namelists/README.md").read_text()
    others = [name for name in starting_points() if not name.startswith(tuple(published_experiments()))]
    assert [name for name in others if f"`{name}`" not in readme] == []


@pytest.mark.parametrize("name", sorted(set(starting_points()) - set(ATMOSPHERES)))
def test_a_folder_from_each_file_runs(name, tmp_path, dart_py):
    status, printed, error = dart_py(tmp_path, "init", "--from", name, ".", "--cycles", 2)
    assert status == 0, error
    text = (tmp_path / "input.nml").read_text()
    assert starting_points()[name] in text and "init_nml" not in text
    if command := StartingPoint(name).first_command:
        assert command in printed and dart_py(tmp_path, *command.split())[0] == 0
    for program in ("perfect_model_obs", "filter"):
        status, _, error = dart_py(tmp_path, program)
        assert status == 0 and not error, error


@pytest.mark.parametrize("name", ATMOSPHERES)
def test_the_atmospheres_files_are_valid(name):
    start = StartingPoint(name)
    known = {
        group.group_name: group for group in [*all_groups(), start.model_class.Settings, *start.model_class.groups]
    }
    for group in start.namelist.raw_groups:
        assert not group.entries or start.namelist.problems(known[group.name]) == []


@pytest.mark.parametrize("name", ["multiplicative", "additive", "backscatter", "regimes"])
def test_each_of_whitakers_files_is_a_run_of_its_reproduction(name, tmp_path):
    paper, setting = Definition(f"whitaker_2012_{name}"), SetUp(tmp_path, Size(), None)
    method = {
        key if "_nml" in key else ("relaxation_nml." if "rtpp" in key else "filter_nml.") + key: value
        for key, value in Method.of(paper).settings().items()
    }
    run = setting.namelist(LARGE_ENSEMBLE if name == "regimes" else USUAL).with_values(method)
    groups = [group for group in (*all_groups(), paper.model_class.Settings) if group.group_name != "dart_py_nml"]
    assert [run[group] for group in groups] == [paper.namelist[group] for group in groups]
    assert paper.cycles == 2100


@pytest.mark.parametrize(
    ("name", "varied", "case"),
    [
        ("gharamti_2018_table2", ["forcing", "truth_settings"], {"forcing": 6}),
        ("anderson_2007_obs_space", [], {}),
        ("gharamti_2018_lorenz_63", [], {}),
    ],
)
def test_a_folder_gives_the_reproductions_score(name, varied, case, tmp_path, dart_py):
    dart_py(tmp_path, "init", "--from", name, ".", "--cycles", 20)
    assert dart_py(tmp_path, "perfect_model_obs")[0] == dart_py(tmp_path, "filter")[0] == 0
    swept = sweep(Definition(name).experiment(20, varied), {"case": {"one": case}}, workers=1, progress=False)
    assert float(Result.read(tmp_path).scores().rmse[0, 0]) == pytest.approx(swept.value("prior_rmse"), rel=1e-6)


def test_the_comparison_of_methods_runs_each_file_as_it_is():
    shared = inflation_methods.SHARED.experiment(10, varied=["inf_flavor"])
    compared = sweep(shared, {"method": inflation_methods.ADAPTIVE}, workers=1, progress=False)
    for label, (name, *_) in inflation_methods.ADAPTIVE_FILES.items():
        alone = sweep(Definition(name).experiment(10), workers=1, progress=False)
        assert compared.value("prior_rmse", method=label) == alone.value("prior_rmse"), label


def own_file(folder, init_group):
    text = (ROOT / "namelists/rtps.nml").read_text()
    (folder / "mine.nml").write_text(f"&init_nml\n{init_group}\n/\n{text}")


def test_a_users_file_brings_its_network(tmp_path, dart_py):
    own_file(tmp_path, "cycles = 3, period_steps = 2, variables = 1, 40, error_variance = 0.25")
    assert dart_py(tmp_path, "init", "--from", "mine.nml", "work")[0] == 0
    sequence = read_obs_seq(tmp_path / "work/obs_seq.in")
    assert sequence.types.tolist() == [-1, -40] * 3 and set(sequence.error_variances) == {0.25}
    assert np.unique(sequence.times).tolist() == [7200, 14400, 21600]


@pytest.mark.parametrize(
    ("init_group", "arguments", "cause"),
    [
        ("variables = 41", "--from mine.nml work", "mine.nml:2: &init_nml variables: there is no variable 41"),
        ("cylces = 4", "--from mine.nml work", "mine.nml:2: &init_nml has no entry 'cylces'"),
        ("variables = 1, random_sites = 3", "--from mine.nml work", "Choose one"),
        ("", "--from rtsp work", "Did you mean 'rtps'?"),
        ("", "--from rtps lorenz_96 work", "give only the folder"),
        ("", "rtps work", "dart-py init --from rtps work"),
        ("", "work", "give a model and a folder"),
    ],
)
def test_a_mistake_gets_its_cause_and_makes_no_folder(init_group, arguments, cause, tmp_path, dart_py):
    own_file(tmp_path, init_group)
    status, _, error = dart_py(tmp_path, "init", *arguments.split())
    assert status == 1 and cause in error and not (tmp_path / "work").exists()


def test_the_list_has_models_and_namelists(tmp_path, dart_py):
    printed = dart_py(tmp_path, "init", "--list")[1]
    assert "lorenz_63," in printed and all(f"  {name} " in printed for name in starting_points())


@pytest.mark.parametrize("model", ["lorenz_96", "lorenz_96/model_mod.py"])
def test_a_folder_moves_with_its_model(model, tmp_path, dart_py):
    shutil.copytree(ROOT / "models/template", tmp_path / "project/lorenz_96")  # a name that a built-in model has too
    assert dart_py(tmp_path / "project", "init", f"./{model}", "--cycles", 2, ".")[0] == 0
    moved = (tmp_path / "project").rename(tmp_path / "moved")
    assert str(tmp_path) not in (moved / "input.nml").read_text()
    status, _, error = dart_py(moved, "perfect_model_obs")
    assert status == 0, error


def test_labels_stay_text(tmp_path, dart_py):
    labels = ["=1+1", " @SUM(A1)", r"$\lambda_$", "d\udce9faut", "_plain"]
    cases = [word for k, label in enumerate(labels) for word in ("--case", label, f"ens_size={k + 4}")]
    status, _, error = dart_py(
        tmp_path, "sweep", "lorenz_63", "--cycles", 5, "--workers", 1, "--vary", "r=-1,28", *cases
    )
    assert status == 0, error
    for name in ("scores.csv", "runs.csv"):
        rows = list(csv.DictReader((tmp_path / "sweep" / name).read_text(encoding="utf-8").splitlines()))
        assert [row["case"] for row in rows[:5]] == ["'=1+1", "' @SUM(A1)", r"$\lambda_$", "défaut", "_plain"]
        assert rows[0]["r"] == "-1"
