"""Lessons in a real Jupyter, served on the loopback address, and a real Chromium."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@contextmanager
def jupyter(folder, scratch):
    """Serve the folder, and yield a function that opens one of its notebooks and runs all its cells."""
    from playwright.sync_api import sync_playwright

    token = secrets.token_hex()
    names = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    homes = {name: str(scratch / name) for name in names}
    options = ["--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0", "--expose-app-in-browser"]
    with (scratch / "jupyter.log").open("w") as log:
        server = subprocess.Popen(
            [sys.executable, "-m", "notebook", *options],
            cwd=folder,
            env=os.environ | homes | {"JUPYTER_TOKEN": token, "OPENBLAS_NUM_THREADS": "1"},
            stdout=log,
            stderr=log,
        )
    try:
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
            while "is running at" not in (said := (scratch / "jupyter.log").read_text()):
                assert server.poll() is None, said
                time.sleep(0.1)
            [about] = (scratch / "JUPYTER_RUNTIME_DIR").glob("jpserver-*.json")
            port = json.loads(about.read_text())["port"]

            def open_lesson(name, height=1000):
                page = browser.new_page(viewport={"width": 1280, "height": height})
                page.set_default_timeout(120_000)  # a first run compiles the filter
                page.goto(f"http://127.0.0.1:{port}/notebooks/{name}.ipynb?token={token}")
                page.wait_for_function(
                    "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status == 'idle'"
                )
                page.evaluate("void jupyterapp.commands.execute('notebook:run-all-cells')")
                return page

            yield open_lesson
    finally:
        server.terminate()
        server.wait()
