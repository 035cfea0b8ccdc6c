"""The commands that a model's folder brings in its programs/."""

import re
import shutil
import subprocess

import pytest

from dart_py.model.loading import built_in_models

PROGRAM = '''"""Greet the forcing."""

from dart_py import Group, entry
from dart_py.programs.common.arguments import add_namelist_arguments as add_arguments, read_namelist

from ..words import GREETING


class GreetNml(Group, name="greet_nml"):
    times: int = entry(1, "How often to greet.", minimum=1)


def main(options):
    print(GREETING * read_namelist(options)[GreetNml].times)
'''


@pytest.fixture
def model(tmp_path):
    home = shutil.copytree(built_in_models()["lorenz_63"], tmp_path / "mine")
    (home / "programs").mkdir()
    (home / "programs/greet.py").write_text(PROGRAM)
    (home / "programs/_helper.py").write_text("")
    (home / "words.py").write_text("GREETING = 'hi'")
    return home


@pytest.fixture
def work(tmp_path, model):
    (work := tmp_path / "run").mkdir()
    (work / "input.nml").write_text("&dart_py_nml model = '../mine' /\n&greet_nml times = 2 /\n")
    return work


def test_a_program_is_found_wherever_its_model_is(model, work, dart_py):
    assert dart_py(model, "greet")[:2] == (0, "hi\n")
    assert dart_py(work, "greet")[:2] == (0, "hihi\n")
    assert dart_py(work, "greet", "--model", model, "--set", "times=3")[:2] == (0, "hihihi\n")
    assert "Did you mean 'greet'?" in dart_py(work, "gret")[2]
    assert "no command '_helper'" in dart_py(work, "_helper")[2]


def test_help_lists_a_program_without_running_it(model, dart_py):
    (model / "words.py").write_text("raise RuntimeError")
    assert "For the model mine:\n  greet                     Greet the forcing.\n" in dart_py(model, "--help")[1]


def test_link_provides_it_and_removes_it(work, dart_py):
    dart_py(work, "link")
    assert subprocess.run(["./greet"], cwd=work, capture_output=True, text=True).stdout.startswith("hihi\n")
    shutil.copy(work / "greet", work / "my_copy")
    dart_py(work, "link", "--remove")
    assert {file.name for file in work.iterdir()} == {"input.nml", "my_copy"}


def test_explain_knows_its_group(model, work, dart_py):
    assert "How often to greet." in dart_py(work, "explain", "--model", model, "greet_nml")[1]


def test_check_notes_the_mistakes_of_its_group(work, dart_py):
    (work / "input.nml").write_text("&dart_py_nml model = '../mine' /\n&greet_nml times = 0 /\n")
    assert re.search("for that tool only: .*greet_nml times", dart_py(work, "check")[1])
