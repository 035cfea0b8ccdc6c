import sys

import nbformat
import pytest

from dart_py import DartError
from dart_py.tutorial.notebooks import notebook_text


def test_a_students_notebooks_are_kept_and_missing_ones_written(dart_py, tmp_path):
    folder = tmp_path / "my course" / "week 1"
    status, out, _ = dart_py(tmp_path, "tutorial", "my course/week 1")
    assert status == 0 and out.count("wrote") == 12 and "-m notebook 'my course/week 1'" in out
    changed, deleted, linked, *_ = sorted(folder.iterdir())
    fresh = deleted.read_bytes()
    changed.write_text("my answers")
    deleted.unlink()
    linked.unlink()
    linked.symlink_to(tmp_path / "elsewhere")

    status, out, _ = dart_py(folder, "tutorial", ".")
    assert status == 0 and out.count("wrote") == 1 and out.count("kept") == 11
    assert changed.read_text() == "my answers" and deleted.read_bytes() == fresh
    assert not (tmp_path / "elsewhere").exists()


@pytest.mark.parametrize("name", ["notes", "notes/lessons"])
def test_a_file_in_the_folders_place(dart_py, tmp_path, name):
    (tmp_path / "notes").write_text("mine")
    status, _, error = dart_py(tmp_path, "tutorial", name)
    assert status == 1 and error.startswith(f"error: {name}: ") and error.count("\n") == 1
    assert (tmp_path / "notes").read_text() == "mine"


@pytest.mark.parametrize(
    ("package", "expected", "notebooks"), [("nbformat", 1, 0), ("ipywidgets", 0, 12), ("ipympl", 0, 12)]
)
def test_it_says_what_to_install(dart_py, tmp_path, monkeypatch, package, expected, notebooks):
    monkeypatch.setitem(sys.modules, package, None)
    status, _, error = dart_py(tmp_path, "tutorial", ".")
    assert status == expected and "-m pip install ipywidgets notebook" in error
    assert len(list(tmp_path.iterdir())) == notebooks


def test_an_app_says_what_to_install(monkeypatch):
    from dart_py.tutorial.apps import OneVariable, play

    monkeypatch.setitem(sys.modules, "ipympl", None)
    with pytest.raises(DartError, match="pip install ipympl"):
        play(OneVariable())


def test_cells(tmp_path):
    source = tmp_path / "lesson.py"
    source.write_bytes("# %% [markdown]\r\n# # λ\r\n#\r\n#    more\r\n\r\n# %%\r\n# why\r\nx = 1\r\n\r\n".encode())
    notebook = nbformat.reads(notebook_text(source), as_version=4)
    nbformat.validate(notebook)
    cells = [(cell.cell_type, cell.source) for cell in notebook.cells]
    assert cells == [("markdown", "# λ\n\n   more"), ("code", "# why\nx = 1")]
