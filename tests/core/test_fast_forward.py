"""A run that is played from a tape against the same run in which Python does every cycle."""

import dataclasses

import numpy as np
import pytest

from dart_py import Experiment, InflationScheme
from dart_py.adaptive_inflate.multiplicative import PriorInflation
from dart_py.experiments.experiment import scenario_of
from dart_py.experiments.sweeps.measures import field_scores
from dart_py.experiments.sweeps.trial import Trial, carry_out
from dart_py.filter import Filter
from dart_py.model.forecast import BlowUp
from dart_py.model.loading import load_model
from dart_py.obs_def.quality_control import OUTLIER
from dart_py.utilities.compiled import fast_forward, kernel
from dart_py.utilities.compiled.tape import CannotTape, Notes, Tape, leading, steady

CYCLES = 60
ADAPTIVE = {"inf_sd_initial": (0.6, 0.6), "inf_sd_lower_bound": (0.1, 0.1), "inf_damping": (0.9, 0.9)}
Lorenz96 = load_model("lorenz_96")


@pytest.fixture
def played(monkeypatch):
    """The lengths of the stretches that tapes have done. Even short runs are taped."""
    counts, pass_over = [], Filter.pass_over
    monkeypatch.setattr(fast_forward, "WORTH_A_TAPE", 10)
    monkeypatch.setattr(Filter, "pass_over", lambda run, count: (counts.append(count), pass_over(run, count)))
    return counts


def both_ways(work):
    taped = work()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fast_forward, "WORTH_A_TAPE", 10**9)
        return taped, work()


def assert_same_both_ways(experiment, settings=None, **methods):
    taped, plain = both_ways(lambda: experiment.run(settings, **methods))
    for stage in plain.stages:
        assert taped.stages[stage].equals(plain.stages[stage])
    assert taped.observations.equals(plain.observations)
    return plain


@pytest.mark.parametrize(
    "settings",
    [
        {"inf_flavor": (0, 0)},
        {"inf_flavor": (5, 5), "stages_to_write": ("forecast", "preassim", "postassim", "analysis", "output")},
        {"inf_flavor": (3, 3), "num_groups": 2},
        {"inf_flavor": (2, 4), "inf_initial": (1.0, 0.5)},
        {"inf_flavor": (2, 0), "rtpp_weight": 0.4, "filter_nml.output_interval": 7},
        {"inf_flavor": (2, 0), "filter_nml.output_interval": 0, "compute_posterior": False},
        {"inf_flavor": (5, 0), "adaptive_localization_threshold": 5},
    ],
    ids=str,
)
def test_a_tape_gives_the_bits_of_python_while_outliers_come_and_go(played, settings):
    experiment = Experiment("lorenz_96", cycles=CYCLES, variables=range(0, 40, 2))
    result = assert_same_both_ways(experiment, ADAPTIVE | {"outlier_threshold": 1.5} | settings)
    assert sum(played) > CYCLES / 2
    assert len(set((result.observations.qc.values == OUTLIER).reshape(CYCLES, -1).sum(axis=1))) > 3


@pytest.mark.parametrize("model", ["lorenz_63", "lorenz_84", "ikeda", "9var", "seir"])
def test_the_steady_models_are_taped(played, model):
    assert_same_both_ways(Experiment(model, cycles=CYCLES), {"outlier_threshold": -1})
    assert sum(played) > CYCLES / 2


def test_batches_of_states_fill_up_between_plays(played, monkeypatch):
    monkeypatch.setattr("dart_py.state_io.recorders.BATCH_VALUES", 40 * 4 * 11)
    experiment = Experiment("lorenz_96", cycles=CYCLES, sites=[0.1, 0.33, 0.7])
    assert_same_both_ways(experiment, {"inf_flavor": (2, 0), "num_output_state_members": 0})
    assert max(played) == 10


def test_a_new_network_or_length_of_forecast_gets_a_new_tape(played):
    scenario = scenario_of(Experiment("lorenz_96", cycles=CYCLES, variables=[0]))
    sequence, cycle = scenario.truth.sequence, np.arange(CYCLES)
    times = sequence.times + 3600 * np.maximum(cycle - 40, 0)
    changing = dataclasses.replace(sequence, types=np.where(cycle < 20, -1, -7).astype(np.int32), times=times)

    def last_ensemble():
        start = scenario.prepare({"outlier_threshold": -1})
        run = Filter(start.model, changing, start.layout, start.time)
        run.ensemble[:] = start.ensemble
        run.run()
        return run.ensemble

    np.testing.assert_array_equal(*both_ways(last_ensemble))
    assert sum(played) > 2 * 20


def test_a_sweep_scores_taped_cycles(played):
    scenario = scenario_of(Experiment("lorenz_96", cycles=CYCLES))

    def trial():
        return Trial(scenario.prepare({"inf_flavor": (5, 0)}), scenario.truth, scenario.truth_model, 0.1)

    taped, plain = both_ways(lambda: carry_out(trial, [field_scores]))
    assert sum(played) > CYCLES / 2
    np.testing.assert_equal(taped.history, plain.history)


def test_a_users_code_sees_every_cycle(played):
    seen = []

    class Watcher(InflationScheme):
        def before_analysis(self, step):
            seen.append(step.cycle)

    class Counted(Lorenz96):
        def advance(self, states, leg):
            seen.append(leg.time)
            super().advance(states, leg)

    Experiment("lorenz_96", cycles=CYCLES).run(inflation=Watcher())
    assert seen == list(range(CYCLES))
    Experiment(Counted, cycles=CYCLES).run()
    assert seen[-CYCLES:] == list(range(0, 3600 * CYCLES, 3600))
    assert not played


def test_a_changed_copy_of_a_built_in_model_is_not_taped(played):
    class Kicked(Lorenz96):
        @steady
        def advance(self, states, leg):
            super().advance(states, leg)
            states += leg.time == 30 * 3600

    assert_same_both_ways(Experiment(Kicked, cycles=CYCLES))
    assert not played


def test_python_work_in_a_part_that_claims_to_be_steady_is_found_out(played, monkeypatch):
    def inflate(scheme, step):
        step.ensemble *= 1.001

    monkeypatch.setattr(PriorInflation, "before_analysis", inflate)
    assert_same_both_ways(Experiment("lorenz_96", cycles=CYCLES), {"inf_flavor": (2, 0)})
    assert not played


def test_a_blow_up_on_a_tape_is_reported_as_python_would(played):
    scenario = scenario_of(Experiment("lorenz_96", cycles=CYCLES, variables=[0]))

    def ending():
        run = scenario.prepare({"inf_flavor": (0, 0), "outlier_threshold": -1})
        run.observer.observed["value"][40] = 1e9
        with pytest.raises(BlowUp) as error:
            run.run()
        return str(error.value), run.cycles_done, run.ensemble.tobytes()

    taped, plain = both_ways(ending)
    assert taped == plain
    assert played


@kernel
def _positives(row, found):
    count = 0
    for i in range(len(row)):
        found[count] = i
        count += row[i] > 0
    return count


@kernel
def _add_up(row, found, weight, totals, place):
    if place >= len(totals):
        raise IndexError
    for i in found:
        totals[place] += weight * row[i]


def notes_of(work, number):
    notes = Notes()
    with notes.taken():
        work(number)
    return notes


def test_a_tape_follows_counts_views_and_lengths_and_stops_at_an_exception():
    table, totals = np.random.default_rng(0).normal(size=(10, 6)), np.zeros(9)

    def add_row(number):
        found = np.empty(6, np.int64)
        _add_up(table[number], leading(found, _positives(table[number], found)), 0.5, totals, number)

    tape = Tape(notes_of(add_row, 0), notes_of(add_row, 1))
    assert tape.play(2, 9)
    np.testing.assert_allclose(totals, 0.5 * table[:9].clip(0).sum(axis=1))
    assert not tape.play(9, 10)


@pytest.mark.parametrize(
    "work",
    [
        lambda n: _add_up(np.ones(2), np.arange(2), n / 2, np.zeros(1), 0),
        lambda n: _add_up(np.ones(2), np.arange(n), 1.0, np.zeros(1), 0),
        lambda n: _positives(np.full(2, float(n)), np.arange(2)),
        lambda n: n and _positives(np.ones(2), np.arange(2)),
    ],
)
def test_rounds_that_differ_otherwise_make_no_tape(work):
    with pytest.raises(CannotTape):
        Tape(notes_of(work, 0), notes_of(work, 1))
