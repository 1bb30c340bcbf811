"""Many groups in one history: who is followed, how well, and in how much memory."""

import numpy as np
import pandas as pd
import pytest

from sdcor_stream.budget import MIB, Budget
from sdcor_stream.errors import UsageError
from sdcor_stream.features.context import Context
from sdcor_stream.history import fitting
from sdcor_stream.history.allowance import LEAST_CAPACITY, MOST_CAPACITY, Allowance
from tests.baselines.group_data import FAULTS
from tests.support.epochs import Epochs
from tests.support.fleets import START_MS, fleet

BY_DEVICE = Context(group_by=("device",))
DAY_STEPS = 1_440


@pytest.fixture
def small(monkeypatch):
    """A history with room for about a hundred groups, none of which SDCOR clusters."""
    monkeypatch.setattr(Budget, "history_bytes", MIB)
    monkeypatch.setattr(fitting, "_CLUSTERED_GROUPS", 0)
    return Epochs(BY_DEVICE, span=28 * 86_400)


def name_of(number):
    return f'{{"device":"d{number}"}}'


def test_quiet_groups_beside_busier_ones_find_what_they_find_alone(monkeypatch):
    rng = np.random.default_rng(0)
    made = {kind: make(rng, 300) for kind, make in FAULTS.items()}
    quiet = pd.concat(
        pd.DataFrame(rows, columns=["temp", "load"]).assign(device=kind, ts=START_MS)
        for kind, (rows, _) in made.items()
    )
    is_fault = np.concatenate([is_fault for _, is_fault in made.values()])
    alone = Epochs(BY_DEVICE).run(quiet) > 1
    monkeypatch.setattr(fitting, "_CLUSTERED_GROUPS", 3)
    crowded = Epochs(BY_DEVICE).run(pd.concat([quiet, fleet(40, 400)]))[: len(quiet)] > 1
    for kind in FAULTS:
        faults = is_fault & (quiet.device == kind).to_numpy()
        assert crowded[faults].sum() >= 0.9 * alone[faults].sum() > 0
    assert crowded[~is_fault].mean() < 0.005


def test_only_memory_limits_groups_and_models():
    allowance, widths = Allowance(Budget(4_096 * MIB).history_bytes), np.full(100_000, 4)
    assert allowance.followed(widths) == len(widths)
    assert allowance.share_out(widths, np.full(len(widths), 100)).has_model.all()


def test_rows_are_shared_out_evenly_and_what_one_group_leaves_goes_to_the_others():
    allowance, widths = Allowance(Budget().history_bytes), np.full(10_000, 4)
    busy = allowance.share_out(widths, np.full(10_000, 5_000))
    assert busy.has_model.all()
    assert 2 * LEAST_CAPACITY < busy.capacity < MOST_CAPACITY
    assert busy.load <= 1
    few_busy = allowance.share_out(widths, np.repeat([5_000, 40], [100, 9_900]))
    assert few_busy.capacity == MOST_CAPACITY


def test_wide_groups_share_a_pattern_where_their_own_would_not_fit(monkeypatch):
    monkeypatch.setattr(Budget, "history_bytes", 2 * MIB)
    rows = np.random.default_rng(0).normal(size=(2_000, 60))
    rows[-1, 0] = 100
    frame = pd.DataFrame(rows).add_prefix("f").assign(device=np.arange(2_000) % 20, ts=START_MS)
    epochs = Epochs(BY_DEVICE)
    assert np.flatnonzero(epochs.run(frame) > 1).tolist() == [1_999]
    patterns = {baseline.pattern for baseline in epochs.fleet.baselines.values()}
    assert 1 < len(patterns) < 10
    assert sum(pattern.is_shared for pattern in patterns) == 1


def test_groups_for_whose_shared_patterns_there_is_no_room_are_over_the_limit(small):
    frames = [fleet([n], 40).rename(columns={"temp": f"temp{n}"}) for n in range(40)]
    small.learn(pd.concat(frames))
    assert small.fleet.is_over_limit
    assert small.fleet.group_counts.shared > small.fleet.group_counts.none > 0


def test_groups_too_wide_for_the_memory_are_refused_with_the_amount_needed():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 300))).add_prefix("f")
    with pytest.raises(UsageError, match=r"at least --memory \d+MiB"):
        Epochs(BY_DEVICE, memory=192 * MIB).learn(frame.assign(device="d0", ts=START_MS))


@pytest.mark.parametrize("days", [0, 21])
def test_silent_groups_give_way_to_those_that_send(small, days):
    small.remember(fleet(150, 200))
    assert small.history.is_over_limit
    for epoch in range(2):
        small.learn(fleet(range(200, 220), 25, first=200 + days * DAY_STEPS + 25 * epoch))
    assert all(small.fleet.baselines[name_of(number)] for number in range(200, 220))
    assert not small.history.is_over_limit


def test_a_flood_of_request_ids_leaves_silent_groups_their_place(small):
    small.remember(fleet(20, 100))
    for epoch in range(1, 5):
        small.remember(fleet(range(1_000 * epoch, 1_000 * epoch + 500), 2, first=100 + 2 * epoch))
    assert small.history.is_over_limit
    assert all(name_of(number) in small.history.groups for number in range(20))
