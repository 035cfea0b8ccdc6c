"""Clicks, buttons and animation, as a student meets them."""

import re

import nbformat
import pytest
from tutorial.jupyter_page import CHROMIUM, jupyter

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
CELLS = ["from dart_py.tutorial.apps import *", "one = play(BoundedVariable())", "model = play(KalmanCycle())"]


def test_a_student_places_members_and_runs_a_filter(tmp_path):
    for package in ("playwright", "notebook", "ipympl"):
        pytest.importorskip(package)
    from playwright.sync_api import expect

    expect.set_options(timeout=120_000)
    kernel = {"name": "python3", "display_name": "Python 3"}
    cells = [nbformat.v4.new_code_cell(source) for source in CELLS]
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel}), tmp_path / "apps.ipynb")
    with jupyter(tmp_path, tmp_path) as open_lesson:
        page = open_lesson("apps", height=1800)
        one, model = (page.locator(".jp-OutputArea-output > .widget-vbox").nth(k) for k in (0, 1))
        expect(model).to_contain_text("Time 0")

        def click_at(value):
            """The axis runs from -2.5 to 8, over 8% to 98% of the figure's 900 pixels."""
            x = 900 * (0.08 + 0.9 * (value + 2.5) / 10.5)
            one.locator("canvas").last.click(position={"x": x, "y": 200})

        expect(one.locator("canvas").last).to_have_css("width", "900px")
        click_at(-1)
        expect(one).to_contain_text("error: this quantity cannot be negative")
        for value in (2, 4, 6):
            click_at(value)
        expect(one).to_contain_text(re.compile(r"3 members. Prior: mean (3.9[789]|4.0[0-3]), spread (1.99|2.0[01])"))
        one.get_by_role("button", name="Update").click()
        expect(one).to_contain_text(re.compile(r"Posterior: mean 1.(59|6[01]), spread 0.89"))  # a gain of 4/5

        model.get_by_role("button", name="Forecast").click()
        expect(model.get_by_role("button", name="Assimilate")).to_be_visible()
        picture = model.locator("canvas").first.screenshot()
        model.get_by_role("button", name="Run").click()
        expect(model).to_contain_text(re.compile(r"Time ([3-9]|\d\d+), posterior"))
        model.get_by_role("button", name="Pause").click()
        expect(model.get_by_role("button", name="Run")).to_be_visible()
        assert model.locator("canvas").first.screenshot() != picture
