"""The history over many epochs, with no broker."""

import json
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest

from sdcor_stream.features.context import Context
from sdcor_stream.history.allowance import MOST_CAPACITY
from sdcor_stream.history.group_history import Mark
from sdcor_stream.stored.history_entries import StoredHistory
from tests.support.epochs import Epochs
from tests.support.fleets import START_MS, fleet

HOUR, DAY_MS = 3600, 86_400_000
BY_DEVICE = Context(group_by=("device",))


def test_the_sample_and_the_scores_do_not_depend_on_the_batches():
    frame = fleet(3, 2500)
    whole, cut = Epochs(BY_DEVICE), Epochs(BY_DEVICE, batch_rows=97)
    assert whole.run(frame).tolist() == cut.run(frame).tolist()
    assert whole.fleet.id == cut.fleet.id
    assert len(whole.history.groups['{"device":"d0"}']) == MOST_CAPACITY


def test_older_rows_are_less_likely_to_stay_and_none_outlives_the_span():
    epochs = Epochs(BY_DEVICE, span=100 * HOUR)
    for epoch in range(15):
        epochs.learn(fleet(1, 600, first=600 * epoch))
    [group] = epochs.history.groups.values()
    ages = (epochs.history.clock.elapsed - group.marks[:, Mark.STAMP]) / HOUR
    assert ages.max() <= 100
    assert (ages < 25).sum() > 3 * (ages > 75).sum() > 0


def test_a_fault_stays_an_outlier_until_it_is_half_of_the_history():
    epochs, flagged = Epochs(Context(group_by=("device",))), []
    for epoch in range(14):
        frame = fleet(2, 100, first=100 * epoch)
        faulty = (frame.device == "d0") & (epoch >= 5)
        frame.loc[faulty, "temp"] += 5
        ratios = epochs.run(frame)
        assert (ratios[~faulty] > 1).mean() < 0.02
        flagged.append((ratios[frame.device == "d0"] > 1).mean())
    assert flagged[5:10] == [1] * 5
    assert flagged[-1] < 0.02


def test_a_baseline_is_fitted_again_only_when_a_fifth_has_changed():
    epochs = Epochs(BY_DEVICE)
    epochs.learn(fleet(2, 500))
    before = dict(epochs.fleet.baselines)
    epochs.learn(fleet([0], 200, first=500))
    epochs.learn(fleet([1], 50, first=500))
    assert [epochs.fleet.baselines[name] is held for name, held in before.items()] == [False, True]


def test_an_unseen_group_is_forgotten_but_not_for_one_absurd_time():
    epochs = Epochs(BY_DEVICE, span=10 * HOUR)
    epochs.learn(fleet(2, 100))
    for absurd in (0, START_MS + 1e10, 3e13):
        epochs.learn(fleet([0], 1).assign(ts=int(absurd)))
        assert len(epochs.fleet.baselines) == 2
    epochs.learn(fleet([0], 300, first=100))
    assert len(epochs.fleet.baselines) == 2
    epochs.learn(fleet([0], 400, first=400))
    assert list(epochs.fleet.baselines) == ['{"device":"d0"}']


@pytest.mark.parametrize("beside", [0, 3])
@pytest.mark.parametrize("days", [-20_000, 60, 9_000])
def test_a_device_with_a_wrong_clock_ages_no_other(days, beside):
    epochs = Epochs(BY_DEVICE, span=24 * HOUR)
    epochs.remember(fleet(3, 100))
    wrong = fleet([9], 50, first=100)
    wrong["ts"] += days * 86_400_000
    epochs.remember(pd.concat([fleet(3, 10, first=100)[: 10 * beside], wrong]))
    epochs.remember(fleet(3, 10, first=110))
    assert epochs.history.clock.elapsed < 2 * HOUR
    assert len(epochs.history.groups['{"device":"d0"}']) == 110 + 10 * bool(beside)


@pytest.mark.parametrize("records", [1, 50])
@pytest.mark.parametrize(("before", "after"), [(-START_MS, 0), (0, 60 * DAY_MS)])
def test_the_jump_of_a_device_that_sends_alone_ages_no_other(before, after, records):
    epochs, frame = Epochs(BY_DEVICE, span=24 * HOUR), fleet(8, 100)
    frame.loc[frame.device == "d7", "ts"] += before
    epochs.learn(frame)
    for first in range(100, 100 + 3 * records, records):
        epochs.learn(fleet([7], records, first=first).assign(ts=lambda f: f.ts + after))
    assert epochs.history.clock.elapsed < 4 * HOUR
    fault = fleet([0], 40, first=250).assign(temp=lambda f: 1.5 * f.temp)
    assert (epochs.run(fault) > 1).all()


@pytest.mark.parametrize(("days", "records"), [(60, 2), (None, 50)])
def test_a_few_records_or_a_future_time_from_a_few_devices_age_no_other(days, records):
    epochs = Epochs(BY_DEVICE, span=24 * HOUR)
    epochs.remember(fleet(8, 100))
    wrong = fleet(2, records, first=100)
    with patch("time.time", return_value=START_MS / 1000 + 24 * HOUR * (days or 1)):
        epochs.remember(wrong.assign(ts=wrong.ts + 30 * DAY_MS))
    assert len(epochs.history.groups) == 8


def test_a_whole_fleet_in_the_far_future_ages_nothing():
    epochs = Epochs(BY_DEVICE, span=24 * HOUR)
    epochs.remember(fleet(3, 100))
    epochs.remember(fleet(3, 100, first=100).assign(ts=lambda f: f.ts + 70 * 365 * DAY_MS))
    assert [len(group) for group in epochs.history.groups.values()] == [200] * 3


def test_a_slow_group_that_never_paused_keeps_its_last_rows():
    epochs = Epochs(BY_DEVICE, span=24 * HOUR)
    for epoch in range(4):
        epochs.learn(fleet(3, 26, first=26 * epoch, step_ms=1000 * HOUR))
    assert [len(group) for group in epochs.history.groups.values()] == [64] * 3
    assert all(epochs.fleet.baselines.values())


@pytest.mark.parametrize("step_ms", [100, 60_000])
def test_a_history_of_one_second_starts_afresh(step_ms):
    epochs = Epochs(BY_DEVICE, span=1)
    epochs.learn(fleet(2, 500, step_ms=step_ms))
    changed = fleet(2, 100, first=500, step_ms=step_ms).assign(temp=lambda f: 2 * f.temp)
    assert (epochs.run(changed) > 1).mean() < 0.02
    assert [len(group) for group in epochs.history.groups.values()] == [100] * 2


def test_a_field_that_comes_with_a_fault_is_learned_from_the_healthy_records():
    epochs, rng = Epochs(BY_DEVICE), np.random.default_rng(0)
    epochs.learn(fleet(1, 1000))
    fault = fleet(1, 100, first=1000).assign(
        temp=lambda f: 1.5 * f.temp, fan=rng.normal(90, 9, 100)
    )
    assert (epochs.run(fault) > 1).all()
    for first in range(1100, 1700, 200):
        healthy = fleet(1, 200, first=first).assign(fan=rng.normal(900, 9, 200))
        assert (epochs.run(healthy) > 1).mean() < 0.02
    assert (epochs.run(fleet(1, 5, first=1700).assign(fan=0.5)) > 1).all()


def test_a_spell_of_1970_ages_nothing():
    epochs = Epochs(BY_DEVICE, span=24 * HOUR)
    for first, shift in ((0, 0), (100, START_MS), (200, 0)):
        epochs.remember(fleet(2, 100, first=first).assign(ts=lambda f, shift=shift: f.ts - shift))
    assert epochs.history.clock.elapsed == pytest.approx(200 * 60, abs=1)


def test_a_young_group_follows_its_first_day_and_a_disk_its_filling():
    epochs, frame = Epochs(BY_DEVICE), fleet(2, 1000)
    hours = (frame.ts - START_MS) / 3_600_000
    frame["load"] += np.where(
        frame.device == "d0", 150 * np.sin(hours / 24 * 2 * np.pi), 20 * hours
    )
    ratios = np.concatenate([epochs.run(frame[at : at + 60]) for at in range(0, len(frame), 60)])
    assert (ratios > 1).mean() < 0.005


def test_a_drift_out_of_a_long_history_is_learned_as_it_goes():
    epochs, frame = Epochs(BY_DEVICE), fleet(1, 600, first=1500)
    epochs.learn(fleet(1, 1500))
    frame["load"] += 0.2 * np.arange(600)
    ratios = np.concatenate([epochs.run(frame[at : at + 60]) for at in range(0, 600, 60)])
    assert (ratios > 1).mean() < 0.02


def test_a_new_field_is_learned_as_soon_as_a_new_group_would_be():
    epochs = Epochs(BY_DEVICE)
    epochs.learn(fleet(1, 1000))
    epochs.learn(fleet(1, 40, first=1000).assign(wind=lambda frame: frame.load.to_numpy()[::-1]))
    [baseline] = epochs.fleet.baselines.values()
    assert "wind" in baseline.pattern.fields


def test_the_stored_history_is_bounded_opens_whole_and_changes_little():
    epochs, stored, topic, sizes = Epochs(BY_DEVICE, span=20.5 * HOUR), StoredHistory(), {}, []

    def store():
        changes = stored.changes(epochs.history, list(topic))
        for key, encode in changes.items():
            topic.pop(key, None)
            topic.update({key: encode()} if encode else {})
        return sum(len(topic.get(key, b"")) for key in changes)

    for epoch in range(200):
        # Each device lives for ten epochs.
        epochs.remember(fleet(range(epoch // 2, epoch // 2 + 5), 60, first=60 * epoch))
        store()
        sizes.append((len(topic), sum(map(len, topic.values()))))
    assert (np.max(sizes[100:], axis=0) < 1.1 * np.max(sizes[40:100], axis=0)).all()

    # At a time already seen, so that no row expires.
    epochs.remember(fleet(range(99, 104), 5, first=11_950))
    assert store() < 0.02 * sizes[-1][1]
    assert {json.loads(value)["format"] for value in topic.values()} == {2}
    reopened = StoredHistory()
    history = reopened.load(topic.items(), "The topic")
    assert not reopened.changes(history, list(topic))
    for name, group in epochs.history.groups.items():
        ours, theirs = group.in_order()[0], history.groups[name].in_order()[0]
        assert np.array_equal(ours.rows, theirs.rows, equal_nan=True)
