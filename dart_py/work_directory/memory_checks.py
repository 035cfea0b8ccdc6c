"""Refusing a run that cannot fit in memory, before it tries."""

import platform
from collections import Counter

import numpy as np

from dart_py.ensemble_manager.ranks import Ranks
from dart_py.filter import Filter
from dart_py.model import Model
from dart_py.namelist.groups.filter import FilterNml
from dart_py.obs_sequence import ObsSequence
from dart_py.utilities.limits import beyond_memory


def check_memory(model: Model, sequence: ObsSequence, ranks: Ranks) -> None:
    """Refuse a filter whose largest arrays alone would not fit on one of its machines."""
    entries, hosts = model.namelist[FilterNml], ranks.collect(platform.node())
    neighbours = max(Counter(hosts).values())
    if excess := beyond_memory(8 * entries.ens_size * model.size * neighbours / ranks.size):
        cause = f"{entries.ens_size:,} members of {model.size:,} variables need {excess}."
        raise model.namelist.error(FilterNml, "ens_size", f"{cause} Use fewer, or more machines under MPI.")
    members = min(entries.num_output_obs_members, entries.ens_size)
    if excess := beyond_memory(8 * len(sequence) * members * (1 + entries.compute_posterior) * neighbours / ranks.size):
        cause = f"{members:,} members' estimates of {len(sequence):,} observations need {excess}."
        raise model.namelist.error(FilterNml, "num_output_obs_members", f"{cause} Write fewer.")


def check_window_memory(run: Filter) -> None:
    """Refuse a window too large for memory. Ranks divide the estimates, unless a method gathers them."""
    most = int(np.diff(run.windows.edges).max(initial=0))
    sharers = 1 if run.observer.gathers_values else run.layout.ranks.size
    if excess := beyond_memory(8 * run.entries.ens_size * most / sharers):
        cause = f"{run.entries.ens_size:,} members' estimates of a window's {most:,} observations need {excess}."
        raise run.model.namelist.error(FilterNml, "ens_size", f"{cause} Use fewer of either.")
