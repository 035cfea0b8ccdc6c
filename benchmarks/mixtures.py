"""Run random mixtures of options through Fortran DART and dart-py, and compare every file that they write.

    DART_FORTRAN=/a/built/checkout python benchmarks/mixtures.py lorenz_96 0 200
    DART_FORTRAN=/a/built/checkout python benchmarks/mixtures.py cam-fv 17 18 --keep scratch

The status is 1 if any mixture differs. docs/contributing.md explains the verdicts.
"""

import argparse
import contextlib
import io
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import netCDF4
import numpy as np
from random_folders import MIXTURES, Mixture
from same_files import folder_differences
from stopwatch import fortran_program

from dart_py.programs.common.cli import main as dart_py

OWN_FILES = (".dart*", "inflation_series.nc")
SAME, DIFFERENT, REFUSED, SENSITIVE = "same", "different", "refused by Fortran", "sensitive to rounding"
NOT_A_NUMBER = "NaN in Fortran's files"


def run_fortran(model: str, program: str, folder: Path) -> str | None:
    """Run one of DART's programs, and return its complaint if it fails."""
    try:
        done = subprocess.run(fortran_program(model, program), cwd=folder, capture_output=True, timeout=20, check=False)
    except subprocess.TimeoutExpired:
        return "it does not end"
    text = (done.stdout + done.stderr).decode(errors="replace")
    complaint = " ".join(re.split("ERROR FROM:|(?=Fortran runtime error|Program received)", text)[-1].split())
    return (complaint[:250] or "it failed") if done.returncode else None


def run_ours(model: str, program: str, folder: Path) -> str | None:
    """Run one of our programs in this process, which saves starting Python, and return its complaint if it fails."""
    output = io.StringIO()
    with contextlib.chdir(folder), contextlib.redirect_stdout(output), contextlib.redirect_stderr(output):
        try:
            status = dart_py([program, "--model", model])
        except Exception as error:
            return f"crashed with {error!r}"
    return output.getvalue().strip().splitlines()[-1] if status else None


def disturb_last_bits(folder: Path) -> None:
    """Change the states in a folder by about as much as another compiler's rounding would."""
    rng = np.random.default_rng(0)
    for path in sorted(folder.glob("*.nc")):
        if not path.is_symlink() and "inf_" not in path.name:
            with netCDF4.Dataset(path, "a") as file:
                for name, variable in file.variables.items():
                    if variable.ndim > 1 and "inf_" not in name:
                        variable[:] = variable[:] * (1 + 1e-15 * rng.normal(size=variable.shape))


def compare_program(mixture: Mixture, program: str) -> tuple[str, list[str]]:
    """Run a program both ways, in copies of the mixture's folder beside it. Return a verdict, and its reasons."""

    def copy(name: str) -> Path:
        return shutil.copytree(mixture.folder, mixture.folder.with_name(f"{program}_{name}"), symlinks=True)

    fortran, ours = copy("fortran"), copy("ours")
    our_complaint = run_ours(mixture.model, program, ours)
    if our_complaint and our_complaint.startswith("crashed"):
        return DIFFERENT, [our_complaint]
    if complaint := run_fortran(mixture.model, program, fortran):
        return REFUSED, [complaint, f"dart-py: {our_complaint or 'runs'}"]
    differences = [our_complaint] if our_complaint else folder_differences(ours, fortran, mixture.tolerance, OWN_FILES)
    differences = [
        text for text in differences if not any(re.search(known, text) for known in mixture.known_differences)
    ]
    if not differences:
        return SAME, []
    if not our_complaint and any(text.lower().endswith("not nan") for text in differences):
        return NOT_A_NUMBER, differences

    disturb_last_bits(again := copy("disturbed"))
    if run_fortran(mixture.model, program, again):
        return SENSITIVE, differences
    # Only numbers can be put down to rounding, and only in the files where Fortran disagrees with itself.
    unsteady = {text.partition(":")[0] for text in folder_differences(again, fortran, mixture.tolerance / 10)}
    firm = [
        text for text in differences if text.partition(":")[0] not in unsteady or not re.search(r" (at \(|word)", text)
    ]
    return (DIFFERENT, firm) if firm else (SENSITIVE, differences)


def compare(model: str, seed: int, root: Path) -> tuple[str, list[str]]:
    """Compare perfect_model_obs, and then filter on the observations that Fortran made."""
    mixture = MIXTURES[model](root / "inputs", seed, Path(os.environ["DART_FORTRAN"]).absolute())
    verdict, reasons = compare_program(mixture, "perfect_model_obs")
    if verdict != SAME:
        return verdict, [f"perfect_model_obs: {reason}" for reason in reasons]
    mixture.prepare_filter((root / "perfect_model_obs_fortran" / "obs_seq.out").read_text())
    return compare_program(mixture, "filter")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("model", choices=MIXTURES)
    parser.add_argument("first", type=int, help="the first seed")
    parser.add_argument("end", type=int, help="the seed after the last")
    parser.add_argument("--keep", type=Path, help="leave the mixtures that are not the same in this folder")
    options = parser.parse_args()
    fortran_program(options.model, "filter")

    verdicts: Counter[str] = Counter()
    for seed in range(options.first, options.end):
        with tempfile.TemporaryDirectory() as scratch:
            verdict, reasons = compare(options.model, seed, Path(scratch))
            verdicts[verdict] += 1
            if verdict != SAME:
                print(f"seed {seed}: {verdict}", *reasons[:3], sep="\n    ", flush=True)
                if options.keep:
                    shutil.rmtree(kept := options.keep / f"{options.model}_{seed}", ignore_errors=True)
                    shutil.copytree(scratch, kept, symlinks=True)
    print(f"{options.model}: {', '.join(f'{count} {verdict}' for verdict, count in verdicts.most_common())}")
    return 1 if verdicts[DIFFERENT] else 0


if __name__ == "__main__":
    sys.exit(main())
