import msgspec
import numpy as np
import pytest

from sdcor_stream.baselines.episodes import without_episode
from sdcor_stream.baselines.fitting import fit_member, fit_own, fit_shared
from sdcor_stream.core.parameters import Parameters
from sdcor_stream.history.fitting import is_due
from sdcor_stream.stored.fleet_file import StoredBaseline, StoredPattern
from tests.baselines.group_data import (
    FAULTS,
    baseline_of,
    group_of,
    judge,
    noise,
    ratios_of,
    sample_of,
)


@pytest.mark.parametrize("height", [10, 1e300])
def test_a_spike_is_flagged_and_the_records_after_it_are_not(height):
    values, spikes = 50 + noise(), np.arange(300, 6_000, 600)
    values[spikes] += height
    flagged, cause = judge(values)
    assert flagged[spikes].all()
    assert not flagged[spikes[:, None] + np.arange(1, 20)].any()
    assert np.delete(flagged, spikes).mean() < 0.002
    assert cause(900).expected == pytest.approx(50, abs=1.5)


@pytest.mark.parametrize("is_quick", [False, True])
@pytest.mark.parametrize("kind", FAULTS)
def test_each_kind_of_fault_is_found_by_either_model(kind, is_quick):
    rows, is_fault = FAULTS[kind](np.random.default_rng(0), 1_000)
    group = group_of(rows)
    flagged = ratios_of(group, baseline_of(group, is_quick=is_quick)) > 1
    assert flagged[is_fault].mean() >= 0.95
    assert flagged[~is_fault].mean() < 0.005


@pytest.mark.parametrize("is_quick", [False, True])
def test_a_field_of_zeros_that_ticks_scores_a_hundred_thresholds_at_most(is_quick):
    baseline = baseline_of(group_of(np.c_[noise(), np.zeros(6_000)]), is_quick=is_quick)
    ticks = ratios_of(group_of([[0, 1], [0, 2], [0, 1e300]]), baseline)
    assert 1 < ticks[0] < ticks[1] < ticks[2] < 100


def test_scattered_outliers_do_not_raise_the_threshold():
    values, spikes = noise(), np.random.default_rng(0).choice(6_000, 120, replace=False)
    values[spikes] = 15
    assert judge(values)[0][spikes].all()


def test_a_value_between_two_modes():
    modes = np.arange(6_000) // 50 % 2
    values = np.column_stack([noise() + 40 * modes, noise(seed=1)])
    values[3_010:3_040, 0] = values[1_030, 0] = 20
    flagged, cause = judge(values)
    assert flagged[3_010:3_040].all()
    assert flagged[1_030]
    assert cause(1_030).field == "a"


def test_a_member_of_a_shared_pattern_is_judged_on_its_own_scale():
    values = [size * (100 + noise(1_000, size)) for size in range(1, 41)]
    values[0][500] += 10
    groups = list(map(group_of, values))
    samples = [sample_of(group, 64) for group in groups]
    shared = fit_shared(samples, Parameters())
    assert ratios_of(groups[0], fit_member(samples[0], shared))[500] > 1


def test_a_lasting_fault_is_not_learned_until_it_fills_half_of_the_sample():
    values = noise(9_000)
    values[3_000:] += 8
    group = group_of(values)
    baseline, shares = baseline_of(group.take(slice(3_000))), []
    for seen in (3_600, 4_400, 5_200, 5_800, 7_000, 8_400):
        sample = without_episode(sample_of(group.take(slice(seen))), baseline)
        baseline = fit_own(sample, Parameters())
        shares.append(np.mean(ratios_of(group.take(slice(seen, seen + 500)), baseline) > 1))
    assert min(shares[:4]) > 0.99
    assert shares[-1] < 0.01


def test_a_baseline_is_due_once_a_fifth_of_its_sample_is_new():
    assert [is_due(changed, 1_000) for changed in (199, 200)] == [False, True]


def test_a_stored_baseline_scores_to_the_bit_in_any_batch():
    group = group_of(np.column_stack([noise(3_000), noise(3_000, 1)]))
    baseline = baseline_of(group)
    stored = StoredBaseline.of(baseline, StoredPattern.of(baseline.pattern))
    stored = msgspec.json.decode(msgspec.json.encode(stored), type=StoredBaseline)
    loaded = stored.load(stored.pattern.load(is_shared=False))
    parts = [ratios_of(group.take(slice(at, at + 7)), loaded) for at in range(0, 350, 7)]
    np.testing.assert_array_equal(np.concatenate(parts), ratios_of(group, baseline)[:350])
