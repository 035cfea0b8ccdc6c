"""Live plots: what they show, that they change nothing, and the window."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path
from time import sleep

import numpy as np
import pytest
from matplotlib.figure import Figure

from dart_py import DartError, Experiment, Result
from dart_py.diagnostics.live import frames, screens
from dart_py.diagnostics.live.picture import draw_frame

MANUAL = (Path(__file__).parents[2] / "docs/live.md").read_text(encoding="utf-8")


class Keeper(list):
    """A screen that takes every frame."""

    show = list.append

    def is_ready(self):
        return True


@pytest.fixture
def shown(monkeypatch):
    screen = Keeper()
    monkeypatch.setattr(screens, "open_screen", lambda: nullcontext(screen))
    return screen


def test_the_manuals_example_shows_the_runs_own_numbers_and_changes_none(shown):
    code, names = re.search(r"```python\n(.*?)```", MANUAL, re.DOTALL)[1], {}
    exec(code, names)
    result, last = names["result"], shown[-1]
    exec(code.replace("live=True", "live=False"), names)
    assert result.posterior.identical(names["result"].posterior)

    assert len(shown) == 501 and shown[1].title == "Lorenz 96: cycle 5 of 2000" and "finished" in last.title
    prior = result.series.sel(stage="prior").isel(field=0, time=slice(None, None, 4))
    for drawn, name in ((last.days, "time"), (last.error, "rmse"), (last.spread, "spread")):
        np.testing.assert_allclose(drawn[:-1], prior[name])
    np.testing.assert_allclose(last.inflation["prior"][-1], result.posterior.state_priorinf_mean[-1].mean())
    np.testing.assert_allclose(last.state.mean, result.posterior.state_mean[-1])
    np.testing.assert_allclose(last.state.spread, result.posterior.state_sd[-1])
    np.testing.assert_array_equal(last.state.truth, result.truth.state[-1, 0])


def test_without_true_states_the_error_is_that_of_the_observations(shown):
    result = Experiment("lorenz_96", cycles=3).run({"filter_nml.output_interval": 0}, live=True)
    observations = result.observations
    squares = (observations.value - observations.prior_mean).values.reshape(3, -1) ** 2
    variances = (observations.prior_spread**2 + observations.error_variance).values.reshape(3, -1)
    np.testing.assert_allclose([shown[-1].error, shown[-1].spread], np.sqrt(np.mean([squares, variances], axis=2)))


def test_a_run_that_blows_up_leaves_its_last_frame(shown):
    with pytest.raises(DartError):
        settings = {"inf_flavor": (2, 0), "inf_initial": (90, 1), "inf_sd_initial": (0, 0), "inf_damping": (1, 1)}
        Experiment("lorenz_96", cycles=50).run({"filter_nml": settings, "assim_tools_nml.cutoff": 0.001}, live=True)
    assert re.search(r"stopped after cycle \d of 50", shown[-1].title)
    draw_frame(Figure(), shown[-1])


def test_a_state_on_the_sphere_is_a_map_of_one_level(shown, monkeypatch):
    monkeypatch.setattr(frames, "MOST_PLACES", 50)
    Experiment("gridded").run(live=True)
    state = shown[-1].state
    assert 10 < len(np.unique(state.places, axis=0)) == len(state.mean) < 80
    draw_frame(figure := Figure(), shown[-1])
    assert figure.axes[2].get_ylabel() == "latitude, degrees north"


def test_the_command_draws_the_folders_truth(dart_py, tmp_path, shown):
    for line in re.findall(r"^    dart-py (.*)", MANUAL, re.MULTILINE):
        assert dart_py(tmp_path, *line.replace("20000", "20").split())[0] == 0
    prior = Result.read(tmp_path / "watched").series.sel(stage="prior").isel(field=0)
    np.testing.assert_allclose(shown[-1].error, prior["rmse"])


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a screen")
def test_without_a_screen_nothing_is_run(dart_py, tmp_path, monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "MPLBACKEND"):
        monkeypatch.delenv(name, raising=False)
    dart_py(tmp_path, "init", "lorenz_96", ".", "--cycles", 2)
    before = sorted(tmp_path.iterdir())
    status, _, error = dart_py(tmp_path, "run", "--live")
    assert status == 1 and error.count("\n") == 1 and "needs a screen" in error and "DISPLAY is not set" in error
    assert sorted(tmp_path.iterdir()) == before


@pytest.mark.skipif(not shutil.which("Xvfb"), reason="needs Xvfb")
def test_a_real_window_shows_the_run_and_outlives_it(monkeypatch):
    pytest.importorskip("tkinter")
    from PIL import ImageGrab

    reading, writing = os.pipe()
    command = ["Xvfb", "-displayfd", str(writing), "-nolisten", "tcp", "-screen", "0", "1000x800x24"]
    with subprocess.Popen(command, pass_fds=[writing]) as server, os.fdopen(reading) as answer:
        try:
            os.close(writing)
            monkeypatch.setenv("DISPLAY", display := f":{int(answer.readline())}")
            monkeypatch.delenv("MPLBACKEND", raising=False)
            Experiment("lorenz_96", cycles=30).run(live=True)
            for _ in range(200):
                if (np.asarray(ImageGrab.grab(xdisplay=display))[..., :3] == (0xD5, 0x5E, 0)).all(axis=2).sum() > 300:
                    return  # the analysis mean is on the screen, in its colour
                sleep(0.2)
            pytest.fail("the window shows no analysis")
        finally:
            server.terminate()  # which ends the window too
