"""The notebooks, as `dart-py tutorial` writes them, in a real kernel."""

import contextlib

import nbformat
import pytest
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError

from dart_py.programs.common.cli import main

# What each lesson's text says of its output, in the lesson's own variables.
CLAIMS = {
    "1_one_observation": """
        np.allclose([posterior.mean(), posterior.var(ddof=1)], [2.4, 0.8])
        abs(last_mean[2.0] - 3) < 0.3 and 1.5 < last_mean[0.2] < 1.8
    """,
    "2_regression_and_localization": """
        abs(increments(1000)[:10]).max() < 0.3 * increments(1000)[20]
        abs(increments(10)[:10]).max() > 2 * abs(increments(1000)[:10]).max()
        np.flatnonzero(abs(increments(10, cutoff=0.1)) > 1e-12).tolist() == list(range(13, 28))
        by_cutoff.rmse.idxmin() in (0.1, 0.2)
        (by_cutoff.rmse / by_cutoff.spread)[0] < 1.3 and (by_cutoff.rmse / by_cutoff.spread)[-1] > 1.5
    """,
    "3_divergence_and_fixed_inflation": """
        8 < by_inflation.rmse[0] / by_inflation.spread[0] < 14
        by_inflation.rmse.idxmin() == 1.05 and by_inflation.rmse.min() < 0.4
        excess[1.0] > 5 and 0.95 < excess[1.05] < 1.05 and excess[1.4] < 0.9
    """,
    "4_one_update_of_inflation": """
        abs(grid[likelihood(3.0, grid).argmax()] - 8) < 0.01
        abs(grid[inverse_gamma(grid, 1.0, 0.6).argmax()] - 1) < 0.01
        all(abs(response[flavor][30] - grid[bayes(flavor, 3.0, 1.0, 0.6)[2].argmax()]) < 0.02 for flavor in (2, 5))
        response[2][0] < response[5][0] < 1 < response[5][30] < response[2][30]
        response[5][-1] < 1 < response[5][55]
    """,
    "5_adaptive_inflation": """
        1.25 < adaptive.inflation.sel(run=6) < 1.35 and adaptive.inflation.sel(run=8) < 1.05
        abs(adaptive.rmse / adaptive.spread - 1).max() < 0.15
        (adaptive.rmse < 0.75 * fixed.rmse).drop_sel(run=8).all()
        half.prior.state_priorinf_mean[-1, 30] < 1.05 and half.prior.state_priorinf_mean[-1, 10] > 1.25
        by_knobs.rmse.argmin("run") == 1 and by_knobs.rmse.argmax("run") == 2
    """,
    "6_prior_and_posterior_inflation": """
        (np.ptp(rmse["10 members, F = 8"], axis=1) < 0.05).all()
        (rmse["20 members, F = 6"].argmin(axis=1) == 2).all()
        by_likelihood.rmse[1] > 2.5 * by_likelihood.rmse[0]
    """,
    "7_relaxation_and_additive_inflation": """
        all(0.85 < table.rmse.min() < 1.15 for table in tuning.values())
        all(0 < table.rmse.argmin("run") < 4 for table in tuning.values())
        learning["F = 8"].stages["inflation"].rtps_weight[200:].mean() < 0.2
        learning["F = 6"].stages["inflation"].rtps_weight[200:].mean() > 0.5
    """,
    "8_your_own_model": """
        {finding.verdict for finding in findings} == {"ok"}
        distances[0] < 2e-6 and distances[-1] > 1
        ring_scores.rmse[0] < 0.4 and ring_scores.rmse[2] < 0.5 * ring_scores.rmse[1]
        scores({"": indirect}).rmse < 0.4
    """,
    # What these four say of pressing buttons is in test_apps.py.
    "9_members_by_hand": """
        clumps.press("Update") or (clumps.posterior < 0).sum() == 5
        clumps.set(filter="RHF") or (clumps.posterior < 0).sum() <= 1
    """,
    "10_cycling_by_hand": """
        kalman.tick() or abs(kalman.ensemble.mean() - kalman.kalman["posterior"][0]) < 1e-12
    """,
    "11_bounded_quantities": """
        bounded.press("Update") or bounded.posterior.min() < 0
        probit.press("Update") or probit.posterior.min() < 0
        probit.set(distribution="rank histogram") or probit.posterior.min() < 0
        probit.set(distribution="gamma") or probit.posterior.min() > 0
        negative["EAKF"] > 0.002 and negative["QCEFF table"] == 0
        [*runs.values()][1].scores().rmse[0, 1] < runs["EAKF"].scores().rmse[0, 1]
    """,
    "12_lorenz_models_in_motion": """
        [walk.tick() for _ in range(50)] and abs(walk.ensembles[-1].mean() - walk.truths[-1]) < 2
    """,
}


class Student:
    """One kernel for all the lessons, since starting one costs as much as a lesson."""

    def __init__(self, folder, client):
        self.folder, self.client = folder, client

    def run(self, source):
        """The outputs of one cell, and those of any widget that it made or changed. An error in either raises."""
        cell = nbformat.v4.new_code_cell(source)
        self.client.nb.cells = [cell]
        self.client.execute_cell(cell, 0)
        for output in cell.outputs:
            assert output["output_type"] != "error", "\n".join(output["traceback"])
            if output.get("name") == "stderr":
                notes = ("compiling kernels", "building the font cache")
                assert all(any(note in line for note in notes) for line in output["text"].splitlines()), output["text"]
        return cell.outputs


def pictures(outputs):
    return [output["data"]["image/png"] for output in outputs if "image/png" in output.get("data", {})]


@pytest.fixture(scope="module")
def student(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tutorial")
    assert main(["tutorial", str(folder)]) == 0
    client = NotebookClient(nbformat.v4.new_notebook(), kernel_name="python3", timeout=300, startup_timeout=120)
    # Without nbclient's imitation of an Output widget, what a widget would swallow stays among its cell's outputs.
    client.comm_open_handlers.clear()
    client.clear_output = lambda *_: None
    client.reset_execution_trackers()
    with contextlib.ExitStack() as stack:
        environment = stack.enter_context(pytest.MonkeyPatch.context())
        environment.setenv("IPYTHONDIR", str(tmp_path_factory.mktemp("ipython")))
        environment.setenv("OPENBLAS_NUM_THREADS", "1")
        stack.enter_context(client.setup_kernel(cwd=str(folder)))
        yield Student(folder, client)


def test_every_lesson_has_its_claims(student):
    assert sorted(file.stem for file in student.folder.iterdir()) == sorted(CLAIMS)


@pytest.mark.parametrize("name", CLAIMS)
def test_a_lesson_runs_and_shows_what_its_text_says(student, name):
    notebook = nbformat.read(student.folder / f"{name}.ipynb", as_version=4)
    student.run("get_ipython().reset(new_session=False)")
    for cell in notebook.cells:
        if cell.cell_type == "code":
            outputs = student.run(cell.source)
            assert len(pictures(outputs)) == sum(map(cell.source.count, ("show(", "@sliders", "live=True")))
            if "play(" in cell.source:
                assert "VBox" in outputs[-1]["data"]["text/plain"] and "error: " not in str(outputs)
    for claim in CLAIMS[name].strip().splitlines():
        student.run(f"assert {claim.strip()}")
    assert "## Exercises" in notebook.cells[-1].source


SLIDER = """
import ipywidgets
from dart_py import DartError
from dart_py.tutorial.display import panels, sliders

made = []
ipywidgets.Widget.on_widget_constructed(made.append)

@sliders(height=[0.1 + 0.2, 2, 3, 4])
def draw(height=0.3):
    if height > 2:
        raise DartError("too high.") if height == 3 else ZeroDivisionError
    return panels(f"{height}", height=1.5)[0]

ipywidgets.Widget.on_widget_constructed(None)
[slider] = [widget for widget in made if isinstance(widget, ipywidgets.SelectionSlider)]
assert [label for label, _ in slider.options] == ["0.3", "2", "3", "4"]
"""


def test_a_slider_redraws_and_errors_behind_it_are_seen(student):
    [first], [second] = pictures(student.run(SLIDER)), pictures(student.run("slider.value = 2"))
    assert first != second
    with pytest.raises(AssertionError, match=r"error: too high\."):
        student.run("slider.value = 3")
    with pytest.raises(AssertionError, match="ZeroDivisionError"):
        student.run("slider.value = 4")
    with pytest.raises(CellExecutionError):
        student.run("assert False")
