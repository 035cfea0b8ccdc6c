"""What DART's shell scripts look for in a program's output, and what they do with the programs."""

import subprocess

from dart_py.programs.common.cli import commands

FINISHED = " Finished ... at YYYY MM DD HH MM SS = "


def test_the_closing_lines_tell_success_from_failure(work, dart_py):
    dart_py(work, "link")
    subprocess.run(["sh", "-c", "./filter > good; ./filter --set filter_nml.ens_size=99 > bad; true"], cwd=work)
    good, bad, log = ((work / name).read_text() for name in ("good", "bad", "dart_log.out"))
    for text in (good, log):
        assert text.splitlines().count(FINISHED) == 1 and "filter: End of main filter assimilation loop" in text
    assert "ERROR" in bad and "Finished" not in bad and "ERROR" not in good


def test_a_program_that_is_copied_out_of_a_models_folder_keeps_its_model(tmp_path, dart_py):
    (folder := tmp_path / "lorenz_63/work").mkdir(parents=True)
    dart_py(folder, "link")
    assert "--model lorenz_63" in (folder / "filter").read_text()
    linked = {path.name for path in folder.iterdir()}
    assert linked - set(commands()) == {"preprocess", "wakeup_filter"} and not linked & {"init", "run", "link"}
