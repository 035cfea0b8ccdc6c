"""The Tab key, in a real bash."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

CHOICES = {
    "dart-py tu": {"tune", "tutorial"},
    "dart-py update_w": {"update_wrf_bc"},
    "dart-py completion z": {"zsh"},
    "dart-py link --re": {"--remove"},
    "dart-py link wo": {"work/"},
    "dart-py init lorenz_6": {"lorenz_63"},
    "dart-py check --set filter_nml.inf_dam": {"filter_nml.inf_damping="},
}
ASK = """eval "$(dart-py completion)"
handler=$(complete -p dart-py | sed 's/.*-F \\([^ ]*\\).*/\\1/')
for COMP_LINE; do
    COMP_POINT=${#COMP_LINE}
    $handler dart-py
    echo "${COMPREPLY[@]}"
done
"""


@pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
def test_bash_completes_commands_options_and_names(tmp_path):
    (tmp_path / "work").mkdir()
    (tmp_path / "words.txt").touch()
    (tmp_path / "model_mod.py").write_text("open('ran', 'w')")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(["bash", "-c", ASK, "-", *CHOICES], cwd=tmp_path, env=environment, capture_output=True)
    assert [set(line.split()) for line in done.stdout.decode().splitlines()] == list(CHOICES.values()), done.stderr
    assert not (tmp_path / "ran").exists()


def test_other_commands_do_not_import_it():
    done = subprocess.run([sys.executable, "-X", "importtime", "-m", "dart_py", "--help"], capture_output=True)
    assert b"completion" in done.stdout and b"common.cli" in done.stderr
    assert b"argcomplete" not in done.stderr and b"optuna" not in done.stderr
