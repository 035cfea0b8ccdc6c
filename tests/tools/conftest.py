import io

import pytest

from dart_py.programs.common.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command in a scratch folder. Returns what it printed; with `fails`, its error."""
    monkeypatch.chdir(tmp_path)

    def run(command, answers="", fails=False, **groups):
        if groups:
            (tmp_path / "input.nml").write_text("".join(f"&{name}_nml\n{text}\n/\n" for name, text in groups.items()))
        monkeypatch.setattr("sys.stdin", io.StringIO(answers.replace("|", "\n") + "\n"))
        status = main(command.split())
        printed = capsys.readouterr()
        assert status == int(fails), printed.err
        assert "Traceback" not in printed.err
        return printed.err if fails else printed.out + printed.err

    return run
