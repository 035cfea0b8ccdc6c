"""Write report.html: scores, plots and a diagnosis of a run, or a comparison of several.

The page holds its own plots and needs no network. The diagnosis is printed too. The exit status is 0 whatever it says.
"""

import os
from argparse import ArgumentParser, Namespace
from pathlib import Path

from dart_py.ensemble_manager.outputs import Outputs, check_writable


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folders", metavar="DIR", type=Path, nargs="*", help="or an obs_seq.final; default: this one")
    parser.add_argument(
        "-o", "--output", metavar="FILE", type=Path, help="default: report.html, in DIR if there is one, else here"
    )


def main(options: Namespace) -> None:
    from dart_py.diagnostics.report import make_report
    from dart_py.diagnostics.result import Result

    folders = {folder.resolve(): folder for folder in options.folders or [Path()]}
    results = dict(zip(_names(list(folders)), map(Result.read, folders.values()), strict=True))
    first = next(iter(folders.values())) if len(folders) == 1 else Path()
    path = options.output or (first.parent if first.is_file() else first) / "report.html"
    check_writable(path)
    page, runs = make_report(results)
    with Outputs() as outputs:
        outputs.stage(path).write_text(page, encoding="utf-8", errors="replace")
    for run in runs:
        for line in [*map(str, run.findings)] or [f"{run.verdict}."]:
            print(f"{run.name}: {line}")
    print(f"Wrote {path}.")


def _names(folders: list[Path]) -> list[str]:
    """Name each run by as much of its path as tells it from the others, since all of DART's folders are called work."""
    try:
        common = os.path.commonpath([folder.parent for folder in folders])
    except ValueError:  # on different drives
        return list(map(str, folders))
    return [folder.relative_to(common).as_posix() for folder in folders]
