"""Runs whose stored files every later release must open. `python stored_by_release.py FOLDER` records them.

Record with the release itself, once, into data/COMMIT. Never record that folder again.
"""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

SMALL = ["model_nml.model_size=8", "filter_nml.ens_size=6", "filter_nml.num_output_obs_members=0"]
SMALL += ["filter_nml.num_output_state_members=0", "filter_nml.stages_to_write='analysis','output'"]
# Between them, these carry every kind of array from one cycle to the next.
METHODS = {
    "combined": [
        "filter_nml.inf_flavor=5,4",
        "filter_nml.inf_initial=1.1,0.4",
        "filter_nml.inf_deterministic=.false.,.true.",
        "relaxation_nml.adaptive_rtps=.true.",
        "relaxation_nml.rtpp_weight=0.2",
        "additive_inflation_nml.library_file='additive_library.nc'",
        "additive_inflation_nml.scale=0.1",
        "obs_error_estimation_nml.method='persistence'",
    ],
    "observation_space": [
        "filter_nml.inf_flavor=1,2",
        "filter_nml.inf_damping=1.0,0.9",
        "filter_kind_nml.filter_kind='ENKF'",
        "assim_tools_nml.output_localization_diagnostics=.true.",
    ],
    "enkf_n": ["filter_nml.inf_flavor=3,0", "enkf_n_nml.use_enkf_n=.true.", "assim_tools_nml.cutoff=1e6"],
}
GOING_ON = [*METHODS["combined"], "inflation_nml.series_in_name='earlier_series.nc'"]
RESULTS = ("analysis.nc", "filter_output.nc", "inflation_series.nc", "obs_seq.final")
SWEEP = """
from dart_py import Experiment, sweep
from dart_py.sweeps.measures import inflation_scores, rank_histograms

measures = [inflation_scores, rank_histograms]
result = sweep(Experiment("lorenz_63", cycles=12), {"ens_size": [5, 8]}, measures=measures, folder=folder)
"""
REPRODUCTION = ("reproduce", "anderson_2007_obs_space", "--quick", "--workers", "1", "--out")
# PAPERS stands for the package of the published experiments, whose own measures the release knew by their source.
PAPERS_SWEEP = """
from dart_py import Experiment, sweep
from dart_py.sweeps.measures import inflation_scores, time_mean_maps
from PAPERS.gharamti_2018_table1 import last_inflation

measures = [inflation_scores, time_mean_maps, last_inflation]
result = sweep(Experiment("lorenz_63", cycles=12), measures=measures, folder=folder)
"""


def overrides(settings):
    return [word for setting in settings for word in ("--set", setting)]


def _run(folder, *arguments):
    subprocess.run(["dart-py", *arguments], cwd=folder, check=True)


@contextlib.contextmanager
def _scratch_copy(work):
    with tempfile.TemporaryDirectory() as scratch:
        yield Path(shutil.copytree(work, Path(scratch) / "work"))


def _keep(source, names, target):
    target.mkdir(parents=True)
    for name in names:
        shutil.copy(source / name, target)


def _record_checkpoint(work, settings, target):
    from dart_py.cli import main
    from dart_py.filter import Filter

    cycle = Filter.cycle

    def stopping(run, window):
        cycle(run, window)
        if window.cycle == 3:
            os.kill(os.getpid(), signal.SIGTERM)

    with _scratch_copy(work) as folder, contextlib.chdir(folder):
        Filter.cycle = stopping
        main(["filter", *overrides(settings)])
        Filter.cycle = cycle
        shutil.copytree(folder / "filter_checkpoint", target)


def _record_journal(work, target):
    """The run is killed once its first output has taken its name."""
    killed = """if True:
        import os, pathlib, sys
        from dart_py.cli import main
        replace = pathlib.Path.replace
        def once(self, target):
            replace(self, target)
            if pathlib.Path(target).suffix == ".nc":
                os._exit(9)
        pathlib.Path.replace = once
        main(sys.argv[1:])"""
    with _scratch_copy(work) as folder:
        subprocess.run([sys.executable, "-c", killed, "filter", *overrides(METHODS["combined"])], cwd=folder)
        inputs = {file.name for file in work.iterdir()} | {"dart_log.out", "dart_log.nml", ".filter.lock"}
        _keep(folder, {file.name for file in folder.iterdir()} - inputs, target)


def record(data):
    work = data / "work"
    _run(".", "init", "lorenz_96", work, "--cycles", "8", *overrides(SMALL))
    _run(work, "perfect_model_obs")
    _run(work, "make_library", "differences", "--count", "10")
    for file in work.iterdir():
        if file.name not in ("input.nml", "filter_input.nc", "obs_seq.out", "additive_library.nc"):
            file.unlink()
    for name, settings in METHODS.items():
        with _scratch_copy(work) as folder:
            _run(folder, "filter", *overrides(settings))
            _keep(folder, RESULTS, data / name)
        _record_checkpoint(work, settings, data / name / "filter_checkpoint")
    with _scratch_copy(work) as folder:
        shutil.copy(data / "combined" / "inflation_series.nc", folder / "earlier_series.nc")
        _run(folder, "filter", *overrides(GOING_ON))
        _keep(folder, RESULTS, data / "going_on")
    _record_journal(work, data / "killed")
    names = {"folder": data / "sweep"}
    exec(SWEEP, names)
    names["result"].write_scores(data / "sweep")
    record_reproductions(data)


def record_reproductions(data):
    _run(data, *REPRODUCTION, "reproduction")
    for file in [*data.glob("reproduction/*.png"), *data.glob("reproduction/*/*.csv")]:
        file.unlink()
    exec(PAPERS_SWEEP.replace("PAPERS", "dart_py.namelists"), {"folder": data / "papers_sweep"})


if __name__ == "__main__":
    record(Path(sys.argv[1]).resolve())
