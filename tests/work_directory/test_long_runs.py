"""A run long enough to be taped and to have its files written early, against the same run done plainly."""

import errno
import signal

import pytest
from work_directory.folders import leftovers, make_work, results, setting, write_observations

from dart_py.filter import Filter
from dart_py.obs_sequence.text_writer import TextRecords
from dart_py.state_io import recorders
from dart_py.state_io.single_file import SingleFile
from dart_py.utilities.compiled import fast_forward, threads
from dart_py.work_directory import early_writing

CYCLES = 600
FILTER = "filter", "--model", "lorenz_96", "--set", "model_nml.model_size=8", *setting(inf_deterministic=True)


def long_folder(folder):
    write_observations(make_work(folder) / "obs_seq.out", range(1, CYCLES + 1))
    return folder


@pytest.fixture
def plain(tmp_path, dart_py, monkeypatch):
    """The results of a run in which Python does every cycle, and writes at the end. Later runs use small batches."""
    folder = long_folder(tmp_path / "plain")
    with monkeypatch.context() as patch:
        patch.setattr(fast_forward, "WORTH_A_TAPE", 10**9)
        patch.setattr(threads, "_threads", 1)
        assert dart_py(folder, *FILTER)[0] == 0
    monkeypatch.setattr(threads, "_threads", 2)
    monkeypatch.setattr(fast_forward, "WORTH_A_TAPE", 50)
    monkeypatch.setattr(early_writing, "CHUNK_BYTES", 50_000)
    monkeypatch.setattr(recorders, "BATCH_VALUES", 3000)
    return results(folder)


def test_a_signal_stops_a_tape_and_the_resumed_run_has_the_same_files(tmp_path, dart_py, plain, monkeypatch):
    folder, pass_over, played = long_folder(tmp_path / "work"), Filter.pass_over, []

    def interrupt_once(run, count):
        if run.cycles_done < 200 <= run.cycles_done + count:
            signal.raise_signal(signal.SIGTERM)
        played.append(count)
        pass_over(run, count)

    monkeypatch.setattr(Filter, "pass_over", interrupt_once)
    status, _, error = dart_py(folder, *FILTER)
    assert status == 143
    assert "The run is saved after cycle 2" in error
    assert not [name for name in leftovers(folder) if "partial" in name]
    assert dart_py(folder, *FILTER, "--resume")[0] == 0
    assert results(folder) == plain
    assert sum(played) > 0.9 * CYCLES
    assert not leftovers(folder)


def test_obs_seq_final_is_written_anew_if_writing_it_early_fails(tmp_path, dart_py, plain, monkeypatch):
    folder, failures = long_folder(tmp_path / "work"), []

    class Failing(TextRecords):
        def __call__(self, rows, copies):
            if rows.start:
                failures.append(rows)
                raise OSError(errno.ENOSPC, "No space left on device")
            return super().__call__(rows, copies)

    monkeypatch.setattr(early_writing, "TextRecords", Failing)
    assert dart_py(folder, *FILTER)[0] == 0
    assert len(failures) == 1
    assert results(folder) == plain
    assert not leftovers(folder)


def test_a_history_that_cannot_be_written_in_its_thread_fails_the_run(tmp_path, dart_py, plain, monkeypatch):
    folder, append = long_folder(tmp_path / "work"), SingleFile.append

    def fail_once(file, times, values):
        if file.known_as.name == "preassim.nc" and times[0] == 3600:
            raise OSError(errno.ENOSPC, "No space left on device")
        append(file, times, values)

    monkeypatch.setattr(SingleFile, "append", fail_once)
    status, _, error = dart_py(folder, *FILTER)
    assert status == 1
    assert "Traceback" not in error
    assert not leftovers(folder)
    assert not (folder / "obs_seq.final").exists()
