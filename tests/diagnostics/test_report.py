import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose

from dart_py import Result
from dart_py.diagnostics.plots.overview import comparison
from dart_py.programs.common.cli import main

MARKUP = "<img src=x onerror=alert(1)>$^$&amp;"
ODD_NAME = "_a&amp;b $^$" if os.name == "nt" else "_<b>bold $^$"

# Frames a page, and reports what the browser made of it.
INSPECTOR = """<iframe src="report.html" width="1000" onload="
  const page = this.contentDocument, all = selector => [...page.querySelectorAll(selector)];
  document.body.textContent = JSON.stringify({
    tags: [...new Set(all('*').map(element => element.localName))],
    images: all('img').map(image => [image.src.slice(0, 14), image.naturalWidth]),
    links: all('a').map(link => page.querySelector(link.getAttribute('href') + ' h1').textContent),
    findings: all('section').map(run => [...run.querySelectorAll('.finding')].map(box => box.dataset.finding)),
    differing: all('tr.differs').map(row => [...row.cells].map(cell => cell.textContent)),
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    text: page.body.innerText,
  })"></iframe>"""


@pytest.fixture(scope="module")
def lost_folder(make_folder):
    """A filter that diverges, with no truth and no states, and with markup wherever a user's text can be."""
    settings = ["inf_flavor=0,0", "ens_size=4", "stages_to_write=", "num_output_obs_members=0"]
    overrides = [*(f"filter_nml.{text}" for text in settings), "quality_control_nml.outlier_threshold=3"]
    folder = make_folder("lorenz_96", "--cycles=120", overrides=overrides, name=ODD_NAME)
    (folder / "true_state.nc").unlink()
    record = folder / "dart_log.nml"
    record.write_text(record.read_text().replace("'RAW_STATE_VARIABLE'", f"'{MARKUP}'"))
    return folder


@pytest.fixture(scope="module")
def compared(tmp_path_factory, circle_folder, lost_folder):
    folder = tmp_path_factory.mktemp("compared")
    runs = [shutil.copytree(circle_folder, folder / "good"), shutil.copytree(lost_folder, folder / ODD_NAME)]
    assert main(["report", *map(str, runs), "-o", str(folder / "report.html")]) == 0
    return folder


def test_the_report_of_a_run_without_a_truth(dart_py, lost_folder):
    status, output, _ = dart_py(lost_folder.parent, "report", ODD_NAME)
    assert status == 0 and "The filter diverged" in output and "&filter_nml inf_flavor = 5, 0" in output
    page = (lost_folder / "report.html").read_text(encoding="utf-8")
    outliers = int((Result.read(lost_folder).observations["qc"] == 7).sum())
    assert f"<td>{outliers:,} ({outliers / 2400:.1%})</td>" in page
    assert "&amp;filter_nml ens_size</th><td>4</td>" in page  # from --set, where input.nml has 20
    assert re.findall('alt="The plot (.*?)"', page) == ["evolution"]
    assert MARKUP not in page and MARKUP in html.unescape(page)


def test_a_comparison_has_each_runs_scores_and_refers_to_nothing_outside(compared, circle_folder):
    page = (compared / "report.html").read_text(encoding="utf-8")
    rmse = Result.read(circle_folder).scores()["rmse"].sel(stage="prior").item()
    assert f"prior: good</th><td>{rmse:#.4g}</td>" in page
    assert set(re.findall('(?:src|href)="(data:|#|[^"]*)', page)) == {"data:", "#"}


def test_the_comparison_plot(healthy, experiment):
    other = experiment.run({"filter_nml.ens_size": 10})
    errors, _, innovations = comparison({"a": healthy, "b": other}).axes
    assert_allclose(errors.lines[2].get_ydata(), other.series["rmse"].sel(stage="prior", field="state"))
    misses = (other.observations["prior_mean"] - other.observations["value"]).values.reshape(300, 20)
    assert_allclose(innovations.lines[1].get_ydata(), np.sqrt((misses**2).mean(axis=1)))


def test_a_bad_folder_leaves_the_last_report_alone(dart_py, compared):
    before = (compared / "report.html").read_bytes()
    status, _, error = dart_py(compared, "report", "good", "absent")
    assert status == 1 and "absent: there is no such folder" in error
    assert (compared / "report.html").read_bytes() == before


def test_in_a_browser(compared, tmp_path):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("there is no chromium on PATH")
    (compared / "inspector.html").write_text(INSPECTOR)
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", f"--user-data-dir={tmp_path}"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [chromium, *flags, "--allow-file-access-from-files", "--dump-dom", (compared / "inspector.html").as_uri()]
    dump = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=180, check=True).stdout
    seen = json.loads(html.unescape(re.search("<body>(.*)</body>", dump, re.S)[1]))
    assert seen["images"] == [["data:image/png", 900]] * 9
    assert seen["links"] == ["good", ODD_NAME]
    assert seen["findings"] == [[], ["divergence", "many_outliers"]]
    assert ["&filter_nml ens_size", "20", "4"] in seen["differing"]
    assert MARKUP in seen["text"] and not {"b", "script"} & set(seen["tags"])
    assert seen["overflow"] == 0
