"""The manual's examples, run by a dart-py that was installed from a wheel and cannot see the checkout.

The wheel gets an environment of its own, which borrows this one's libraries, so nothing is downloaded. The examples run
in a Jupyter kernel of that environment, because one of them draws in a notebook.
"""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest
from jupyter_client import KernelManager

CHECKOUT = Path(__file__).parents[2]
SOURCES = ("dart_py", "models", "namelists", "obs_sequences")
RELEASED = "f90nml filelock jinja2 llvmlite matplotlib mpi4py netCDF4 numba numpy scipy tqdm xarray"
LIGHT = "argcomplete pandas python-dateutil"  # the first is tiny, and xarray brings the others in any case

# For each page and section ("" is the top of the page), what must hold after its code has run. `printed` is
# the output of its commands.
EXAMPLES = {
    ("own_arrays", ""): "(ensemble.mean(axis=0) - truth).std() < 0.7 and inflation.mean.max() > 1",
    ("own_arrays", "Datasets"): "posterior.temperature.std('member').mean() < ocean.temperature.std('member').mean()",
    ("own_arrays", "Filters and bounds"): "posterior.min() >= 0 and posterior[:, 0].mean() < 0.1",
    ("obs_tables", ""): "len(read_obs_seq('obs_seq.aloft')) == 2 and len(pd.read_csv('everything.csv')) == 3",
    ("letkf", ""): "result.scores().rmse.sel(stage='prior', field='state') < 0.4",
    ("filters", "Kernel density estimates"): "(kde == 0).sum() > (rain == 0).sum() and kde.min() == 0 > eakf.min()",
    ("tuning", ""): "'The gain is' in printed and '&filter_nml' in printed",
    ("work_directories", "Completion in the shell"): "'complete ' in get_ipython().getoutput('dart-py completion').s",
    ("live", ""): "result.posterior.sizes['time'] == 2000",
    ("tutorial", ""): "len(list(Path('lessons').glob('*.ipynb'))) == 12",
    ("tutorial", "From DART_LAB"): "app.posterior.mean() > 0 and Path('rank_histogram_filter.png').exists()",
    (
        "plots",
        "Where the observations are",
    ): "len(list(Path().glob('*.png'))) == 2 and Path('cam/obs_map.png').exists()",
    ("plots", "How two variables are related"): "Path('neighbours.png').exists()",
}


def steps_of(page, section):
    """Return a section's blocks of Python and of shell, and its indented commands, in order, as (language, text)."""
    text = (CHECKOUT / "docs" / f"{page}.md").read_text(encoding="utf-8")
    text = (text.split(f"\n## {section}\n")[1] if section else text).split("\n## ")[0]
    found = re.findall(r"^```(\w+)\n(.*?)^```|^    (dart-py [^\n]*)", text, re.DOTALL | re.MULTILINE)
    steps = [(language or "sh", block or command) for language, block, command in found]
    return [step for step in steps if step[0] in ("sh", "python") and "--live" not in step[1]]  # that needs a screen


def pip(*arguments):
    subprocess.run([sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check", *arguments], check=True)


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """The wheel is built from a copy, since setuptools would leave its scraps in the checkout."""
    copy = tmp_path_factory.mktemp("source")
    for name in SOURCES:
        shutil.copytree(CHECKOUT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("setup.cfg", "pyproject.toml", "README.md"):
        shutil.copy(CHECKOUT / name, copy)
    pip("wheel", "--no-index", "--no-deps", "--no-build-isolation", "--wheel-dir", copy / "dist", copy)
    [built] = (copy / "dist").iterdir()
    return built


class Installation:
    """An environment with the wheel in it, and a kernel that runs there."""

    def __init__(self, folder, wheel):
        venv.create(folder, symlinks=os.name == "posix")
        paths = sysconfig.get_paths("venv", {"base": folder, "platbase": folder})
        self.folder, python = folder, shutil.which("python", path=paths["scripts"])
        pip("--python", python, "install", "--no-index", "--no-deps", "--no-compile", wheel)
        # A folder that is added in this way does not have its own .pth files read, so an editable dart-py stays unseen.
        Path(paths["purelib"], "libraries.pth").write_text(sysconfig.get_path("purelib"))
        self.variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        self.variables |= {"PATH": paths["scripts"] + os.pathsep + os.defpath, "IPYTHONDIR": str(folder / "ipython")}
        self.kernel = KernelManager()
        self.kernel.kernel_spec.argv[0] = python
        self.kernel.start_kernel(cwd=str(folder), env=self.variables)
        self.client = self.kernel.client()
        self.client.start_channels()

    def python(self, code):
        """Run a cell, and return what it displayed."""
        shown = []
        reply = self.client.execute_interactive(code, output_hook=lambda message: shown.append(message["content"]))
        assert reply["content"]["status"] == "ok", "\n".join(reply["content"]["traceback"])
        return [content["data"] for content in shown if "data" in content]

    def shell(self, script, folder):
        """Run commands, and return what they printed."""
        return subprocess.check_output(["bash", "-ec", script], cwd=folder, env=self.variables, text=True)


@pytest.fixture(scope="module")
def installed(wheel, tmp_path_factory):
    installation = Installation(tmp_path_factory.mktemp("environment"), wheel)
    try:
        installation.client.wait_for_ready(120)
        yield installation
    finally:
        installation.client.stop_channels()
        installation.kernel.shutdown_kernel(now=True)


def test_the_wheel_has_every_source_file_and_needs_nothing_heavy(wheel):
    with zipfile.ZipFile(wheel) as archive:
        packed = set(archive.namelist())
        [metadata] = [archive.read(name).decode() for name in packed if name.endswith(".dist-info/METADATA")]
    files = [path.relative_to(CHECKOUT) for name in SOURCES for path in (CHECKOUT / name).rglob("*") if path.is_file()]
    wanted = {f"dart_py/{path.as_posix().removeprefix('dart_py/')}" for path in files if path.suffix != ".pyc"}
    assert not {name for name in wanted if "/." not in name} - packed
    required = set(re.findall(r"^Requires-Dist: ([\w-]+)[^;\n]*$", metadata, re.MULTILINE))
    assert "numba" in required and required <= set(f"{RELEASED} {LIGHT}".split())


@pytest.mark.parametrize(("page", "section"), EXAMPLES)
def test_an_example_of_the_manual(page, section, installed, tmp_path):
    installed.python(f"get_ipython().reset(new_session=False); import os; os.chdir({str(tmp_path)!r})")
    steps, shown, printed = steps_of(page, section), [], ""
    assert steps
    for language, text in steps:
        if language == "sh":
            printed += installed.shell(text, tmp_path)
        else:
            shown += installed.python(text)
    installed.python(f"from pathlib import Path\nprinted = {printed!r}\nassert {EXAMPLES[page, section]}")
    assert page != "live" or "image/png" in shown[-1]
    installed.python(
        "import sys, dart_py\n"
        "files = [vars(module).get('__file__') for name, module in sys.modules.items() if name.startswith('dart_py')]\n"
        f"assert all(Path(file).is_relative_to({str(installed.folder)!r}) for file in files if file), files"
    )
