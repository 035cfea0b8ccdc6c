"""Write the tutorial: twelve notebooks, from one observation to adaptive inflation and bounded quantities.

A notebook that is in the folder already is never replaced. Rename or delete one to get a fresh copy.
"""

import logging
import shlex
import sys
from argparse import ArgumentParser, Namespace
from importlib.util import find_spec
from pathlib import Path

from dart_py.tutorial.notebooks import lesson_number, write_notebooks
from dart_py.utilities.errors import DartError

log = logging.getLogger("dart_py")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", type=Path, help="the folder for the notebooks; it is made if need be")


def main(options: Namespace) -> None:
    python, folder = shlex.quote(sys.executable), shlex.quote(str(options.folder))
    install = f"{python} -m pip install ipywidgets notebook ipympl"  # notebook brings nbformat
    if not find_spec("nbformat"):
        raise DartError(f"the tutorial needs Jupyter, which is not installed. Run: {install}")
    written, kept = write_notebooks(options.folder)
    for name in sorted(written + kept, key=lesson_number):
        print(f"  {'wrote' if name in written else 'kept '} {options.folder / name}")
    if kept:
        print("What was there is as you left it. Rename or delete a notebook to get a fresh copy.")
    if missing := [name for name in ("ipywidgets", "notebook", "ipympl") if not find_spec(name)]:
        log.warning("the lessons need %s. Run: %s", " and ".join(missing), install)
    print(f"Next: {python} -m notebook {folder}")
