"""The lessons as notebooks. Their sources are Python files in which a line `# %%` begins each cell."""

import os
import re
from pathlib import Path

from dart_py.ensemble_manager.outputs import Outputs, check_folder

LESSONS = Path(__file__).with_name("lessons")
CELL_MARK = re.compile(r"^# %%( \[markdown\])?\n", re.MULTILINE)
KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}


def notebook_text(source: Path) -> str:
    """Convert a lesson's source to the text of a .ipynb file."""
    import nbformat
    from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

    _, *parts = CELL_MARK.split(source.read_text(encoding="utf-8"))
    notebook = new_notebook(metadata={"kernelspec": KERNEL, "language_info": {"name": "python"}})
    for number, (is_markdown, text) in enumerate(zip(parts[::2], parts[1::2], strict=True)):
        if is_markdown:
            cell = new_markdown_cell(re.sub(r"^# ?", "", text, flags=re.MULTILINE).strip())
        else:
            cell = new_code_cell(text.strip())
        cell.id = f"cell-{number}"  # not a random one, so that students' copies can be compared
        notebook.cells.append(cell)
    return nbformat.writes(notebook) + "\n"


def lesson_number(name: str) -> int:
    """Return the number in the name of a lesson's source or notebook."""
    return int(name.removeprefix("lesson_").partition("_")[0])


def write_notebooks(folder: Path) -> tuple[list[str], list[str]]:
    """Write the lessons that the folder lacks. Returns their names, and the names of those left as they were."""
    check_folder(folder)
    in_order = sorted(LESSONS.glob("lesson_*.py"), key=lambda source: lesson_number(source.name))
    sources = {f"{source.stem.removeprefix('lesson_')}.ipynb": source for source in in_order}
    texts = {name: notebook_text(source) for name, source in sources.items() if not os.path.lexists(folder / name)}
    folder.mkdir(parents=True, exist_ok=True)
    with Outputs() as outputs:
        for name, text in texts.items():
            outputs.stage(folder / name).write_text(text, encoding="utf-8")
    return list(texts), [name for name in sources if name not in texts]
